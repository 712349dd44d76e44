//! Reads a logic analyser's recording as a stream of levels, whatever they mean.

mod budget;
mod csv;
mod hertz;
mod session;
mod text;
mod vcd;

use std::io::Read;

use crate::reader::{CaptureError, Defect, Stop};
pub(crate) use session::Archive;

/// As many as the levels of one moment have bits.
const MAX_CHANNELS: usize = u64::BITS as usize;
const PS_PER_SECOND: u64 = 1_000_000_000_000;

/// Takes a time in picoseconds, and the level of each channel from then on. Times never go back.
/// The first call marks the start of the recording, and the last its end.
type Sink<'a> = &'a mut dyn FnMut(u64, u64);

/// What a recording says about itself.
#[derive(Default)]
pub(crate) struct Header {
    /// The name of each bit of the levels. One that was not recorded has none.
    pub channels: Vec<Option<String>>,
    pub sample_hz: Option<u64>,
}

impl Header {
    fn name(&mut self, bit: usize, name: &str) -> Result<(), CaptureError> {
        if bit >= MAX_CHANNELS {
            return Err(refusal(format_args!(
                "it has more than {MAX_CHANNELS} channels; export only those of the fibre"
            )));
        }
        self.channels.resize(self.channels.len().max(bit + 1), None);
        self.channels[bit] = Some(name.trim().chars().take(40).collect());
        Ok(())
    }

    /// The time from one sample to the next.
    pub fn sample_ps(&self) -> Option<u64> {
        self.sample_hz.map(|hz| PS_PER_SECOND / hz)
    }
}

enum Body<'a> {
    Vcd(vcd::Changes<'a>),
    Csv(csv::Rows<'a>),
    Session(session::Samples<'a>),
}

/// A recording whose header has been read.
pub(crate) struct Recording<'a> {
    pub header: Header,
    body: Body<'a>,
}

impl<'a> Recording<'a> {
    /// Opens a VCD or CSV file.
    pub fn from_text(input: Box<dyn Read + 'a>) -> Result<Self, CaptureError> {
        let (text, mut header) = (text::Text::open(input)?, Header::default());
        let body = match vcd::is_vcd(text.head()) {
            true => Body::Vcd(vcd::Changes::open(text, &mut header)?),
            false => Body::Csv(csv::Rows::open(text, &mut header)?),
        };
        Ok(Self { header, body })
    }

    /// Opens a sigrok session.
    pub fn from_archive(input: Box<dyn Archive>, stop: Stop<'a>) -> Result<Self, CaptureError> {
        let mut header = Header::default();
        let body = Body::Session(session::Samples::open(input, stop, &mut header)?);
        Ok(Self { header, body })
    }

    /// Passes on all that can be read, with times from the start of the recording.
    pub fn play(&mut self, mut sink: impl FnMut(u64, u64)) -> Result<(), Defect> {
        let mut start_ps = None;
        let sink: Sink<'_> =
            &mut |time_ps, levels| sink(time_ps - *start_ps.get_or_insert(time_ps), levels);
        match &mut self.body {
            Body::Vcd(changes) => changes.play(sink),
            Body::Csv(rows) => rows.play(sink),
            Body::Session(samples) => samples.play(sink),
        }
    }
}

pub(crate) fn refusal(cause: impl ToString) -> CaptureError {
    CaptureError::Recording(cause.to_string())
}
