//! The loop filter that makes a slave's TCNT follow the master.
//!
//! It runs in each cycle, often on a small processor, so it counts in 32 bits. Times are fractions
//! of the cycle, in the unit of rates: a rate adds its own value to the phase in each cycle.

/// The slowest that the loop becomes, in samples. Each hop re-times a frame to its own clock, so
/// stamps scatter by about 6 ns times the root of the hops; this averages that to a few ns.
const LONGEST_MEMORY: u32 = 128;
/// The loop forgets no slower than this, so that it follows oscillators as they warm up.
const LONGEST_MEMORY_NS: u32 = 500_000_000;
/// The unit of times and rates is a quarter of a part per billion.
const PER_PPB: i32 = 4;
/// What the `RATE` register can do.
const MAX_TRIM: i32 = 780_000 * PER_PPB;
/// An eighth of the cycle, which is the most that a master may jitter.
const MAX_PHASE: i32 = 1_000_000_000 / 8 * PER_PPB;

/// Turns MST time stamps into values for [`Controller::set_rate`](crate::Controller::set_rate).
///
/// It is an alpha-beta filter whose gains shrink like those of a least-squares fit: it has the rate
/// after two samples, and grows steadier from there. TCNT is only ever slewed, never stepped.
#[derive(Clone, Debug)]
pub struct Servo {
    samples: u32,
    memory: u32,
    phase_gain: i32,
    drift_gain: i32,
    per_ns: i32,
    max_error_ns: i32,
    /// By how much TCNT is estimated to be ahead.
    phase: i32,
    /// By how much the bare oscillator is estimated to be fast.
    drift: i32,
    /// The rate in force.
    trim: i32,
}

impl Servo {
    /// A servo for this cycle time, with the timers untrimmed.
    pub fn new(cycle_ns: u32) -> Self {
        let cycle_ns = cycle_ns.clamp(1000, 1_000_000_000);
        let per_ns = (1_000_000_000 * PER_PPB as u32 / cycle_ns) as i32;
        Self {
            samples: 0,
            memory: (LONGEST_MEMORY_NS / cycle_ns).clamp(8, LONGEST_MEMORY),
            phase_gain: 0,
            drift_gain: 0,
            per_ns,
            max_error_ns: MAX_PHASE / per_ns,
            phase: 0,
            drift: 0,
            trim: 0,
        }
    }

    /// Takes a measurement and returns the new rate in parts per billion.
    ///
    /// `error_ns` is an MST's time stamp less the value that it should have. `cycles` have passed
    /// since the previous measurement. Apply the rate promptly and at the same point of each cycle.
    pub fn update(&mut self, error_ns: i32, cycles: u16) -> i32 {
        if self.samples < self.memory {
            self.count_sample();
        }
        let mut drift_gain = self.drift_gain;
        if cycles > 1 {
            drift_gain /= i32::from(cycles);
            self.predict(within((self.drift + self.trim).saturating_mul(cycles.into()), MAX_PHASE));
        } else {
            self.predict(self.drift + self.trim);
        }
        let surprise = within(error_ns, self.max_error_ns) * self.per_ns - self.phase;
        self.phase += times(surprise, self.phase_gain);
        self.drift = within(self.drift + times(surprise, drift_gain), MAX_TRIM);

        // A quarter per cycle keeps the loop calm although the new rate starts only in mid-cycle.
        self.steer(self.phase >> 2)
    }

    /// The rate to free-run at while MSTs are missing: the frequency alone, without any slew.
    ///
    /// Call it once, in the first cycle without a measurement.
    pub fn hold(&mut self) -> i32 {
        self.predict(self.drift + self.trim);
        self.steer(0)
    }

    /// Whether the loop has settled to within 20 ns of what it measures.
    pub fn is_locked(&self) -> bool {
        self.samples >= 8 && self.phase.abs() < 20 * self.per_ns
    }

    fn count_sample(&mut self) {
        self.samples += 1;
        let n = self.samples.cast_signed();
        self.phase_gain = ((4 * n - 2) << 20) / (n * (n + 1)) * 16;
        self.drift_gain = if n > 1 { (6 << 24) / (n * (n + 1)) } else { 0 };
    }

    #[inline(always)]
    fn predict(&mut self, gained: i32) {
        self.phase = within(self.phase + gained, MAX_PHASE);
    }

    #[inline(always)]
    fn steer(&mut self, slew: i32) -> i32 {
        self.trim = within(-self.drift - slew, MAX_TRIM);
        self.trim / PER_PPB
    }
}

fn within(value: i32, limit: i32) -> i32 {
    value.min(limit).max(-limit)
}

/// `value` times a `gain` of at most 1, which has 24 fractional bits.
fn times(value: i32, gain: i32) -> i32 {
    ((i64::from(value) * i64::from(gain) + (1 << 23)) >> 24) as i32
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The worst true error after `settle` cycles, with stamps that scatter by 40 ns either way and
    /// a rate that takes effect in mid-cycle.
    fn worst_error_ns(cycle_ns: u32, ppm: f64, settle: usize) -> f64 {
        let mut servo = Servo::new(cycle_ns);
        let (mut phase, mut rate, mut worst, mut noise) = (0.0, 0.0, 0.0_f64, 1_u32);
        let half_cycle = |rate: f64| (ppm * 1e-6 + rate * 1e-9) * f64::from(cycle_ns) / 2.0;
        for cycle in 0..2000 {
            noise = noise.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            let stamp = phase + f64::from(noise >> 16) / 65_536.0 * 80.0 - 40.0;
            phase += half_cycle(rate);
            rate = f64::from(servo.update(stamp as i32, 1));
            phase += half_cycle(rate);
            if cycle >= settle {
                worst = worst.max(phase.abs());
            }
        }
        assert!(servo.is_locked());
        worst
    }

    #[test]
    fn it_locks_and_averages_the_scatter_away() {
        for cycle_ns in [31_250, 250_000, 1_000_000] {
            for ppm in [-200.0, 0.0, 200.0] {
                let worst = worst_error_ns(cycle_ns, ppm, 100);
                assert!(worst < 15.0, "{worst} ns at {cycle_ns} ns and {ppm} ppm");
            }
        }
        assert!(worst_error_ns(65_000_000, 200.0, 100) < 60.0);
    }

    #[test]
    fn without_measurements_it_keeps_the_frequency_and_stops_slewing() {
        let mut servo = Servo::new(1_000_000);
        // TCNT is 400 ns ahead, on an oscillator that is 100 ppm fast.
        let first_ppb = servo.update(400, 1);
        assert_eq!(first_ppb, -100_000);
        assert_eq!(servo.update(400, 1), -200_000);
        assert_eq!(servo.hold(), -100_000);
    }

    #[test]
    fn wild_measurements_stay_within_the_register() {
        let mut servo = Servo::new(31_250);
        for error in [i32::MAX, i32::MIN, i32::MAX, 0, i32::MIN] {
            assert!(servo.update(error, u16::MAX).abs() <= 780_000);
            assert!(servo.update(error, 0).abs() <= 780_000);
        }
    }
}
