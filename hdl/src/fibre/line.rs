//! One station's receiver and transmitter.
//!
//! A slave sends what it receives, on the recovered clock, so a ring needs no elastic buffer. It
//! changes over to its own telegram between NRZI decoder and encoder, where no part of a bit can
//! arise. A master sends on its own clock and repeats nothing.

use rust_hdl::prelude::*;

use super::bit_timer::BitTimer;
use super::deframer::Deframer;
use super::destuffer::Destuffer;
use super::encoder::LineEncoder;
use super::enframer::Enframer;
use super::recovery::ClockRecovery;
use super::signals::{Incoming, Outgoing};
use crate::Role;

#[derive(LogicBlock, Default)]
pub struct FibreLine {
    pub clock: Signal<In, Clock>,
    pub rate: Signal<In, Bits<2>>,
    pub rx: Signal<In, Bit>,
    pub tx: Signal<Out, Bit>,
    pub continuous_light: Signal<In, Bit>,
    pub zero_bits: Signal<In, Bit>,
    pub distorted: Signal<Out, Bit>,
    /// Without it, a slave starts no telegram.
    pub has_signal: Signal<Out, Bit>,
    pub incoming: Incoming,
    pub outgoing: Outgoing,
    recovery: ClockRecovery,
    destuffer: Destuffer,
    deframer: Deframer,
    timer: Vec<BitTimer>,
    enframer: Enframer,
    encoder: LineEncoder,
}

impl FibreLine {
    pub fn new(role: Role, clock_hz: u32) -> Self {
        let timer = Vec::from_iter((role == Role::Master).then(|| BitTimer::new(clock_hz)));
        Self { recovery: ClockRecovery::new(clock_hz), timer, ..Self::default() }
    }
}

impl Logic for FibreLine {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, recovery, destuffer, deframer, enframer, encoder);
        self.recovery.rate.next = self.rate.val();
        self.recovery.rx.next = self.rx.val();
        self.distorted.next = self.recovery.distorted.val();
        self.has_signal.next = self.recovery.has_signal.val();
        self.destuffer.bits.next = self.recovery.bits.val();
        self.deframer.token.next = self.destuffer.token.val();
        Incoming::link(&mut self.incoming, &mut self.deframer.incoming);

        self.enframer.passing.next = self.recovery.bits.val();
        self.enframer.allow.next = self.recovery.has_signal.val();
        for i in 0..self.timer.len() {
            self.timer[i].clock.next = self.clock.val();
            self.timer[i].rate.next = self.rate.val();
            self.enframer.passing.next.strobe = self.timer[i].tick.val();
            self.enframer.passing.next.value = true;
            self.enframer.allow.next = true;
        }
        Outgoing::link(&mut self.outgoing, &mut self.enframer.outgoing);
        self.enframer.five_ones.next = self.encoder.five_ones.val();
        self.encoder.bits.next = self.enframer.bits.val();
        self.encoder.continuous_light.next = self.continuous_light.val();
        self.encoder.zero_bits.next = self.zero_bits.val();
        self.tx.next = self.encoder.tx.val();
    }
}
