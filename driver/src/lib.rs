//! Userspace driver for the Sercore Sercos III controller.
//!
//! A [`Bus`] reaches a core. A [`Controller`] on it sets up telegrams and timers and exchanges
//! images, for either role. [`TelegramBuffers`] is the short way for a master stack that builds
//! whole telegrams itself. Nothing here allocates.

#![cfg_attr(not(feature = "linux"), no_std)]

mod buffers;
mod bus;
mod controller;
mod dma;
mod error;
mod feature;
mod images;
#[cfg(any(feature = "linux", feature = "embedded-hal"))]
mod line;
#[cfg(feature = "linux")]
pub mod linux;
mod phy;
mod ports;
mod probes;
mod ranges;
mod schedule;
mod servo;
#[cfg(any(feature = "linux", feature = "embedded-hal"))]
mod spi;
mod time;
mod uc;

#[cfg(test)]
mod recording_bus;

pub use buffers::{CycleTiming, TelegramBuffers};
pub use bus::{Bus, BusError, DmaMemory};
pub use controller::{Causes, Controller, Info, Role, Status};
pub use error::Error;
pub use feature::Feature;
pub use images::ImageStatus;
pub use ports::{MstHeader, MstTime, Path, PortErrors};
pub use probes::{ProbeEdge, ProbeStamp};
pub use ranges::{Range, Selection};
pub use schedule::Schedule;
pub use sercore_registers::memory::{COPY_BYTES, IMAGE_STATUS_BYTES};
pub use sercore_registers::{Color, CycleSource, RangeAction, TestSignal, TimerAction};
#[doc(hidden)]
pub use servo::Servo;
#[cfg(feature = "embedded-hal")]
pub use spi::{HalSpi, NoInterrupt};
pub use uc::MAX_UC_FRAME;
