//! Tells a capture of Ethernet frames from a logic analyser's recording of a fibre.

use std::fs::File;
use std::io::{Cursor, Read};

use crate::reader::{self, CaptureError, Stop};
use crate::recording::{Archive, Recording, refusal};
use crate::{Analysis, Source, SourceError, analyze_all, fibre};

/// An archive that comes through a pipe, or compressed once more, has to be held in memory.
const MAX_HELD_ARCHIVE: u64 = 64 << 20;
const ZIP: &[u8] = b"PK";

enum Kind<'a> {
    Frames(Source<'a>),
    Levels(Box<Recording<'a>>),
}

/// Explains the files of one capture, as [`analyze_all`] does, or one recording of a fibre.
///
/// Of a recording, it follows the `channel` of that name, or else the one with the most telegrams.
pub fn decode<'a>(
    mut sources: Vec<Source<'a>>,
    channel: Option<&str>,
    stop: Stop<'a>,
) -> Result<Analysis, SourceError> {
    let Some(name) = sources.first().map(Source::name) else { return analyze_all(sources, stop) };
    let fail = |cause| SourceError { name: name.clone(), cause };
    match kind_of(sources.remove(0), stop).map_err(fail)? {
        Kind::Frames(_) if channel.is_some() => {
            Err(fail(refusal("it holds Ethernet frames; --channel is for a logic recording")))
        }
        Kind::Frames(first) => analyze_all([first].into_iter().chain(sources).collect(), stop),
        Kind::Levels(_) if !sources.is_empty() => {
            Err(fail(refusal("it is a logic recording, and those are decoded one at a time")))
        }
        Kind::Levels(recording) => fibre::follow(*recording, channel, stop).map_err(fail),
    }
}

fn kind_of<'a>(source: Source<'a>, stop: Stop<'a>) -> Result<Kind<'a>, CaptureError> {
    let name = source.name();
    let (input, path): (Box<dyn Read>, _) = match source {
        Source::File(path) => (Box::new(File::open(&path)?), Some(path)),
        Source::Stream(_, input) => (input, None),
    };
    let (stored, input) = reader::peek(input, stop)?;
    let (magic, input) = reader::peek(reader::expanded(input, stop)?, stop)?;
    let recording = match path {
        _ if reader::is_capture(&magic) => {
            return Ok(Kind::Frames(path.map_or(Source::Stream(name, input), Source::File)));
        }
        Some(path) if stored.starts_with(ZIP) => {
            Recording::from_archive(Box::new(File::open(path)?), stop)
        }
        _ if magic.starts_with(ZIP) => Recording::from_archive(held(input)?, stop),
        _ => Recording::from_text(input),
    };
    Ok(Kind::Levels(Box::new(recording?)))
}

fn held(input: impl Read) -> Result<Box<dyn Archive>, CaptureError> {
    let mut bytes = Vec::new();
    if input.take(MAX_HELD_ARCHIVE).read_to_end(&mut bytes)? as u64 == MAX_HELD_ARCHIVE {
        return Err(refusal("a sigrok session of 64 MiB or more must be a plain file, not a pipe"));
    }
    Ok(Box::new(Cursor::new(bytes)))
}
