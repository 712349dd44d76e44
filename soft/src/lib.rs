//! The Sercore controller in software, behind the same registers.
//!
//! With the feature `linux`, `Ethernet` is a master's controller on ordinary network cards. It is a
//! [`Bus`](sercore_driver::Bus), so the driver and the master stack run on it unchanged.
//!
//! Inside, a `Core` does frame by frame what the hardware does nibble by nibble, in either role. It
//! has no I/O and no clock: whoever drives it says what time it is, hands it the frames that arrive
//! and takes those that it sends. The simulator's software engine is made of such cores.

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
pub use ethernet::{Ethernet, Lateness};

// For the simulator and the `sercore` command.
#[cfg(feature = "linux")]
#[doc(hidden)]
pub use ethernet::Cables;
#[doc(hidden)]
pub use {
    frame::{FORWARD_NS, Frame, HEADER_NS, Sent},
    node::Core,
    options::Options,
};

/// The time of something that is not going to happen.
const NEVER: u64 = u64::MAX;
