//! The cyclic data, between sercore_receive() and sercore_send() in CP4.

use std::ffi::c_void;
use std::mem::MaybeUninit;

use sercore_master::{CyclicData, Idn};

use crate::arguments::{self, required, same_size};
use crate::master::{self, Master};
use crate::status::{Failure, Result, SERCORE_ERROR_PHASE, Status};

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

pub(crate) fn with(
    master: Option<&mut Master>,
    body: impl FnOnce(&mut CyclicData<'_>) -> Result,
) -> Status {
    master::with(master, |stack| {
        let not_running = || Failure::new(SERCORE_ERROR_PHASE, "this needs the bus in CP4");
        body(&mut stack.data().ok_or_else(not_running)?)
    })
}

/// Gives the caller an input. `read` hands its value over, and returns how good that is.
pub(crate) fn with_sample(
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
