//! Connections: cyclic data with one producer and any number of consumers.
//!
//! A connection is a [`ConnectionControl`] word followed by the data. The word changes with each
//! production, which tells a consumer that the data is fresh.

mod consumer;
mod producer;
mod setup;

#[doc(hidden)]
pub use consumer::{Consumer, ConsumerState, Reception};
#[doc(hidden)]
pub use producer::Producer;
pub use setup::{ConnectionKind, ConnectionSetup, Contents};

/// Bytes of C-CON.
pub const CONTROL_LEN: u16 = 2;

bitflags::bitflags! {
    /// C-CON, the first word of a connection.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct ConnectionControl: u16 {
        /// The producer has valid data.
        const READY = 1 << 0;
        /// Toggles with each production.
        const NEW_DATA = 1 << 1;
        /// The master copied the data from one line to the other, which took a cycle.
        const DELAYED = 1 << 2;
        /// The producer is synchronized.
        const SYNCHRONIZED = 1 << 3;
        /// The producer pauses on purpose.
        const FLOW_CONTROL = 1 << 4;
        /// Real-time bit 1.
        const REAL_TIME_1 = 1 << 6;
        /// Real-time bit 2.
        const REAL_TIME_2 = 1 << 7;
        const _ = !0;
    }
}

impl ConnectionControl {
    /// The word of a ready producer's production number `count`.
    pub const fn production(count: u32) -> Self {
        let counter = (count % 16) as u16;
        Self::from_bits_retain(counter << 12 | (counter & 1) << 1).union(Self::READY)
    }

    /// The productions so far, modulo 16. Older producers leave it 0.
    pub const fn counter(self) -> u8 {
        (self.bits() >> 12) as u8
    }

    /// Real-time bits 1 and 2.
    pub const fn real_time_bits(self) -> [bool; 2] {
        [self.contains(Self::REAL_TIME_1), self.contains(Self::REAL_TIME_2)]
    }

    /// Sets real-time bits 1 and 2.
    #[must_use]
    pub const fn with_real_time_bits(self, [first, second]: [bool; 2]) -> Self {
        Self::from_bits_retain(self.bits() & !0xC0 | (first as u16) << 6 | (second as u16) << 7)
    }
}
