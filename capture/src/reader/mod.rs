//! Reads pcap and pcapng files, gzipped or not, as a stream.

mod pcap;
mod pcapng;

use std::io::{self, Read};

use flate2::read::MultiGzDecoder;

use crate::{Analysis, Analyzer};

const ETHERNET: u32 = 1;
const NS_PER_SECOND: u64 = 1_000_000_000;
/// So much is read at once. It is still in the processor's cache when it is looked at.
const CHUNK: usize = 128 << 10;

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

/// What a file is, at the place where reading has to end.
#[derive(Debug, thiserror::Error)]
enum Defect {
    #[error("cut short")]
    CutShort,
    #[error("unreadable ({0})")]
    Unreadable(io::Error),
    #[error("damaged ({0})")]
    Damaged(String),
}

impl From<io::Error> for Defect {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::CutShort,
            _ => Self::Unreadable(error),
        }
    }
}

/// What ended the reading early, if anything did.
type Ending = Result<Option<Defect>, CaptureError>;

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
    let mut analyzer = Analyzer::new();
    let defect = match magic {
        [0x0A, 0x0D, 0x0D, 0x0A] => pcapng::read(input, &mut analyzer)?,
        [0xA1, 0xB2, ..] | [.., 0xB2, 0xA1] => pcap::read(input, &mut analyzer)?,
        _ => return Err(CaptureError::Format),
    };
    let mut analysis = analyzer.finish();
    analysis.cut_short =
        defect.map(|defect| format!("the file is {defect} after frame {}", analysis.frames));
    Ok(analysis)
}
