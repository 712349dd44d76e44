//! How well a host keeps the cycle.

use std::fmt;

/// From the instant at which each MDT0 was due until the kernel had taken it.
///
/// The card's own delay is not included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lateness {
    /// The cycles counted.
    pub cycles: u64,
    /// The jitter that the slaves were told to expect.
    pub declared_ns: u32,
    /// The cycles that were later than that.
    pub exceeded: u64,
    /// The latest of all.
    pub worst_ns: u64,
    total_ns: u64,
}

impl Lateness {
    pub(super) fn new(declared_ns: u32) -> Self {
        Self { cycles: 0, declared_ns, exceeded: 0, worst_ns: 0, total_ns: 0 }
    }

    pub(super) fn record(&mut self, late_ns: u64) {
        self.cycles += 1;
        self.exceeded += u64::from(late_ns > self.declared_ns.into());
        self.worst_ns = self.worst_ns.max(late_ns);
        self.total_ns = self.total_ns.saturating_add(late_ns);
    }

    /// The mean of all cycles.
    pub fn mean_ns(&self) -> u64 {
        self.total_ns / self.cycles.max(1)
    }
}

impl fmt::Display for Lateness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [mean, worst, declared] =
            [self.mean_ns(), self.worst_ns, self.declared_ns.into()].map(|ns| ns.div_ceil(1000));
        write!(f, "cycles left {mean} us late on average and {worst} us at worst; ")?;
        write!(
            f,
            "{} of {} exceeded the declared jitter of {declared} us",
            self.exceeded, self.cycles
        )?;
        if self.exceeded > 0 {
            write!(f, "; use a longer cycle or a real-time priority")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_broken_promise_is_reported() {
        let mut lateness = Lateness::new(125_000);
        [20_000, 125_000, 155_000].into_iter().for_each(|ns| lateness.record(ns));
        assert_eq!(
            lateness.to_string(),
            "cycles left 100 us late on average and 155 us at worst; 1 of 3 exceeded the declared \
             jitter of 125 us; use a longer cycle or a real-time priority"
        );
    }
}
