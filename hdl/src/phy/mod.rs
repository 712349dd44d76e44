//! Adapters between PHY pins and the nibble stream.

mod elastic;
#[cfg(test)]
mod link_tests;
mod mii;
mod pad;
mod rgmii;
mod ring;
mod rmii;
#[cfg(test)]
mod tests;

#[cfg(test)]
pub use elastic::{ReceiveCrossing, SendCrossing};
pub use mii::{MiiAdapter, MiiPins};
pub use pad::{Family, IoCells};
pub use rgmii::{RgmiiAdapter, RgmiiPins};
pub use rmii::{RmiiAdapter, RmiiPins};

/// The mean time that a nibble spends in an adapter, which the core takes out of its timing.
#[derive(Clone, Copy, Debug)]
pub struct Latency {
    /// From the stream to the pins.
    pub send_ns: u16,
    /// From the pins to the stream.
    pub receive_ns: u16,
}
