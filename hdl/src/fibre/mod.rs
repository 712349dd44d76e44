//! The line stages of a Sercos I/II fibre ring: from light to bytes, and back.
//!
//! ```text
//! rx -> ClockRecovery -> Destuffer -> Deframer -> incoming
//!            | bits (a master has a BitTimer and 1s)
//!            v
//! outgoing -> Enframer -> LineEncoder -> tx
//! ```
//!
//! They run on one clock of at least six times the bit rate. `rate` is 0 for 2 Mbit/s, and each
//! step doubles it.

mod bit_timer;
mod deframer;
mod destuffer;
mod encoder;
mod enframer;
mod fcs;
mod line;
mod recovery;
mod signals;
#[cfg(test)]
mod tests;
