//! Trims the timers by letting an occasional clock count one nanosecond more or less.

use rust_hdl::prelude::*;
use sercore_registers::{CLOCK_NS, RATE_BITS, map};

use crate::constants::constants;
use crate::fields::{Access, Setting};

const FRACTION_BITS: usize = RATE_BITS as usize;
const SUM_BITS: usize = FRACTION_BITS + 1;

constants!(Steps: 5 {
    nominal = CLOCK_NS,
    short = CLOCK_NS - 1,
    long = CLOCK_NS + 1,
    carry_bit = RATE_BITS,
});

#[derive(LogicBlock)]
pub struct Rate {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub increment: Signal<Out, Bits<5>>,
    pub read_data: Signal<Out, Bits<32>>,
    magnitude: Setting<16>,
    slower: Setting<1>,
    /// The fraction of a nanosecond, and the carry out of it.
    sum: DFF<Bits<SUM_BITS>>,
    step: DFF<Bits<5>>,
    steps: Steps,
}

impl Default for Rate {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            increment: Signal::default(),
            read_data: Signal::default(),
            magnitude: Setting::new(map::rate::MAGNITUDE),
            slower: Setting::new(map::rate::SLOWER),
            sum: DFF::default(),
            step: DFF::default(),
            steps: Steps::default(),
        }
    }
}

impl Logic for Rate {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, sum, step);
        clock!(self, clock, magnitude, slower);
        self.magnitude.access.next = self.access.val();
        self.slower.access.next = self.access.val();
        self.read_data.next = self.magnitude.read_data.val() | self.slower.read_data.val();

        self.sum.d.next =
            bit_cast::<SUM_BITS, FRACTION_BITS>(self.sum.q.val().get_bits::<FRACTION_BITS>(0))
                + bit_cast::<SUM_BITS, 16>(self.magnitude.value.val());
        if !self.sum.q.val().get_bit(self.steps.carry_bit.val().index()) {
            self.step.d.next = self.steps.nominal.val();
        } else if self.slower.value.val().any() {
            self.step.d.next = self.steps.short.val();
        } else {
            self.step.d.next = self.steps.long.val();
        }
        self.increment.next = self.step.q.val();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::native::tick;

    #[test]
    fn it_gains_or_loses_the_set_share() {
        for (word, expected) in [(0, 0), (0x8000, 10), (0x1_4000, -5)] {
            let mut rate = Rate::default();
            rate.access.next = Access::writing(map::rate::OFFSET, word);
            tick!(rate);
            let mut gained = 0;
            for _ in 0..1290 {
                tick!(rate);
                gained += i32::from(rate.increment.val().to_u8()) - 20;
            }
            assert_eq!(gained, expected);
        }
    }
}
