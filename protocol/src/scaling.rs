//! What one count of a drive's positions, velocities, accelerations and torques stands for.

use core::f64::consts::PI;
use core::fmt;

const MM_PER_INCH: f64 = 25.4;
const NEWTONS_PER_POUND: f64 = 4.448_221_615_260_5;

/// The unit of an axis. Its velocities are in the same unit per second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Unit {
    /// The axis is linear.
    Millimetre,
    /// The axis is rotary.
    Degree,
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Millimetre => "mm",
            Self::Degree => "deg",
        })
    }
}

/// The unit of a drive's torques.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TorqueUnit {
    /// Of a torque that the maker chooses, usually the motor's continuous one.
    Percent,
    /// The force of a linear motor.
    Newton,
    /// The torque of a rotary motor.
    NewtonMetre,
}

impl fmt::Display for TorqueUnit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Percent => "%",
            Self::Newton => "N",
            Self::NewtonMetre => "Nm",
        })
    }
}

/// With scaling by parameters, a count is `factor` times 10 to the power of `exponent`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[doc(hidden)]
pub struct Weight {
    pub factor: u16,
    pub exponent: i16,
}

impl Weight {
    const fn power(exponent: i16) -> Self {
        Self { factor: 1, exponent }
    }

    /// The counts in one base unit. Nothing real is scaled beyond these exponents.
    fn counts(self) -> Option<f64> {
        let size = self.exponent.unsigned_abs();
        if self.factor == 0 || size > 18 {
            return None;
        }
        let (power, factor) = (10_u64.pow(size.into()) as f64, f64::from(self.factor));
        Some(if self.exponent < 0 { power / factor } else { 1.0 / (power * factor) })
    }
}

/// A value of S-0-0076, S-0-0044, S-0-0160 or S-0-0086.
///
/// Each conversion is `None` without scaling, or if the parameters make no sense.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[doc(hidden)]
pub struct ScalingType(pub u16);

impl ScalingType {
    /// Whether it is linear or rotary.
    pub const fn unit(self) -> Option<Unit> {
        match self.0 & 7 {
            1 => Some(Unit::Millimetre),
            2 => Some(Unit::Degree),
            _ => None,
        }
    }

    /// Whether other parameters give the size of a count. Otherwise it is the preferred one.
    pub const fn by_parameters(self) -> bool {
        self.has(3)
    }

    /// Whether it is in inches or pounds.
    pub const fn is_imperial(self) -> bool {
        self.has(4)
    }

    /// Whether velocities are per second. Otherwise they are per minute.
    pub const fn per_second(self) -> bool {
        self.has(5)
    }

    /// Whether it refers to the load. Otherwise it refers to the motor's shaft.
    pub const fn at_load(self) -> bool {
        self.has(6)
    }

    /// Whether positions return to 0 at S-0-0103.
    pub const fn is_modulo(self) -> bool {
        self.has(7)
    }

    /// Counts per millimetre or degree. `resolution` is S-0-0079.
    pub fn position(self, weight: Weight, resolution: u32) -> Option<f64> {
        match self.unit()? {
            Unit::Millimetre => self.linear(weight, [-7, -6]),
            Unit::Degree if !self.by_parameters() => Some(10_000.0),
            Unit::Degree => (resolution > 0).then(|| f64::from(resolution) / 360.0),
        }
    }

    /// Counts per millimetre or degree per second.
    pub fn velocity(self, weight: Weight) -> Option<f64> {
        let counts = match self.unit()? {
            Unit::Millimetre => self.linear(weight, [-6, -5])?,
            Unit::Degree => self.counts(weight, if self.per_second() { -6 } else { -4 })? / 360.0,
        };
        Some(if self.per_second() { counts } else { counts * 60.0 })
    }

