//! A sigrok session (`.sr`): a zip archive with an INI file, and the samples in numbered parts.

use std::io::{BufRead, BufReader, Read, Seek};

use zip::ZipArchive;
use zip::result::ZipError;

use super::budget::{Budget, Metered};
use super::text::CHUNK;
use super::{Header, PS_PER_SECOND, Sink, hertz, refusal};
use crate::reader::{CaptureError, Defect, Stop, bad_header};

/// The most that is read to list an archive. It is enough for 100,000 parts.
const MAX_DIRECTORY: u64 = 12 << 20;
const MAX_METADATA: u64 = 64 << 10;

/// A zip archive has its directory at the end.
pub(crate) trait Archive: Read + Seek {}

impl<T: Read + Seek> Archive for T {}

pub(super) struct Samples<'a> {
    archive: ZipArchive<Metered<Box<dyn Archive>>>,
    stop: Stop<'a>,
    /// The name of the only part, or what precedes `-1`, `-2` and so on.
    stem: String,
    sample_bytes: u32,
    sample_hz: u64,
}

impl From<ZipError> for Defect {
    fn from(error: ZipError) -> Self {
        match error {
            ZipError::Io(error) => error.into(),
            other => Self::Unreadable(other.into()),
        }
    }
}

impl<'a> Samples<'a> {
    pub fn open(
        input: Box<dyn Archive>,
        stop: Stop<'a>,
        header: &mut Header,
    ) -> Result<Self, CaptureError> {
        let budget = Budget::default();
        budget.set(MAX_DIRECTORY);
        let mut archive = ZipArchive::new(budget.meter(input)).map_err(|_| {
            refusal("it is a zip archive that is cut short, damaged, or of too many parts")
        })?;
        budget.set(u64::MAX);
        let Some(index) = archive.index_for_name("metadata") else {
            return Err(refusal(
                "it is a zip archive, but no sigrok session; from Saleae Logic, export CSV or VCD",
            ));
        };
        let mut metadata = Vec::new();
        let file = archive.by_index(index).map_err(|error| bad_header(error.into()))?;
        file.take(MAX_METADATA).read_to_end(&mut metadata)?;

        let (mut stem, mut sample_bytes) = (None, None);
        for line in String::from_utf8_lossy(&metadata).split(['\r', '\n']) {
            match line.split_once('=').map(|(key, value)| (key.trim(), value.trim())) {
                Some(("capturefile", name)) => stem = Some(name.to_owned()),
                Some(("samplerate", rate)) => header.sample_hz = hertz::parse(rate),
                Some(("unitsize", size)) => sample_bytes = size.parse().ok(),
                Some((key, name)) => {
                    let number = key.strip_prefix("probe").and_then(|number| number.parse().ok());
                    if let Some(number @ 1_usize..) = number {
                        header.name(number - 1, name)?;
                    }
                }
                None => {}
            }
        }
        let lacking = |what| refusal(format_args!("its metadata names no {what}"));
        Ok(Self {
            archive,
            stop,
            stem: stem.ok_or_else(|| lacking("logic channels"))?,
            sample_bytes: sample_bytes
                .filter(|size| (1..=8).contains(size))
                .ok_or_else(|| lacking("unitsize from 1 to 8"))?,
            sample_hz: header.sample_hz.ok_or_else(|| lacking("samplerate"))?,
        })
    }

    pub fn play(&mut self, sink: Sink<'_>) -> Result<(), Defect> {
        let (sample_bits, hz) = (8 * self.sample_bytes, u128::from(self.sample_hz));
        let time_ps = |count: u64| {
            u64::try_from(u128::from(count) * u128::from(PS_PER_SECOND) / hz).unwrap_or(u64::MAX)
        };
        let (mut count, mut levels, mut sample, mut filled) = (0, None, 0, 0);
        let ending = self.read(|bytes| {
            for &byte in bytes {
                sample |= u64::from(byte) << filled;
                filled += 8;
                if filled == sample_bits {
                    if levels.replace(sample) != Some(sample) {
                        sink(time_ps(count), sample);
                    }
                    (count, sample, filled) = (count + 1, 0, 0);
                }
            }
        });
        levels.into_iter().for_each(|levels| sink(time_ps(count), levels));
        ending
    }

    fn read(&mut self, mut take: impl FnMut(&[u8])) -> Result<(), Defect> {
        let whole = self.archive.index_for_name(&self.stem);
        let part = |number| self.archive.index_for_name(&format!("{}-{number}", self.stem));
        let parts = Vec::from_iter(whole.into_iter().chain((1_u32..).map_while(part)));
        let is_part = |name: &&[u8]| name.starts_with(self.stem.as_bytes());
        let has_gap = self.archive.file_names_raw().filter(is_part).count() > parts.len();
        for index in parts {
            let mut part = BufReader::with_capacity(CHUNK, self.archive.by_index(index)?);
            while let bytes @ [_, ..] = part.fill_buf()? {
                if (self.stop)() {
                    return Ok(());
                }
                let count = bytes.len();
                take(bytes);
                part.consume(count);
            }
        }
        if has_gap { Err(Defect::Damaged("a part of the samples is missing")) } else { Ok(()) }
    }
}
