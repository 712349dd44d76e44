//! Transports and helpers for Linux.
//!
//! [`Vfio`], [`Uio`] and [`Spi`] are [`Bus`](crate::Bus)es. [`RealTime`] prepares the thread that runs the
//! cycle.

mod claim;
mod error;
mod interface;
mod line;
mod mapped;
mod node;
mod packet;
mod realtime;
mod spi;
mod tap;
mod uio;
mod vfio;

pub use error::{SetupError, SetupFault};
pub use mapped::{Bridge, MapOptions, Wait};
#[doc(hidden)]
pub use packet::{Arrival, PacketSocket, Traffic};
#[doc(hidden)]
pub use realtime::Precedence;
pub use realtime::RealTime;
pub use spi::{MAX_SPI_HZ, Spi, Spidev};
#[doc(hidden)]
pub use tap::Tap;
pub use uio::Uio;
pub use vfio::Vfio;

pub use crate::spi::SpiPort;
