//! From what a drive says about its counts to millimetres and degrees.

use sercore_files::network;
use sercore_protocol::scaling::{ScalingType, TorqueUnit, Unit, Weight};

/// How an axis's units relate to its drive's counts.
///
/// Counts per unit are negative if the network file reverses the axis.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scaling {
    /// The unit of positions. Velocities are in this unit per second.
    pub unit: Unit,
    /// Position counts in one unit.
    pub counts_per_unit: f64,
    /// Velocity counts in one unit per second, if that is known.
    pub velocity_counts: Option<f64>,
    /// Torque counts in one unit of torque, and that unit, if the connections carry a torque.
    pub torque_counts: Option<(f64, TorqueUnit)>,
    /// The travel after which the drive's own position returns to 0.
    pub modulo: Option<f64>,
    /// The lower of S-0-0091 and the network file's `max_speed`.
    pub velocity_limit: Option<f64>,
    /// S-0-0138.
    pub acceleration_limit: Option<f64>,
}

/// The scaling of one kind of data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Scale {
    pub kind: ScalingType,
    pub weight: Weight,
}

/// A drive's scaling parameters. What it lacks, or was not asked for, is 0 or `None`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Stated {
    pub position: Scale,
    /// S-0-0079.
    pub resolution: u32,
    pub modulo: Option<u32>,
    pub velocity: Scale,
    pub velocity_limit: u32,
    pub acceleration: Scale,
    pub acceleration_limit: u32,
    pub torque: Option<Scale>,
    /// The turns at the input and at the output of the gear.
    pub gear: [u32; 2],
    /// S-0-0123.
    pub feed: u32,
}

/// Whether two kinds of data measure the same motion, so that no gear or feed lies between them.
pub(crate) fn are_alike(one: ScalingType, other: ScalingType) -> bool {
    one.unit() == other.unit()
        && (one.unit() != Some(Unit::Degree) || one.at_load() == other.at_load())
}

impl Stated {
    /// `None` if neither the drive nor the network file scales the positions.
    pub fn scaling(&self, file: &network::Axis) -> Option<Scaling> {
        let own = self.position_counts().zip(self.position.kind.unit());
        let (counts_per_unit, unit) = file.counts_per_unit.or(own)?;
        // A rate's counts per unit of its own, then per position count, then per unit of the axis.
        let rate = |kind: ScalingType, counts: Option<f64>| {
            Some(counts? * self.ratio(kind)? * (counts_per_unit / own?.0))
        };
        let Self { velocity, acceleration, .. } = self;
        let velocity_counts = rate(velocity.kind, velocity.kind.velocity(velocity.weight));
        let acceleration_counts =
            rate(acceleration.kind, acceleration.kind.acceleration(acceleration.weight));
        let limit = |raw: u32, counts: Option<f64>| {
            Some(f64::from(raw) / counts?.abs()).filter(|&limit| limit > 0.0)
        };
        let limits = [limit(self.velocity_limit, velocity_counts), file.max_speed.map(|max| max.0)];
        let torque_counts = self.torque.and_then(|torque| torque.kind.torque(torque.weight));
        Some(Scaling {
            unit,
            counts_per_unit,
            velocity_counts,
            torque_counts: torque_counts.map(|(size, unit)| (size.copysign(counts_per_unit), unit)),
            modulo: self.modulo.map(|modulo| f64::from(modulo) / counts_per_unit.abs()),
            velocity_limit: limits.into_iter().flatten().reduce(f64::min),
            acceleration_limit: limit(self.acceleration_limit, acceleration_counts),
        })
    }

    fn position_counts(&self) -> Option<f64> {
        self.position.kind.position(self.position.weight, self.resolution)
    }

    /// The units of `kind` in one unit of the positions.
    fn ratio(&self, kind: ScalingType) -> Option<f64> {
        if are_alike(kind, self.position.kind) {
            return Some(1.0);
        }
        let ratio = self.per_load_turn(kind)? / self.per_load_turn(self.position.kind)?;
        Some(ratio).filter(|ratio| ratio.is_normal())
    }

    /// The millimetres or degrees of `kind` in one turn at the output of the gear.
    fn per_load_turn(&self, kind: ScalingType) -> Option<f64> {
        match kind.unit()? {
            Unit::Degree if kind.at_load() => Some(360.0),
            Unit::Degree => Some(360.0 * f64::from(self.gear[0]) / f64::from(self.gear[1])),
            // The feed is in position counts, so it means nothing with rotary positions.
            unit if self.position.kind.unit() != Some(unit) => None,
            _ => Some(f64::from(self.feed) / self.position_counts()?),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scale(kind: u16) -> Scale {
        Scale { kind: ScalingType(kind), weight: Weight::default() }
    }

    fn assert_near(value: Option<f64>, expected: f64) {
        assert!((value.unwrap() / expected - 1.0).abs() < 1e-12, "{value:?} is not {expected}");
    }

    /// A motor of 2^20 counts and at most 3000 rpm.
    fn motor() -> Stated {
        Stated {
            position: scale(0x000A),
            resolution: 1 << 20,
            velocity: scale(2),
            velocity_limit: 30_000_000,
            ..Stated::default()
        }
    }

    #[test]
    fn the_files_counts_carry_over_to_velocities() {
        let mut file = network::Axis::default();
        assert_near(motor().scaling(&file).unwrap().velocity_limit, 18_000.0);
        // A gear of 3 : 1 and a screw of 10 mm.
        file.counts_per_unit = Some((-314_572.8, Unit::Millimetre));
        let scaling = motor().scaling(&file).unwrap();
        assert_near(scaling.velocity_limit, 3000.0 / 60.0 / 3.0 * 10.0);
        assert_near(scaling.velocity_counts, -180_000.0);
        file.max_speed = Some((20.0, Unit::Millimetre));
        assert_eq!(motor().scaling(&file).unwrap().velocity_limit, Some(20.0));
    }

    #[test]
    fn a_velocity_at_the_motor_is_taken_through_gear_and_feed() {
        let file = network::Axis::default();
        let mut axis = Stated { position: scale(0x0041), gear: [3, 1], feed: 100_000, ..motor() };
        assert_near(axis.scaling(&file).unwrap().velocity_limit, 500.0 / 3.0);
        axis.position = scale(0x0042);
        assert_near(axis.scaling(&file).unwrap().velocity_limit, 6000.0);
        axis.gear = [0, 0];
        assert_eq!(axis.scaling(&file).unwrap().velocity_limit, None);
    }

    #[test]
    fn a_drive_without_scaling_has_only_what_the_file_says() {
        let mut file = network::Axis::default();
        assert_eq!(Stated::default().scaling(&file), None);
        file.counts_per_unit = Some((100.0, Unit::Degree));
        let scaling = Stated::default().scaling(&file).unwrap();
        assert_eq!((scaling.counts_per_unit, scaling.velocity_counts), (100.0, None));
    }
}
