//! Notices telegrams that leave the master and never come back.
//!
//! A capture may have them as they leave, as they come back or both, at one port or two. Whichever
//! it is, each telegram is seen as often as those of the cycle before, unless a copy is lost.

use sercore_protocol::{Phase, Telegram};

use super::cycle::{CHANNELS, Cycle};
use crate::Level;
use crate::journal::{Log, Moment, counted, listed};

/// Losses share a finding, unless there are this many cycles between them.
const QUIET_CYCLES: u32 = 100;

/// The copies of a telegram on each channel.
type Copies = [u8; 2];

fn total(copies: Copies) -> u64 {
    copies.into_iter().map(u64::from).sum()
}

#[derive(Clone, Copy, Default)]
struct Losses {
    since: Moment,
    count: u64,
    /// By telegram and channel.
    which: [[bool; 2]; 8],
}

impl Losses {
    fn merge(&mut self, later: &Self) {
        if self.count == 0 {
            self.since = later.since;
        }
        self.count += later.count;
        let pairs = self.which.as_flattened_mut().iter_mut().zip(later.which.as_flattened());
        pairs.for_each(|(own, other)| *own |= other);
    }
}

#[derive(Default)]
pub(super) struct Returns {
    usual: Copies,
    /// The telegrams of the present layout.
    expected: [bool; 8],
    /// Whether the capture has ATs as they leave.
    has_sent: bool,
    ever_answered: [bool; 2],
    /// The channels that have stopped coming back, and the copies that were left then.
    pub dead: [bool; 2],
    left: u64,
    /// Those of them that a finding has named.
    told: [bool; 2],
    /// The losses of a cycle in which every telegram was short. If the next is too, a cable has failed.
    doubtful: Option<Losses>,
    /// The losses that no finding has named yet.
    untold: Losses,
    quiet_cycles: u32,
    all_back: bool,
}

impl Returns {
    /// Whether all that usually comes back has done so in the last cycle, undamaged.
    pub fn all_back(&self) -> bool {
        self.all_back && self.dead == [false; 2]
    }

    /// Whether all channels that have brought answers have stopped coming back.
    pub fn is_silent(&self) -> bool {
        self.told != [false; 2] && self.told == self.ever_answered
    }

    pub fn change_layout(&mut self) {
        self.expected = [false; 8];
    }

    /// Unless a cycle is `judged`, it only shows what is usual.
    pub fn observe(
        &mut self,
        cycle: &Cycle,
        phase: Phase,
        answered: [bool; 2],
        judged: bool,
        log: &mut Log,
    ) {
        self.all_back = false;
        let (mut best, mut losses) = (None, Losses { since: log.now, ..Losses::default() });
        for (index, copies) in cycle.copies.into_iter().enumerate() {
            // Before CP3, some captures leave out the frames that have not changed.
            let counts = match copies {
                [0, 0] => self.expected[index] && !self.has_sent,
                _ => phase >= Phase::Cp3 || index < Telegram::AT0.index() || cycle.blank[index],
            };
            if !counts {
                continue;
            }
            self.expected[index] = phase >= Phase::Cp3;
            best = best.filter(|&best| total(best) > total(copies)).or(Some(copies));
            if total(copies) < total(self.usual) {
                losses.count += total(self.usual) - total(copies);
                losses.which[index] = [0, 1].map(|channel| copies[channel] < self.usual[channel]);
            }
        }
        let Some(best) = best else { return };
        if !judged {
            (self.usual, self.doubtful) = (best, None);
            return;
        }
        if cycle.unreadable {
            return;
        }
        self.all_back = losses.count == 0 && !cycle.damaged;
        self.watch_channels(best, answered, log);
        match (total(best) < total(self.usual), self.doubtful.take()) {
            (true, None) => self.doubtful = Some(losses),
            (true, Some(first)) => {
                self.usual = best;
                self.tell_of_dead_channels(first.since, log);
            }
            (false, doubtful) => {
                self.usual = best;
                self.has_sent |= cycle.blank[Telegram::AT0.index()] && answered != [false; 2];
                self.count(doubtful.iter().chain([&losses]), log);
            }
        }
    }

    fn watch_channels(&mut self, best: Copies, answered: [bool; 2], log: &mut Log) {
        for (index, channel) in CHANNELS.into_iter().enumerate() {
            self.ever_answered[index] |= answered[index];
            if answered[index] && std::mem::take(&mut self.told[index]) {
                log.find(Level::Note, format_args!("the {channel} telegrams come back again"));
            }
            let is_short = total(best) < total(self.usual) && best[index] < self.usual[index];
            if answered[index] || total(best) > self.left && !is_short {
                self.dead[index] = false;
            } else if is_short && self.ever_answered[index] {
                (self.dead[index], self.left) = (true, total(best));
            }
        }
    }

    fn tell_of_dead_channels(&mut self, since: Moment, log: &mut Log) {
        let which = match [0, 1].map(|index| self.dead[index] && !self.told[index]) {
            [false, false] => return,
            [true, false] => "P",
            [false, true] => "S",
            [true, true] => "P and S",
        };
        self.told = [0, 1].map(|index| self.dead[index] || self.told[index]);
        log.find_at(
            since,
            Level::Warning,
            format_args!("the {which} telegrams no longer come back"),
        );
    }

    fn count<'a>(&mut self, cycles: impl Iterator<Item = &'a Losses>, log: &mut Log) {
        self.quiet_cycles = self.quiet_cycles.saturating_add(1);
        for losses in cycles.filter(|losses| losses.count > 0) {
            self.untold.merge(losses);
            self.quiet_cycles = 0;
        }
        if self.quiet_cycles == QUIET_CYCLES {
            self.end(log);
        }
    }

    /// Tells of the losses so far.
    pub fn end(&mut self, log: &mut Log) {
        let Losses { since, count, which } = std::mem::take(&mut self.untold);
        if count == 0 {
            return;
        }
        log.analysis.unreturned += count;
        let all = Telegram::all().flat_map(|telegram| CHANNELS.map(|channel| (telegram, channel)));
        let lost = all.filter(|(telegram, channel)| which[telegram.index()][channel.index()]);
        let names = listed(lost.map(|(telegram, channel)| format!("{telegram}-{channel}")));
        let (verb, them) = if count == 1 { ("does", "it") } else { ("do", "them") };
        let subject = counted(count, "telegram");
        let text = format_args!(
            "{subject} {verb} not come back, unless the capture dropped {them}: {names}"
        );
        log.find_at(since, Level::Warning, text);
    }
}
