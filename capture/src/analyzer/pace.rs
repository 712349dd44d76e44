//! Counts and times the cycles of CP4.

use super::cycle::Cycle;
use super::log::{Log, counted};
use crate::{Level, Timing};

/// The cycle that is kept as a sample. By then every slave has started.
const SAMPLE: u64 = 8;

#[derive(Default)]
pub(super) struct Pace {
    /// The start and the counter of the last cycle.
    last: Option<(u64, Option<u8>)>,
    intervals: u64,
    total_ns: u64,
    range_ns: Option<(u64, u64)>,
    answered: Option<bool>,
}

impl Pace {
    pub fn restart(&mut self) {
        (self.last, self.answered) = (None, None);
    }

    /// Returns how many cycles have passed since the last one in the capture.
    pub fn observe(&mut self, cycle: &Cycle, whole: bool, log: &mut Log) -> u64 {
        let analysis = &mut log.analysis;
        analysis.cycles += 1;
        if analysis.cycles <= SAMPLE && (whole || analysis.sample_cycle.is_empty()) {
            analysis.sample_cycle.clone_from(&cycle.sightings);
        }
        if cycle.is_answered() {
            self.answered = Some(true);
        } else if whole && self.answered.is_some() {
            analysis.unanswered_cycles += 1;
            // Where the slaves are known, each is named instead.
            if self.answered.replace(false) == Some(true) && analysis.timing.cycle_ns.is_none() {
                log.find(Level::Warning, "no AT comes back with data");
            }
        }
        let counter = cycle.header.and_then(|header| header.cycle());
        let Some((last_ns, last_counter)) = self.last.replace((cycle.start_ns, counter)) else {
            return 1;
        };
        let interval_ns = cycle.start_ns.saturating_sub(last_ns);
        let cycle_ns = log.analysis.timing.cycle_ns.map(u64::from);
        let by_time = cycle_ns.map(|cycle_ns| interval_ns.saturating_add(cycle_ns / 2) / cycle_ns);
        let elapsed = match counter
            .zip(last_counter)
            .map(|(now, last)| u64::from(now.wrapping_sub(last + 1) % 8) + 1)
        {
            // Timestamps jitter, so they only add the whole rounds that the counter cannot show.
            Some(steps) => {
                steps
                    + by_time
                        .map_or(0, |cycles| cycles.saturating_sub(steps).saturating_add(4) / 8 * 8)
            }
            None => by_time.unwrap_or(1).max(1),
        };
        if elapsed == 1 {
            self.intervals += 1;
            self.total_ns = self.total_ns.saturating_add(interval_ns);
            let (shortest, longest) = self.range_ns.unwrap_or((u64::MAX, 0));
            self.range_ns = Some((shortest.min(interval_ns), longest.max(interval_ns)));
        } else {
            log.analysis.missing_cycles = log.analysis.missing_cycles.saturating_add(elapsed - 1);
            let missing = counted(elapsed - 1, "cycle");
            log.find(
                Level::Warning,
                format_args!(
                    "no telegram for {missing}: the master sent none, or the capture dropped them"
                ),
            );
        }
        elapsed
    }

    pub fn finish(&self, timing: &mut Timing) {
        timing.mean_cycle_ns = self.total_ns.checked_div(self.intervals);
        (timing.shortest_cycle_ns, timing.longest_cycle_ns) = self.range_ns.unzip();
    }
}
