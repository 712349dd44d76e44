//! A cycle-accurate Sercos III network simulator.
//!
//! A [`Simulation`] builds the network of a file: a core with its own oscillator in each node, PHYs
//! and cables between them, and the slave stack on each slave's host. The caller is the master's
//! host. It runs ordinary blocking code on a [`SimBus`], and simulated time passes in each access.
//! The same file and the same calls give the same run.
//!
//! ```
//! use sercore_files::{Network, network::Slave};
//! use sercore_protocol::Phase;
//! use sercore_sim::{Engine, Fault, Simulation};
//!
//! let network = Network::new(250_000, [Slave::drive(1), Slave::drive(2)]);
//! let simulation = Simulation::new(&network, Engine::Soft)?;
//! let mut master = simulation.master()?;
//! master.go_to(Phase::Cp4)?;
//!
//! simulation.apply(Fault::Cut(1));
//! for _ in 0..5 {
//!     master.step()?;
//! }
//! assert!(master.slaves().map(|slave| slave.valid).eq([true, false]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod builder;
mod device;
mod error;
mod events;
mod fabric;
mod fault;
mod host;
mod lane;
mod lock_step;
mod pcapng;
mod phy;
mod rtl;
mod simulation;
#[cfg(unix)]
mod socket;
mod soft;
mod tap;
mod wiring;
mod world;

pub use builder::{Builder, Engine};
pub use device::{SimDevice, SimSlave};
pub use error::Error;
pub use fault::{Damage, Direction, Fault};
pub use host::SimBus;
pub use pcapng::PcapngCapture;
pub use rtl::{Change, Edge, Pin, Processor, Profile, Work};
pub use simulation::Simulation;
pub use tap::CapturedFrame;

// For the `sercore` command, and for the tests and measurements of the core.
#[cfg(unix)]
#[doc(hidden)]
pub use socket::{MasterSocket, SocketError};
#[doc(hidden)]
pub use {
    lane::Traffic,
    lock_step::{LockStep, MessageError},
    phy::{LINK_NS, PHY_PAIR_NS},
    rtl::{Measurements, Verilated},
    simulation::VcdDump,
};
