//! A master's bit clock.
//!
//! It divides exactly, so the bits keep their place in a cycle of any multiple of 500 ns.

use rust_hdl::prelude::*;
use sercore_protocol::fibre::Rate;

use crate::constants::Fixed;

#[derive(LogicBlock, Default)]
pub struct BitTimer {
    pub clock: Signal<In, Clock>,
    pub rate: Signal<In, Bits<2>>,
    pub tick: Signal<Out, Bit>,
    /// What is left of the bit, less one. It ends when this turns negative.
    left: DFF<Bits<8>>,
    step: Signal<Local, Bits<8>>,
    /// The clocks in a bit of the lowest rate.
    period: Fixed<Bits<8>>,
}

impl BitTimer {
    /// `clock_hz` is a multiple of 2 MHz, up to 254 MHz.
    pub fn new(clock_hz: u32) -> Self {
        let period = u64::from(clock_hz / Rate::Mbit2.hz());
        Self { period: Fixed::new(period.into()), ..Self::default() }
    }
}

impl Logic for BitTimer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, left);
        self.step.next = 1.into();
        self.step.next = self.step.val() << self.rate.val();
        self.tick.next = self.left.q.val().get_bit(7);
        if self.left.q.val().get_bit(7) {
            self.step.next = self.step.val() - self.period.val();
        }
        self.left.d.next = self.left.q.val() - self.step.val();
    }
}
