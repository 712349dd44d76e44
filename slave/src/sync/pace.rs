//! Counts the cycles between two interrupts of one kind, however late the host is.

use super::offset;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Pace {
    cycle_ns: u32,
    time_ns: u32,
    due_ns: u64,
}

impl Pace {
    /// For an interrupt that first comes `after_ns` from `now_ns`, when TCNT is 0.
    pub fn new(now_ns: u64, after_ns: u32, cycle_ns: u32) -> Self {
        Self { cycle_ns, time_ns: after_ns % cycle_ns, due_ns: now_ns + u64::from(after_ns) }
    }

    /// TCNT at the interrupt.
    pub fn time_ns(&self) -> u32 {
        self.time_ns
    }

    /// The next interrupt on the slave's clock.
    pub fn due_ns(&self) -> u64 {
        self.due_ns
    }

    /// How many have fallen due since the last call.
    pub fn count(&mut self, now_ns: u64) -> u32 {
        let cycle_ns = u64::from(self.cycle_ns);
        let cycles = now_ns.checked_sub(self.due_ns).map_or(0, |late_ns| late_ns / cycle_ns + 1);
        self.due_ns += cycles * cycle_ns;
        cycles as u32
    }

    /// Moves the interrupt, the shorter way round.
    pub fn move_to(&mut self, time_ns: u32) {
        let shift_ns = offset(self.time_ns, time_ns, self.cycle_ns);
        self.time_ns = time_ns % self.cycle_ns;
        self.due_ns = self.due_ns.saturating_add_signed(shift_ns.into());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_cycle_is_counted_twice_or_skipped() {
        let mut pace = Pace::new(5000, 990, 1000);
        assert_eq!([5500, 5995, 7010, 9995].map(|now_ns| pace.count(now_ns)), [0, 1, 1, 3]);
        pace.move_to(1010);
        assert_eq!([10_015, 11_015].map(|now_ns| pace.count(now_ns)), [0, 1]);
    }
}
