//! Reads pcap and pcapng files, gzipped or not, as a stream.

use std::io::{self, Read};

use flate2::read::MultiGzDecoder;
use pcap_file::pcap::PcapReader;
use pcap_file::pcapng::PcapNgReader;
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption,
};
use pcap_file::pcapng::blocks::{
    ENHANCED_PACKET_BLOCK, INTERFACE_DESCRIPTION_BLOCK, PACKET_BLOCK, SECTION_HEADER_BLOCK,
    SIMPLE_PACKET_BLOCK,
};
use pcap_file::{Endianness, PcapError, TsResolution};
use sercore_protocol::Port;

use crate::{Analysis, Analyzer, Packet, Tap};

const ETHERNET: u32 = 1;
const MAX_INTERFACES: usize = 256;
const NS_PER_SECOND: u64 = 1_000_000_000;

/// A capture cannot be read at all.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CaptureError {
    /// It has another format.
    #[error("it is not a pcap or pcapng file")]
    Format,
    /// It holds something other than Ethernet frames.
    #[error("it has link type {0}, not Ethernet; capture on a single Ethernet interface")]
    LinkType(u32),
    /// Its header is damaged or incomplete.
    #[error("its header is {0}")]
    Header(String),
    /// Reading failed.
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// Explains a pcap or pcapng capture, which may be gzipped.
///
/// If the file breaks off, the result covers what came before, and [`Analysis::cut_short`] says so.
pub fn analyze(input: impl Read) -> Result<Analysis, CaptureError> {
    match peek(input)? {
        ([0x1F, 0x8B, ..], input) => read(MultiGzDecoder::new(input)),
        (_, input) => read(input),
    }
}

fn peek(mut input: impl Read) -> Result<([u8; 4], impl Read), CaptureError> {
    let mut magic = [0; 4];
    match input.read_exact(&mut magic) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Err(CaptureError::Format),
        Err(error) => Err(error.into()),
        Ok(()) => Ok((magic, io::Cursor::new(magic).chain(input))),
    }
}

fn read(input: impl Read) -> Result<Analysis, CaptureError> {
    let (magic, input) = peek(input)?;
    let header = |error| CaptureError::Header(damage(&error));
    let mut analyzer = Analyzer::new();
    let broken = match magic {
        [0x0A, 0x0D, 0x0D, 0x0A] => {
            read_pcapng(PcapNgReader::new(input).map_err(header)?, &mut analyzer)?
        }
        [0xA1, 0xB2, ..] | [.., 0xB2, 0xA1] => {
            read_pcap(PcapReader::new(input).map_err(header)?, &mut analyzer)?
        }
        _ => return Err(CaptureError::Format),
    };
    let mut analysis = analyzer.finish();
    analysis.cut_short = broken
        .map(|error| format!("the file is {} after frame {}", damage(&error), analysis.frames));
    Ok(analysis)
}

fn damage(error: &PcapError) -> String {
    match error {
        PcapError::IoError(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
            "cut short".into()
        }
        PcapError::IoError(error) => format!("unreadable ({error})"),
        PcapError::InvalidField(field) => format!("damaged ({field})"),
        error => format!("damaged ({error})"),
    }
}

/// What ended the reading early, if anything did.
type Ending = Result<Option<PcapError>, CaptureError>;

fn read_pcap(mut reader: PcapReader<impl Read>, analyzer: &mut Analyzer) -> Ending {
    // The high half of the link type may describe the FCS.
    let link_type = u32::from(reader.header().datalink) & 0xFFFF;
    if link_type != ETHERNET {
        return Err(CaptureError::LinkType(link_type));
    }
    let tick_ns = if reader.header().ts_resolution == TsResolution::MicroSecond { 1000 } else { 1 };
    while let Some(record) = reader.next_raw_packet() {
        let record = match record {
            Ok(record) => record,
            Err(error) => return Ok(Some(error)),
        };
        let time_ns =
            u64::from(record.ts_sec) * NS_PER_SECOND + u64::from(record.ts_frac) * tick_ns;
        analyzer.push(Packet {
            complete: record.incl_len >= record.orig_len,
            ..Packet::new(time_ns, &record.data)
        });
    }
    Ok(None)
}

