//! MII: a nibble on each of the PHY's two 25 MHz clocks.

use super::Latency;
use super::elastic::{ReceiveCrossing, SendCrossing};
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
    errors: LossFilter<7>,
    false_carrier: Signal<Local, Bit>,
    receiver: ReceiveCrossing,
    transmitter: SendCrossing,
}

impl MiiAdapter {
    pub const LATENCY: Latency = Latency { send_ns: 60, receive_ns: 90 };
}

impl Logic for MiiAdapter {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, receiver, transmitter);
        self.receiver.rx_clk.next = self.pins.rx_clk.val();
        self.receiver.data.next = self.pins.rxd.val();
        self.receiver.valid.next = self.pins.rx_dv.val();
        self.receiver.error.next = self.pins.rx_er.val();
        self.rx.next = self.receiver.stream.val();
        self.false_carrier.next = self.pins.rx_er.val() && self.pins.rxd.val() == 0xE;
        self.errors.clock.next = self.pins.rx_clk.val();
        self.errors.good.next = !self.pins.rx_dv.val() && !self.false_carrier.val();
        self.errors.bad.next = self.pins.rx_er.val();
        self.clean.next = self.errors.up.val();
        self.transmitter.tx_clk.next = self.pins.tx_clk.val();
        self.transmitter.stream.next = self.tx.val();
        self.pins.txd.next = self.transmitter.data.val();
        self.pins.tx_en.next = self.transmitter.valid.val();
    }
}
