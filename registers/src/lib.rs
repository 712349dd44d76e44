//! The register map of the Sercore controller, stated once.
//!
//! The HDL decoder, the driver, the software controller, the C header and the register page of the
//! manual all derive from this crate.

#![no_std]

#[macro_use]
mod model;

mod c_header;
pub mod map;
mod markdown;
pub mod memory;
mod values;

pub use c_header::CHeader;
pub use markdown::Markdown;
pub use model::{Access, Area, Enumeration, Field, Register, Value};
pub use values::{Cause, Color, CycleSource, ENUMERATIONS, RangeAction, TestSignal, TimerAction};

/// What `IDENTITY` reads: the bytes of "SER3".
pub const IDENTITY: u32 = u32::from_le_bytes(*b"SER3");
/// Changes when a driver written for an earlier map would stop working.
pub const MAJOR_VERSION: u32 = 1;
/// Changes when registers are added.
pub const MINOR_VERSION: u32 = 0;
/// Size of the address window.
pub const WINDOW_BYTES: u32 = 0x1_0000;
/// Period of the core clock.
pub const CLOCK_NS: u32 = 20;
/// The timers gain or lose `RATE.MAGNITUDE` nanoseconds in `2^RATE_BITS` clocks.
pub const RATE_BITS: u32 = 22;
