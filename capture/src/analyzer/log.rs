//! Collects findings and transfers, within limits.

use std::fmt::Display;

use sercore_files::units::Time;

use super::slave::Slave;
use crate::{Analysis, Finding, Level, Transfer};

const MAX_FINDINGS: usize = 2_000;
/// Enough for the start-up of 511 slaves.
const MAX_TRANSFERS: usize = 50_000;

/// A time, and the CP4 cycle that starts then.
#[derive(Clone, Copy, Default)]
pub(super) struct Moment {
    pub time_ns: u64,
    pub cycle: Option<u64>,
}

impl Moment {
    pub fn at(time_ns: u64) -> Self {
        Self { time_ns, cycle: None }
    }
}

#[derive(Default)]
pub(super) struct Log {
    pub analysis: Analysis,
    /// The cycle that is being looked at.
    pub now: Moment,
}

impl Log {
    pub fn find(&mut self, level: Level, text: impl Display) {
        self.find_at(self.now, level, text);
    }

    pub fn find_at(&mut self, moment: Moment, level: Level, text: impl Display) {
        // A flood of warnings leaves room for errors.
        let limit = if level == Level::Error { MAX_FINDINGS } else { MAX_FINDINGS / 2 };
        if self.analysis.findings.len() < limit {
            self.conclude(moment, level, text.to_string());
        } else {
            self.analysis.omitted_findings += 1;
        }
    }

    /// Adds one of the few findings that sum up the whole capture, whatever the limit.
    pub fn conclude(&mut self, moment: Moment, level: Level, text: String) {
        let Moment { time_ns, cycle } = moment;
        self.analysis.findings.push(Finding { time_ns, cycle, level, text });
    }

    pub fn transfer(&mut self, transfer: impl FnOnce() -> Transfer) {
        if self.analysis.transfers.len() < MAX_TRANSFERS {
            self.analysis.transfers.push(transfer());
        } else {
            self.analysis.omitted_transfers += 1;
        }
    }
}

/// The slaves, by number, to which one thing has happened in a cycle. They share one finding.
#[derive(Default)]
pub(super) struct Group(Vec<usize>);

impl Group {
    pub fn add_if(&mut self, happened: bool, number: usize) {
        if happened && self.0.last() != Some(&number) {
            self.0.push(number);
        }
    }

    pub fn is_several(&self) -> bool {
        self.0.len() > 1
    }

    pub fn report(&self, slaves: &[Slave], log: &mut Log, level: Level, what: impl Display) {
        if !self.0.is_empty() {
            let names = std::fmt::from_fn(|f| {
                f.write_str(&listed(self.0.iter().map(|&number| &slaves[number])))
            });
            log.find(level, format_args!("{names}: {what}"));
        }
    }
}

/// The first few of `items`, with commas between them.
pub(super) fn listed<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<_> = items.by_ref().take(12).map(|item| item.to_string()).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// A number with its noun: "1 cycle", "2 cycles".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A time with two significant digits.
pub(crate) fn roughly(ns: u64) -> Time {
    let step = 10_u64.pow(ns.checked_ilog10().unwrap_or(0).saturating_sub(1));
    Time(ns.saturating_add(step / 2) / step * step)
}
