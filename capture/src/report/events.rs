//! Findings and notes as one list in order of time, and as marks in the drawings.

use super::svg::{Anchor, CHAR_WIDTH, Colour, Svg};
use super::{Report, seconds};
use crate::Level;

/// Of warnings and errors, and as many of notes.
const MAX_MARKS: usize = 100;

pub(super) struct Event<'a> {
    /// What its marks are labelled with. Warnings and errors that are close in time share it.
    pub number: Option<usize>,
    pub time_ns: Option<u64>,
    pub cycle: Option<u64>,
    pub level: Level,
    pub text: &'a str,
}

/// A line across a drawing.
#[derive(Clone, Debug)]
pub(super) struct Mark {
    number: Option<usize>,
    time_ns: u64,
    level: Level,
    tip: String,
}

pub(super) fn of<'a>(report: &'a Report<'_>) -> Vec<Event<'a>> {
    let analysis = report.analysis;
    let event = |time_ns, cycle, level, text| Event { number: None, time_ns, cycle, level, text };
    let findings = analysis.findings.iter();
    let findings =
        findings.map(|found| event(Some(found.time_ns), found.cycle, found.level, &found.text));
    let notes = report.notes.iter().map(|(level, cycle, text)| {
        event(cycle.and_then(|cycle| analysis.time_of_cycle(cycle)), *cycle, *level, text)
    });
    let mut events: Vec<_> = findings.chain(notes).collect();
    events.sort_by_key(|event| event.time_ns.unwrap_or(u64::MAX));
    // Closer than this, two labels would overlap in the plots.
    let first_ns = analysis.time_of_cycle(0).unwrap_or(0);
    let close_ns = analysis.duration_ns.saturating_sub(first_ns) / 40;
    let mut last: Option<(usize, u64)> = None;
    for event in events.iter_mut().filter(|event| event.level > Level::Note) {
        let Some(time_ns) = event.time_ns else { break };
        last = match last {
            Some((_, since_ns)) if time_ns - since_ns <= close_ns => last,
            _ => Some((last.map_or(1, |(number, _)| number + 1), time_ns)),
        };
        event.number = last.map(|(number, _)| number);
    }
    events
}

/// Notes come first, so that faults are drawn over them.
pub(super) fn marks(events: &[Event<'_>]) -> Vec<Mark> {
    let some = |faults: bool| {
        let kind = events.iter().filter(move |event| event.number.is_some() == faults);
        let marks = kind.filter_map(|&Event { number, time_ns, level, text, .. }| {
            Some(Mark {
                number,
                time_ns: time_ns?,
                level,
                tip: format!("{}: {text}", seconds(time_ns?)),
            })
        });
        marks.take(MAX_MARKS)
    };
    some(false).chain(some(true)).collect()
}

/// Draws the marks for whose times `x` has a place, from `top` to `bottom`, with labels above.
pub(super) fn draw(
    svg: &mut Svg,
    marks: &[Mark],
    [top, bottom]: [f64; 2],
    x: impl Fn(u64) -> Option<f64>,
) {
    let (mut free, mut labelled) = (0.0, None);
    for mark in marks {
        let Some(x) = x(mark.time_ns) else { continue };
        let colour = if mark.level == Level::Note { Colour::Grey } else { Colour::Red };
        svg.mark(x, [top, bottom], colour, &mark.tip);
        let Some(number) = mark.number.filter(|_| mark.number != labelled) else { continue };
        let half = CHAR_WIDTH * number.to_string().len() as f64 / 2.0;
        if x - half >= free {
            svg.text((x, top - 3.0), Anchor::Middle, colour.strong(), number);
            (free, labelled) = (x + half + 2.0, mark.number);
        }
    }
}
