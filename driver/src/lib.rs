//! Userspace driver for the Sercore Sercos III controller.

#![cfg_attr(not(feature = "linux"), no_std)]

mod bus;
#[cfg(feature = "linux")]
pub mod linux;

pub use bus::{Bus, BusError};
