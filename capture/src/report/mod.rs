//! One self-contained HTML page about a run. It has no scripts and loads nothing.

mod chart;
mod events;
mod plot;
mod svg;
mod timing;
mod topology;

use std::cmp::Reverse;
use std::fmt::Display;
use std::ops::Range;

use sercore_files::units::Time;

pub use chart::Chart;
use events::Event;
pub use svg::Colour;
use svg::escaped;

use crate::journal::counted;
use crate::{Analysis, DriveRecord, Fibre, Level, Plot, Slot};

/// The most transfers on a page. Failed ones are always among them.
const MAX_TRANSFERS: usize = 3_000;
/// The most warnings and errors at the top of a page.
const MAX_FAULTS: usize = 10;

/// The level of one pin over time.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PinTrace {
    /// The node and the pin, in at most about 17 characters.
    pub name: String,
    /// Each change, as its time in ns and the new level. Before the first, the pin is low.
    pub edges: Vec<(u64, bool)>,
}

impl PinTrace {
    /// A trace with `edges` in order of time.
    pub fn new(name: impl Display, edges: impl IntoIterator<Item = (u64, bool)>) -> Self {
        Self { name: name.to_string(), edges: edges.into_iter().collect() }
    }
}

/// A report: what the frames show, and whatever else was measured. What is missing is left out.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report<'a> {
    /// The heading.
    pub title: String,
    /// What the frames show.
    pub analysis: &'a Analysis,
    /// Further headline figures, each a name and a value.
    pub facts: Vec<(String, String)>,
    /// The CP4 cycles, as the terminal has counted them.
    pub cycles: u64,
    /// Faults and events that the frames do not show: in words, with any CP4 cycle.
    pub notes: Vec<(Level, Option<u64>, String)>,
    /// The error of the slaves' clocks.
    pub sync_error: Option<Plot>,
    /// The traces of test pins.
    pub pins: Vec<PinTrace>,
    /// The times for which those traces are drawn.
    pub pin_window: Range<u64>,
}

impl<'a> Report<'a> {
    /// A report with nothing but `analysis`.
    pub fn new(title: impl Display, analysis: &'a Analysis) -> Self {
        let (facts, notes, sync_error, pins, pin_window) = Default::default();
        let cycles = analysis.cycles;
        Self {
            title: title.to_string(),
            analysis,
            cycles,
            facts,
            notes,
            sync_error,
            pins,
            pin_window,
        }
    }

