//! Bars in lanes over one axis: timelines, timing diagrams and byte maps.

use std::fmt::Display;
use std::ops::Range;

use sercore_files::units::Time;
use sercore_protocol::Telegram;

use super::events::{self, Mark};
use super::svg::{Anchor, CHAR_WIDTH, Colour, GRID, INK, MUTED, Svg, number, ticks};
use crate::{Field, FieldKind};

pub(super) const WIDTH: f64 = 1000.0;
const LEFT: f64 = 130.0;
const RIGHT: f64 = WIDTH - 30.0;
const LANE: f64 = 26.0;

#[derive(Clone, Debug)]
struct Bar {
    lane: usize,
    span: Range<u64>,
    colour: Colour,
    label: String,
}

/// How the values of an axis are written.
#[derive(Clone, Copy, Debug)]
enum Unit {
    Bytes,
    /// In the unit that suits each.
    Time,
    /// As everywhere on a page for the time since the first frame.
    Seconds,
}

/// Bars in lanes over an axis of nanoseconds or bytes, drawn as SVG.
#[derive(Clone, Debug)]
pub struct Chart {
    title: String,
    axis: Range<u64>,
    unit: Unit,
    lanes: Vec<String>,
    bars: Vec<Bar>,
    marks: Vec<(u64, Colour, String)>,
    events: Vec<Mark>,
    legend: Vec<(Colour, String)>,
}

impl Chart {
    /// An empty chart of the nanoseconds in `axis`.
    pub fn new(title: impl Display, axis: Range<u64>) -> Self {
        let (lanes, bars, marks, events, legend) = Default::default();
        Self {
            title: title.to_string(),
            axis,
            unit: Unit::Time,
            lanes,
            bars,
            marks,
            events,
            legend,
        }
    }

    /// An empty chart of a whole capture, with its `events`.
    pub(super) fn of_capture(title: impl Display, duration_ns: u64, events: &[Mark]) -> Self {
        Self { unit: Unit::Seconds, events: events.into(), ..Self::new(title, 0..duration_ns) }
    }

    /// The fields of MDT0-3 and AT0-3, whose payloads have `lengths`.
    pub fn byte_map(lengths: [u16; 8], fields: &[Field]) -> Self {
        let longest = lengths.into_iter().max().unwrap_or(0);
        let mut chart = Self {
            unit: Unit::Bytes,
            ..Self::new("Payload bytes, with slave addresses", 0..longest.into())
        };
        for (telegram, length) in Telegram::all().zip(lengths).filter(|&(_, length)| length > 0) {
            let lane = format!("{telegram}, {length} bytes");
            chart.bar(&lane, 0..length.into(), Colour::Grey, "");
            for field in fields.iter().filter(|field| field.telegram == telegram) {
                let (colour, kind) = match field.kind {
                    FieldKind::HotPlug => (Colour::Red, "hot-plug"),
                    FieldKind::Extended => (Colour::Purple, "extended field"),
                    FieldKind::Svc => (Colour::Orange, "service channel"),
                    FieldKind::Device => (Colour::Green, "C-DEV, S-DEV"),
                    FieldKind::Connection => (Colour::Blue, "connection"),
                };
                let label = field.address.map(|address| address.to_string()).unwrap_or_default();
                let start = u64::from(field.offset);
                chart.bar(&lane, start..start + u64::from(field.length), colour, label);
                chart.explain(colour, kind);
            }
        }
        chart
    }

    /// Adds a lane, unless it is there. Lanes appear in the order of their first mention.
    pub(super) fn lane(&mut self, name: &str) -> usize {
        self.lanes.iter().position(|lane| lane == name).unwrap_or_else(|| {
            self.lanes.push(name.to_owned());
            self.lanes.len() - 1
        })
    }

    /// Adds a bar. Its label is shown if it fits, and under the pointer in any case.
    pub fn bar(&mut self, lane: &str, span: Range<u64>, colour: Colour, label: impl Display) {
        let lane = self.lane(lane);
        self.bars.push(Bar { lane, span, colour, label: label.to_string() });
    }

    pub(super) fn explain(&mut self, colour: Colour, meaning: impl Display) {
        if self.legend.iter().all(|entry| entry.0 != colour) {
            self.legend.push((colour, meaning.to_string()));
        }
    }

