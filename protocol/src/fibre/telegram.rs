//! MST, MDT and AT. None has a type or length field.

use super::fcs;
use crate::Phase;
use crate::drive::{DriveControl, DriveStatus};
use crate::svc::{Control, Request, Response, Status};
use crate::word::{bytes_at, u16_at};

/// The address of the MST, and of the MDT from CP3 on.
pub const BROADCAST: u8 = 0xFF;

/// Why bytes are not a telegram.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TelegramError {
    /// There is no room for address, data and FCS. Fill that is cut can look like that.
    #[error("it is shorter than any telegram")]
    Scrap,
    /// The FCS is wrong.
    #[error("its FCS is wrong")]
    Fcs,
    /// The FCS is right, but no telegram has that address, length or phase.
    #[error("it has an illegal address, length or phase")]
    Illegal,
}

/// What a telegram is, as far as its bytes tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    /// An MST. Its end is time zero of the cycle.
    Mst(Phase),
    /// The MDT of CP3 and CP4, with a record for each drive.
    Mdt,
    /// A drive's AT or, in CP1 and CP2, an MDT to it. Only their time tells those apart.
    Drive(u8, Record),
}

/// A telegram with a right FCS, and a legal address and length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Telegram<'a> {
    content: Content,
    data: &'a [u8],
}

impl<'a> Telegram<'a> {
    /// The bytes of an MST, from address to FCS.
    pub const MIN_LEN: usize = 2 + fcs::LEN;
    /// The bytes of the longest MDT.
    pub const MAX_LEN: usize = 1 + 65_534 + fcs::LEN;

    /// Checks the bytes between two delimiters.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, TelegramError> {
        let Some((checked @ &[address, first, ..], &sent)) = bytes.split_last_chunk() else {
            return Err(TelegramError::Scrap);
        };
        if fcs::of(checked) != sent {
            return Err(TelegramError::Fcs);
        }
        let data = &checked[1..];
        let content = match (address, data.len()) {
            // The other bits are reserved.
            (BROADCAST, 1) => Phase::from_number(first & 7).map(Content::Mst),
            (0, _) => None,
            (BROADCAST, _) => Record::parse(data).map(|_| Content::Mdt),
            _ => Record::parse(data).map(|record| Content::Drive(address, record)),
        };
        content.map(|content| Self { content, data }).ok_or(TelegramError::Illegal)
    }

    /// What it is.
    pub const fn content(self) -> Content {
        self.content
    }

    /// The bytes between address and FCS.
    pub const fn data(self) -> &'a [u8] {
        self.data
    }

    /// The record at `place`, which counts from 1 as S-0-0009 does.
    pub fn record(self, place: u16) -> Option<Record> {
        Record::parse(self.data.get(usize::from(place).checked_sub(1)?..)?)
    }
}

/// What comes before a drive's cyclic data: one word for drive and service channel, and the info.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Record {
    /// The control word in an MDT, the status word in an AT.
    pub word: u16,
    /// The bytes of one step of the service channel.
    pub info: [u8; Self::INFO_LEN],
}

impl Record {
    /// Bytes that one step of the service channel moves.
    pub const INFO_LEN: usize = 2;
    /// Bytes of word and info.
    pub const LEN: usize = 2 + Self::INFO_LEN;

    fn parse(bytes: &[u8]) -> Option<Self> {
        Some(Self { word: u16_at(bytes, 0)?, info: bytes_at(bytes, 2)? })
    }

    const fn wide_info(self) -> [u8; 4] {
        [self.info[0], self.info[1], 0, 0]
    }

    /// The service channel of an MDT. The upper half of its info is 0.
    pub const fn request(self) -> Request {
        Request { control: Control::from_bits_retain(self.word & 0x3F), info: self.wide_info() }
    }

    /// The service channel of an AT, which is valid by being there.
    pub const fn response(self) -> Response {
        let status = Status::from_bits_retain(self.word & 7).union(Status::VALID);
        Response { status, info: self.wide_info() }
    }

    /// Bits 15-13 of a control word, which mean what they do in Sercos III.
    pub const fn drive_control(self) -> DriveControl {
        DriveControl::from_bits_retain(self.word & 0xE000)
    }

    /// Bits 15-13 of a status word, likewise.
    pub const fn drive_status(self) -> DriveStatus {
        DriveStatus::from_bits_retain(self.word & 0xE000)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::drive::Readiness;
    use crate::svc::Element;

    fn content(bytes: &[u8]) -> Result<Content, TelegramError> {
        Telegram::parse(bytes).map(Telegram::content)
    }

    #[test]
    fn recorded_telegrams_are_read() {
        assert_eq!(content(&[0xFF, 3, 0x1C, 0xC2]), Ok(Content::Mst(Phase::Cp3)));
        let Ok(Content::Drive(1, write)) = content(&[1, 0x3F, 0, 3, 0, 0x50, 0x10]) else {
            panic!()
        };
        let control = Control::write(Element::Data, true).with_handshake(true);
        assert_eq!(write.request(), Request { control, info: [3, 0, 0, 0] });

        let at = [1, 1, 0x58, 0, 0, 0, 0, 0x27, 0x43, 4, 0, 1, 0, 0x92, 0x61];
        let Ok(Content::Drive(1, answer)) = content(&at) else { panic!() };
        assert_eq!(answer.response().result(control), Some(Ok([0; 4])));
        assert_eq!(answer.drive_status().readiness(), Readiness::LogicReady);
    }

    #[test]
    fn records_are_found_by_their_place() {
        let (idle, enabled) = ([7, 0, 0x80, 0, 0, 0, 0, 0], [7, 0xE0, 0x80, 0, 0x10, 0x27, 0, 0]);
        let bytes = [&[0xFF][..], &idle, &idle, &enabled, &idle, &[0x82, 0xA5]].concat();
        let mdt = Telegram::parse(&bytes).unwrap();
        assert_eq!((mdt.content(), mdt.data().len()), (Content::Mdt, 32));
        assert_eq!(mdt.record(17).map(Record::drive_control), Some(DriveControl::OPERATE));
        assert_eq!([0, 30, 40].map(|place| mdt.record(place)), [None; 3]);
    }

    #[test]
    fn other_bytes_are_refused() {
        assert_eq!(content(&[0xFF, 0x87, 0xF0]), Err(TelegramError::Scrap));
        assert_eq!(content(&[0xFF, 1, 0x87, 0xF0]), Err(TelegramError::Fcs));
        for bytes in [&[0xFF, 5][..], &[0xFF, 0, 0], &[1, 0], &[0, 1, 0, 0, 0]] {
            assert_eq!(content(&[bytes, &fcs::of(bytes)].concat()), Err(TelegramError::Illegal));
        }
    }
}
