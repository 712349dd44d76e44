//! One channel of a recording. Its rate is that of its last telegram with a right FCS.

use std::ops::Range;

use sercore_protocol::fibre::line::DEAD_RUN;
use sercore_protocol::fibre::{Rate, Telegram, TelegramError};

use super::receiver::{Receiver, Seen};
use crate::journal::Cases;

/// Times that are rounded to 1 ns make equal levels differ by less than this.
const ROUNDING_PS: u64 = 3_000;

#[derive(Clone, Copy)]
pub(super) enum Event<'a> {
    /// The telegram that follows is the first at this rate.
    Rate(u64, Rate),
    Telegram(Seen, Telegram<'a>),
    /// Telegrams without a right FCS.
    Damaged(Cases),
    /// A telegram with a right FCS that cannot be used.
    Illegal(Seen),
    /// No edge from this time on, for so long.
    Dark(u64, u64),
}

pub(super) struct Line {
    /// Each with the damaged telegrams that count if its rate turns out to be the right one.
    receivers: [(Receiver, Cases); Rate::ALL.len()],
    rate: Option<Rate>,
    last_level_ps: Range<u64>,
    pub edges: u64,
    /// The least difference between two levels in a row, which is at least one sample.
    pub finest_ps: Option<u64>,
}

impl Default for Line {
    fn default() -> Self {
        let receivers = Rate::ALL.map(|rate| (Receiver::new(rate), Cases::default()));
        Self { receivers, rate: None, last_level_ps: 0..0, edges: 0, finest_ps: None }
    }
}

impl Line {
    pub fn rate(&self) -> Option<Rate> {
        self.rate
    }

    pub fn distortion_ps(&self) -> i64 {
        self.rate.map_or(0, |rate| self.receivers[rate as usize].0.distortion_ps)
    }

    /// The rate whose fill it has carried longest, and for how long.
    pub fn fill(&self) -> (u64, Rate) {
        let fills = self.receivers.iter().map(|(receiver, _)| (receiver.fill_ps, receiver.rate));
        fills.fold((0, Rate::Mbit2), Ord::max)
    }

    /// Takes an edge that ends a `high` level or a low one.
    pub fn edge(&mut self, time_ps: u64, high: bool, mut tell: impl FnMut(Event<'_>)) {
        self.darkness_until(time_ps).into_iter().for_each(&mut tell);
        let level_ps = self.last_level_ps.end..time_ps;
        let last_ps = std::mem::replace(&mut self.last_level_ps, level_ps.clone());
        let step_ps = (level_ps.end - level_ps.start).abs_diff(last_ps.end - last_ps.start);
        self.edges += 1;
        // The start of the recording has cut the first level.
        if self.edges > 2 && step_ps > ROUNDING_PS {
            self.finest_ps = Some(self.finest_ps.map_or(step_ps, |ps| ps.min(step_ps)));
        }
        let mut any_good = false;
        for (receiver, doubtful) in &mut self.receivers {
            let rate = receiver.rate;
            match receiver.push(level_ps.clone(), high) {
                Some((seen, Ok(telegram))) => {
                    if self.rate.replace(rate) != Some(rate) {
                        tell(Event::Rate(seen.start_ns, rate));
                        tell(Event::Damaged(*doubtful));
                    }
                    tell(Event::Telegram(seen, telegram));
                    any_good = true;
                }
                Some((seen, _)) if self.rate != Some(rate) => doubtful.add(seen.start_ns),
                Some((seen, Err(TelegramError::Illegal))) => tell(Event::Illegal(seen)),
                Some((seen, _)) => {
                    tell(Event::Damaged(Cases { first_ns: seen.start_ns, count: 1 }))
                }
                None => {}
            }
        }
        if any_good {
            self.receivers.iter_mut().for_each(|(_, doubtful)| *doubtful = Cases::default());
        }
    }

    /// Says so if the level that lasts until `time_ps` is too long for a working fibre.
    pub fn darkness_until(&self, time_ps: u64) -> Option<Event<'static>> {
        let (start_ps, bit_ps) = (self.last_level_ps.end, u64::from(self.rate?.bit_ps()));
        let length_ps = time_ps - start_ps;
        (length_ps > u64::from(DEAD_RUN) * bit_ps)
            .then_some(Event::Dark(start_ps / 1_000, length_ps / 1_000))
    }
}
