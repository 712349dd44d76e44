//! A cycle-accurate Sercos III network simulator.
//!
//! A [`Simulation`] builds the network of a file: a core with its own oscillator in each node, PHYs
//! and cables between them, and the slave stack on each slave's host. The caller is the master's
//! host. It runs ordinary blocking code on a [`SimBus`], and simulated time passes in each access.
//! The same file and the same calls give the same run.

mod builder;
mod error;
mod events;
mod fabric;
mod fault;
mod host;
mod lane;
mod lock_step;
mod pcapng;
mod rtl;
mod simulation;
mod soft;
mod tap;
mod wiring;
mod world;

pub use builder::{Builder, Engine};
pub use error::Error;
pub use fault::{Damage, Direction, Fault};
pub use host::{SimBus, SimSlave};
pub use lane::Traffic;
pub use lock_step::{LockStep, MessageError};
pub use pcapng::PcapngCapture;
pub use rtl::{Edge, Measurements, Pin, Verilated};
pub use simulation::Simulation;
pub use tap::CapturedFrame;
pub use wiring::{LINK_NS, PHY_PAIR_NS};
