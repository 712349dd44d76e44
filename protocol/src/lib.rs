//! Everything on a Sercos III cable: telegrams, IDNs, control words and timing.
//!
//! The crate needs neither `std` nor an allocator and does no I/O. Times are nanoseconds, and
//! offsets are bytes from the start of a telegram's payload.
//!
//! Where the protocol leaves no room for another value or field, an enum is exhaustive and a struct
//! can be written as a literal.
//!
//! ```
//! use sercore_protocol::frame::{self, Frame, Header};
//! use sercore_protocol::{Channel, Phase, Telegram};
//!
//! let header = Header::new(Channel::Primary, Telegram::MDT0, Phase::Cp4).with_cycle(3);
//! let mut buffer = [0; frame::MAX_LEN];
//! let bytes = frame::build(&mut buffer, [2, 0, 0, 0, 0, 1], header, &[0; 40])?;
//! assert_eq!(bytes[14..20], [0x20, 0x34, 0x6D, 0xAF, 0xE2, 0xEF]);
//! assert_eq!(Frame::parse(frame::strip_fcs(bytes)?)?.header(), header);
//! # Ok::<(), frame::FrameError>(())
//! ```

#![no_std]

#[cfg(test)]
extern crate std;

pub mod class;
pub mod connection;
pub mod cp0;
pub mod cp1;
pub mod device;
pub mod diagnosis;
pub mod drive;
#[doc(hidden)]
pub mod fibre;
pub mod frame;
#[doc(hidden)]
pub mod hot_plug;
mod idn;
pub mod io;
#[doc(hidden)]
pub mod layout;
mod port;
pub mod position;
pub mod scaling;
#[doc(hidden)]
pub mod sip;
pub mod svc;
mod telegram;
pub mod time;
pub mod timing;
mod word;

pub use idn::{Idn, ParseIdnError};
pub use port::{Channel, Port};
pub use telegram::{Phase, Telegram};

/// The highest Sercos address, which is also the most slaves that a network holds.
pub const MAX_SLAVES: u16 = 511;