    /// Adds a line across all lanes.
    pub fn mark(&mut self, at: u64, colour: Colour, label: impl Display) {
        self.marks.push((at, colour, label.to_string()));
    }

    /// The same bars over another part of the axis.
    #[must_use]
    pub fn zoomed(&self, title: impl Display, axis: Range<u64>) -> Self {
        Self { title: title.to_string(), axis, ..self.clone() }
    }

    /// One SVG document with `charts` below each other.
    pub fn svg(charts: &[Self]) -> String {
        let (mut svg, mut height) = (Svg::default(), 0.0);
        for chart in charts {
            let (drawing, used) = chart.draw();
            svg.place(&drawing, height);
            height += used;
        }
        svg.finish(WIDTH, height, charts.first().map_or("", |chart| &chart.title))
    }

    fn x(&self, value: u64) -> f64 {
        let length = self.axis.end.saturating_sub(self.axis.start).max(1);
        LEFT + (RIGHT - LEFT) * value.saturating_sub(self.axis.start).min(length) as f64
            / length as f64
    }

    fn value(&self, value: u64) -> String {
        match self.unit {
            Unit::Bytes => value.to_string(),
            Unit::Time => Time(value).to_string(),
            Unit::Seconds => format!("{} s", number(value as f64 / 1e9)),
        }
    }

    fn draw(&self) -> (Svg, f64) {
        let mut svg = Svg::default();
        svg.text((4.0, 16.0), Anchor::Start, MUTED, &self.title);
        let mut marks: Vec<_> = self
            .marks
            .iter()
            .filter(|mark| (self.axis.start..=self.axis.end).contains(&mark.0))
            .collect();
        marks.sort_by_key(|mark| mark.0);
        let labelled = marks.iter().any(|mark| !mark.2.is_empty()) || !self.events.is_empty();
        let top = if labelled { 42.0 } else { 26.0 };
        let bottom = top + LANE * self.lanes.len() as f64;
        for tick in ticks(self.axis.start as f64, self.axis.end as f64, 10)
            .filter(|tick| tick.fract() == 0.0)
        {
            let x = self.x(tick as u64);
            svg.line([(x, top), (x, bottom + 3.0)], GRID, 1.0, false);
            svg.text((x, bottom + 16.0), Anchor::Middle, MUTED, self.value(tick as u64));
        }
        for (lane, name) in self.lanes.iter().enumerate() {
            svg.text((LEFT - 8.0, top + LANE * lane as f64 + 17.0), Anchor::End, INK, name);
        }
        for bar in self
            .bars
            .iter()
            .filter(|bar| bar.span.start <= self.axis.end && bar.span.end >= self.axis.start)
        {
            let (x, y) = (self.x(bar.span.start), top + LANE * bar.lane as f64 + 3.0);
            let width = (self.x(bar.span.end) - x).max(0.8);
            let tip = format!(
                "{} {} to {}",
                bar.label,
                self.value(bar.span.start),
                self.value(bar.span.end)
            );
            svg.rect([x, y, width, LANE - 6.0], bar.colour, tip.trim_start());
            if !bar.label.is_empty() && CHAR_WIDTH * bar.label.chars().count() as f64 + 4.0 <= width
            {
                svg.text((x + width / 2.0, y + 14.0), Anchor::Middle, INK, &bar.label);
            }
        }
        // A label moves right of its line rather than cover the one before.
        let mut free = 0.0_f64;
        for (at, colour, label) in marks {
            let (x, width) = (self.x(*at), CHAR_WIDTH * label.chars().count() as f64);
            svg.line([(x, top - 3.0), (x, bottom)], colour.strong(), 1.0, true);
            if !label.is_empty() {
                let start = (x - width / 2.0).max(free).min(WIDTH - width);
                svg.text((start + width / 2.0, top - 7.0), Anchor::Middle, colour.strong(), label);
                free = start + width + 4.0;
            }
        }
        events::draw(&mut svg, &self.events, [top - 3.0, bottom], |time_ns| Some(self.x(time_ns)));
        let legend = svg.legend((LEFT, bottom + 26.0), RIGHT, self.legend.iter().cloned());
        (svg, bottom + 26.0 + legend)
    }
}
