//! A simulated drive: its motor, the machine around it, and the quirks of its make.

mod imitation;
mod machine;
mod motor;

pub use imitation::{Imitation, Quirks};
pub use machine::Machine;
pub use motor::SimulatedMotor;
use sercore_protocol::Idn;
use sercore_protocol::svc::SvcError;

use super::{Drive, Features};
use crate::parameter::Dictionary;

/// What a simulated drive really does, whatever it tells the master.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Truth {
    /// Where the load is, in millimetres if it has a feed, else in degrees. It never wraps.
    pub position: f64,
    /// The same units per second.
    pub speed: f64,
    /// Whether the motor is energized.
    pub has_torque: bool,
    /// Whether it is in a quick stop or a fault reaction.
    pub braking: bool,
    /// How often control bit 14 has removed the torque while it moved or braked.
    pub torque_cuts: u32,
    /// The most counts by which a position command that it followed has differed from the one
    /// before, or the first from where the motor stood.
    pub largest_step: u32,
}

/// What the simulator adds to a motor.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outfit {
    /// The motor follows any command at once, and only stopping takes time.
    pub weightless: bool,
    /// What it moves.
    pub machine: Machine,
    /// What its drive offers.
    pub features: Features,
    /// It has S-0-0079 without the rest of the scaling.
    pub shows_resolution: bool,
    /// How its drive is awkward.
    pub quirks: Quirks,
}

impl Drive {
    /// A drive that has been commissioned with `presets`. The velocity limit and the speeds of
    /// homing are those of an unscaled drive, in whatever units the presets choose.
    #[doc(hidden)]
    pub fn simulated(
        motor: SimulatedMotor,
        outfit: &Outfit,
        presets: &[(Idn, u32)],
    ) -> Result<Self, SvcError> {
        let mut drive = Self::with_motor(motor.fitted(outfit));
        let old = *drive.scaling.units();
        presets.iter().try_for_each(|&(idn, value)| drive.preset(idn, value))?;
        let (new, homing) = (drive.scaling.units(), &mut drive.homing);
        let convert = |value: u32, ratio: f64| libm::round(f64::from(value) * ratio) as u32;
        homing.velocity = convert(homing.velocity, new.velocity / old.velocity);
        homing.acceleration = convert(homing.acceleration, new.acceleration / old.acceleration);
        drive.motor.iter_mut().for_each(|motor| motor.convert_limit(&old));
        Ok(drive)
    }

    pub(super) fn preset(&mut self, idn: Idn, value: u32) -> Result<(), SvcError> {
        let mut rows = (0..).map_while(|row| Some((row, self.row(row)?)));
        let (row, description) = rows.find(|row| row.1.covers(idn)).ok_or(SvcError::NoSuchIdn)?;
        let bytes = &value.to_le_bytes()[..description.attribute().item_size()];
        description.check(bytes, description.limits())?;
        self.set(row, idn, bytes)
    }

    /// What the motor really does, if there is one.
    pub fn truth(&self) -> Option<Truth> {
        Some(self.motor.as_ref()?.truth(self.state))
    }
}
