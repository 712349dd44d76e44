//! What a drive does by itself: homing, probing and the fault reset. It does one at a time.

use std::mem::MaybeUninit;

use sercore_master::{Axis, ProbeEdge, Progress};

use crate::arguments::required;
use crate::cyclic::with;
use crate::master::Master;
use crate::status::{Failure, Result, Status};

/// It has not been started, or has been aborted.
pub const SERCORE_PROGRESS_IDLE: i32 = 0;
/// The drive is being prepared. A probe would not be seen yet.
pub const SERCORE_PROGRESS_STARTING: i32 = 1;
/// The drive is at work.
pub const SERCORE_PROGRESS_RUNNING: i32 = 2;
/// It has succeeded. A result stays until the next start.
pub const SERCORE_PROGRESS_DONE: i32 = 3;
/// It has failed, and so does the call that says so: sercore_last_error() has the cause.
pub const SERCORE_PROGRESS_FAILED: i32 = 4;

/// Probe 1 goes high.
pub const SERCORE_PROBE_1_RISING: i32 = 0;
/// Probe 1 goes low.
pub const SERCORE_PROBE_1_FALLING: i32 = 1;
/// Probe 2 goes high.
pub const SERCORE_PROBE_2_RISING: i32 = 2;
/// Probe 2 goes low.
pub const SERCORE_PROBE_2_FALLING: i32 = 3;

/// Gives the caller the progress that `look` finds. `look` itself hands over any result.
fn watch<T>(
    master: Option<&mut Master>,
    address: u16,
    progress: Option<&mut MaybeUninit<i32>>,
    look: impl FnOnce(&mut Axis<'_>) -> Result<Progress<T>>,
) -> Status {
    let progress = progress.map(|progress| progress.write(SERCORE_PROGRESS_FAILED));
    with(master, |cyclic| {
        *required(progress)? = match look(&mut cyclic.axis(address)?)? {
            Progress::Starting => SERCORE_PROGRESS_STARTING,
            Progress::Running => SERCORE_PROGRESS_RUNNING,
            Progress::Done(_) => SERCORE_PROGRESS_DONE,
            Progress::Failed(error) => return Err(error.into()),
            _ => SERCORE_PROGRESS_IDLE,
        };
        Ok(())
    })
}

fn act(master: Option<&mut Master>, address: u16, action: impl FnOnce(&mut Axis<'_>)) -> Status {
    with(master, |cyclic| {
        action(&mut cyclic.axis(address)?);
        Ok(())
    })
}

/// Lets a drive that follows find its reference by itself, as S-0-0147 says. The axis moves, for as
/// long as it takes. Afterwards it follows again from where it stands.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_axis_start_homing(master: Option<&mut Master>, address: u16) -> Status {
    with(master, |cyclic| Ok(cyclic.axis(address)?.start_homing()?))
}

/// Halts a homing drive. Any other way of stopping it ends the homing too.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_axis_abort_homing(master: Option<&mut Master>, address: u16) -> Status {
    act(master, address, |axis| axis.abort_homing())
}

/// Gives the SERCORE_PROGRESS of homing.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_axis_homing(
    master: Option<&mut Master>,
    address: u16,
    progress: Option<&mut MaybeUninit<i32>>,
) -> Status {
    watch(master, address, progress, |axis| Ok(axis.homing()))
}

/// Lets the drive store its position at the next such SERCORE_PROBE edge, once the progress is
/// SERCORE_PROGRESS_RUNNING. It does not move the axis.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_axis_start_probing(
    master: Option<&mut Master>,
    address: u16,
    edge: i32,
) -> Status {
    with(master, |cyclic| {
        cyclic.axis(address)?.start_probing(match edge {
            SERCORE_PROBE_1_RISING => ProbeEdge::Rising1,
            SERCORE_PROBE_1_FALLING => ProbeEdge::Falling1,
            SERCORE_PROBE_2_RISING => ProbeEdge::Rising2,
            SERCORE_PROBE_2_FALLING => ProbeEdge::Falling2,
            _ => return Err(Failure::argument(format_args!("{edge} is no edge of a probe"))),
        });
        Ok(())
    })
}

/// Stops waiting for the probe.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_axis_abort_probing(master: Option<&mut Master>, address: u16) -> Status {
    act(master, address, |axis| axis.abort_probing())
}

/// Gives the SERCORE_PROGRESS of probing. Once that is done, it sets `position`, in counts.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_axis_probing(
    master: Option<&mut Master>,
    address: u16,
    progress: Option<&mut MaybeUninit<i32>>,
    position: Option<&mut MaybeUninit<i32>>,
) -> Status {
    watch(master, address, progress, |axis| {
        let position = required(position)?;
        Ok(axis.probing().map(|counts| *position.write(counts)))
    })
}

/// The same with the position in mm or degrees.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_scaled_probing(
    master: Option<&mut Master>,
    address: u16,
    progress: Option<&mut MaybeUninit<i32>>,
    position: Option<&mut MaybeUninit<f64>>,
) -> Status {
    watch(master, address, progress, |axis| {
        let position = required(position)?;
        Ok(axis.in_units()?.probing().map(|travel| *position.write(travel)))
    })
}

/// Clears one drive's error with S-0-0099, once it has finished braking. It stays off.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_axis_reset_fault(master: Option<&mut Master>, address: u16) -> Status {
    act(master, address, |axis| axis.reset_fault())
}

/// Gives the SERCORE_PROGRESS of the reset. It fails if the error stays.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_axis_resetting(
    master: Option<&mut Master>,
    address: u16,
    progress: Option<&mut MaybeUninit<i32>>,
) -> Status {
    watch(master, address, progress, |axis| Ok(axis.resetting()))
}
