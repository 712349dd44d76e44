//! The UC channel: ordinary Ethernet frames, stored and forwarded in the window between telegrams.
//!
//! ```text
//! port 1 -> intake -> queue -+-> outlet -> port 2        (and the other way)
//!                            +-> host        ^
//!                     host -> queue ---------+
//! ```

mod addresses;
mod appender;
mod channel;
mod courier;
mod framer;
mod intake;
mod outlet;
mod port;
mod queue;
mod send_queue;

pub use channel::UcChannel;
