//! RGMII at 100 Mbit/s: a nibble per 25 MHz clock, with only the control line on both edges.

use super::Latency;
use super::elastic::ReceiveCrossing;
use super::pad::{IoCells, PadRegister, Way};
use crate::loss_filter::LossFilter;
use crate::signals::Nibble;
use rust_hdl::prelude::*;

#[derive(Debug, Default, LogicInterface)]
pub struct RgmiiPins {
    pub rx_clk: Signal<In, Clock>,
    pub rxd: Signal<In, Bits<4>>,
    pub rx_ctl: Signal<In, Bit>,
    pub tx_clk: Signal<Out, Bit>,
    pub txd: Signal<Out, Bits<4>>,
    pub tx_ctl: Signal<Out, Bit>,
    /// The PHY's in-band status says that the link is up at 100 Mbit/s, or said so within the
    /// last 5.12 us of idle. On `rx_clk`.
    pub inband_link: Signal<Out, Bit>,
}

/// One RGMII port, built from ordinary registers: at this speed it needs no DDR cell or delay line.
///
/// ```text
/// clock    _|‾|_|‾|_|‾|_|‾|_|‾|_
/// txd      -<  n0  ><  n1  ><---
/// tx_clk   ___|‾‾‾|___|‾‾‾|___|‾
/// ```
///
/// Both edges of `tx_clk` lie 10 ns inside the data, with or without the PHY's own 2 ns delay.
#[derive(LogicBlock)]
pub struct RgmiiAdapter {
    pub clock: Signal<In, Clock>,
    pub pins: RgmiiPins,
    pub rx: Signal<Out, Nibble>,
    pub tx: Signal<In, Nibble>,
    /// Low from 5.12 us of receive errors to the next clean idle. On `rx_clk`.
    pub clean: Signal<Out, Bit>,
    rx_data: PadRegister<Bits<4>>,
    rx_ctl_rising: PadRegister<Bit>,
    /// It carries RX_ER. An I/O cell samples both edges only a nibble later, so a board goes
    /// without, as on RMII without that pin.
    rx_ctl_falling: Vec<DFF<Bit>>,
    falling: Signal<Local, Bit>,
    errors: LossFilter<7>,
    link: LossFilter<7>,
    false_carrier: Signal<Local, Bit>,
    idle: Signal<Local, Bit>,
    receiver: ReceiveCrossing,
    load: DFF<Bit>,
    tx_data: PadRegister<Bits<4>>,
    tx_valid: PadRegister<Bit>,
    /// The stream a clock ago, since the register of a pin cannot be read back.
    previous: DFF<Nibble>,
    tx_clock: DFF<Bit>,
}

impl RgmiiAdapter {
    pub const LATENCY: Latency = Latency { send_ns: 40, receive_ns: 90 };

    pub fn new(IoCells { family, .. }: IoCells) -> Self {
        Self {
            clock: Signal::default(),
            pins: RgmiiPins::default(),
            rx: Signal::default(),
            tx: Signal::default(),
            clean: Signal::default(),
            rx_data: PadRegister::new(family, Way::In),
            rx_ctl_rising: PadRegister::new(family, Way::In),
            rx_ctl_falling: Vec::from_iter(family.is_none().then(DFF::default)),
            falling: Signal::default(),
            errors: LossFilter::default(),
            link: LossFilter::default(),
            false_carrier: Signal::default(),
            idle: Signal::default(),
            receiver: ReceiveCrossing::default(),
            load: DFF::default(),
            tx_data: PadRegister::new(family, Way::Out),
            tx_valid: PadRegister::new(family, Way::Out),
            previous: DFF::default(),
            tx_clock: DFF::default(),
        }
    }
}

impl Default for RgmiiAdapter {
    fn default() -> Self {
        Self::new(IoCells::default())
    }
}

impl Logic for RgmiiAdapter {
    #[hdl_gen]
    fn update(&mut self) {
        self.rx_data.clock.next = self.pins.rx_clk.val();
        self.rx_data.d.next = self.pins.rxd.val();
        self.rx_ctl_rising.clock.next = self.pins.rx_clk.val();
        self.rx_ctl_rising.d.next = self.pins.rx_ctl.val();
        self.falling.next = self.rx_ctl_rising.q.val();
        for i in 0..self.rx_ctl_falling.len() {
            self.rx_ctl_falling[i].clock.next = !self.pins.rx_clk.val();
            self.rx_ctl_falling[i].d.next = self.pins.rx_ctl.val();
            self.falling.next = self.rx_ctl_falling[i].q.val();
        }

        self.receiver.clock.next = self.clock.val();
        self.receiver.rx_clk.next = self.pins.rx_clk.val();
        self.receiver.data.next = self.rx_data.q.val();
        self.receiver.valid.next = self.rx_ctl_rising.q.val();
        self.receiver.error.next = self.rx_ctl_rising.q.val() != self.falling.val();
        self.rx.next = self.receiver.stream.val();

        self.false_carrier.next =
            !self.rx_ctl_rising.q.val() && self.falling.val() && self.rx_data.q.val() == 0xE;
        self.errors.clock.next = self.pins.rx_clk.val();
        self.errors.good.next = !self.rx_ctl_rising.q.val() && !self.false_carrier.val();
        self.errors.bad.next = self.rx_ctl_rising.q.val() != self.falling.val();
        self.clean.next = self.errors.up.val();

        // Between frames bit 0 is the link, and 01 in bits 2-1 is 100 Mbit/s.
        self.link.clock.next = self.pins.rx_clk.val();
        self.idle.next = !self.rx_ctl_rising.q.val() && !self.falling.val();
        self.link.good.next = self.idle.val() && self.rx_data.q.val().get_bits::<3>(0) == 0b011;
        self.link.bad.next = self.idle.val();
        self.pins.inband_link.next = self.link.up.val();

        dff_setup!(self, clock, load, previous);
        clock!(self, clock, tx_data, tx_valid);
        self.load.d.next = !self.load.q.val();
        self.previous.d.next = self.tx.val();
        self.tx_data.d.next = self.previous.q.val().data;
        self.tx_valid.d.next = self.previous.q.val().active;
        if self.load.q.val() {
            self.tx_data.d.next = self.tx.val().data;
            self.tx_valid.d.next = self.tx.val().active;
        }
        self.tx_clock.clock.next = !self.clock.val();
        self.tx_clock.d.next = !self.load.q.val();
        self.pins.tx_clk.next = self.tx_clock.q.val();
        self.pins.txd.next = self.tx_data.q.val();
        self.pins.tx_ctl.next = self.tx_valid.q.val();
    }
}
