//! Counts and times the cycles of CP4.

use super::log::{Log, counted};
use crate::{Level, Timing};

/// So many intervals give a cycle time, in a capture that starts too late to show the one written.
const MEASURED_INTERVALS: u64 = 32;
const MAX_RUNS: usize = 1_000;

#[derive(Default)]
pub(crate) struct Pace {
    /// The start and the counter of the last cycle.
    last: Option<(u64, Option<u8>)>,
    intervals: u64,
    total_ns: u64,
    range_ns: Option<(u64, u64)>,
    answered: Option<bool>,
    /// The number of the last cycle.
    number: Option<u64>,
}

impl Pace {
    pub fn restart(&mut self) {
        (self.last, self.answered) = (None, None);
    }

    /// The cycle time of CP3 and CP4: as written, or else as measured.
    pub fn cycle_ns(&self, log: &Log) -> Option<u32> {
        log.analysis.timing.cycle_ns.or_else(|| self.measured_cycle_ns())
    }

    /// The cycle time by timestamp, if they are evenly spaced. A network card's come in bunches,
    /// with pauses that would pass for gaps.
    ///
    /// Without a cycle counter there is none, as the cycles themselves are then told apart by time.
    fn measured_cycle_ns(&self) -> Option<u32> {
        let (Some((_, Some(_))), Some((shortest, longest))) = (self.last, self.range_ns) else {
            return None;
        };
        let mean = self.total_ns / self.intervals;
        let even = longest - shortest < mean / 2 && self.intervals >= MEASURED_INTERVALS;
        u32::try_from(mean).ok().filter(|_| even)
    }

    /// Numbers the cycle that starts now, and returns how many have passed since the last one in
    /// the capture. `counter` is the cycle counter of its MST, if that has one.
    pub fn count(&mut self, counter: Option<u8>, cycle_ns: Option<u32>, log: &mut Log) -> u64 {
        let (goes_on, start_ns) = (self.last.is_some(), log.now.time_ns);
        let elapsed = self.time(start_ns, counter, cycle_ns);
        let number = self.number.map_or(0, |number| number.saturating_add(elapsed));
        (self.number, log.now.cycle) = (Some(number), Some(number));
        let (runs, now) = (&mut log.analysis.runs, (number, start_ns));
        let extends = goes_on && elapsed == 1 || runs.len() == MAX_RUNS;
        match runs.last_mut() {
            Some([_, last]) if extends => *last = now,
            _ => runs.push([now; 2]),
        }
        if elapsed > 1 {
            log.analysis.missing_cycles = log.analysis.missing_cycles.saturating_add(elapsed - 1);
            let missing = counted(elapsed - 1, "cycle");
            log.find(
                Level::Warning,
                format_args!(
                    "no telegram for {missing}: the master sent none, or the capture dropped them"
                ),
            );
        }
        log.analysis.cycles += 1;
        elapsed
    }

    /// Takes whether any slave has answered in that cycle. Returns whether they have all just
    /// fallen silent.
    pub fn hear(&mut self, answered: bool, log: &mut Log) -> bool {
        let before = self.answered;
        if answered || before.is_some() {
            log.analysis.unanswered_cycles += u64::from(!answered);
            self.answered = Some(answered);
        }
        before == Some(true) && !answered
    }

    fn time(&mut self, start_ns: u64, counter: Option<u8>, cycle_ns: Option<u32>) -> u64 {
        let Some((last_ns, last_counter)) = self.last.replace((start_ns, counter)) else {
            return 1;
        };
        let interval_ns = start_ns.saturating_sub(last_ns);
        let steps = counter
            .zip(last_counter)
            .map(|(now, last)| u64::from(now.wrapping_sub(last + 1) % 8) + 1);
        let elapsed = cycles_in(interval_ns, cycle_ns, steps);
        if elapsed == 1 {
            self.intervals += 1;
            self.total_ns = self.total_ns.saturating_add(interval_ns);
            let (shortest, longest) = self.range_ns.unwrap_or((u64::MAX, 0));
            self.range_ns = Some((shortest.min(interval_ns), longest.max(interval_ns)));
        }
        elapsed
    }

    pub fn finish(&self, timing: &mut Timing) {
        timing.mean_cycle_ns = self.total_ns.checked_div(self.intervals);
        (timing.shortest_cycle_ns, timing.longest_cycle_ns) = self.range_ns.unzip();
    }
}

/// The cycles in an interval over which the cycle counter, if there is one, has made 1-8 `steps`.
fn cycles_in(interval_ns: u64, cycle_ns: Option<u32>, steps: Option<u64>) -> u64 {
    let by_time = cycle_ns.map(u64::from).map_or(0, |ns| interval_ns.saturating_add(ns / 2) / ns);
    match steps {
        // Timestamps jitter, so they only add the whole rounds that the counter cannot show.
        Some(steps) => {
            steps.saturating_add(by_time.saturating_sub(steps).saturating_add(4) / 8 * 8)
        }
        None => by_time.max(1),
    }
}
