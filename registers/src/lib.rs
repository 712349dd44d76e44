//! The register map of the Sercore controller, stated once.
//!
//! The HDL decoder, the driver, the software controller, the C header and the register page of the
//! manual all derive from this crate. Only a driver of your own needs it directly.
//!
//! ```
//! use sercore_registers::map::telegrams::{self, ENABLE, PHASE};
//!
//! let word = ENABLE.put(0x11) | PHASE.put(4);
//! assert_eq!((telegrams::OFFSET, word, PHASE.get(word)), (0x20, 0x411, 4));
//! ```

#![no_std]

#[macro_use]
mod model;

mod c_header;
pub mod dma;
pub mod map;
mod markdown;
pub mod memory;
pub mod soc;
pub mod spi;
#[cfg(test)]
mod tests;
mod values;

pub use model::{Area, Field};
pub use values::{Cause, Color, CycleSource, FetchOutcome, RangeAction, TestSignal, TimerAction};

#[doc(hidden)]
pub use {
    c_header::CHeader,
    markdown::Markdown,
    model::{Access, Register},
};

/// What `IDENTITY` reads: the bytes of "SER3".
pub const IDENTITY: u32 = u32::from_le_bytes(*b"SER3");
/// Changes when a driver written for an earlier map would stop working.
pub const MAJOR_VERSION: u32 = 1;
/// Changes when registers are added.
pub const MINOR_VERSION: u32 = 1;
/// Size of the address window.
pub const WINDOW_BYTES: u32 = 0x1_0000;
/// Period of the core clock.
pub const CLOCK_NS: u32 = 20;
/// The timers gain or lose `RATE.MAGNITUDE` nanoseconds in `2^RATE_BITS` clocks.
pub const RATE_BITS: u32 = 22;
