//! Transports and helpers for Linux.
//!
//! [`Vfio`] and [`Spi`] are [`Bus`](crate::Bus)es. [`RealTime`] prepares the thread that runs the
//! cycle.

mod claim;
mod error;
mod interface;
mod line;
mod packet;
mod realtime;
mod spi;
mod tap;
mod vfio;

pub use error::{SetupError, SetupFault};
#[doc(hidden)]
pub use packet::{Arrival, PacketSocket, Traffic};
#[doc(hidden)]
pub use realtime::Precedence;
pub use realtime::RealTime;
pub use spi::{MAX_SPI_HZ, Spi, SpiPort, Spidev};
#[doc(hidden)]
pub use tap::Tap;
pub use vfio::{Vfio, Wait};
