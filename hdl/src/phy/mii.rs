//! MII: a nibble on each of the PHY's two 25 MHz clocks.

use super::Latency;
use super::elastic::{ReceiveCrossing, SendCrossing};
use super::pad::{IoCells, PadRegister, Way};
use crate::loss_filter::LossFilter;
use crate::signals::Nibble;
use rust_hdl::prelude::*;

#[derive(Debug, Default, LogicInterface)]
pub struct MiiPins {
    pub rx_clk: Signal<In, Clock>,
    pub rxd: Signal<In, Bits<4>>,
    pub rx_dv: Signal<In, Bit>,
    pub rx_er: Signal<In, Bit>,
    pub tx_clk: Signal<In, Clock>,
    pub txd: Signal<Out, Bits<4>>,
    pub tx_en: Signal<Out, Bit>,
}

/// One MII port. Either PHY clock may be 200 ppm from the core clock.
#[derive(Default, LogicBlock)]
pub struct MiiAdapter {
    pub clock: Signal<In, Clock>,
    pub pins: MiiPins,
    pub rx: Signal<Out, Nibble>,
    pub tx: Signal<In, Nibble>,
    /// Low from 5.12 us of receive errors to the next clean idle. On `rx_clk`.
    pub clean: Signal<Out, Bit>,
    /// Without these the pins meet the buffers' own registers.
    pads: Vec<MiiPads>,
    rxd: Signal<Local, Bits<4>>,
    rx_dv: Signal<Local, Bit>,
    rx_er: Signal<Local, Bit>,
    errors: LossFilter<7>,
    false_carrier: Signal<Local, Bit>,
    receiver: ReceiveCrossing,
    transmitter: SendCrossing,
}

impl MiiAdapter {
    pub const LATENCY: Latency = Latency { send_ns: 60, receive_ns: 90 };

    pub fn new(cells: IoCells) -> Self {
        let pads = Vec::from_iter(cells.family.map(|_| MiiPads::new(cells)));
        Self { receiver: ReceiveCrossing::new(!pads.is_empty()), pads, ..Self::default() }
    }
}

impl Logic for MiiAdapter {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, receiver, transmitter);
        self.transmitter.tx_clk.next = self.pins.tx_clk.val();
        self.transmitter.stream.next = self.tx.val();
        self.pins.txd.next = self.transmitter.data.val();
        self.pins.tx_en.next = self.transmitter.valid.val();
        self.rxd.next = self.pins.rxd.val();
        self.rx_dv.next = self.pins.rx_dv.val();
        self.rx_er.next = self.pins.rx_er.val();
        for i in 0..self.pads.len() {
            self.pads[i].pins.rx_clk.next = self.pins.rx_clk.val();
            self.pads[i].pins.rxd.next = self.pins.rxd.val();
            self.pads[i].pins.rx_dv.next = self.pins.rx_dv.val();
            self.pads[i].pins.rx_er.next = self.pins.rx_er.val();
            self.pads[i].pins.tx_clk.next = self.pins.tx_clk.val();
            self.pins.txd.next = self.pads[i].pins.txd.val();
            self.pins.tx_en.next = self.pads[i].pins.tx_en.val();
            self.pads[i].upcoming.next = self.transmitter.upcoming.val();
            self.rxd.next = self.pads[i].data.val();
            self.rx_dv.next = self.pads[i].valid.val();
            self.rx_er.next = self.pads[i].error.val();
        }

        self.receiver.rx_clk.next = self.pins.rx_clk.val();
        self.receiver.data.next = self.rxd.val();
        self.receiver.valid.next = self.rx_dv.val();
        self.receiver.error.next = self.rx_er.val();
        self.rx.next = self.receiver.stream.val();
        self.false_carrier.next = self.rx_er.val() && self.rxd.val() == 0xE;
        self.errors.clock.next = self.pins.rx_clk.val();
        self.errors.good.next = !self.rx_dv.val() && !self.false_carrier.val();
        self.errors.bad.next = self.rx_er.val();
        self.clean.next = self.errors.up.val();
    }
}

/// The registers in the I/O cells of an MII port.
#[derive(LogicBlock)]
struct MiiPads {
    pins: MiiPins,
    data: Signal<Out, Bits<4>>,
    valid: Signal<Out, Bit>,
    error: Signal<Out, Bit>,
    upcoming: Signal<In, Nibble>,
    rxd: PadRegister<Bits<4>>,
    rx_dv: PadRegister<Bit>,
    rx_er: PadRegister<Bit>,
    txd: PadRegister<Bits<4>>,
    tx_en: PadRegister<Bit>,
}

impl MiiPads {
    fn new(IoCells { family, has_error_pin }: IoCells) -> Self {
        Self {
            pins: MiiPins::default(),
            data: Signal::default(),
            valid: Signal::default(),
            error: Signal::default(),
            upcoming: Signal::default(),
            rxd: PadRegister::new(family, Way::In),
            rx_dv: PadRegister::new(family, Way::In),
            rx_er: PadRegister::new(family.filter(|_| has_error_pin), Way::In),
            txd: PadRegister::new(family, Way::Out),
            tx_en: PadRegister::new(family, Way::Out),
        }
    }
}

impl Logic for MiiPads {
    #[hdl_gen]
    fn update(&mut self) {
        self.rxd.clock.next = self.pins.rx_clk.val();
        self.rx_dv.clock.next = self.pins.rx_clk.val();
        self.rx_er.clock.next = self.pins.rx_clk.val();
        self.rxd.d.next = self.pins.rxd.val();
        self.rx_dv.d.next = self.pins.rx_dv.val();
        self.rx_er.d.next = self.pins.rx_er.val();
        self.data.next = self.rxd.q.val();
        self.valid.next = self.rx_dv.q.val();
        self.error.next = self.rx_er.q.val();
        self.txd.clock.next = self.pins.tx_clk.val();
        self.tx_en.clock.next = self.pins.tx_clk.val();
        self.txd.d.next = self.upcoming.val().data;
        self.tx_en.d.next = self.upcoming.val().active;
        self.pins.txd.next = self.txd.q.val();
        self.pins.tx_en.next = self.tx_en.q.val();
    }
}
