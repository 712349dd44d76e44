//! The Sercore Sercos III controller in RustHDL.
//!
//! [`Options`] chooses a master or a slave, its PHY interface and its host port, and generates it
//! as [`Verilog`]. A [`Board`] puts it in a top with a PLL, resets and the PHYs' set-up. A
//! [`Model`] runs the same source under RustHDL's own simulator.

mod board;
mod controller;
mod core;
mod export;
mod host;
mod memory;
mod model;
mod options;
mod phy;
mod port;
#[cfg(test)]
mod proofs;
mod signals;
mod timing;
mod uc;

pub use crate::core::Role;
pub use board::{Board, BoardError, Family, LinkSource, Mdio};
pub use export::{Direction, Port, Verilog};
pub use model::Model;
pub use options::{Host, OptionError, Options, Phy};
