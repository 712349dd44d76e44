//! The time that the timers count: true time, off by the oscillator and trimmed by `RATE`.

use sercore_registers::{CLOCK_NS, RATE_BITS, map};

/// Bits after the binary point, in speeds and in the count.
const FRACTION: u32 = 48;
const ONE: i128 = 1 << FRACTION;

/// A count of nanoseconds that is a straight line in true time between changes of rate.
#[derive(Clone, Debug)]
pub(crate) struct Clock {
    /// The untrimmed speed.
    oscillator: i128,
    speed: u64,
    /// One over the speed, which saves a division per event.
    slowness: u64,
    /// The true time of the last change of rate.
    since_ns: u64,
    /// The count at that time.
    count: u128,
}

impl Clock {
    pub(crate) fn new(oscillator_ppb: i32) -> Self {
        let oscillator = ONE + ONE * i128::from(oscillator_ppb) / 1_000_000_000;
        let mut clock = Self { oscillator, speed: 0, slowness: 0, since_ns: 0, count: 0 };
        clock.set_rate(0, 0);
        clock
    }

    /// Takes a value of the `RATE` register.
    pub(crate) fn set_rate(&mut self, now_ns: u64, rate: u32) {
        self.count = self.exact(now_ns);
        self.since_ns = now_ns;
        let trim = self.oscillator * i128::from(map::rate::MAGNITUDE.get(rate))
            / (i128::from(CLOCK_NS) << RATE_BITS);
        let speed = self.oscillator + if map::rate::SLOWER.is_set(rate) { -trim } else { trim };
        self.speed = speed as u64;
        self.slowness = (ONE * ONE / speed) as u64;
    }

    /// The count at `time_ns`.
    pub(crate) fn count(&self, time_ns: u64) -> u64 {
        (self.exact(time_ns) >> FRACTION) as u64
    }

    /// When the count reaches `count`, but not before the last change of rate.
    pub(crate) fn time_of(&self, count: u64) -> u64 {
        let ahead = count.saturating_sub((self.count >> FRACTION) as u64);
        let estimate = (u128::from(ahead) * u128::from(self.slowness)) >> FRACTION;
        let mut time_ns = self.since_ns + (estimate as u64).saturating_sub(1);
        while self.count(time_ns) < count {
            time_ns += 1;
        }
        time_ns
    }

    fn exact(&self, time_ns: u64) -> u128 {
        self.count + u128::from(time_ns.saturating_sub(self.since_ns)) * u128::from(self.speed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rate_cancels_the_oscillator() {
        let mut clock = Clock::new(100_000);
        assert!(clock.count(1_000_000_000).abs_diff(1_000_100_000) <= 1);
        clock.set_rate(1_000_000_000, map::rate::SLOWER.mask() | 8388);
        assert!(clock.count(2_000_000_000).abs_diff(2_000_100_000) <= 12);
    }

    #[test]
    fn an_event_is_due_at_the_first_instant_that_reaches_it() {
        for ppb in [-10_000_000, -77, 0, 123_456] {
            let mut clock = Clock::new(ppb);
            clock.set_rate(777, 4321);
            for count in [1000, 31_250, 65_000_000, 3_600_000_000_000] {
                let time_ns = clock.time_of(count);
                assert!(clock.count(time_ns) >= count && clock.count(time_ns - 1) < count);
            }
        }
    }
}
