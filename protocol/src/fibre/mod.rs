//! Sercos I and II: the fibre ring's rates, line code and telegrams.
//!
//! IDNs, elements, attributes, error codes and the service channel's bits are those of Sercos III.
//! Its parameters count time in microseconds, from the end of the MST.

pub mod fcs;
pub mod line;
pub mod parameter;
mod rate;
mod telegram;

pub use rate::Rate;
pub use telegram::{BROADCAST, Content, Record, Telegram, TelegramError};
