//! The loop filter that makes a slave's TCNT follow the master.

/// The slowest that the loop becomes, in samples. Each hop re-times a frame to its own clock, so
/// stamps scatter by about 6 ns times the root of the hops; this averages that to a few ns.
const LONGEST_MEMORY: i64 = 128;
/// The loop forgets no slower than this, so that it follows oscillators as they warm up.
const LONGEST_MEMORY_NS: i64 = 500_000_000;
/// What the `RATE` register can do.
const MAX_PPB: i64 = 780_000;
/// Phase is kept in picoseconds and frequency in parts per trillion.
const MILLI: i64 = 1000;
const BILLION: i64 = 1_000_000_000;

/// Turns MST time stamps into values for [`Controller::set_rate`](crate::Controller::set_rate).
///
/// It is an alpha-beta filter whose gains shrink like those of a least-squares fit: it has the rate
/// after two samples, and grows steadier from there. TCNT is only ever slewed, never stepped.
#[derive(Clone, Debug)]
pub struct Servo {
    cycle_ns: i64,
    samples: i64,
    /// By how much TCNT is estimated to be ahead.
    phase_ps: i64,
    /// By how much the bare oscillator is estimated to be fast.
    drift_ppt: i64,
    /// The trim in force.
    rate_ppb: i64,
}

impl Servo {
    /// A servo for this cycle time, with the timers untrimmed.
    pub fn new(cycle_ns: u32) -> Self {
        Self {
            cycle_ns: cycle_ns.max(1).into(),
            samples: 0,
            phase_ps: 0,
            drift_ppt: 0,
            rate_ppb: 0,
        }
    }

    /// Takes a measurement and returns the new rate in parts per billion.
    ///
    /// `error_ns` is an MST's time stamp less the value that it should have. `cycles` have passed
    /// since the previous measurement. Apply the rate promptly and at the same point of each cycle.
    pub fn update(&mut self, error_ns: i32, cycles: u16) -> i32 {
        let elapsed_ns = self.cycle_ns * i64::from(cycles.max(1));
        let memory = (LONGEST_MEMORY_NS / self.cycle_ns).clamp(8, LONGEST_MEMORY);
        self.samples = (self.samples + 1).min(memory);
        let n = self.samples;

        let predicted_ps =
            self.phase_ps + scale(self.drift_ppt + self.rate_ppb * MILLI, elapsed_ns, BILLION);
        let surprise_ps = i64::from(error_ns) * MILLI - predicted_ps;
        self.phase_ps = predicted_ps + surprise_ps * 2 * (2 * n - 1) / (n * (n + 1));
        if n > 1 {
            let change_ppt = scale(surprise_ps, 6 * BILLION, n * (n + 1) * elapsed_ns);
            self.drift_ppt =
                self.drift_ppt.saturating_add(change_ppt).clamp(-MAX_PPB * MILLI, MAX_PPB * MILLI);
        }

        // A quarter per cycle keeps the loop calm although the new rate starts only in mid-cycle.
        self.steer(scale(self.phase_ps, BILLION, 4 * self.cycle_ns))
    }

    /// The rate to free-run at while MSTs are missing: the frequency alone, without any slew.
    ///
    /// Call it once, in the first cycle without a measurement.
    pub fn hold(&mut self) -> i32 {
        self.phase_ps += scale(self.drift_ppt + self.rate_ppb * MILLI, self.cycle_ns, BILLION);
        self.steer(0)
    }

    /// Whether the loop has settled to within 20 ns of what it measures.
    pub fn is_locked(&self) -> bool {
        self.samples >= 8 && self.phase_ps.abs() < 20 * MILLI
    }

    fn steer(&mut self, slew_ppt: i64) -> i32 {
        self.rate_ppb = (-self.drift_ppt.saturating_add(slew_ppt) / MILLI).clamp(-MAX_PPB, MAX_PPB);
        self.rate_ppb as i32
    }
}

/// `value * numerator / denominator`, without overflow on the way.
fn scale(value: i64, numerator: i64, denominator: i64) -> i64 {
    let limit = i128::from(i64::MAX / 1024);
    (i128::from(value) * i128::from(numerator) / i128::from(denominator)).clamp(-limit, limit)
        as i64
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