    /// Counts per millimetre or degree per second squared.
    pub fn acceleration(self, weight: Weight) -> Option<f64> {
        match self.unit()? {
            Unit::Millimetre => self.linear(weight, [-6, -5]),
            Unit::Degree => Some(self.counts(weight, -3)? * PI / 180.0),
        }
    }

    /// Counts per unit of torque, and that unit.
    pub fn torque(self, weight: Weight) -> Option<(f64, TorqueUnit)> {
        let (exponents, imperial_size, unit) = match self.0 & 7 {
            0 => return Some((10.0, TorqueUnit::Percent)),
            1 => ([0, -1], NEWTONS_PER_POUND, TorqueUnit::Newton),
            2 => ([-2, -1], NEWTONS_PER_POUND * MM_PER_INCH / 1000.0, TorqueUnit::NewtonMetre),
            _ => return None,
        };
        let counts = self.counts(weight, exponents[usize::from(self.is_imperial())])?;
        Some((if self.is_imperial() { counts / imperial_size } else { counts }, unit))
    }

    /// Counts per millimetre, given the preferred exponents of metres and of inches.
    fn linear(self, weight: Weight, [metres, inches]: [i16; 2]) -> Option<f64> {
        let (preferred, mm) =
            if self.is_imperial() { (inches, MM_PER_INCH) } else { (metres, 1000.0) };
        Some(self.counts(weight, preferred)? / mm)
    }

    fn counts(self, weight: Weight, preferred: i16) -> Option<f64> {
        if self.by_parameters() { weight } else { Weight::power(preferred) }.counts()
    }

    const fn has(self, bit: u8) -> bool {
        self.0 >> bit & 1 != 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const UNUSED: Weight = Weight { factor: 0, exponent: 0 };

    fn counts(value: f64, per_unit: Option<f64>) -> i32 {
        (value * per_unit.unwrap() + 0.5) as i32
    }

    #[test]
    fn positions_have_their_published_counts() {
        let linear = ScalingType(0x0041).position(UNUSED, 0);
        assert_eq!(linear, Some(10_000.0));
        assert_eq!(counts(12.5, linear).to_le_bytes(), [0x48, 0xE8, 0x01, 0x00]);
        assert_eq!(counts(90.0, ScalingType(0x000A).position(UNUSED, 1_048_576)), 262_144);
        assert_eq!(counts(360.0, ScalingType(0x0082).position(UNUSED, 0)), 3_600_000);
        assert_eq!(counts(25.4, ScalingType(0x0051).position(UNUSED, 0)), 1_000_000);
        let five_microns = Weight { factor: 5, exponent: -6 };
        assert_eq!(counts(1.0, ScalingType(0x0049).position(five_microns, 0)), 200);
    }

    #[test]
    fn rates_and_torques_have_their_published_counts() {
        assert_eq!(counts(1500.0 * 6.0, ScalingType(2).velocity(UNUSED)), 15_000_000);
        assert_eq!(counts(360.0, ScalingType(0x22).velocity(UNUSED)), 1_000_000);
        assert_eq!(counts(100.0, ScalingType(1).velocity(UNUSED)), 6_000_000);
        assert_eq!(counts(1000.0 * 180.0 / PI, ScalingType(2).acceleration(UNUSED)), 1_000_000);
        assert_eq!(ScalingType(0).torque(UNUSED), Some((10.0, TorqueUnit::Percent)));
        assert_eq!(ScalingType(2).torque(UNUSED), Some((100.0, TorqueUnit::NewtonMetre)));
    }

    #[test]
    fn parameters_that_make_no_sense_give_no_scale() {
        assert_eq!(ScalingType(0).position(UNUSED, 1), None);
        assert_eq!(ScalingType(0x000A).position(UNUSED, 0), None);
        assert_eq!(ScalingType(0x0009).velocity(UNUSED), None);
        // As from a drive that writes -7 with a sign bit.
        assert_eq!(ScalingType(9).position(Weight { factor: 1, exponent: -32_761 }, 0), None);
    }
}
