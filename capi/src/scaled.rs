//! An axis in millimetres or degrees.

use std::mem::MaybeUninit;

use sercore_master::{Error, ScaledAxis, TorqueUnit, Unit};

use crate::arguments::required;
use crate::cyclic::{Sample, with, with_sample};
use crate::growing::{Growing, Output};
use crate::master::{self, Master};
use crate::status::Status;

/// The unit is not known.
pub const SERCORE_UNIT_NONE: i32 = 0;
/// The unit of a linear axis.
pub const SERCORE_UNIT_MILLIMETRE: i32 = 1;
/// The unit of a rotary axis.
pub const SERCORE_UNIT_DEGREE: i32 = 2;
/// Of a torque that the maker chooses, usually the motor's continuous one.
pub const SERCORE_UNIT_PERCENT: i32 = 3;
/// The force of a linear motor.
pub const SERCORE_UNIT_NEWTON: i32 = 4;
/// The torque of a rotary motor.
pub const SERCORE_UNIT_NEWTON_METRE: i32 = 5;

/// The units and limits of an axis. What is not known is 0.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Scaling {
    /// Position counts in one unit.
    pub counts_per_unit: f64,
    /// Velocity counts in one unit per second.
    pub velocity_counts: f64,
    /// Torque counts in one unit of torque.
    pub torque_counts: f64,
    /// The travel after which the drive's own position returns to 0.
    pub modulo: f64,
    /// The lower of S-0-0091 and the network file's `max_speed`, in units per second.
    pub velocity_limit: f64,
    /// S-0-0138, in units per second squared.
    pub acceleration_limit: f64,
    /// The SERCORE_UNIT of positions.
    pub unit: i32,
    /// The SERCORE_UNIT of torques, if the connections carry one.
    pub torque_unit: i32,
}

// SAFETY: it has only numbers, which leave no gap.
unsafe impl Growing for Scaling {
    const FIRST_SIZE: usize = 56;
}

impl From<sercore_master::Scaling> for Scaling {
    fn from(scaling: sercore_master::Scaling) -> Self {
        let (torque_counts, torque_unit) = scaling.torque_counts.unzip();
        Self {
            counts_per_unit: scaling.counts_per_unit,
            velocity_counts: scaling.velocity_counts.unwrap_or(0.0),
            torque_counts: torque_counts.unwrap_or(0.0),
            modulo: scaling.modulo.unwrap_or(0.0),
            velocity_limit: scaling.velocity_limit.unwrap_or(0.0),
            acceleration_limit: scaling.acceleration_limit.unwrap_or(0.0),
            unit: match scaling.unit {
                Unit::Millimetre => SERCORE_UNIT_MILLIMETRE,
                Unit::Degree => SERCORE_UNIT_DEGREE,
                _ => SERCORE_UNIT_NONE,
            },
            torque_unit: match torque_unit {
                Some(TorqueUnit::Percent) => SERCORE_UNIT_PERCENT,
                Some(TorqueUnit::Newton) => SERCORE_UNIT_NEWTON,
                Some(TorqueUnit::NewtonMetre) => SERCORE_UNIT_NEWTON_METRE,
                _ => SERCORE_UNIT_NONE,
            },
        }
    }
}

fn feedback(
    master: Option<&mut Master>,
    address: u16,
    value: Option<&mut MaybeUninit<f64>>,
    sample: Option<&mut MaybeUninit<Sample>>,
    read: impl FnOnce(&ScaledAxis<'_, '_>) -> Result<sercore_master::Sample<f64>, Error>,
) -> Status {
    with_sample(master, sample, |cyclic| {
        let input = read(&cyclic.axis(address)?.in_units()?)?;
        required(value)?.write(input.last());
        Ok(input.map(drop))
    })
}

/// Gives the units and limits of a drive, once CP4 has been reached.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sercore_get_scaling(
    master: Option<&mut Master>,
    address: u16,
    scaling: *mut Scaling,
    size: usize,
) -> Status {
    master::with(master, |stack| {
        // SAFETY: the caller passes `size` bytes.
        unsafe { Output::cleared(scaling, size) }?.write(stack.scaling(address)?.into());
        Ok(())
    })
}

/// Gives the position in mm or degrees. It does not wrap, neither at the modulo value nor at 32 bits.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_scaled_position(
    master: Option<&mut Master>,
    address: u16,
    position: Option<&mut MaybeUninit<f64>>,
    sample: Option<&mut MaybeUninit<Sample>>,
) -> Status {
    feedback(master, address, position, sample, |axis| axis.position())
}

/// Gives S-0-0040 in mm or degrees per second.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_scaled_velocity(
    master: Option<&mut Master>,
    address: u16,
    velocity: Option<&mut MaybeUninit<f64>>,
    sample: Option<&mut MaybeUninit<Sample>>,
) -> Status {
    feedback(master, address, velocity, sample, |axis| axis.velocity())
}

/// Gives S-0-0084 in the scaling's `torque_unit`.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_scaled_torque(
    master: Option<&mut Master>,
    address: u16,
    torque: Option<&mut MaybeUninit<f64>>,
    sample: Option<&mut MaybeUninit<Sample>>,
) -> Status {
    feedback(master, address, torque, sample, |axis| axis.torque())
}

/// Gives the position that the axis is told to be at. A motion from there starts without a step.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_scaled_position_command(
    master: Option<&mut Master>,
    address: u16,
    position: Option<&mut MaybeUninit<f64>>,
) -> Status {
    with(master, |cyclic| {
        required(position)?.write(cyclic.axis(address)?.in_units()?.position_command()?);
        Ok(())
    })
}

/// Sets S-0-0047, while the drive follows positions. A step that is beyond the velocity limit, or
/// of half the modulo value, gives SERCORE_ERROR_LIMIT.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_scaled_set_position(
    master: Option<&mut Master>,
    address: u16,
    position: f64,
) -> Status {
    with(master, |cyclic| Ok(cyclic.axis(address)?.in_units()?.set_position(position)?))
}

/// Sets S-0-0036. A velocity beyond the limit gives SERCORE_ERROR_LIMIT.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_scaled_set_velocity(
    master: Option<&mut Master>,
    address: u16,
    velocity: f64,
) -> Status {
    with(master, |cyclic| Ok(cyclic.axis(address)?.in_units()?.set_velocity(velocity)?))
}

/// Sets S-0-0080.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_scaled_set_torque(
    master: Option<&mut Master>,
    address: u16,
    torque: f64,
) -> Status {
    with(master, |cyclic| Ok(cyclic.axis(address)?.in_units()?.set_torque(torque)?))
}
