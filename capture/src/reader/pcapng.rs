//! The pcapng format.
//!
//! `pcap-file` refuses a whole file over options that do not matter here, such as a time zone or a
//! comment that is not UTF-8. So this reads the few fields that are needed, and skips the rest.

use pcap_file::pcapng::blocks::{
    ENHANCED_PACKET_BLOCK, INTERFACE_DESCRIPTION_BLOCK, INTERFACE_STATISTIC_BLOCK, PACKET_BLOCK,
    SECTION_HEADER_BLOCK, SIMPLE_PACKET_BLOCK,
};

use super::buffer::{Buffer, MAX_RECORD};
use super::{
    CaptureError, Defect, Interface, Link, NS_PER_SECOND, Record, Skip, Tally, bad_header,
};
use crate::Tap;

const MAX_INTERFACES: usize = 256;
/// The type, the length and the length again.
const EMPTY_BLOCK: usize = 12;
const BYTE_ORDER_MARK: u32 = 0x1A2B_3C4D;
const NAME_OPTION: u16 = 2;
const RESOLUTION_OPTION: u16 = 9;
const OFFSET_OPTION: u16 = 14;
/// In the statistics: the frames that the card has dropped, and those that the system has.
const DROP_OPTIONS: [u16; 2] = [5, 7];

#[derive(Default)]
pub(super) struct Pcapng {
    /// The byte order of the present section.
    big_endian: bool,
    /// The seconds that are added to each interface's timestamps.
    offsets: Vec<i64>,
}

impl Pcapng {
    pub fn open(buffer: &mut Buffer<'_>) -> Result<Self, CaptureError> {
        let mut pcapng = Self::default();
        pcapng.block(buffer).map_err(bad_header)?;
        Ok(pcapng)
    }

    pub fn next(
        &mut self,
        buffer: &mut Buffer<'_>,
        interfaces: &mut Vec<Interface>,
        tally: &mut Tally,
    ) -> Result<Option<Record>, Defect> {
        while !buffer.is_at_end()? {
            let block = self.block(buffer)?;
            match block.kind() {
                ENHANCED_PACKET_BLOCK | PACKET_BLOCK | SIMPLE_PACKET_BLOCK => {
                    let wrong = || Defect::Damaged("a packet has a wrong length or interface");
                    let mut record = block.packet(interfaces).ok_or_else(wrong)?;
                    let offset_ns =
                        self.offsets[record.interface].saturating_mul(NS_PER_SECOND as i64);
                    record.time_ns = record.time_ns.saturating_add_signed(offset_ns);
                    return Ok(Some(record));
                }
                SECTION_HEADER_BLOCK => {
                    interfaces.clear();
                    self.offsets.clear();
                }
                INTERFACE_DESCRIPTION_BLOCK if interfaces.len() == MAX_INTERFACES => {
                    return Err(Defect::Damaged("a section has too many interfaces"));
                }
                INTERFACE_DESCRIPTION_BLOCK => {
                    let incomplete = || Defect::Damaged("an interface is incomplete");
                    interfaces.push(block.interface().ok_or_else(incomplete)?);
                    self.offsets
                        .push(block.numbers(16, &[OFFSET_OPTION]).last().unwrap_or(0) as i64);
                }
                INTERFACE_STATISTIC_BLOCK => {
                    let dropped = block.numbers(20, &DROP_OPTIONS).fold(0, u64::saturating_add);
                    tally.dropped = tally.dropped.max(dropped);
                }
                kind => tally.add(Skip::Block(kind)),
            }
        }
        Ok(None)
    }

    fn block<'a>(&mut self, buffer: &'a mut Buffer<'_>) -> Result<Block<'a>, Defect> {
        let mut head = Block { big_endian: self.big_endian, bytes: buffer.fill(EMPTY_BLOCK)? };
        if head.kind() == SECTION_HEADER_BLOCK {
            head.big_endian = head.bytes[8..12] == BYTE_ORDER_MARK.to_be_bytes();
            self.big_endian = head.big_endian;
            if head.u32_at(8) != Some(BYTE_ORDER_MARK) {
                return Err(Defect::Damaged("a section has no byte order"));
            }
        }
        let length = head.u32_at(4).unwrap_or_default() as usize;
        if (EMPTY_BLOCK..=MAX_RECORD).contains(&length) {
            let block = Block { big_endian: self.big_endian, bytes: buffer.take(length)? };
            if block.u32_at(length - 4) == block.u32_at(4) {
                return Ok(block);
            }
        }
        Err(Defect::Damaged("a block has a wrong length"))
    }
}

