//! Sercos III telegrams, IDNs, control words, layout and timing.

#![no_std]

pub mod layout;
mod port;
mod telegram;
pub mod timing;

pub use port::Port;
pub use telegram::{Phase, Telegram};
