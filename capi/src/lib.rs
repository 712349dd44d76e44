//! The C API of the Sercore master. `include/sercore.h` is generated from this source.
//!
//! References and boxes stand for C's pointers wherever they can, as `Option`s so that null is
//! refused. Each function runs inside [`status::guard`], which no panic leaves.

#![expect(unsafe_code, reason = "this crate is the edge to C")]
#![expect(clippy::missing_safety_doc, reason = "the header states the one rule: valid pointers")]

mod arguments;
mod axis;
mod cyclic;
mod event;
mod growing;
mod master;
mod procedure;
mod raw;
mod request;
mod scaled;
mod status;

use std::ffi::c_char;
use std::mem::MaybeUninit;

use sercore_device::{RealTime, SetupFault};
use sercore_protocol::Idn;

use crate::arguments::required;
use crate::status::{Failure, Status, guard};

/// The version of the library, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn sercore_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Turns a text such as "S-0-1050.1.6" into the 32 bits of that IDN. Those of a plain S-0-xxxx are
/// its number.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sercore_idn(
    text: *const c_char,
    idn: Option<&mut MaybeUninit<u32>>,
) -> Status {
    guard(|| {
        // SAFETY: the caller passes a string.
        let parsed: Idn = arguments::parse(unsafe { arguments::text(text) }?)?;
        required(idn)?.write(parsed.bits());
        Ok(())
    })
}

/// Prepares the calling thread for the cycle: SCHED_FIFO with a `priority` of 1 to 99 (0 leaves
/// it), pinned to `cpu` (-1 leaves it), and with the process's memory locked. Call it before opening.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_real_time(priority: i32, cpu: i32, lock_memory: bool) -> Status {
    guard(|| {
        let mut settings = RealTime::default();
        if priority != 0 {
            let illegal = |_| Failure::argument(format_args!("{priority} is not a priority"));
            settings = settings.with_priority(priority.try_into().map_err(illegal)?);
        }
        if cpu != -1 {
            let illegal = |_| Failure::argument(format_args!("{cpu} is not a CPU"));
            settings = settings.with_cpu(cpu.try_into().map_err(illegal)?);
        }
        if lock_memory {
            settings = settings.with_locked_memory();
        }
        settings.apply().map_err(|error| match error.kind() {
            SetupFault::Setting => Failure::argument(error),
            _ => sercore_device::Error::from(error).into(),
        })
    })
}
