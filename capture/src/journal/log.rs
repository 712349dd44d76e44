//! Collects findings and transfers, within limits.

use std::fmt::Display;

use sercore_files::units::Time;
use sercore_protocol::Phase;

use super::service::Ended;
use crate::{Analysis, Finding, Level, PhaseSpan, SlaveSummary, Transfer};

const MAX_SPANS: usize = 1_000;
const MAX_FINDINGS: usize = 2_000;
/// Enough for the start-up of 511 slaves.
const MAX_TRANSFERS: usize = 50_000;

/// A time, and the CP4 cycle that starts then.
#[derive(Clone, Copy, Default)]
pub(crate) struct Moment {
    pub time_ns: u64,
    pub cycle: Option<u64>,
}

impl Moment {
    pub fn at(time_ns: u64) -> Self {
        Self { time_ns, cycle: None }
    }
}

#[derive(Default)]
pub(crate) struct Log {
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

    pub fn transfer(&mut self, slave: &SlaveSummary, access: &Ended, phase: Phase) {
        if self.analysis.transfers.len() == MAX_TRANSFERS {
            return self.analysis.omitted_transfers += 1;
        }
        self.analysis.transfers.push(Transfer {
            time_ns: self.now.time_ns,
            phase,
            position: slave.position,
            address: slave.address,
            access: access.access,
            idn: access.idn,
            element: access.element,
            value: access.value(),
            error: access.failure.map(|failure| failure.to_string()),
        });
    }

    /// Starts a stay in `phase`.
    pub fn enter(&mut self, phase: Phase) {
        let (analysis, now_ns) = (&mut self.analysis, self.now.time_ns);
        if !analysis.phases.contains(&phase.number()) {
            analysis.phases.push(phase.number());
        }
        if analysis.timeline.len() < MAX_SPANS {
            analysis.timeline.push(PhaseSpan { phase, start_ns: now_ns, end_ns: now_ns });
        }
    }

    /// Extends that stay up to now.
    pub fn stay(&mut self, phase: Phase) {
        if let Some(span) = self.analysis.timeline.last_mut().filter(|span| span.phase == phase) {
            span.end_ns = span.end_ns.max(self.now.time_ns);
        }
    }
}

/// How often something has happened, and when first. All cases share one finding.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cases {
    pub first_ns: u64,
    pub count: u64,
}

impl Cases {
    pub fn add(&mut self, time_ns: u64) {
        self.merge(Self { first_ns: time_ns, count: 1 });
    }

    pub fn merge(&mut self, later: Self) {
        if self.count == 0 {
            self.first_ns = later.first_ns;
        }
        self.count += later.count;
    }

    /// Says what so many telegrams have, if there are any.
    pub fn tell(self, level: Level, what: impl Display, log: &mut Log) {
        let text = match self.count {
            0 => return,
            1 => format!("1 telegram has {what}"),
            count => format!("from here on, {count} telegrams have {what}"),
        };
        log.conclude(Moment::at(self.first_ns), level, text);
    }
}

/// The first few of `items`, with commas between them.
pub(crate) fn listed<T: Display>(items: impl IntoIterator<Item = T>) -> String {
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
