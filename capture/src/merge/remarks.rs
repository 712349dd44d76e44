//! What there is to say about the capture itself, rather than about the bus.

use std::fmt::Display;

use crate::journal::{counted, roughly};
use crate::reader::{Skip, Tally};
use crate::{Analysis, Analyzer, CaptureError, Level};

/// One card stores what it sends and what it receives a little out of order, but not by this much.
const BACKWARDS_NS: u64 = 5_000_000;
const SORT: &str = "`reordercap FILE sorted.pcapng` sorts a capture";

#[derive(Default)]
pub(super) struct Remarks {
    pub tally: Tally,
    /// The frames that are not passed on, and the times of their first and their latest.
    skipped: u64,
    first_skipped_ns: Option<u64>,
    latest_skipped_ns: u64,
    foreign_link: Option<u32>,
    pub any_known_link: bool,
    /// The time of the first telegram that was too late, and their number.
    late: Option<(u64, u64)>,
    /// The first step back of a timestamp, in words.
    backwards: Option<(u64, String)>,
    endings: Vec<String>,
}

impl Remarks {
    pub fn skip(&mut self, kind: Skip, time_ns: u64) {
        self.tally.add(kind);
        self.skipped += 1;
        self.first_skipped_ns.get_or_insert(time_ns);
        self.latest_skipped_ns = self.latest_skipped_ns.max(time_ns);
        match kind {
            Skip::LinkType(link_type) => return self.foreign_link = Some(link_type),
            Skip::Late => self.late.get_or_insert((time_ns, 0)).1 += 1,
            _ => {}
        }
        self.any_known_link = true;
    }

    /// The time of the first frame of all, given that of the first telegram.
    pub fn start_ns(&self, telegram_ns: u64) -> u64 {
        self.first_skipped_ns.map_or(telegram_ns, |skipped_ns| skipped_ns.min(telegram_ns))
    }

    /// Takes two timestamps that follow each other in a lane, and the second one's frame.
    pub fn check_order(&mut self, [before_ns, time_ns]: [u64; 2], frame: impl Display) {
        if before_ns.saturating_sub(time_ns) > BACKWARDS_NS && self.backwards.is_none() {
            let step = roughly(before_ns - time_ns);
            self.backwards =
                Some((before_ns, format!("the timestamps go back by {step} at {frame}")));
        }
    }

    /// Notes why a file has ended early. It may be read more than once.
    pub fn end_early(&mut self, why: String) {
        if !self.endings.contains(&why) {
            self.endings.push(why);
        }
    }

    pub fn finish(self, mut analyzer: Analyzer, stopped: bool) -> Result<Analysis, CaptureError> {
        if let (Some(link_type), false) = (self.foreign_link, self.any_known_link) {
            return Err(CaptureError::LinkType(link_type));
        }
        if let Some(first_ns) = self.first_skipped_ns {
            analyzer.start_at(first_ns);
            analyzer.count_frames(self.skipped, self.latest_skipped_ns);
        }
        if let Some((time_ns, count)) = self.late {
            let text = format!(
                "{} stored too far behind those of other interfaces to be used, so faults from here on may not be real; decode the file itself, not a pipe",
                counted(count, "telegram") + if count == 1 { " is" } else { " are" }
            );
            analyzer.remark(time_ns, Level::Warning, text);
        }
        if let Some((time_ns, text)) = self.backwards {
            let text = format!("{text}, so faults from here on may not be real; {SORT}");
            analyzer.remark(time_ns, Level::Warning, text);
        }
        if self.tally.dropped > 0 {
            let text = format!(
                "the capture says that it has dropped {}",
                counted(self.tally.dropped, "frame")
            );
            analyzer.remark(0, Level::Warning, text);
        }
        let analysis = analyzer.analysis();
        analysis.skipped = self.tally.skipped();
        analysis.cut_short = match stopped {
            true => Some(format!("reading was interrupted after frame {}", analysis.frames)),
            false => (!self.endings.is_empty()).then(|| self.endings.join("; ")),
        };
        Ok(analyzer.finish())
    }
}