fn nanoseconds(ticks: u64, ticks_per_second: u128) -> u64 {
    match ticks_per_second {
        1_000_000_000 => ticks,
        1_000_000 => ticks.saturating_mul(1000),
        _ => (u128::from(ticks) * u128::from(NS_PER_SECOND) / ticks_per_second)
            .try_into()
            .unwrap_or(u64::MAX),
    }
}

/// A whole block, in the byte order of its section.
#[derive(Clone, Copy)]
struct Block<'a> {
    big_endian: bool,
    bytes: &'a [u8],
}

impl<'a> Block<'a> {
    fn kind(self) -> u32 {
        self.u32_at(0).unwrap_or_default()
    }

    fn u16_at(self, offset: usize) -> Option<u16> {
        let bytes = *self.bytes.get(offset..)?.first_chunk()?;
        Some(if self.big_endian { u16::from_be_bytes(bytes) } else { u16::from_le_bytes(bytes) })
    }

    fn u32_at(self, offset: usize) -> Option<u32> {
        let bytes = *self.bytes.get(offset..)?.first_chunk()?;
        Some(if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    /// The bytes from `offset` to the end of the body.
    fn rest(self, offset: usize) -> Option<&'a [u8]> {
        self.bytes.get(offset..self.bytes.len() - 4)
    }

    /// The code and value of each option from `offset` on.
    fn options(self, mut offset: usize) -> impl Iterator<Item = (u16, &'a [u8])> {
        std::iter::from_fn(move || {
            let code = self.u16_at(offset).filter(|&code| code != 0)?;
            let value = self.rest(offset + 4)?.get(..self.u16_at(offset + 2)?.into())?;
            offset += 4 + value.len().next_multiple_of(4);
            Some((code, value))
        })
    }

    /// The 64-bit values of those options that have one of the `codes`.
    fn numbers(self, offset: usize, codes: &[u16]) -> impl Iterator<Item = u64> {
        let number = if self.big_endian { u64::from_be_bytes } else { u64::from_le_bytes };
        let wanted = self.options(offset).filter(|(code, _)| codes.contains(code));
        wanted.filter_map(move |(_, value)| Some(number(*value.as_array()?)))
    }

    fn interface(self) -> Option<Interface> {
        let link = Link::of_type(self.rest(16).and(self.u16_at(8))?.into());
        let mut interface = Interface { link, ticks_per_second: 1_000_000, tap: None };
        for option in self.options(16) {
            match option {
                (NAME_OPTION, name) => {
                    interface.tap =
                        Tap::named(String::from_utf8_lossy(name).trim_end_matches('\0'));
                }
                (RESOLUTION_OPTION, &[code]) => {
                    let base: u128 = if code & 0x80 == 0 { 10 } else { 2 };
                    interface.ticks_per_second = base.saturating_pow((code & 0x7F).into());
                }
                _ => {}
            }
        }
        Some(interface)
    }

    /// The packet in one of the three kinds of packet block.
    fn packet(self, interfaces: &[Interface]) -> Option<Record> {
        let (id, ticks, stored, length) = if self.kind() == SIMPLE_PACKET_BLOCK {
            let length = self.u32_at(8)? as usize;
            (0, 0, 12..12 + length.min(self.rest(12)?.len()), length)
        } else {
            let id =
                if self.kind() == PACKET_BLOCK { self.u16_at(8)?.into() } else { self.u32_at(8)? };
            let ticks = u64::from(self.u32_at(12)?) << 32 | u64::from(self.u32_at(16)?);
            let stored = self.rest(28)?.get(..self.u32_at(20)? as usize)?;
            (id as usize, ticks, 28..28 + stored.len(), self.u32_at(24)? as usize)
        };
        let time_ns = nanoseconds(ticks, interfaces.get(id)?.ticks_per_second);
        Some(Record { interface: id, time_ns, cut: length.saturating_sub(stored.len()), stored })
    }
}
