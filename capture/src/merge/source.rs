//! The files and pipes that make up a capture, before their turn has come.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

use crate::reader::{CaptureError, Defect, Reader, Stop, Tally};

/// A part of a capture.
pub enum Source<'a> {
    /// An ordinary file, which can be opened more than once.
    File(PathBuf),
    /// Anything else, with its name.
    Stream(String, Box<dyn Read + 'a>),
}

impl Source<'_> {
    /// What messages call it.
    pub(crate) fn name(&self) -> String {
        match self {
            Self::File(path) => path.display().to_string(),
            Self::Stream(name, _) => name.clone(),
        }
    }
}

/// The lanes of a file that one reading of it takes: every `of`-th, from `first` on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Share {
    pub first: usize,
    pub of: usize,
}

impl Share {
    pub fn has(self, lane: usize) -> bool {
        self.of == 1 || lane % self.of == self.first
    }
}

/// A capture may have thousands of files, so each is closed again until it is needed.
enum Handle<'a> {
    Closed(PathBuf),
    Open(Box<Reader<'a>>),
}

/// A source whose first frame has been looked at.
pub(super) struct Waiting<'a> {
    pub name: String,
    pub share: Share,
    /// The time and the lane of that frame.
    pub start_ns: u64,
    pub lane: usize,
    handle: Handle<'a>,
}

/// What the start of a source shows.
pub(super) enum Start<'a> {
    Frame(Waiting<'a>),
    /// There is no frame of the share, among so many others and before this defect.
    Empty(u64, Option<Defect>),
}

impl<'a> Waiting<'a> {
    pub fn look_at(
        source: Source<'a>,
        share: Share,
        stop: Stop<'a>,
        tally: &mut Tally,
    ) -> Result<Start<'a>, CaptureError> {
        let name = source.name();
        let (mut reader, path, tally) = match source {
            // It will be read again from its start.
            Source::File(path) => {
                (Reader::open(File::open(&path)?, stop)?, Some(path), &mut Tally::default())
            }
            Source::Stream(_, input) => (Reader::open(input, stop)?, None, tally),
        };
        let record = loop {
            match reader.next(tally) {
                Ok(Some(record)) if share.has(reader.lane(&record)) => break record,
                Ok(Some(_)) => {}
                ending => return Ok(Start::Empty(reader.frames, ending.err())),
            }
        };
        let (start_ns, lane) = (record.time_ns, reader.lane(&record));
        reader.put_back(record);
        let handle = path.map_or_else(|| Handle::Open(Box::new(reader)), Handle::Closed);
        Ok(Start::Frame(Self { name, share, start_ns, lane, handle }))
    }

    pub fn open(self, stop: Stop<'a>) -> Result<Reader<'a>, CaptureError> {
        match self.handle {
            Handle::Closed(path) => Reader::open(File::open(path)?, stop),
            Handle::Open(reader) => Ok(*reader),
        }
    }
}
