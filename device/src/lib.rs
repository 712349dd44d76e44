//! Opens a Sercore controller by its name: VFIO, UIO, SPI, network cards or the simulator.
//!
//! ```no_run
//! use sercore_master::{Network, Phase};
//!
//! let network = Network::read("cell.toml")?;
//! let mut master = sercore_device::open_master(&"vfio:0000:03:00.0".parse()?, &network)?;
//! master.go_to(Phase::Cp4)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod device;
mod movable;
mod name;
mod tap;
mod tuning;

pub use device::{Device, Error};
pub use movable::{MovableDevice, open_movable_master};
pub use name::{DeviceName, NameError};
pub use sercore_driver::linux::{RealTime, SetupError, SetupFault};
pub use tap::TapBridge;
pub use tuning::open_master;
