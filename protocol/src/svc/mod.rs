//! The service channel (SVC), which moves parameters four bytes at a time.
//!
//! The master sets [`Control`] and four bytes of info and toggles its handshake bit. The step is
//! over when the slave's [`Status`] is valid, has the same handshake bit and is not busy.

mod attribute;
mod command;
mod error;

use core::fmt;

pub use attribute::{Attribute, Format};
pub use command::{CommandControl, DataStatus};
pub use error::SvcError;

use crate::word::{bytes_at, u16_at};

/// Bytes of one slave's service channel in an MDT or AT.
pub const FIELD_LEN: u16 = 6;
/// The most bytes that a list holds, without its header.
pub const MAX_LIST_LEN: u16 = 65_532;

/// The part of a parameter that a step reads or writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Element {
    /// Abandons the transfer.
    Close,
    /// Writing it opens an IDN; the answer is the [`DataStatus`].
    Idn,
    /// The name, a list of bytes.
    Name,
    /// The [`Attribute`].
    Attribute,
    /// The unit, a list of bytes.
    Unit,
    /// The lowest value of an item.
    Minimum,
    /// The highest value of an item.
    Maximum,
    /// The operation data.
    Data,
}

impl Element {
    /// The element with the low three bits of `number`.
    pub const fn from_number(number: u16) -> Self {
        use Element::{Attribute, Close, Data, Idn, Maximum, Minimum, Name, Unit};
        [Close, Idn, Name, Attribute, Unit, Minimum, Maximum, Data][number as usize & 7]
    }

    /// The number 0-7.
    pub const fn number(self) -> u16 {
        self as u16
    }
}

impl fmt::Display for Element {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = ["close", "IDN", "name", "attribute", "unit", "minimum", "maximum", "data"];
        f.write_str(names[*self as usize])
    }
}

bitflags::bitflags! {
    /// The master's word of a service channel.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Control: u16 {
        /// MHS, toggled for each step.
        const HANDSHAKE = 1 << 0;
        /// The step writes.
        const WRITE = 1 << 1;
        /// The step is the last of its element.
        const LAST = 1 << 2;
        const _ = !0;
    }

    /// The slave's word of a service channel.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Status: u16 {
        /// AHS, which copies MHS when a step has been taken.
        const HANDSHAKE = 1 << 0;
        /// The answer is not ready.
        const BUSY = 1 << 1;
        /// The step failed, and info holds the code.
        const ERROR = 1 << 2;
        /// The slave is serving the channel.
        const VALID = 1 << 3;
        const _ = !0;
    }
}

impl Control {
    /// The step that opens the IDN in info, without MHS.
    pub const OPEN: Self = Self::write(Element::Idn, true);
    /// The step that abandons a transfer, without MHS.
    pub const CLOSE: Self = Self::write(Element::Close, true);

    /// A reading step, without MHS.
    pub const fn read(element: Element, last: bool) -> Self {
        Self::from_bits_retain(element.number() << 3 | (last as u16) << 2)
    }

    /// A writing step, without MHS.
    pub const fn write(element: Element, last: bool) -> Self {
        Self::read(element, last).union(Self::WRITE)
    }

    /// Sets or clears MHS.
    #[must_use]
    pub const fn with_handshake(self, handshake: bool) -> Self {
        Self::from_bits_retain(self.bits() & !1 | handshake as u16)
    }

    /// MHS.
    pub const fn handshake(self) -> bool {
        self.contains(Self::HANDSHAKE)
    }

    /// The element that the step is about.
    pub const fn element(self) -> Element {
        Element::from_number(self.bits() >> 3)
    }
}

impl Status {
    /// AHS.
    pub const fn handshake(self) -> bool {
        self.contains(Self::HANDSHAKE)
    }

    /// Whether the slave has taken the step in `control`, though it may still be busy.
    pub const fn acknowledges(self, control: Control) -> bool {
        self.contains(Self::VALID) && self.handshake() == control.handshake()
    }

    /// Whether the step in `control` is over, so that the error bit and info count.
    pub const fn completes(self, control: Control) -> bool {
        self.acknowledges(control) && !self.contains(Self::BUSY)
    }
}

/// A service channel in an MDT.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Request {
    /// What to do.
    pub control: Control,
    /// The IDN or the data written.
    pub info: [u8; 4],
}

/// A service channel in an AT.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Response {
    /// How far the step has come.
    pub status: Status,
    /// The data read, the data status or the error code.
    pub info: [u8; 4],
}

