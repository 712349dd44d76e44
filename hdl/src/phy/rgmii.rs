//! RGMII at 100 Mbit/s: a nibble per 25 MHz clock, with only the control line on both edges.

use super::Latency;
use super::elastic::ReceiveCrossing;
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
#[derive(Default, LogicBlock)]
pub struct RgmiiAdapter {
    pub clock: Signal<In, Clock>,
    pub pins: RgmiiPins,
    pub rx: Signal<Out, Nibble>,
    pub tx: Signal<In, Nibble>,
    /// Low from 5.12 us of receive errors to the next clean idle. On `rx_clk`.
    pub clean: Signal<Out, Bit>,
    rx_data: DFF<Bits<4>>,
    rx_ctl_rising: DFF<Bit>,
    rx_ctl_falling: DFF<Bit>,
    errors: LossFilter<7>,
    link: LossFilter<7>,
    false_carrier: Signal<Local, Bit>,
    idle: Signal<Local, Bit>,
    receiver: ReceiveCrossing,
    load: DFF<Bit>,
    tx_data: DFF<Bits<4>>,
    tx_valid: DFF<Bit>,
    tx_clock: DFF<Bit>,
}

impl RgmiiAdapter {
    pub const LATENCY: Latency = Latency { send_ns: 40, receive_ns: 90 };
}

impl Logic for RgmiiAdapter {
    #[hdl_gen]
    fn update(&mut self) {
        self.rx_data.clock.next = self.pins.rx_clk.val();
        self.rx_data.d.next = self.pins.rxd.val();
        self.rx_ctl_rising.clock.next = self.pins.rx_clk.val();
        self.rx_ctl_rising.d.next = self.pins.rx_ctl.val();
        self.rx_ctl_falling.clock.next = !self.pins.rx_clk.val();
        self.rx_ctl_falling.d.next = self.pins.rx_ctl.val();

        self.receiver.clock.next = self.clock.val();
        self.receiver.rx_clk.next = self.pins.rx_clk.val();
        self.receiver.data.next = self.rx_data.q.val();
        self.receiver.valid.next = self.rx_ctl_rising.q.val();
        self.receiver.error.next = self.rx_ctl_rising.q.val() != self.rx_ctl_falling.q.val();
        self.rx.next = self.receiver.stream.val();

        self.false_carrier.next = !self.rx_ctl_rising.q.val()
            && self.rx_ctl_falling.q.val()
            && self.rx_data.q.val() == 0xE;
        self.errors.clock.next = self.pins.rx_clk.val();
        self.errors.good.next = !self.rx_ctl_rising.q.val() && !self.false_carrier.val();
        self.errors.bad.next = self.rx_ctl_rising.q.val() != self.rx_ctl_falling.q.val();
        self.clean.next = self.errors.up.val();

        // Between frames bit 0 is the link, and 01 in bits 2-1 is 100 Mbit/s.
        self.link.clock.next = self.pins.rx_clk.val();
        self.idle.next = !self.rx_ctl_rising.q.val() && !self.rx_ctl_falling.q.val();
        self.link.good.next = self.idle.val() && self.rx_data.q.val().get_bits::<3>(0) == 0b011;
        self.link.bad.next = self.idle.val();
        self.pins.inband_link.next = self.link.up.val();

        dff_setup!(self, clock, load, tx_data, tx_valid);
        self.load.d.next = !self.load.q.val();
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