    /// The whole page.
    pub fn html(&self) -> String {
        let analysis = self.analysis;
        let shown =
            |present: bool, draw: &dyn Fn() -> String| if present { draw() } else { String::new() };
        let events = events::of(self);
        let marks = events::marks(&events);
        let span = plot::span(analysis.plots.iter().chain(&self.sync_error));
        let plots = |plots: &[Plot]| shown(!plots.is_empty(), &|| plot::grid(plots, span, &marks));
        let faults = self.faults(&events);
        let sound = shown(faults.is_empty() && analysis.telegrams > 0, &|| {
            r#"<p class="sound">The frames show no fault.</p>"#.into()
        });
        let sections = [
            ("What went wrong", faults),
            ("", sound + &self.summary()),
            (
                "Topology",
                shown(!analysis.slaves.is_empty() && analysis.fibre.is_none(), &|| {
                    topology::draw(analysis)
                }),
            ),
            (
                "Phases",
                shown(!analysis.timeline.is_empty(), &|| {
                    Chart::svg(&[timing::timeline(analysis, &marks)])
                }),
            ),
            ("Command and feedback", plots(&analysis.plots)),
            (
                "Cycle",
                shown(!analysis.sample_cycle.is_empty(), &|| Chart::svg(&timing::cycle(analysis))),
            ),
            (
                "Telegrams",
                shown(analysis.lengths != [0; 8], &|| {
                    Chart::svg(&[Chart::byte_map(analysis.lengths, &analysis.fields)])
                }),
            ),
            ("Time slots", analysis.fibre.as_ref().map(time_slots).unwrap_or_default()),
            ("Sync error", plots(self.sync_error.as_slice())),
            (
                "Test pins",
                shown(!self.pins.is_empty(), &|| {
                    Chart::svg(&timing::pins(self.pin_window.clone(), &self.pins, analysis))
                }),
            ),
            (
                "All events",
                shown(!events.is_empty(), &|| {
                    event_table(&events) + &omitted(analysis.omitted_findings, "finding")
                }),
            ),
            ("Slaves", shown(!analysis.slaves.is_empty(), &|| slaves(analysis))),
            ("Service channel", shown(!analysis.transfers.is_empty(), &|| transfers(analysis))),
        ];
        let sections = sections.iter().filter(|(_, body)| !body.is_empty());
        let sections: String = sections
            .map(|(heading, body)| match *heading {
                "" => format!("<section>{body}</section>\n"),
                _ => format!("<section><h2>{heading}</h2>{body}</section>\n"),
            })
            .collect();
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{title}</title><style>\n{style}</style></head>\n\
             <body><main><h1>{title}</h1>\n{sections}</main></body></html>\n",
            title = escaped(&self.title),
            style = include_str!("style.css"),
        )
    }

    fn summary(&self) -> String {
        let analysis = self.analysis;
        let lost = analysis.slaves.iter().filter_map(|slave| slave.lost_cycles).max();
        let count = |count: u64| Some(count.to_string());
        let known = [
            ("Last phase", analysis.timeline.last().map(|span| span.phase.to_string())),
            ("Topology", analysis.topology.map(|topology| topology.to_string())),
            ("Slaves", count(analysis.slaves.len() as u64).filter(|_| !analysis.slaves.is_empty())),
            ("Cycle", analysis.timing.cycle_ns.map(|ns| Time(ns.into()).to_string())),
            ("CP4 cycles", count(self.cycles)),
            (
                "Missing cycles",
                count(analysis.missing_cycles).filter(|_| analysis.missing_cycles > 0),
            ),
            ("Lost, worst slave", lost.and_then(count)),
            ("Telegrams", count(analysis.telegrams)),
            ("Damaged", count(analysis.bad_header_crc + analysis.bad_fcs + analysis.malformed)),
            ("Not come back", count(analysis.unreturned).filter(|_| analysis.unreturned > 0)),
        ];
        let known = known.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?)));
        let fact = |(name, value)| {
            format!("<div><dt>{}</dt><dd>{}</dd></div>", escaped(name), escaped(value))
        };
        let facts: String = known
            .chain(analysis.fibre.iter().flat_map(Fibre::facts))
            .chain(self.facts.iter().cloned())
            .map(fact)
            .collect();
        let skipped = analysis.skipped.iter().map(escaped);
        let skipped = match Vec::from_iter(skipped).join(", ") {
            none if none.is_empty() => none,
            list => format!(r#"<p class="aside">Skipped: {list}.</p>"#),
        };
        format!("<dl>{facts}</dl>{skipped}")
    }

    /// What ended the run, and the first warnings and errors. A flood of warnings hides no error.
    fn faults(&self, events: &[Event<'_>]) -> String {
        let analysis = self.analysis;
        let (timed, untimed): (Vec<_>, Vec<_>) = events
            .iter()
            .filter(|event| event.level > Level::Note)
            .partition(|event| event.time_ns.is_some());
        let endings =
            analysis.startup_stopped.iter().chain(&analysis.cut_short).map(String::as_str);
        let endings: String = endings
            .chain(untimed.into_iter().map(|event| event.text))
            .map(|text| format!(r#"<p class="error">{}</p>"#, escaped(text)))
            .collect();
        if timed.is_empty() {
            return endings;
        }
        let mut shown: Vec<&Event<'_>> = timed.clone();
        shown[1..].sort_by_key(|event| Reverse(event.level));
        shown.truncate(MAX_FAULTS);
        shown.sort_by_key(|event| event.number);
        let more = match timed.len() - shown.len() {
            0 => String::new(),
            more => format!(r#"<p class="aside">{more} more are listed under All events.</p>"#),
        };
        endings + &event_table(shown) + &more
    }
}

fn event_table<'a>(events: impl IntoIterator<Item = &'a Event<'a>>) -> String {
    let rows = events.into_iter().map(|event| {
        let cells = [
            or_blank(event.number),
            or_blank(event.time_ns.map(seconds)),
            or_blank(event.cycle),
            event.level.to_string(),
            event.text.into(),
        ];
        (event.level, cells)
    });
    table(["Mark", "Time", "CP4 cycle", "Level", "What happened"], rows)
}

fn seconds(time_ns: u64) -> String {
    format!("{:.6} s", time_ns as f64 / 1e9)
}

fn or_blank(value: Option<impl Display>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

fn slaves(analysis: &Analysis) -> String {
    let rows = analysis.slaves.iter().map(|slave| {
        let level = if slave.lost_cycles.unwrap_or(0) + slave.stale_productions > 0 {
            Level::Warning
        } else {
            Level::Note
        };
        let cells = [
            or_blank(Some(slave.position).filter(|&position| position > 0)),
            or_blank(slave.address),
            or_blank(slave.name.as_ref().or(slave.profile.as_ref())),
            or_blank(slave.lost_cycles),
            or_blank(Some(slave.unseen_cycles).filter(|&cycles| cycles > 0)),
            or_blank(
                slave.lost_cycles.and(analysis.fibre.is_none().then_some(slave.stale_productions)),
            ),
            slave.classes.join(", "),
        ];
        (level, cells)
    });
    table(
        [
            "Position",
            "Address",
            "Device",
            "Lost cycles",
            "Unseen cycles",
            "Stale productions",
            "Classes",
        ],
        rows,
    )
}

fn time_slots(fibre: &Fibre) -> String {
    let Some(chart) = timing::slots(&fibre.slots) else { return String::new() };
    let slots = fibre.slots.iter().map(|slot| (Level::Note, slot.cells()));
    let records = fibre.records.iter().map(|record| (Level::Note, record.cells()));
    let records = (!fibre.records.is_empty()).then(|| table(DriveRecord::HEADINGS, records));
    Chart::svg(&[chart]) + &table(Slot::HEADINGS, slots) + &records.unwrap_or_default()
}

fn transfers(analysis: &Analysis) -> String {
    let kept = analysis
        .transfers
        .iter()
        .enumerate()
        .filter(|(index, transfer)| *index < MAX_TRANSFERS || transfer.error.is_some());
    let rows: Vec<_> = kept
        .map(|(_, transfer)| {
            let [phase, slave, access, idn, name, value] = transfer.cells();
            let cells = [seconds(transfer.time_ns), phase, slave, access, idn, name, value];
            (if transfer.error.is_some() { Level::Warning } else { Level::Note }, cells)
        })
        .collect();
    let left_out = (analysis.transfers.len() - rows.len()) as u64 + analysis.omitted_transfers;
    table(["Time", "Phase", "Slave", "Access", "IDN", "Name", "Value"], rows)
        + &omitted(left_out, "transfer")
}

fn omitted(count: u64, noun: &str) -> String {
    if count == 0 {
        String::new()
    } else {
        format!(r#"<p class="aside">Not shown: {}.</p>"#, counted(count, noun))
    }
}

fn table<const N: usize>(
    headings: [&str; N],
    rows: impl IntoIterator<Item = (Level, [String; N])>,
) -> String {
    let headings: String = headings.iter().map(|heading| format!("<th>{heading}</th>")).collect();
    let row = |(level, cells): (Level, [String; N])| {
        let cells: String =
            cells.iter().map(|cell| format!("<td>{}</td>", escaped(cell))).collect();
        format!("<tr class=\"{level}\">{cells}</tr>\n")
    };
    let rows: String = rows.into_iter().map(row).collect();
    format!("<div class=\"scroll\"><table><tr>{headings}</tr>\n{rows}</table></div>")
}