struct Interface {
    link_type: u32,
    ticks_per_second: u128,
    tap: Option<Tap>,
}

impl Interface {
    fn new(block: &InterfaceDescriptionBlock<'_>) -> Self {
        let mut interface =
            Self { link_type: block.linktype.into(), ticks_per_second: 1_000_000, tap: None };
        for option in &block.options {
            match option {
                InterfaceDescriptionOption::IfName(name) => {
                    let mut taps = Port::BOTH
                        .into_iter()
                        .flat_map(|port| [Tap::Sent(port), Tap::Received(port)]);
                    interface.tap = taps.find(|tap| tap.to_string() == name.trim_end_matches('\0'));
                }
                InterfaceDescriptionOption::IfTsResol(code) => {
                    let base: u128 = if code & 0x80 == 0 { 10 } else { 2 };
                    interface.ticks_per_second = base.saturating_pow((code & 0x7F).into());
                }
                _ => {}
            }
        }
        interface
    }

    fn nanoseconds(&self, ticks: u64) -> u64 {
        if self.ticks_per_second == NS_PER_SECOND.into() {
            return ticks;
        }
        (u128::from(ticks) * u128::from(NS_PER_SECOND) / self.ticks_per_second)
            .try_into()
            .unwrap_or(u64::MAX)
    }
}

fn read_pcapng(mut reader: PcapNgReader<impl Read>, analyzer: &mut Analyzer) -> Ending {
    let mut interfaces = Vec::new();
    let mut only_foreign = None;
    let mut any_ethernet = false;
    // Raw blocks, so that a block or option which is not needed cannot fail the file.
    let ending = loop {
        let endianness = reader.section().endianness;
        let block = match reader.next_raw_block() {
            None => break None,
            Some(Err(error)) => break Some(error),
            Some(Ok(block)) => block,
        };
        match block.type_ {
            SECTION_HEADER_BLOCK => interfaces.clear(),
            INTERFACE_DESCRIPTION_BLOCK if interfaces.len() < MAX_INTERFACES => {
                interfaces.extend(reader.interfaces().last().map(Interface::new));
            }
            INTERFACE_DESCRIPTION_BLOCK => {
                break Some(PcapError::InvalidField("more than 256 interfaces"));
            }
            kind @ (ENHANCED_PACKET_BLOCK | PACKET_BLOCK | SIMPLE_PACKET_BLOCK) => {
                let Some((link_type, packet)) = packet(kind, &block.body, endianness, &interfaces)
                else {
                    break Some(PcapError::InvalidField(
                        "a packet has a wrong length or interface",
                    ));
                };
                if link_type == ETHERNET {
                    any_ethernet = true;
                    analyzer.push(packet);
                } else {
                    only_foreign = Some(link_type);
                }
            }
            _ => {}
        }
    };
    only_foreign
        .filter(|_| !any_ethernet)
        .map_or(Ok(ending), |link_type| Err(CaptureError::LinkType(link_type)))
}

fn packet<'a>(
    kind: u32,
    body: &'a [u8],
    endianness: Endianness,
    interfaces: &[Interface],
) -> Option<(u32, Packet<'a>)> {
    let word = |index: usize| {
        let bytes = *body.get(4 * index..)?.first_chunk()?;
        Some(if endianness == Endianness::Big {
            u32::from_be_bytes(bytes)
        } else {
            u32::from_le_bytes(bytes)
        })
    };
    let (id, ticks, bytes, length) = if kind == SIMPLE_PACKET_BLOCK {
        let (length, rest) = (word(0)? as usize, &body[4..]);
        (0, 0, rest.get(..length).unwrap_or(rest), length)
    } else {
        let id = match (kind, endianness) {
            (PACKET_BLOCK, Endianness::Big) => word(0)? >> 16,
            (PACKET_BLOCK, Endianness::Little) => word(0)? & 0xFFFF,
            _ => word(0)?,
        };
        let ticks = u64::from(word(1)?) << 32 | u64::from(word(2)?);
        (id, ticks, body.get(20..)?.get(..word(3)? as usize)?, word(4)? as usize)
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
