//! A Sercos III slave stack for the Sercore controller. It needs neither `std` nor an allocator.
//!
//! A [`Slave`] joins a controller to a [`Device`]. It follows the master's phases, serves the
//! parameters, keeps the clock in step and exchanges the connections. [`drive`] and [`io`] hold
//! ready-made devices; [`parameter`] declares the parameters of your own.
//!
//! ```no_run
//! use core::time::Duration;
//!
//! use sercore_driver::Bus;
//! use sercore_slave::drive::Drive;
//! use sercore_slave::{Config, Error, Slave};
//!
//! fn run(bus: impl Bus) -> Result<(), Error> {
//!     let mut slave = Slave::new(bus, Config::new(11), Drive::new())?;
//!     loop {
//!         slave.wait(Duration::from_millis(100))?;
//!         slave.step()?;
//!     }
//! }
//! ```
//!
//! The feature `ip` adds answers to ARP and ping in the UC channel, and servers for S/IP and TFTP. The feature `small` suits
//! processors with little memory: a slave then has at most 4 connections of 16 IDNs in 512 bytes
//! each way, and S-0-0095 has no texts for the standard diagnostic numbers.

#![cfg_attr(not(test), no_std)]

#[cfg(feature = "alloc")]
extern crate alloc;

mod bus;
mod config;
mod device;
pub mod drive;
mod error;
mod fuzz;
pub mod io;
mod node;
pub mod parameter;
mod quirks;
mod standard;
mod sync;

pub use bus::Slave;
#[cfg(feature = "ip")]
pub use bus::ip;
pub use config::{Config, NamePlate, Sampling};
pub use device::{Commands, Cycle, Device, Diagnostic, Direction};
pub use error::Error;
#[doc(hidden)]
pub use {fuzz::fuzz_service_channel, quirks::Quirks};
