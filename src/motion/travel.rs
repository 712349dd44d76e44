//! `sercore move`

use std::fmt;
use std::time::Duration;

use sercore_files::units::{parse_speed, parse_time, parse_travel};
use sercore_master::{OperatingMode, Scaling, Unit};
use serde::Serialize;

use super::ramp::Ramp;
use super::{Drive, Target};
use crate::ctrl_c::interrupted;
use crate::{Failure, Output, Result};

/// How long the axis may take to reach the last command.
const SETTLING: Duration = Duration::from_secs(1);
/// It has arrived within this share of the distance, or within this many mm or degrees.
const TOLERANCES: (f64, f64) = (0.01, 0.01);

/// Move a real axis by a distance
#[derive(Debug, clap::Args)]
#[command(after_help = "\
This moves a real axis. It knows no limit switch and no end of travel: keep the way clear and the
emergency stop at hand. It enables the drive, ramps up and down, and disables it again, so a
vertical axis needs its brake. Ctrl-C brakes on the same ramp.

Examples:
  sercore move x 10mm --speed 5mm/s --network mill.toml --device eth:eth1
  sercore move 1 -90deg --speed 20rpm --network cell.toml --device sim:cell.toml,soft")]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// From where the axis stands, with a unit: 10mm, -0.5in, 90deg or 2rev
    #[arg(value_parser = parse_travel, allow_hyphen_values = true)]
    distance: (f64, Unit),
    /// With a unit: 5mm/s, 600mm/min, 120deg/s or 60rpm
    #[arg(long, value_parser = parse_speed)]
    speed: (f64, Unit),
    /// The time from rest to that speed, unless the drive's S-0-0138 makes it longer
    #[arg(long, value_name = "TIME", value_parser = parse_time, default_value = "200ms")]
    ramp: u64,
}

#[derive(Serialize)]
struct Outcome {
    address: u16,
    unit: String,
    start: f64,
    end: f64,
    moved: f64,
    interrupted: bool,
}

pub fn run(args: Args, out: &Output) -> Result {
    let ((distance, unit), (speed, speed_unit)) = (args.distance, args.speed);
    if unit != speed_unit {
        let units = format!("the distance is in {unit}, but the speed in {speed_unit}/s");
        return Err(Failure::input(units));
    }
    let mut drive = Drive::open(&args.target, out)?;
    let scaling = drive.scaling()?;
    check(drive.address, scaling, unit, speed)?;
    drive.cycle(|axis| axis.in_units()?.position_command())?;

    let seconds = drive.cycle_time().as_secs_f64();
    let acceleration = speed / Duration::from_nanos(args.ramp).as_secs_f64().max(seconds);
    let acceleration = scaling.acceleration_limit.map_or(acceleration, |it| it.min(acceleration));
    let mut ramp = Ramp::new(distance.abs(), speed * seconds, acceleration * seconds * seconds);

    drive.enable(Some(OperatingMode::Position))?;
    let start = drive.cycle(|axis| axis.in_units()?.position_command())?;
    drive.session.progress.stage("moving");
    let mut command = start;
    // A cycle that the host misses makes the move longer, and no step larger.
    while let Some(left) = ramp.next() {
        command = start + distance - left.copysign(distance);
        follow(&mut drive, command)?;
        if interrupted() {
            ramp.brake();
        }
    }
    let end = settle(&mut drive, command, scaling)?;
    drive.switch_off()?;
    let Drive { address, session } = drive;
    drop(session);

    let (moved, interrupted) = (end - start, command != start + distance);
    let outcome = Outcome { address, unit: unit.to_string(), start, end, moved, interrupted };
    out.result(&outcome, &outcome)?;
    let (share, least) = TOLERANCES;
    let tolerance = (share * distance.abs()).max(least).max(2.0 / scaling.counts_per_unit.abs());
    if interrupted {
        Err(Failure::new("interrupted"))
    } else if (end - command).abs() > tolerance {
        Err(Failure::new(format_args!(
            "slave {address} has not reached {command:.4} {unit}; check that the axis is free, \
             and the drive's torque limit and mode"
        )))
    } else {
        Ok(())
    }
}

fn check(address: u16, scaling: Scaling, unit: Unit, speed: f64) -> Result {
    if scaling.unit != unit {
        return Err(Failure::input(format_args!(
            "slave {address} is scaled in {}, not in {unit}; use that unit, or state \
             `counts_per_mm` or `counts_per_degree` in the network file",
            scaling.unit
        )));
    }
    match scaling.velocity_limit.filter(|&limit| speed > limit * (1.0 + 1e-9)) {
        Some(limit) => Err(Failure::input(format_args!(
            "slave {address} is limited to {limit:.3} {unit}/s; choose a lower --speed"
        ))),
        None => Ok(()),
    }
}

/// Sends a position, and gives the feedback if that is valid.
fn follow(drive: &mut Drive, command: f64) -> Result<Option<f64>> {
    let outcome = drive.cycle(|axis| {
        if let Some(cause) = axis.hindrance() {
            return Ok(Err(cause));
        }
        let mut axis = axis.in_units()?;
        axis.set_position(command)?;
        Ok(Ok(axis.position()?.get()))
    })?;
    outcome.map_err(|cause| drive.blame("has stopped", cause))
}

/// Holds the command until the axis stays there or the time is up, and gives its position.
fn settle(drive: &mut Drive, command: f64, scaling: Scaling) -> Result<f64> {
    const STEADY_CYCLES: u32 = 10;
    let (end, mut steady) = (drive.session.master.bus_time() + SETTLING, 0);
    loop {
        let Some(position) = follow(drive, command)? else { continue };
        let is_there = ((position - command) * scaling.counts_per_unit).abs() < 1.0;
        steady = if is_there { steady + 1 } else { 0 };
        if steady == STEADY_CYCLES || drive.session.master.bus_time() > end {
            return Ok(position);
        }
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { address, unit, start, end, moved, .. } = self;
        write!(f, "Slave {address} moved {moved:.4} {unit}, from {start:.4} to {end:.4}")
    }
}
