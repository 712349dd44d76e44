//! Host ports: each turns a bus into accesses on the core's [`HostPort`](crate::signals::HostPort).

mod axi;
mod dma;
mod memory_bus;
mod pcie;
mod spi;
mod spi_check;
#[cfg(test)]
mod tests;
mod wishbone;

pub use axi::{AxiPins, AxiPort};
pub use dma::Dma;
pub use memory_bus::{MemoryPins, MemoryPort};
pub use pcie::{PcieEndpoint, PciePins};
pub use spi::{SpiPins, SpiPort};
pub use wishbone::{WishbonePins, WishbonePort};
