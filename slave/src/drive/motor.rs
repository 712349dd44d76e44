//! What a drive moves.

use super::{Imitation, Units};
use crate::parameter::Parameters;

/// What a drive asks of its motor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Demand {
    /// No torque.
    Off,
    /// Brake, and then hold.
    Stop,
    /// Go to this position.
    Position(i32),
    /// Turn at this velocity.
    Velocity(i32),
    /// Give this torque.
    Torque(i16),
}

/// The state of a motor. With [`Features::SCALING`], the [`Units`] replace those named here.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Feedback {
    /// In increments. It wraps.
    pub position: i32,
    /// In 0.0001 rpm.
    pub velocity: i32,
    /// In 0.1 % of the peak torque.
    pub torque: i16,
}

impl Feedback {
    /// What a motor has measured.
    pub const fn new(position: i32, velocity: i32, torque: i16) -> Self {
        Self { position, velocity, torque }
    }
}

bitflags::bitflags! {
    /// The optional parts of the drive profile. Each brings its parameters.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Features: u16 {
        /// Scaling, gear, feed and modulo. The motor must implement [`Motor::set_units`].
        const SCALING = 1 << 0;
        /// Modes 4 and 5, on [`Sensors::external_position`].
        const EXTERNAL_ENCODER = 1 << 1;
        /// S-0-0148, on [`Sensors::home_switch`] and [`Sensors::marker`]. Without `SCALING`, it
        /// takes a turn to be 131,072 increments.
        const HOMING = 1 << 2;
        /// S-0-0170, on [`Sensors::probes`].
        const PROBES = 1 << 3;
        /// S-0-0206 and S-0-0207, the times that a holding brake takes to open and to close.
        const DELAYS = 1 << 4;
        /// S-0-0015.
        const STANDARD_TELEGRAMS = 1 << 5;
    }
}

impl Features {
    pub(super) const SENSED: Self = Self::EXTERNAL_ENCODER.union(Self::HOMING).union(Self::PROBES);
}

/// A digital input that latches the motor's position at its edges.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Signal {
    /// Whether it is active now.
    pub level: bool,
    /// Where it has become active, if it has.
    pub rose_at: Option<i32>,
    /// Where it has become inactive, if it has.
    pub fell_at: Option<i32>,
}

/// What a drive's inputs have seen since they were last asked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sensors {
    /// The external encoder, in the counts of the motor's. It wraps.
    pub external_position: i32,
    /// The home switch, if one is wired to the drive.
    pub home_switch: Option<Signal>,
    /// Where the motor has passed its encoder's marker, if it has.
    pub marker: Option<i32>,
    /// Probes 1 and 2.
    pub probes: [Signal; 2],
}

/// A motor with its control loops and its power stage. Its table continues that of the drive.
///
/// Its positions are its own: the drive adds the reference that homing finds, and takes the modulo.
pub trait Motor: Parameters {
    /// With `false` it has no [`Features`], and a firmware is spared their code and parameters.
    const HAS_FEATURES: bool = true;

    /// Takes a new demand, `elapsed_ns` after the previous one, and returns the feedback.
    fn run(&mut self, demand: Demand, elapsed_ns: u32) -> Feedback;

    /// The position at tSync, if that is newer than the one from `run`. The drive sends it at once.
    /// See [`Sampling`](crate::Sampling).
    fn sample(&mut self) -> Option<i32> {
        None
    }

    /// Whether the position refers to the machine's zero (S-0-0403) without homing.
    fn is_referenced(&self) -> bool {
        false
    }

    /// What the drive is to offer. It must not change.
    fn features(&self) -> Features {
        Features::empty()
    }

    /// From now on, demands and feedback are in `units`. It is called when the scaling is written.
    fn set_units(&mut self, _units: &Units) {}

    /// Reads the inputs. It is called after each `run` if a feature needs them.
    fn sense(&mut self) -> Sensors {
        Sensors::default()
    }

    #[doc(hidden)]
    fn imitation(&mut self) -> Option<&mut Imitation> {
        None
    }
}