const fn field(word: u16, [a, b, c, d]: [u8; 4]) -> [u8; FIELD_LEN as usize] {
    let [low, high] = word.to_le_bytes();
    [low, high, a, b, c, d]
}

impl Request {
    /// Reads the first six of `bytes`.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        Some(Self {
            control: Control::from_bits_retain(u16_at(bytes, 0)?),
            info: bytes_at(bytes, 2)?,
        })
    }

    /// The bytes in the MDT.
    pub const fn to_bytes(self) -> [u8; FIELD_LEN as usize] {
        field(self.control.bits(), self.info)
    }
}

impl Response {
    /// The final answer to the step in `control`.
    pub fn answer(control: Control, result: Result<[u8; 4], SvcError>) -> Self {
        let mut status = Status::VALID;
        status.set(Status::HANDSHAKE, control.handshake());
        status.set(Status::ERROR, result.is_err());
        let info = result.unwrap_or_else(|error| u32::from(error.code()).to_le_bytes());
        Self { status, info }
    }

    /// Reads the first six of `bytes`.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        Some(Self {
            status: Status::from_bits_retain(u16_at(bytes, 0)?),
            info: bytes_at(bytes, 2)?,
        })
    }

    /// The bytes in the AT.
    pub const fn to_bytes(self) -> [u8; FIELD_LEN as usize] {
        field(self.status.bits(), self.info)
    }

    /// The outcome of the step in `control`, once it is over.
    pub fn result(self, control: Control) -> Option<Result<[u8; 4], SvcError>> {
        let code = u16::from_le_bytes([self.info[0], self.info[1]]);
        let failed = self.status.contains(Status::ERROR);
        self.status
            .completes(control)
            .then(|| if failed { Err(SvcError::from_code(code)) } else { Ok(self.info) })
    }
}

/// The first step of a list. Both lengths are bytes, without this header.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ListHeader {
    /// The bytes that follow.
    pub length: u16,
    /// The most that the slave can hold. It means nothing in a list that is written.
    pub capacity: u16,
}

impl ListHeader {
    /// Takes the info of the first step.
    pub const fn from_bytes([a, b, c, d]: [u8; 4]) -> Self {
        Self { length: u16::from_le_bytes([a, b]), capacity: u16::from_le_bytes([c, d]) }
    }

    /// The info of the first step.
    pub const fn to_bytes(self) -> [u8; 4] {
        ((self.capacity as u32) << 16 | self.length as u32).to_le_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Idn;

    #[test]
    fn control_words_match_known_steps() {
        let words = [
            Control::OPEN,
            Control::CLOSE,
            Control::write(Element::Data, true),
            Control::write(Element::Data, false),
            Control::read(Element::Data, true),
            Control::read(Element::Data, false),
            Control::read(Element::Attribute, true),
        ];
        assert_eq!(words.map(|word| word.bits()), [0x0E, 0x06, 0x3E, 0x3A, 0x3C, 0x38, 0x1C]);
        let info = Idn::CYCLE_TIME.bits().to_le_bytes();
        let open = Request { control: Control::OPEN.with_handshake(true), info };
        assert_eq!(open.to_bytes(), [0x0F, 0, 0xEA, 3, 0, 0]);
        assert_eq!(Request::parse(&open.to_bytes()), Some(open));
    }

    #[test]
    fn an_answer_counts_only_when_the_step_is_over() {
        let step = Control::OPEN.with_handshake(true);
        let result = |status| Response::parse(&[status, 0, 0x01, 0x10, 0, 0]).unwrap().result(step);
        assert_eq!([result(0x05), result(0x0C), result(0x0F)], [None; 3]);
        assert_eq!(result(0x09), Some(Ok([0x01, 0x10, 0, 0])));
        assert_eq!(result(0x0D), Some(Err(SvcError::NoSuchIdn)));
        let answer = Response::answer(step, Err(SvcError::NoSuchIdn));
        assert_eq!(answer.to_bytes(), [0x0D, 0, 0x01, 0x10, 0, 0]);
    }

    #[test]
    fn a_list_starts_with_its_length() {
        let header = ListHeader { length: 4, capacity: 128 };
        assert_eq!(header.to_bytes(), [4, 0, 0x80, 0]);
        assert_eq!(ListHeader::from_bytes([4, 0, 0x80, 0]), header);
    }
}
