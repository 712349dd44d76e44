//! The pcap format.

use std::io::{self, Read};

use pcap_file::pcap::PcapReader;
use pcap_file::{PcapError, TsResolution};

use super::{CHUNK, CaptureError, Defect, ETHERNET, Ending, NS_PER_SECOND};
use crate::{Analyzer, Packet};

pub(super) fn read(input: impl Read, analyzer: &mut Analyzer) -> Ending {
    let mut reader = PcapReader::new(Chunked(input))
        .map_err(|error| CaptureError::Header(defect(error).to_string()))?;
    // The high half of the link type may describe the FCS.
    let link_type = u32::from(reader.header().datalink) & 0xFFFF;
    if link_type != ETHERNET {
        return Err(CaptureError::LinkType(link_type));
    }
    let tick_ns = if reader.header().ts_resolution == TsResolution::MicroSecond { 1000 } else { 1 };
    while let Some(record) = reader.next_raw_packet() {
        let record = match record {
            Ok(record) => record,
            Err(error) => return Ok(Some(defect(error))),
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

fn defect(error: PcapError) -> Defect {
    match error {
        PcapError::IoError(error) => error.into(),
        PcapError::InvalidField(field) => Defect::Damaged(field.into()),
        error => Defect::Damaged(error.to_string()),
    }
}

/// Keeps `PcapReader` from filling all of its 8 MB at once.
struct Chunked<R>(R);

impl<R: Read> Read for Chunked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = buffer.len().min(CHUNK);
        self.0.read(&mut buffer[..length])
    }
}
