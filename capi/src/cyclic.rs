//! The cyclic data, between sercore_receive() and sercore_send() in CP4.

use std::ffi::c_void;
use std::mem::MaybeUninit;

use sercore_master::{AxisState, CyclicData, Idn};

use crate::arguments::{self, required, same_size};
use crate::master::{self, Master};
use crate::status::{Failure, Result, SERCORE_ERROR_PHASE, Status};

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
/// It has shut down. Remove the cause, then call sercore_recover().
pub const SERCORE_AXIS_FAULT: i32 = 7;

/// Removes the torque at once. A moving axis coasts.
pub const SERCORE_STOP_DISABLE: i32 = 0;
/// Brakes the axis to a stop, after which the drive removes the torque.
pub const SERCORE_STOP_QUICK: i32 = 1;
/// Stops the axis and holds it with torque.
pub const SERCORE_STOP_HALT: i32 = 2;

/// Whether a value from a slave can be trusted. If not, it is the last one that could.
///
/// A call that fails marks it as not valid. Its size never changes.
#[repr(C)]
pub struct Sample {
    /// The bus cycles since it came: 0 if it is from this cycle, UINT64_MAX if none has come.
    pub age: u64,
    /// Whether it is the slave's latest production, and came undamaged and on time.
    pub valid: bool,
    pub reserved: [u8; 7],
}

fn with(master: Option<&mut Master>, body: impl FnOnce(&mut CyclicData<'_>) -> Result) -> Status {
    master::with(master, |stack| {
        let not_running = || Failure::new(SERCORE_ERROR_PHASE, "this needs the bus in CP4");
        body(&mut stack.data().ok_or_else(not_running)?)
    })
}

/// Gives the caller an input. `read` hands its value over, and returns how good that is.
fn with_sample(
    master: Option<&mut Master>,
    sample: Option<&mut MaybeUninit<Sample>>,
    read: impl FnOnce(&mut CyclicData<'_>) -> Result<sercore_master::Sample<()>>,
) -> Status {
    let unknown = Sample { age: u64::MAX, valid: false, reserved: [0; 7] };
    let sample = sample.map(|sample| sample.write(unknown));
    with(master, |cyclic| {
        let (sample, input) = (required(sample)?, read(cyclic)?);
        (sample.age, sample.valid) = (input.age, input.valid);
        Ok(())
    })
}

/// Copies a parameter that the slave produces. `size` must be that of the parameter.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sercore_get_input(
    master: Option<&mut Master>,
    address: u16,
    idn: u32,
    data: *mut c_void,
    size: usize,
    sample: Option<&mut MaybeUninit<Sample>>,
) -> Status {
    with_sample(master, sample, |cyclic| {
        let slave = cyclic.slave(address)?;
        let input = slave.input_bytes(Idn::from_bits(idn))?;
        same_size(size, input.last().len())?;
        // SAFETY: the caller passes `size` bytes.
        unsafe { arguments::copy_out(input.last(), data, size) }?;
        Ok(input.map(drop))
    })
}

/// Sets a parameter that the slave consumes. It keeps its value from cycle to cycle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sercore_set_output(
    master: Option<&mut Master>,
    address: u16,
    idn: u32,
    data: *const c_void,
    size: usize,
) -> Status {
    with(master, |cyclic| {
        let mut slave = cyclic.slave(address)?;
        let bytes = slave.output_bytes(Idn::from_bits(idn))?;
        same_size(size, bytes.len())?;
        // SAFETY: the caller passes `size` bytes.
        bytes.copy_from_slice(unsafe { arguments::bytes(data, size) }?);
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
    let following = following.map(|following| following.write(false));
    with(master, |cyclic| {
        let following = required(following)?;
        *following = cyclic.axis(address)?.enable();
        Ok(())
    })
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

/// Selects an operating mode: 0 is S-0-0032, 1 is S-0-0033 and so on, up to 7.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_axis_select_mode(
    master: Option<&mut Master>,
    address: u16,
    mode: u8,
) -> Status {
    with(master, |cyclic| Ok(cyclic.axis(address)?.select_mode(mode)?))
}

/// Gives S-0-0051. Other feedback values come from sercore_get_input().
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

/// Lets an I/O device's outputs follow the master, or makes them safe.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_io_activate(
    master: Option<&mut Master>,
    address: u16,
    active: bool,
) -> Status {
    with(master, |cyclic| {
        cyclic.io(address)?.activate_outputs(active);
        Ok(())
    })
}

/// Gives an input channel: 0 or 1 if it is digital. Slots count from 1 and channels from 0.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_io_input(
    master: Option<&mut Master>,
    address: u16,
    slot: u8,
    channel: u16,
    value: Option<&mut MaybeUninit<i32>>,
    sample: Option<&mut MaybeUninit<Sample>>,
) -> Status {
    with_sample(master, sample, |cyclic| {
        let input = cyclic.io(address)?.input(slot, channel)?;
        required(value)?.write(input.last());
        Ok(input.map(drop))
    })
}

/// Sets an output channel to the low bits of `value`.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_io_set_output(
    master: Option<&mut Master>,
    address: u16,
    slot: u8,
    channel: u16,
    value: i32,
) -> Status {
    with(master, |cyclic| Ok(cyclic.io(address)?.set_output(slot, channel, value)?))
}
