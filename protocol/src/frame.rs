//! The Ethernet frame around a telegram.
//!
//! ```text
//! 0             6        12      14     15      16           20            end
//! | destination | source | 88 CD | type | phase | header CRC | payload ... | FCS |
//! ```

use crate::{Channel, Phase, Telegram};

/// The EtherType of Sercos III.
pub const ETHER_TYPE: u16 = 0x88CD;
/// Bytes from the destination address to the start of the payload.
pub const HEADER_LEN: usize = 20;
/// Bytes of the Ethernet frame check sequence.
pub const FCS_LEN: usize = 4;
/// Bytes of the longest telegram, FCS included.
pub const MAX_LEN: usize = HEADER_LEN + Telegram::MAX_PAYLOAD as usize + FCS_LEN;

const SECONDARY: u8 = 1 << 7;
const AT: u8 = 1 << 6;
const CYCLE_VALID: u8 = 1 << 5;
const RESERVED: u8 = 0b111 << 2;
const SWITCHING: u8 = 1 << 7;

/// Why some bytes are not a usable telegram.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FrameError {
    /// The frame is of another protocol.
    #[error("the EtherType is not 0x88CD")]
    NotSercos,
    /// The frame, or the buffer for it, ends too early.
    #[error("the frame is cut short")]
    Truncated,
    /// The header is damaged.
    #[error("the header CRC is wrong")]
    HeaderCrc,
    /// The frame is damaged.
    #[error("the frame check sequence is wrong")]
    Fcs,
    /// The type byte names none of the eight telegrams.
    #[error("the type byte {0:#04X} has reserved bits set")]
    Type(u8),
    /// The payload cannot be sent.
    #[error("a payload of {0} bytes is not an even length from 40 to 1494")]
    PayloadLength(usize),
}

/// The type and phase bytes of a telegram.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Header([u8; 2]);

impl Header {
    /// A header that announces no switch and has no cycle counter.
    pub const fn new(channel: Channel, telegram: Telegram, phase: Phase) -> Self {
        let channel = channel.index() as u8 * SECONDARY;
        let kind = telegram.is_at() as u8 * AT;
        Self([channel | kind | telegram.number() as u8, phase.number()])
    }

    /// Takes frame bytes 14 and 15 as they are.
    pub const fn from_bytes(bytes: [u8; 2]) -> Self {
        Self(bytes)
    }

    /// Frame bytes 14 and 15.
    pub const fn to_bytes(self) -> [u8; 2] {
        self.0
    }

    /// Sets the cycle counter, modulo 8, and marks it valid.
    #[must_use]
    pub const fn with_cycle(self, count: u8) -> Self {
        Self([self.0[0] | CYCLE_VALID, self.0[1] & 0x8F | (count & 7) << 4])
    }

    /// Sets or clears CPS, which announces a switch to [`Self::phase`].
    #[must_use]
    pub const fn with_switching(self, switching: bool) -> Self {
        Self([self.0[0], self.0[1] & !SWITCHING | (switching as u8 * SWITCHING)])
    }

    /// P or S.
    pub const fn channel(self) -> Channel {
        if self.0[0] & SECONDARY == 0 { Channel::Primary } else { Channel::Secondary }
    }

    /// Which telegram this is.
    pub const fn telegram(self) -> Telegram {
        let block = if self.0[0] & AT == 0 { Telegram::MDTS } else { Telegram::ATS };
        block[(self.0[0] & 3) as usize]
    }

    /// The cycle counter 0-7, if the master runs one.
    pub const fn cycle(self) -> Option<u8> {
        if self.0[0] & CYCLE_VALID == 0 { None } else { Some(self.0[1] >> 4 & 7) }
    }

    /// Whether the phase is only announced. The layout is then still that of the old phase.
    pub const fn is_switching(self) -> bool {
        self.0[1] & SWITCHING != 0
    }

    /// The phase bits, 0-15.
    pub const fn phase_number(self) -> u8 {
        self.0[1] & 0x0F
    }

    /// The phase, unless its number is above 4.
    pub const fn phase(self) -> Option<Phase> {
        Phase::from_number(self.phase_number())
    }

    /// The 20 bytes before the payload, for a master with the MAC address `source`.
    pub fn encode(self, source: [u8; 6]) -> [u8; HEADER_LEN] {
        let mut bytes = [0xFF; HEADER_LEN];
        bytes[6..12].copy_from_slice(&source);
        bytes[12..14].copy_from_slice(&ETHER_TYPE.to_be_bytes());
        bytes[14..16].copy_from_slice(&self.0);
        let crc = crc(&bytes[..16]);
        bytes[16..].copy_from_slice(&crc);
        bytes
    }
}

/// A view of a telegram whose header has been checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame<'a> {
    head: &'a [u8; HEADER_LEN],
    payload: &'a [u8],
}

impl<'a> Frame<'a> {
    /// Checks the EtherType, header CRC and type byte of a frame that has no FCS.
    ///
    /// The payload may have any length: only the receiver knows what it should be.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, FrameError> {
        if !is_sercos(bytes) {
            return Err(FrameError::NotSercos);
        }
        let (head, payload) =
            bytes.split_first_chunk::<HEADER_LEN>().ok_or(FrameError::Truncated)?;
        if crc(&head[..16]) != head[16..] {
            return Err(FrameError::HeaderCrc);
        }
        if head[14] & RESERVED != 0 {
            return Err(FrameError::Type(head[14]));
        }
        Ok(Self { head, payload })
    }

    /// The master's MAC address.
    pub fn source(&self) -> [u8; 6] {
        core::array::from_fn(|i| self.head[6 + i])
    }

    /// The type and phase bytes.
    pub const fn header(&self) -> Header {
        Header([self.head[14], self.head[15]])
    }

    /// Everything after the header CRC.
    pub const fn payload(&self) -> &'a [u8] {
        self.payload
    }
}

