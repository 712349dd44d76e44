//! Steering the servo thread so that it starts just after each interrupt of the bus.
//!
//! The loop compares the thread's planned start, so the host's latency is no noise in it.

/// Each period takes this share of the error out, and the rate learns the second share. Together
/// they damp the loop critically.
const PHASE_GAIN: f64 = 1.0 / 8.0;
const RATE_GAIN: f64 = 1.0 / 256.0;
/// LinuxCNC changes a period by no more than this share.
const MOST_CORRECTION: f64 = 0.01;
/// The periods for which the error must stay within its limit.
const SETTLED_PERIODS: u32 = 16;

pub struct PhaseLock {
    cycle_ns: i64,
    /// By how much the bus's cycle is longer than the thread's period.
    rate_ns: f64,
    settled: u32,
}

impl PhaseLock {
    pub fn new(cycle_ns: u32) -> Self {
        Self { cycle_ns: cycle_ns.into(), rate_ns: 0.0, settled: 0 }
    }

    /// By how much `start_ns` is after the nearest time that is whole cycles from `target_ns`.
    pub fn error(&self, start_ns: i64, target_ns: i64) -> i32 {
        let half = self.cycle_ns / 2;
        ((start_ns - target_ns + half).rem_euclid(self.cycle_ns) - half) as i32
    }

    /// Takes one period's error, and returns what to add to the next period.
    pub fn steer(&mut self, error_ns: i32, limit_ns: u32) -> i32 {
        let within = error_ns.unsigned_abs() <= limit_ns;
        self.settled = if within { self.settled.saturating_add(1) } else { 0 };
        let (error, most) = (f64::from(error_ns), MOST_CORRECTION * self.cycle_ns as f64);
        let wanted = self.rate_ns - PHASE_GAIN * error;
        // While the correction is at its limit, the error says nothing about the rate.
        if wanted.abs() < most {
            self.rate_ns -= RATE_GAIN * error;
        }
        wanted.clamp(-most, most).round() as i32
    }

    /// For a period without a measurement: returns what keeps the last rate.
    pub fn coast(&mut self) -> i32 {
        self.settled = 0;
        self.rate_ns.round() as i32
    }

    pub fn is_locked(&self) -> bool {
        self.settled >= SETTLED_PERIODS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CYCLE_NS: u32 = 1_000_000;

    /// The true error and the lock in each period, on a bus that is measured with noise.
    fn run(ppm: i64, first_error_ns: i64, noise_ns: i64) -> Vec<(i32, bool)> {
        let mut lock = PhaseLock::new(CYCLE_NS);
        let (mut start_ns, mut interrupt_ns) = (first_error_ns, 0);
        let period = |index: i64| {
            let noise = (index * 7919 % 201 - 100) * noise_ns / 100;
            let truth = lock.error(start_ns, interrupt_ns);
            let correction = lock.steer(lock.error(start_ns, interrupt_ns + noise), 30_000);
            assert!(correction.abs() <= 10_000);
            start_ns += i64::from(CYCLE_NS) + i64::from(correction);
            interrupt_ns += i64::from(CYCLE_NS) + ppm;
            (truth, lock.is_locked())
        };
        (0..1000).map(period).collect()
    }

    #[test]
    fn it_ends_at_the_same_phase_from_any_start_and_at_any_rate() {
        for ppm in [-1000, -100, 0, 100, 1000] {
            for first_error_ns in [-499_999, -200_000, 0, 40_000, 499_999, 7_500_000] {
                let periods = run(ppm, first_error_ns, 0);
                assert!(periods[80..].iter().all(|&(_, locked)| locked), "{ppm} {first_error_ns}");
                let worst = periods[300..].iter().map(|(error, _)| error.abs()).max().unwrap();
                assert!(worst <= 10, "{ppm} ppm from {first_error_ns} ns: {worst} ns");
            }
        }
    }

    #[test]
    fn it_says_locked_only_within_the_limit_and_smooths_noise() {
        let periods = run(100, 400_000, 5000);
        assert!(periods.iter().all(|&(error, locked)| !locked || error.abs() <= 35_000));
        assert!(periods[300..].iter().all(|&(error, locked)| locked && error.abs() < 2500));
    }

    #[test]
    fn a_bus_that_is_too_fast_to_follow_never_stays_locked() {
        assert!(run(-20_000, 0, 0).iter().all(|&(_, locked)| !locked));
    }
}
