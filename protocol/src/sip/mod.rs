//! S/IP, which carries parameters over TCP and finds devices over UDP.
//!
//! A message is a transaction ID, a type and a body, little-endian and without padding. Nothing
//! states its length, so a reader parses what it has and is told if more must come.

mod answer;
mod reader;
mod request;
#[cfg(test)]
mod tests;

pub use answer::{Answer, Description, Exception, Node};
pub use request::Request;

use crate::Idn;

/// For both TCP and UDP.
pub const PORT: u16 = 35_021;
/// No message that parses is longer: WriteDataBits with the longest list.
pub const MAX_MESSAGE_LEN: usize = 20 + 2 * u16::MAX as usize;

/// The types of the messages. An answer has that of its request plus one, but for Browse.
pub mod kind {
    pub const CONNECT: u32 = 63;
    pub const PING: u32 = 65;
    pub const EXCEPTION: u32 = 67;
    pub const BUSY: u32 = 68;
    pub const READ_EVERYTHING: u32 = 69;
    pub const READ_ONLY_DATA: u32 = 71;
    pub const READ_DESCRIPTION: u32 = 73;
    pub const WRITE_DATA: u32 = 83;
    pub const WRITE_DATA_BITS: u32 = 85;
    pub const READ_DATA_STATUS: u32 = 87;
    pub const BROWSE: u32 = 91;
    pub const IDENTIFY: u32 = 93;
    pub const BROWSED: u32 = 100;
}

/// What our servers offer on TCP, as Connect's answer lists it. The last two write.
pub const OFFERS: [[u8; 4]; 7] = [
    kind::PING.to_le_bytes(),
    kind::READ_DATA_STATUS.to_le_bytes(),
    kind::READ_DESCRIPTION.to_le_bytes(),
    kind::READ_EVERYTHING.to_le_bytes(),
    kind::READ_ONLY_DATA.to_le_bytes(),
    kind::WRITE_DATA.to_le_bytes(),
    kind::WRITE_DATA_BITS.to_le_bytes(),
];

/// A message at the start of some bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parsed<T> {
    pub id: u32,
    pub body: T,
    /// The bytes that it took.
    pub length: usize,
}

/// Why bytes do not start with a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Flaw {
    /// They may yet, once there are at least so many.
    #[error("a message that is cut short")]
    Incomplete(usize),
    #[error("a message of the unknown type {kind}")]
    UnknownType { id: u32, kind: u32 },
    #[error("a length of {length} bytes, which no parameter has")]
    TooLong { id: u32, length: u32 },
}

/// A parameter of one of a device's slaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Target {
    /// It counts from 0, and is not the Sercos address.
    pub slave: u16,
    pub extension: u16,
    pub idn: Idn,
}

/// What a client asks for in Connect, or what the server grants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Terms {
    pub version: u32,
    /// Within this time the server sends an answer, or Busy.
    pub busy_ms: u32,
    /// After this time without a request it closes the connection.
    pub lease_ms: u32,
}

impl Terms {
    /// What our client asks for, and what holds at our servers until Connect.
    pub const USUAL: Self = Self { version: 1, busy_ms: 2000, lease_ms: 10_000 };

    /// What our servers grant, or `None` for another version.
    pub fn granted(self) -> Option<Self> {
        (self.version == Self::USUAL.version).then(|| Self {
            busy_ms: self.busy_ms.clamp(100, 60_000),
            lease_ms: self.lease_ms.clamp(1000, 60_000),
            ..self
        })
    }

    /// When to send Busy. Some clients give up at exactly the agreed time.
    pub const fn busy_after_ms(self) -> u32 {
        self.busy_ms / 2
    }

    fn write(self, out: &mut impl FnMut(&[u8])) {
        words(out, &[self.version, self.busy_ms, self.lease_ms]);
    }
}

/// Changes the bits of `present` that are set in `mask` to those of `data`.
pub fn merge_bits(present: &mut [u8], data: &[u8], mask: &[u8]) {
    for ((byte, new), mask) in present.iter_mut().zip(data).zip(mask) {
        *byte = *byte & !mask | new & mask;
    }
}

fn words(out: &mut impl FnMut(&[u8]), words: &[u32]) {
    words.iter().for_each(|word| out(&word.to_le_bytes()));
}

fn counted(out: &mut impl FnMut(&[u8]), bytes: &[u8]) {
    words(out, &[bytes.len() as u32]);
    out(bytes);
}
