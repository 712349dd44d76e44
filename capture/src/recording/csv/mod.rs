//! CSV as Saleae, PulseView and sigrok-cli export it: a row for each sample or for each change.

mod layout;

use std::io::Read;

use csv::{ByteRecord, Reader, ReaderBuilder};

use super::budget::{Budget, Metered};
use super::text::{CHUNK, Text};
use super::{Header, Sink};
use crate::reader::{CaptureError, Defect};
use layout::{Layout, number};

/// The most bytes that are read for one row.
const MAX_ROW: u64 = 1 << 20;

pub(super) struct Rows<'a> {
    reader: Reader<Metered<Box<dyn Read + 'a>>>,
    budget: Budget,
    layout: Layout,
}

impl<'a> Rows<'a> {
    pub fn open(text: Text<'a>, header: &mut Header) -> Result<Self, CaptureError> {
        let (layout, budget) = (Layout::of(text.head(), header)?, Budget::default());
        let reader = ReaderBuilder::new()
            .delimiter(layout.delimiter)
            .has_headers(false)
            .flexible(true)
            .buffer_capacity(CHUNK)
            .from_reader(budget.meter(text.from(layout.offset)));
        Ok(Self { reader, budget, layout })
    }

    pub fn play(&mut self, sink: Sink<'_>) -> Result<(), Defect> {
        let mut row = ByteRecord::new();
        let (mut count, mut first, mut last_ps) = (0_u64, None, 0);
        while self.read(&mut row)? {
            let line = self.layout.lines_before + row.position().map_or(0, csv::Position::line);
            let damaged = |what| Defect::Line(line, what);
            let levels = match self.levels(&row) {
                Ok(levels) => levels,
                Err(_) if is_aside(&row) => continue,
                Err(what) => return Err(damaged(what)),
            };
            let time =
                self.layout.time_column.map_or(Some(count as f64), |at| number(row.get(at)?));
            let time = time.ok_or(damaged("the time is not a number"))?;
            // Times before a trigger are negative.
            let time_ps = ((time - *first.get_or_insert(time)) * self.layout.unit_ps).round();
            if time_ps < last_ps as f64 {
                return Err(damaged("the time goes back"));
            }
            (count, last_ps) = (count + 1, time_ps as u64);
            sink(last_ps, levels);
        }
        Ok(())
    }

    fn read(&mut self, row: &mut ByteRecord) -> Result<bool, Defect> {
        self.budget.set(MAX_ROW);
        self.reader.read_byte_record(row).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) if !self.budget.is_spent() => error.into(),
            _ => Defect::Damaged("a row is longer than 1 MiB"),
        })
    }

    fn levels(&self, row: &ByteRecord) -> Result<u64, &'static str> {
        self.layout.columns.iter().rev().try_fold(0, |levels, &column| {
            let high = match row.get(column).ok_or("a column is missing")?.trim_ascii() {
                b"0" => false,
                b"1" => true,
                other => number(other).ok_or("a level is not 0 or 1")? > 0.5,
            };
            Ok(levels << 1 | u64::from(high))
        })
    }
}

/// Whether a row is empty, a comment, or sigrok's mark between two frames.
fn is_aside(row: &ByteRecord) -> bool {
    let text = row.as_slice().trim_ascii();
    matches!(text, [] | [b';' | b'#', ..]) || text.starts_with(b"FRAME-")
}
