//! The pcapng format.
//!
//! `pcap-file` refuses a whole file over options that do not matter here, such as a time zone or a
//! comment that is not UTF-8. So this reads the few fields that are needed, and skips the rest.

use std::io::{BufRead, BufReader, Read};

use pcap_file::pcapng::blocks::{
    ENHANCED_PACKET_BLOCK, INTERFACE_DESCRIPTION_BLOCK, PACKET_BLOCK, SECTION_HEADER_BLOCK,
    SIMPLE_PACKET_BLOCK,
};

use super::{CHUNK, CaptureError, Defect, ETHERNET, Ending, NS_PER_SECOND};
use crate::{Analyzer, Packet, Tap};

const MAX_INTERFACES: usize = 256;
const MAX_BLOCK_BYTES: usize = 16 << 20;
const BYTE_ORDER_MARK: u32 = 0x1A2B_3C4D;
const NAME_OPTION: u16 = 2;
const RESOLUTION_OPTION: u16 = 9;

pub(super) fn read(input: impl Read, analyzer: &mut Analyzer) -> Ending {
    let mut input = BufReader::with_capacity(CHUNK, input);
    let mut block = Block::default();
    block.advance(&mut input).map_err(|defect| CaptureError::Header(defect.to_string()))?;
    let mut interfaces = Vec::new();
    let (mut any_ethernet, mut other_link_type) = (false, None);
    let mut read_all = || {
        while block.advance(&mut input)? {
            match block.kind {
                SECTION_HEADER_BLOCK => interfaces.clear(),
                INTERFACE_DESCRIPTION_BLOCK if interfaces.len() == MAX_INTERFACES => {
                    return Err(Defect::Damaged(format!("more than {MAX_INTERFACES} interfaces")));
                }
                INTERFACE_DESCRIPTION_BLOCK => interfaces
                    .push(block.interface().ok_or_else(|| damaged("an interface is incomplete"))?),
                ENHANCED_PACKET_BLOCK | PACKET_BLOCK | SIMPLE_PACKET_BLOCK => {
                    match block.packet(&interfaces) {
                        Some((ETHERNET, packet)) => {
                            any_ethernet = true;
                            analyzer.push(packet);
                        }
                        Some((link_type, _)) => other_link_type = Some(link_type),
                        None => return Err(damaged("a packet has a wrong length or interface")),
                    }
                }
                _ => {}
            }
        }
        Ok(())
    };
    let defect = read_all().err();
    match other_link_type {
        Some(link_type) if !any_ethernet => Err(CaptureError::LinkType(link_type)),
        _ => Ok(defect),
    }
}

fn damaged(cause: &str) -> Defect {
    Defect::Damaged(cause.into())
}

struct Interface {
    link_type: u32,
    ticks_per_second: u128,
    tap: Option<Tap>,
}

impl Interface {
    fn nanoseconds(&self, ticks: u64) -> u64 {
        if self.ticks_per_second == NS_PER_SECOND.into() {
            return ticks;
        }
        (u128::from(ticks) * u128::from(NS_PER_SECOND) / self.ticks_per_second)
            .try_into()
            .unwrap_or(u64::MAX)
    }
}

/// The block that was read last, in the byte order of its section.
#[derive(Default)]
struct Block {
    kind: u32,
    big_endian: bool,
    /// All of it: type, length, body and the length again.
    bytes: Vec<u8>,
}

impl Block {
    const EMPTY_LEN: usize = 12;

    /// Reads the next block, and returns whether there was one.
    fn advance(&mut self, input: &mut impl BufRead) -> Result<bool, Defect> {
        if input.fill_buf()?.is_empty() {
            return Ok(false);
        }
        self.bytes.resize(Self::EMPTY_LEN, 0);
        input.read_exact(&mut self.bytes)?;
        self.kind = self.u32_at(0).unwrap_or_default();
        if self.kind == SECTION_HEADER_BLOCK {
            self.big_endian = self.bytes[8..] == BYTE_ORDER_MARK.to_be_bytes();
            if self.u32_at(8) != Some(BYTE_ORDER_MARK) {
                return Err(damaged("a section has no byte order"));
            }
        }
        let length = self.u32_at(4).unwrap_or_default() as usize;
        if (Self::EMPTY_LEN..=MAX_BLOCK_BYTES).contains(&length) {
            self.bytes.resize(length, 0);
            input.read_exact(&mut self.bytes[Self::EMPTY_LEN..])?;
            if self.u32_at(length - 4) == self.u32_at(4) {
                return Ok(true);
            }
        }
        Err(damaged("a block has a wrong length"))
    }

    fn u16_at(&self, offset: usize) -> Option<u16> {
        let bytes = *self.bytes.get(offset..)?.first_chunk()?;
        Some(if self.big_endian { u16::from_be_bytes(bytes) } else { u16::from_le_bytes(bytes) })
    }

    fn u32_at(&self, offset: usize) -> Option<u32> {
        let bytes = *self.bytes.get(offset..)?.first_chunk()?;
        Some(if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    /// The bytes from `offset` to the end of the body.
    fn rest(&self, offset: usize) -> Option<&[u8]> {
        self.bytes.get(offset..self.bytes.len() - 4)
    }

    /// The code and value of each option from `offset` on.
    fn options(&self, mut offset: usize) -> impl Iterator<Item = (u16, &[u8])> {
        std::iter::from_fn(move || {
            let code = self.u16_at(offset).filter(|&code| code != 0)?;
            let value = self.rest(offset + 4)?.get(..self.u16_at(offset + 2)?.into())?;
            offset += 4 + value.len().next_multiple_of(4);
            Some((code, value))
        })
    }

    fn interface(&self) -> Option<Interface> {
        let link_type = self.rest(16).and(self.u16_at(8))?.into();
        let mut interface = Interface { link_type, ticks_per_second: 1_000_000, tap: None };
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

    /// The packet in one of the three kinds of packet block, with its link type.
    fn packet(&self, interfaces: &[Interface]) -> Option<(u32, Packet<'_>)> {
        let (id, ticks, bytes, length) = if self.kind == SIMPLE_PACKET_BLOCK {
            let (length, rest) = (self.u32_at(8)? as usize, self.rest(12)?);
            (0, 0, rest.get(..length).unwrap_or(rest), length)
        } else {
            let id =
                if self.kind == PACKET_BLOCK { self.u16_at(8)?.into() } else { self.u32_at(8)? };
            let ticks = u64::from(self.u32_at(12)?) << 32 | u64::from(self.u32_at(16)?);
            let stored = self.rest(28)?.get(..self.u32_at(20)? as usize)?;
            (id, ticks, stored, self.u32_at(24)? as usize)
        };
        let interface = interfaces.get(id as usize)?;
        let packet = Packet {
            time_ns: interface.nanoseconds(ticks),
            bytes,
            tap: interface.tap,
            complete: bytes.len() >= length,
        };
        Some((interface.link_type, packet))
    }
}