/// Whether an Ethernet frame has the Sercos EtherType.
pub fn is_sercos(frame: &[u8]) -> bool {
    frame.get(12..14) == Some(&ETHER_TYPE.to_be_bytes())
}

/// The Ethernet CRC-32 of `bytes` in wire order. It serves as header CRC and as FCS.
pub fn crc(bytes: &[u8]) -> [u8; FCS_LEN] {
    crc32fast::hash(bytes).to_le_bytes()
}

/// Checks the FCS of any Ethernet frame and returns the frame without it.
pub fn strip_fcs(frame: &[u8]) -> Result<&[u8], FrameError> {
    let (body, fcs) = frame.split_last_chunk().ok_or(FrameError::Truncated)?;
    if crc(body) == *fcs { Ok(body) } else { Err(FrameError::Fcs) }
}

/// Writes a whole telegram, FCS included, to the start of `buffer` and returns that part.
pub fn build<'a>(
    buffer: &'a mut [u8],
    source: [u8; 6],
    header: Header,
    payload: &[u8],
) -> Result<&'a [u8], FrameError> {
    let legal = usize::from(Telegram::MIN_PAYLOAD)..=usize::from(Telegram::MAX_PAYLOAD);
    if !legal.contains(&payload.len()) || !payload.len().is_multiple_of(2) {
        return Err(FrameError::PayloadLength(payload.len()));
    }
    let end = HEADER_LEN + payload.len();
    let frame = buffer.get_mut(..end + FCS_LEN).ok_or(FrameError::Truncated)?;
    frame[..HEADER_LEN].copy_from_slice(&header.encode(source));
    frame[HEADER_LEN..end].copy_from_slice(payload);
    let fcs = crc(&frame[..end]);
    frame[end..].copy_from_slice(&fcs);
    Ok(frame)
}

#[cfg(test)]
mod tests {
    use super::*;
    use Channel::{Primary, Secondary};

    const SOURCE: [u8; 6] = [2, 0, 0, 0, 0, 1];
    const MDT0: Header = Header::new(Primary, Telegram::MDT0, Phase::Cp0);

    #[test]
    fn headers_match_known_bytes() {
        let counted =
            |channel, telegram, phase| Header::new(channel, telegram, phase).with_cycle(0);
        let announcing = counted(Primary, Telegram::MDT0, Phase::Cp1).with_switching(true);
        for (header, bytes) in [
            (MDT0, [0x00, 0x00, 0x7A, 0x7F, 0xD2, 0x5B]),
            (MDT0.with_cycle(0), [0x20, 0x00, 0xD8, 0x5B, 0x56, 0xCE]),
            (counted(Primary, Telegram::AT0, Phase::Cp0), [0x60, 0x00, 0xDD, 0x14, 0x2F, 0x3E]),
            (counted(Secondary, Telegram::MDT0, Phase::Cp0), [0xA0, 0x00, 0x93, 0xC3, 0xD5, 0xF5]),
            (announcing, [0x20, 0x81, 0x6E, 0xE8, 0xE9, 0x54]),
        ] {
            assert_eq!(header.encode(SOURCE)[14..], bytes);
        }
    }

    #[test]
    fn header_fields_are_read_back() {
        let header = Header::from_bytes([0xE2, 0xD3]);
        assert_eq!(header.channel(), Secondary);
        assert_eq!(header.telegram(), Telegram::ATS[2]);
        assert_eq!(header.cycle(), Some(5));
        assert_eq!(header.phase(), Some(Phase::Cp3));
        assert!(header.is_switching());
        assert_eq!(Header::from_bytes([0, 0x35]).cycle(), None);
        assert_eq!(Header::from_bytes([0, 0x35]).phase(), None);
    }

    #[test]
    fn every_flipped_bit_is_noticed() {
        let mut good = [0; 64];
        build(&mut good, SOURCE, MDT0, &[7; 40]).unwrap();
        let frame = Frame::parse(strip_fcs(&good).unwrap()).unwrap();
        assert_eq!((frame.source(), frame.payload()), (SOURCE, &[7; 40][..]));
        for bit in 0..good.len() * 8 {
            let mut bad = good;
            bad[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(strip_fcs(&bad), Err(FrameError::Fcs));
            assert_eq!(Frame::parse(&bad).is_err(), bit / 8 < HEADER_LEN);
        }
    }

    #[test]
    fn impossible_telegrams_are_refused() {
        let mut buffer = [0; 2000];
        for length in [38, 41, 1496] {
            let built = build(&mut buffer, SOURCE, MDT0, &[0; 1496][..length]);
            assert_eq!(built, Err(FrameError::PayloadLength(length)));
        }
        assert_eq!(build(&mut [0; 63], SOURCE, MDT0, &[0; 40]), Err(FrameError::Truncated));
        assert_eq!(Frame::parse(&MDT0.encode(SOURCE)[..19]), Err(FrameError::Truncated));
        let fifth = Header::from_bytes([0x04, 0]).encode(SOURCE);
        assert_eq!(Frame::parse(&fifth), Err(FrameError::Type(4)));
    }
}
