//! A drive: switching it on and off, its modes, and its position in counts.

use std::ffi::c_char;
use std::io::Write;
use std::mem::MaybeUninit;

use sercore_master::{Axis, AxisState, OperatingMode};

use crate::arguments::{self, required};
use crate::cyclic::{Sample, with, with_sample};
use crate::master::Master;
use crate::status::{Failure, Status};

/// The drive's status is not valid in this cycle.
pub const SERCORE_AXIS_UNKNOWN: i32 = 0;
/// It is not ready.
pub const SERCORE_AXIS_NOT_READY: i32 = 1;
/// It has no main power.
pub const SERCORE_AXIS_NO_POWER: i32 = 2;
/// It has power, and no torque.
pub const SERCORE_AXIS_READY: i32 = 3;
/// It has torque, but does not follow: it is starting, or braking after a quick stop.
pub const SERCORE_AXIS_ENABLED: i32 = 4;
/// It is stopping or standing, with torque.
pub const SERCORE_AXIS_HALTED: i32 = 5;
/// It follows the command values.
pub const SERCORE_AXIS_FOLLOWING: i32 = 6;
/// It has shut down. Remove the cause, then call sercore_axis_reset_fault().
pub const SERCORE_AXIS_FAULT: i32 = 7;

/// Removes the torque at once. A moving axis coasts.
pub const SERCORE_STOP_DISABLE: i32 = 0;
/// Brakes the axis to a stop, after which the drive removes the torque.
pub const SERCORE_STOP_QUICK: i32 = 1;
/// Stops the axis and holds it with torque.
pub const SERCORE_STOP_HALT: i32 = 2;

/// The drive follows S-0-0080.
pub const SERCORE_MODE_TORQUE: i32 = 1;
/// It follows S-0-0036.
pub const SERCORE_MODE_VELOCITY: i32 = 2;
/// It follows S-0-0047.
pub const SERCORE_MODE_POSITION: i32 = 3;

/// Gives the caller what `ask` says, or false if the call fails.
fn answer(
    master: Option<&mut Master>,
    address: u16,
    answer: Option<&mut MaybeUninit<bool>>,
    ask: impl FnOnce(&mut Axis<'_>) -> bool,
) -> Status {
    let answer = answer.map(|answer| answer.write(false));
    with(master, |cyclic| {
        let answer = required(answer)?;
        *answer = ask(&mut cyclic.axis(address)?);
        Ok(())
    })
}

/// Switches a drive on, one step per cycle. Call it in each cycle, and set commands only once
/// `following` is true. Until then the position command tracks the feedback, so nothing jumps.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_axis_enable(
    master: Option<&mut Master>,
    address: u16,
    following: Option<&mut MaybeUninit<bool>>,
) -> Status {
    answer(master, address, following, |axis| axis.enable())
}

/// Says whether a drive follows, by its last valid status. A motion should go on through a lost
/// telegram, in which sercore_axis_enable() gives false.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_axis_is_following(
    master: Option<&mut Master>,
    address: u16,
    following: Option<&mut MaybeUninit<bool>>,
) -> Status {
    answer(master, address, following, |axis| axis.is_following())
}

/// Says why a drive does not follow and what to try, as a string that is cut off at `size` bytes.
/// It is empty if the drive follows.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sercore_axis_hindrance(
    master: Option<&mut Master>,
    address: u16,
    text: *mut c_char,
    size: usize,
) -> Status {
    with(master, |cyclic| {
        let mut bytes = [0; 256];
        let room = size.min(bytes.len()).saturating_sub(1);
        if let Some(hindrance) = cyclic.axis(address)?.hindrance() {
            // This fails only by cutting the text off.
            _ = write!(&mut bytes[..room], "{hindrance}");
        }
        // SAFETY: the caller passes `size` bytes.
        unsafe { arguments::copy_out(&bytes, text.cast(), size) }
    })
}

/// Brakes a drive and then switches it off. Call it in each cycle until `off` says that the torque
/// is gone.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_axis_switch_off(
    master: Option<&mut Master>,
    address: u16,
    off: Option<&mut MaybeUninit<bool>>,
) -> Status {
    answer(master, address, off, |axis| axis.switch_off())
}

/// Stops a drive in one of the SERCORE_STOP ways.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_axis_stop(master: Option<&mut Master>, address: u16, how: i32) -> Status {
    with(master, |cyclic| {
        let mut axis = cyclic.axis(address)?;
        match how {
            SERCORE_STOP_DISABLE => axis.disable(),
            SERCORE_STOP_QUICK => axis.quick_stop(),
            SERCORE_STOP_HALT => axis.halt(),
            _ => return Err(Failure::argument(format_args!("{how} is no way to stop"))),
        }
        Ok(())
    })
}

/// Gives one of the SERCORE_AXIS states.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_axis_state(
    master: Option<&mut Master>,
    address: u16,
    state: Option<&mut MaybeUninit<i32>>,
) -> Status {
    let state = state.map(|state| state.write(SERCORE_AXIS_UNKNOWN));
    with(master, |cyclic| {
        *required(state)? = match cyclic.axis(address)?.state() {
            AxisState::NotReady => SERCORE_AXIS_NOT_READY,
            AxisState::NoPower => SERCORE_AXIS_NO_POWER,
            AxisState::Ready => SERCORE_AXIS_READY,
            AxisState::Enabled => SERCORE_AXIS_ENABLED,
            AxisState::Halted => SERCORE_AXIS_HALTED,
            AxisState::Following => SERCORE_AXIS_FOLLOWING,
            AxisState::Fault => SERCORE_AXIS_FAULT,
            _ => SERCORE_AXIS_UNKNOWN,
        };
        Ok(())
    })
}

/// Selects the first of the drive's modes that is of this SERCORE_MODE, if a connection carries its
/// command. sercore_axis_enable() gives false until the drive has confirmed it.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_axis_select(
    master: Option<&mut Master>,
    address: u16,
    mode: i32,
) -> Status {
    with(master, |cyclic| {
        let mode = match mode {
            SERCORE_MODE_TORQUE => OperatingMode::Torque,
            SERCORE_MODE_VELOCITY => OperatingMode::Velocity,
            SERCORE_MODE_POSITION => OperatingMode::Position,
            _ => return Err(Failure::argument(format_args!("{mode} is no kind of mode"))),
        };
        Ok(cyclic.axis(address)?.select(mode)?)
    })
}

/// Selects an operating mode by number: 0 is S-0-0032, 1 is S-0-0033 and so on, up to 7.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_axis_select_mode(
    master: Option<&mut Master>,
    address: u16,
    mode: u8,
) -> Status {
    with(master, |cyclic| Ok(cyclic.axis(address)?.select_mode(mode)?))
}

/// Gives S-0-0051, or S-0-0053 if only that is produced. Other feedback values come from
/// sercore_get_input().
#[unsafe(no_mangle)]
pub extern "C" fn sercore_axis_position(
    master: Option<&mut Master>,
    address: u16,
    position: Option<&mut MaybeUninit<i32>>,
    sample: Option<&mut MaybeUninit<Sample>>,
) -> Status {
    with_sample(master, sample, |cyclic| {
        let input = cyclic.axis(address)?.position()?;
        required(position)?.write(input.last());
        Ok(input.map(drop))
    })
}

/// Sets S-0-0047. Other command values go through sercore_set_output().
#[unsafe(no_mangle)]
pub extern "C" fn sercore_axis_set_position(
    master: Option<&mut Master>,
    address: u16,
    position: i32,
) -> Status {
    with(master, |cyclic| Ok(cyclic.axis(address)?.set_position(position)?))
}
