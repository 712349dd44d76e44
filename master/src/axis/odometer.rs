//! A position that goes on counting where the drive's wraps.

const NO_MODULO: i64 = 1 << 32;

/// Follows a drive's 32-bit position, which may also return to 0 at a modulo value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Odometer {
    /// The counts after which the drive's position repeats.
    period: i64,
    /// Half of that.
    half: i64,
    pub raw: i32,
    /// It differs from `raw` by whole periods.
    pub total: i64,
}

impl Odometer {
    pub fn new(raw: i32, modulo: Option<u32>) -> Self {
        let period = modulo.map_or(NO_MODULO, i64::from);
        Self { period, half: period / 2, raw, total: raw.into() }
    }

    /// The longest step whose direction can be told.
    pub fn longest_step(&self) -> i64 {
        (self.period - 1) / 2
    }

    /// The shorter way to `raw`.
    #[inline]
    pub fn step_to(&self, raw: i32) -> i64 {
        let step = i64::from(raw) - i64::from(self.raw);
        let is_shorter = (step + self.half).cast_unsigned() < self.period.cast_unsigned();
        if is_shorter { step } else { self.shorten(step) }
    }

    #[cold]
    fn shorten(&self, step: i64) -> i64 {
        (step + self.half).rem_euclid(self.period) - self.half
    }

    /// Moves to `raw` the shorter way, and returns the step.
    #[inline]
    pub fn follow(&mut self, raw: i32) -> i64 {
        let step = self.step_to(raw);
        (self.raw, self.total) = (raw, self.total.wrapping_add(step));
        step
    }

    /// What the drive calls the position `total`.
    #[inline]
    pub fn wrap(&self, total: i64) -> i32 {
        // The division is slow, and without a modulo value the cast does the same.
        if self.period == NO_MODULO { total as i32 } else { total.rem_euclid(self.period) as i32 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_modulo_position_crosses_zero_both_ways() {
        let mut odometer = Odometer::new(3_599_000, Some(3_600_000));
        assert_eq!((odometer.follow(1000), odometer.total), (2000, 3_601_000));
        for raw in [3_599_000, 2_400_000, 1_200_000, 0, 3_599_999] {
            odometer.follow(raw);
        }
        assert_eq!((odometer.total, odometer.wrap(-1)), (-1, 3_599_999));
    }

    #[test]
    fn a_position_goes_on_beyond_32_bits() {
        let mut odometer = Odometer::new(0, None);
        for turns in (0..5000).chain((-5000..5000).rev()) {
            let total = turns * 1_048_576;
            odometer.follow(odometer.wrap(total));
            assert_eq!((odometer.total, odometer.raw), (total, total as i32));
        }
    }
}
