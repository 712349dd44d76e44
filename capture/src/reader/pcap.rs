//! The pcap format.

use pcap_file::pcap::PcapParser;
use pcap_file::{PcapError, TsResolution};

use super::buffer::{Buffer, MAX_RECORD};
use super::{CaptureError, Defect, Interface, Link, NS_PER_SECOND, Record, bad_header};

const FILE_HEADER: usize = 24;
const RECORD_HEADER: usize = 16;

pub(super) struct Pcap {
    parser: PcapParser,
    tick_ns: u64,
}

impl Pcap {
    pub fn open(
        buffer: &mut Buffer<'_>,
        interfaces: &mut Vec<Interface>,
    ) -> Result<Self, CaptureError> {
        let bytes = buffer.take(FILE_HEADER).map_err(bad_header)?;
        let (_, parser) = PcapParser::new(bytes).map_err(|_| CaptureError::Format)?;
        let header = parser.header();
        // The high half of the link type may describe the FCS.
        let link = Link::of_type(u32::from(header.datalink) & 0xFFFF);
        if let Link::Other(link_type) = link {
            return Err(CaptureError::LinkType(link_type));
        }
        let tick_ns = if header.ts_resolution == TsResolution::MicroSecond { 1000 } else { 1 };
        let ticks_per_second = (NS_PER_SECOND / tick_ns).into();
        interfaces.push(Interface { link, tap: None, ticks_per_second });
        Ok(Self { parser, tick_ns })
    }

    pub fn next(&self, buffer: &mut Buffer<'_>) -> Result<Option<Record>, Defect> {
        if buffer.is_at_end()? {
            return Ok(None);
        }
        let mut wanted = RECORD_HEADER;
        let record = loop {
            let bytes = buffer.fill(wanted)?;
            match self.parser.next_raw_packet(bytes) {
                Ok((_, raw)) => {
                    let fraction_ns = u64::from(raw.ts_frac) * self.tick_ns;
                    break Record {
                        interface: 0,
                        time_ns: u64::from(raw.ts_sec) * NS_PER_SECOND + fraction_ns,
                        cut: raw.orig_len.saturating_sub(raw.incl_len) as usize,
                        stored: RECORD_HEADER..RECORD_HEADER + raw.data.len(),
                    };
                }
                Err(PcapError::IncompleteBuffer) if bytes.len() < MAX_RECORD => {
                    wanted = bytes.len() + 1
                }
                Err(_) => return Err(Defect::Damaged("a frame has a wrong length")),
            }
        };
        buffer.take(record.stored.end)?;
        Ok(Some(record))
    }
}
