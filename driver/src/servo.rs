//! The loop filter that makes a slave's TCNT follow the master.
//!
//! It runs in each cycle, often on a small processor, so it divides no more than 32 bits.

/// The slowest that the loop becomes, in samples. Each hop re-times a frame to its own clock, so
/// stamps scatter by about 6 ns times the root of the hops; this averages that to a few ns.
const LONGEST_MEMORY: u32 = 128;
/// The loop forgets no slower than this, so that it follows oscillators as they warm up.
const LONGEST_MEMORY_NS: u32 = 500_000_000;
/// What the `RATE` register can do.
const MAX_PPB: u64 = 780_000;
/// The fractional bits of times, which count nanoseconds.
const FRACTION: u32 = 24;
/// Those of a rate in parts per billion.
const PPB_FRACTION: u32 = 38;
/// More than any cycle. It keeps every product within 64 bits.
const MAX_PHASE_NS: i32 = 1 << 26;

/// Turns MST time stamps into values for [`Controller::set_rate`](crate::Controller::set_rate).
///
/// It is an alpha-beta filter whose gains shrink like those of a least-squares fit: it has the rate
/// after two samples, and grows steadier from there. TCNT is only ever slewed, never stepped.
#[derive(Clone, Debug)]
pub struct Servo {
    samples: u32,
    memory: u32,
    /// Turns a time per cycle into parts per billion.
    to_ppb: i64,
    max_trim: i64,
    /// By how much TCNT is estimated to be ahead.
    phase: i64,
    /// What the bare oscillator is estimated to gain in a cycle.
    drift: i64,
    /// What the rate in force adds to that.
    trim: i64,
}

impl Servo {
    /// A servo for this cycle time, with the timers untrimmed.
    pub fn new(cycle_ns: u32) -> Self {
        let cycle_ns = cycle_ns.clamp(1, MAX_PHASE_NS as u32);
        let to_ppb = (1_000_000_000 << (PPB_FRACTION - FRACTION)) / u64::from(cycle_ns);
        Self {
            samples: 0,
            memory: (LONGEST_MEMORY_NS / cycle_ns).clamp(8, LONGEST_MEMORY),
            to_ppb: to_ppb as i64,
            max_trim: ((MAX_PPB << PPB_FRACTION) / to_ppb) as i64,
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
        self.samples = (self.samples + 1).min(self.memory);
        let (n, cycles) = (self.samples, u32::from(cycles.max(1)));
        self.predict(cycles);

        // The surprise and each gain share the fractional bits of their product.
        let measured = i64::from(error_ns.clamp(-MAX_PHASE_NS, MAX_PHASE_NS)) << FRACTION;
        let surprise = (measured - self.phase) >> 16;
        let weights = n * (n + 1);
        self.phase += surprise * i64::from(((4 * n - 2) << 16) / weights);
        if n > 1 {
            let change = (surprise * i64::from((6 << 24) / (weights * cycles))) >> 8;
            self.drift = within(self.drift + change, self.max_trim);
        }

        // A quarter per cycle keeps the loop calm although the new rate starts only in mid-cycle.
        self.steer(self.phase >> 2)
    }

    /// The rate to free-run at while MSTs are missing: the frequency alone, without any slew.
    ///
    /// Call it once, in the first cycle without a measurement.
    pub fn hold(&mut self) -> i32 {
        self.predict(1);
        self.steer(0)
    }

    /// Whether the loop has settled to within 20 ns of what it measures.
    pub fn is_locked(&self) -> bool {
        self.samples >= 8 && self.phase.abs() < 20 << FRACTION
    }

    fn predict(&mut self, cycles: u32) {
        let phase = self.phase + (self.drift + self.trim) * i64::from(cycles);
        self.phase = within(phase, i64::from(MAX_PHASE_NS) << FRACTION);
    }

    fn steer(&mut self, slew: i64) -> i32 {
        self.trim = within(-self.drift - slew, self.max_trim);
        ((self.trim * self.to_ppb + (1 << (PPB_FRACTION - 1))) >> PPB_FRACTION) as i32
    }
}

fn within(value: i64, limit: i64) -> i64 {
    value.min(limit).max(-limit)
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
