//! Reads the frames of one pcap or pcapng file, compressed or not, as a stream.

mod buffer;
mod compression;
mod link;
mod pcap;
mod pcapng;
mod tally;

use std::io::{self, Read};
use std::ops::Range;

use crate::Tap;
use buffer::Buffer;
pub(crate) use compression::{expanded, peek};
pub(crate) use link::Link;
pub(crate) use tally::{Skip, Tally};

pub(crate) const NS_PER_SECOND: u64 = 1_000_000_000;

/// Says whether the user wants the reading to end.
pub type Stop<'a> = &'a dyn Fn() -> bool;

/// A capture cannot be read at all.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CaptureError {
    /// It has another format.
    #[error(
        "it is not a pcap or pcapng file, or a logic recording as VCD, CSV or .sr; `editcap FILE out.pcapng` converts most captures"
    )]
    Format,
    /// It holds no frames that could be telegrams.
    #[error("it has link type {0}, not Ethernet, Linux cooked or netANALYZER")]
    LinkType(u32),
    /// Its header is damaged or incomplete.
    #[error("its header is {0}")]
    Header(String),
    /// It is a logic recording that cannot be used, or it is not one and should be.
    #[error("{0}")]
    Recording(String),
    /// Reading failed.
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// What a file is, at the place where reading has to end.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Defect {
    #[error("cut short")]
    CutShort,
    #[error("unreadable ({0})")]
    Unreadable(io::Error),
    #[error("damaged ({0})")]
    Damaged(&'static str),
    #[error("damaged in line {0} ({1})")]
    Line(u64, &'static str),
}

impl From<io::Error> for Defect {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::CutShort,
            _ => Self::Unreadable(error),
        }
    }
}

/// Something on which frames were captured.
pub(crate) struct Interface {
    pub link: Link,
    pub tap: Option<Tap>,
    ticks_per_second: u128,
}

/// One frame of a file.
#[derive(Clone)]
pub(crate) struct Record {
    /// An index into [`Reader::interfaces`].
    pub interface: usize,
    pub time_ns: u64,
    /// The bytes at its end that the snapshot length has cut off.
    pub cut: usize,
    /// Where the others lie in the buffer.
    stored: Range<usize>,
}

enum Format {
    Pcap(pcap::Pcap),
    Pcapng(pcapng::Pcapng),
}

/// An open file.
pub(crate) struct Reader<'a> {
    buffer: Buffer<'a>,
    format: Format,
    pub interfaces: Vec<Interface>,
    /// How many frames have been read.
    pub frames: u64,
    put_back: Option<Record>,
}

impl<'a> Reader<'a> {
    pub fn open(input: impl Read + 'a, stop: Stop<'a>) -> Result<Self, CaptureError> {
        let mut buffer = Buffer::new(expanded(input, stop)?);
        let mut interfaces = Vec::new();
        let format = match buffer.fill(4) {
            Ok([0x0A, 0x0D, 0x0D, 0x0A, ..]) => Format::Pcapng(pcapng::Pcapng::open(&mut buffer)?),
            Ok(magic) if is_capture(magic) => {
                Format::Pcap(pcap::Pcap::open(&mut buffer, &mut interfaces)?)
            }
            Err(Defect::Unreadable(error)) => return Err(error.into()),
            _ => return Err(CaptureError::Format),
        };
        Ok(Self { buffer, format, interfaces, frames: 0, put_back: None })
    }

    /// The next frame. What else the file holds up to there goes into `tally`.
    pub fn next(&mut self, tally: &mut Tally) -> Result<Option<Record>, Defect> {
        if let Some(record) = self.put_back.take() {
            return Ok(Some(record));
        }
        let record = match &mut self.format {
            Format::Pcap(pcap) => pcap.next(&mut self.buffer)?,
            Format::Pcapng(pcapng) => pcapng.next(&mut self.buffer, &mut self.interfaces, tally)?,
        };
        self.frames += u64::from(record.is_some());
        Ok(record)
    }

    /// Makes the frame that was read last the next one again.
    pub fn put_back(&mut self, record: Record) {
        self.put_back = Some(record);
    }

    /// The stored bytes of the frame that was read last.
    pub fn bytes(&self, record: &Record) -> &[u8] {
        &self.buffer.taken()[record.stored.clone()]
    }

    /// The number of lanes: the sequences of frames that are each stored in order of time.
    pub fn lanes(&self) -> usize {
        match &self.interfaces[..] {
            [only] => only.link.ports(),
            interfaces => interfaces.len(),
        }
    }

    /// The lane of the frame that was read last.
    pub fn lane(&self, record: &Record) -> usize {
        match &self.interfaces[..] {
            [only] => only.link.port(self.bytes(record)),
            _ => record.interface,
        }
    }
}

/// Whether a file that starts with these four bytes holds frames.
pub(crate) fn is_capture(magic: &[u8]) -> bool {
    matches!(magic, [0x0A, 0x0D, 0x0D, 0x0A, ..] | [0xA1, 0xB2, ..] | [_, _, 0xB2, 0xA1, ..])
}

pub(crate) fn bad_header(defect: Defect) -> CaptureError {
    CaptureError::Header(defect.to_string())
}
