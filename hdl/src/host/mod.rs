//! Host ports: each turns a bus into accesses on the core's [`HostPort`](crate::signals::HostPort).

mod axi;
mod memory_bus;
mod spi;
#[cfg(test)]
mod tests;

pub use axi::{AxiPins, AxiPort};
pub use memory_bus::{MemoryPins, MemoryPort};
pub use spi::{SpiPins, SpiPort};
