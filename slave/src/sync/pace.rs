//! Counts the cycles between two interrupts of one kind, however late the host is.

use super::offset;

/// Cycles are those of TCNT, and their numbers wrap.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pace {
    cycle_ns: u32,
    time_ns: u32,
    /// The cycle of the next interrupt.
    due: u32,
}

impl Pace {
    /// For an interrupt that first comes `after_ns` from the start of `cycle`.
    pub fn new(cycle: u32, after_ns: u32, cycle_ns: u32) -> Self {
        Self {
            cycle_ns,
            time_ns: after_ns % cycle_ns,
            due: cycle.wrapping_add(after_ns / cycle_ns),
        }
    }

    /// TCNT at the interrupt.
    pub fn time_ns(&self) -> u32 {
        self.time_ns
    }

    /// From the start of `cycle` to the next interrupt.
    pub fn due_after_ns(&self, cycle: u32) -> i64 {
        let cycles = self.due.wrapping_sub(cycle).cast_signed();
        i64::from(cycles) * i64::from(self.cycle_ns) + i64::from(self.time_ns)
    }

    /// How many have fallen due since the last call, now that TCNT reads `time_ns` in `cycle`.
    #[inline(always)]
    pub fn count(&mut self, cycle: u32, time_ns: u32) -> u32 {
        let next = cycle.wrapping_add((time_ns >= self.time_ns).into());
        let cycles = next.wrapping_sub(self.due).cast_signed().max(0).cast_unsigned();
        self.due = self.due.wrapping_add(cycles);
        cycles
    }

    /// Moves the interrupt, the shorter way round.
    pub fn move_to(&mut self, time_ns: u32) {
        let moved_ns = self.time_ns.cast_signed() + offset(self.time_ns, time_ns, self.cycle_ns);
        self.time_ns = time_ns % self.cycle_ns;
        self.due = self.due.wrapping_add_signed((moved_ns - self.time_ns.cast_signed()).signum());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_cycle_is_counted_twice_or_skipped() {
        for first in [0, u32::MAX - 7] {
            let count =
                |pace: &mut Pace, ns: u32| pace.count(first.wrapping_add(ns / 1000), ns % 1000);
            let mut pace = Pace::new(first.wrapping_add(5), 990, 1000);
            assert_eq!([5500, 5995, 7010, 9995].map(|ns| count(&mut pace, ns)), [0, 1, 1, 3]);
            pace.move_to(1010);
            assert_eq!([10_015, 11_015].map(|ns| count(&mut pace, ns)), [0, 1]);
            pace.move_to(980);
            assert_eq!([11_970, 11_985].map(|ns| count(&mut pace, ns)), [0, 1]);
        }
    }
}
