//! Tells from the first lines of a CSV file what its columns hold.

use csv::{ByteRecord, ReaderBuilder};

use crate::reader::CaptureError;
use crate::recording::{Header, PS_PER_SECOND, hertz, refusal};

const SECOND: f64 = PS_PER_SECOND as f64;

pub(super) struct Layout {
    /// The bytes and the lines before the first row.
    pub offset: usize,
    pub lines_before: u64,
    pub delimiter: u8,
    /// Without one, the rows are samples.
    pub time_column: Option<usize>,
    /// What 1 in that column stands for, or else one row.
    pub unit_ps: f64,
    /// The column of each channel.
    pub columns: Vec<usize>,
}

/// A number, with a decimal point or comma.
pub(super) fn number(cell: &[u8]) -> Option<f64> {
    let text = str::from_utf8(cell.trim_ascii()).ok()?;
    let number: f64 = text.parse().or_else(|_| text.replacen(',', ".", 1).parse()).ok()?;
    number.is_finite().then_some(number)
}

/// Whether a line starts with a cell that is a number.
fn is_row(line: &[u8]) -> bool {
    let first = line.split(|byte| b",;|\t".contains(byte)).next().unwrap_or_default();
    number(&Vec::from_iter(first.iter().copied().filter(|&byte| byte != b'"'))).is_some()
}

fn names_time(heading: &str) -> bool {
    ["time", "second", "sample"].iter().any(|word| heading.contains(word))
}

fn is_level(cell: &[u8]) -> bool {
    number(cell).is_some_and(|number| number == 0.0 || number == 1.0)
}

fn cells(line: &[u8], delimiter: u8) -> ByteRecord {
    let reader = ReaderBuilder::new().delimiter(delimiter).has_headers(false).from_reader(line);
    reader.into_byte_records().next().and_then(Result::ok).unwrap_or_default()
}

/// What stands above the rows.
#[derive(Default)]
struct Preamble<'a> {
    headings: &'a [u8],
    /// These come from sigrok's comments.
    names: Vec<String>,
    sample_hz: Option<u64>,
}

impl<'a> Preamble<'a> {
    fn take(&mut self, line: &'a [u8]) {
        let text = String::from_utf8_lossy(line);
        let (key, value) = text.split_once(':').unwrap_or((&text, ""));
        let key = key.to_lowercase().replace([' ', '"'], "");
        if key.ends_with("samplerate") {
            self.sample_hz = hertz::parse(value).or(self.sample_hz);
        } else if key.starts_with(";channels") {
            self.names = value.split([',', ';', '\t']).map(|name| name.replace('"', "")).collect();
        } else if !key.starts_with([';', '#'])
            && key.contains(char::is_alphanumeric)
            && (key.starts_with("time") || !self.headings.starts_with(b"Time"))
        {
            // A title may stand above the headings, and a row of units below them.
            self.headings = line;
        }
    }
}

impl Layout {
    pub fn of(head: &[u8], header: &mut Header) -> Result<Self, CaptureError> {
        let lines = || head.split_inclusive(|byte| b"\r\n".contains(byte));
        let (mut preamble, mut offset) = (Preamble::default(), 0);
        for line in lines().take_while(|line| !is_row(line)) {
            preamble.take(line);
            offset += line.len();
        }
        let mut rows = lines().filter(|line| is_row(line));
        let Some(first) = rows.next() else { return Err(without_rows(head)) };
        let delimiter = b";\t|".iter().copied().find(|mark| first.contains(mark)).unwrap_or(b',');
        // The first time may be 0, and so look like a level.
        let [headings, first, second] = [preamble.headings, first, rows.next().unwrap_or(first)]
            .map(|line| cells(line, delimiter));
        let heading = |column| headings.get(column).map(String::from_utf8_lossy);

        let title = |column| heading(column).unwrap_or_default().trim().to_lowercase();
        let all = || 0..second.len().min(first.len());
        let time_column = all()
            .find(|&at| names_time(&title(at)) && (at == 0 || !is_level(&second[at])))
            .or(all().next().filter(|&at| !is_level(&second[at])));
        let columns = all().filter(|&at| Some(at) != time_column && is_level(&second[at]));
        let columns = Vec::from_iter(columns);
        if columns.is_empty() {
            return Err(match names_time(&title(0)) {
                true => refusal("it has no column of 0 and 1; export the digital channels"),
                false => CaptureError::Format,
            });
        }
        let channel =
            |column: usize| column - usize::from(time_column.is_some_and(|at| at < column));
        for (bit, &column) in columns.iter().enumerate() {
            let heading =
                heading(column).filter(|heading| !["", "logic"].contains(&heading.trim()));
            let name = heading.or(preamble.names.get(channel(column)).map(Into::into));
            header.name(bit, &name.unwrap_or_else(|| format!("column {}", column + 1).into()))?;
        }
        header.sample_hz = preamble.sample_hz;
        let unit_ps = match (time_column, preamble.sample_hz) {
            (Some(at), hz) => time_unit_ps(&title(at), [&first[at], &second[at]], hz)?,
            (None, Some(hz)) => SECOND / hz as f64,
            (None, None) => return Err(without_times()),
        };
        let lines_before = head[..offset].iter().filter(|&&byte| byte == b'\n').count() as u64;
        Ok(Self { offset, lines_before, delimiter, time_column, unit_ps, columns })
    }
}

/// What 1 stands for in a column called `title` that starts with `times`.
fn time_unit_ps(title: &str, times: [&[u8]; 2], hz: Option<u64>) -> Result<f64, CaptureError> {
    let sample_ps = hz.map(|hz| SECOND / hz as f64);
    let named = title.split(|c: char| !c.is_alphabetic()).rev().find_map(|word| match word {
        "s" | "sec" | "seconds" => Some(Some(SECOND)),
        "ms" | "milliseconds" => Some(Some(1e9)),
        "us" | "\u{B5}s" | "\u{3BC}s" | "microseconds" => Some(Some(1e6)),
        "ns" | "nanoseconds" => Some(Some(1e3)),
        "ps" | "picoseconds" => Some(Some(1.0)),
        "sample" | "samples" => Some(sample_ps),
        _ => None,
    });
    let whole = times.iter().all(|time| time.trim_ascii().iter().all(u8::is_ascii_digit));
    let Some(sample_ps) = sample_ps.filter(|_| whole) else {
        return named.unwrap_or((!whole).then_some(SECOND)).ok_or_else(without_times);
    };
    // sigrok counts in the largest unit of which a sample has at least one.
    let largest = || [SECOND, 1e9, 1e6, 1e3].into_iter().find(|&unit| unit <= sample_ps);
    let unit_ps = named.unwrap_or_else(largest).unwrap_or(1.0);
    // libsigrok 0.5 starts at one step, and adds steps that are rounded down: 41 ns at 24 MHz.
    let step = (sample_ps / unit_ps).floor();
    Ok(if step > 0.0 && number(times[0]) == Some(step) { sample_ps / step } else { unit_ps })
}

fn without_times() -> CaptureError {
    refusal(
        "it has neither times with a unit, as under `Time [s]`, nor a first line such as `; Samplerate: 24 MHz`",
    )
}

fn without_rows(head: &[u8]) -> CaptureError {
    match head.trim_ascii_start().starts_with(b"Time") {
        true => refusal("no row starts with a number; export plain seconds, not ISO 8601"),
        false => CaptureError::Format,
    }
}
