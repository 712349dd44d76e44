//! The Sercore Sercos III controller in RustHDL.
//!
//! [`Options`] chooses a master or a slave, its PHY interface and its host port, and generates it
//! as [`Verilog`]. The manual's integration page describes its ports and clocks.

mod board;
mod constants;
mod controller;
mod core;
mod export;
#[cfg(test)]
mod fibre;
mod fields;
mod host;
mod loss_filter;
mod mdio;
mod memory;
mod model;
#[cfg(test)]
mod native;
mod options;
mod phy;
mod port;
#[cfg(test)]
mod proofs;
mod signals;
mod soc;
mod timing;
mod uc;

#[doc(hidden)]
pub use board::{Board, BoardError, LinkSource};
pub use export::{Direction, Port, Verilog};
pub use mdio::Mdio;
#[doc(hidden)]
pub use model::Model;
pub use options::{Host, OptionError, Options, Phy, Role};
#[doc(hidden)]
pub use phy::Family;
#[doc(hidden)]
pub use soc::{Firmware, FirmwareError, Soc};
