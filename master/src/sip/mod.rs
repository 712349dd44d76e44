//! S/IP: the parameters of slaves over TCP, while their bus runs.
//!
//! A [`Server`] offers the slaves of a [`Master`](crate::Master). A [`Client`] reaches them, or a
//! device under another maker's controller, with the same [`Parameters`](crate::Parameters).
//!
//! ```no_run
//! use sercore_master::{Idn, sip};
//!
//! let client = sip::Client::connect("192.168.0.10").wait()?;
//! let position: i32 = client.slave(11)?.read(Idn::standard(51)).wait()?;
//! # Ok::<(), sercore_master::Error>(())
//! ```

mod answers;
mod caller;
mod client;
mod connection;
mod conversation;
mod fuzz;
mod line;
mod server;
#[cfg(test)]
mod tests;

pub use answers::Access;
pub use client::Client;
#[doc(hidden)]
pub use fuzz::fuzz;
pub use sercore_protocol::sip::PORT;
pub use server::Server;
#[doc(hidden)]
pub use server::listen_address;
