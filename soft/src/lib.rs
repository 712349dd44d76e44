//! The Sercore controller in software, behind the same registers.
//!
//! A [`Core`] does frame by frame what the hardware does nibble by nibble, in either role. It has
//! no I/O and no clock of its own: whoever drives it says what time it is, hands it the frames that
//! arrive and takes those that it sends.
//!
//! ```
//! use sercore_driver::{Controller, CycleTiming, Role, TelegramBuffers};
//! use sercore_protocol::Phase;
//! use sercore_soft::{Core, Options};
//!
//! let core = Core::new(Options::new(Role::Master));
//! let mut buffers = TelegramBuffers::new(Controller::open(core)?, [2, 0, 0, 0, 0, 1])?;
//! buffers.configure([40, 0, 0, 0, 1024, 0, 0, 0], CycleTiming::new(1_000_000, 300_000, 600_000))?;
//! buffers.send(Phase::Cp0, false)?;
//! buffers.wait()?;
//!
//! let mdt0 = buffers.controller().bus_mut().transmit().unwrap();
//! // A primary MDT0 of CP0, in cycle 1.
//! assert_eq!(mdt0.frame.bytes()[12..16], [0x88, 0xCD, 0x20, 0x10]);
//! # Ok::<(), sercore_driver::Error>(())
//! ```

mod clock;
mod descriptors;
#[cfg(feature = "linux")]
mod ethernet;
mod events;
mod extended;
mod frame;
mod images;
mod node;
mod options;
mod receiver;
mod registers;
mod sender;
mod timer;
mod uc;

#[cfg(feature = "linux")]
pub use ethernet::{Cables, Ethernet, Lateness};
pub use frame::{FORWARD_NS, Frame, HEADER_NS, Sent};
pub use node::{Core, Pins};
pub use options::Options;

/// The time of something that is not going to happen.
const NEVER: u64 = u64::MAX;
