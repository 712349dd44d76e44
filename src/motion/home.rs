//! `sercore home`

use sercore_master::Progress;

use super::{Drive, Target};
use crate::ctrl_c::interrupted;
use crate::{Failure, Output, Result};

/// Let a drive move a real axis to find its reference
#[derive(Debug, clap::Args)]
#[command(after_help = "\
This moves a real axis, in the direction and at the speed that the drive's S-0-0147 and S-0-0041
say, until the drive has found its reference: keep the way clear and the emergency stop at hand. It
enables the drive and disables it again, so a vertical axis needs its brake. Ctrl-C brakes.

Examples:
  sercore home x --network mill.toml --device eth:eth1
  sercore home x --network mill.toml --device sim:mill.toml,soft")]
pub struct Args {
    #[command(flatten)]
    target: Target,
}

pub fn run(args: Args, out: &Output) -> Result {
    let mut drive = Drive::open(&args.target, out)?;
    drive.enable(None)?;
    drive.cycle(|axis| axis.start_homing())?;
    drive.session.progress.stage("homing");
    while drive.cycle(|axis| Ok(axis.homing().is_busy()))? {
        if interrupted() {
            drive.switch_off()?;
            return Err(Failure::new("interrupted"));
        }
    }
    drive.cycle(|axis| match axis.homing() {
        Progress::Done(()) => Ok(()),
        Progress::Failed(error) => Err(error),
        _ => Err(sercore_master::Error::Interrupted),
    })?;
    // A drive without scaling homes too, but has no position to show.
    let place = drive.cycle(|axis| {
        let Ok(axis) = axis.in_units() else { return Ok(None) };
        let position = axis.position().ok().and_then(|sample| sample.get());
        Ok(position.map(|position| (position, axis.scaling().unit.to_string())))
    })?;
    drive.switch_off()?;
    let Drive { address, session } = drive;
    drop(session);

    let at = place.as_ref().map(|(position, unit)| format!(", and stands at {position:.4} {unit}"));
    let (position, unit) = place.unzip();
    let object = serde_json::json!({ "address": address, "homed": true, "position": position, "unit": unit });
    out.result(&object, format_args!("Slave {address} is homed{}", at.unwrap_or_default()))
}
