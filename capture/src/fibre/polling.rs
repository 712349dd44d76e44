//! Tells the MDT from the AT in CP1 and CP2, where both have the drive's address and four bytes.
//!
//! Their order in the cycle is not taken for granted. An AT answers the MDT before it, once, and
//! the MDT keeps its place in the cycle. Only if that leaves a doubt is the MDT the later one.

use sercore_protocol::fibre::Record;

use super::receiver::Seen;
use crate::Role;

/// A telegram that is further from the last MDT's place may be an AT.
const SAME_PLACE_NS: u64 = 50_000;

#[derive(Clone, Copy)]
pub(super) struct Polled {
    pub seen: Seen,
    /// Its start in the cycle.
    pub offset_ns: u64,
    pub address: u8,
    pub record: Record,
    pub length: usize,
}

#[derive(Default)]
pub(super) struct Polling {
    /// Those of this cycle.
    waiting: Vec<Polled>,
    /// The drive that may answer.
    asked: Option<u8>,
    /// Cycles in which any may, because a request could have been missed.
    doubtful_cycles: u8,
    mdt_offset_ns: Option<u64>,
}

impl Polling {
    pub fn push(&mut self, telegram: Polled) {
        self.waiting.push(telegram);
    }

    /// Whether it holds all that a cycle can have.
    pub fn is_full(&self) -> bool {
        self.waiting.len() == 2
    }

    /// Takes note of a telegram that may have been a request.
    pub fn doubt(&mut self) {
        self.doubtful_cycles = 2;
    }

    /// Ends the cycle. Unless `ats_expected`, a telegram that is alone in it is the MDT.
    pub fn resolve(&mut self, ats_expected: bool) -> Vec<(Role, Polled)> {
        let distance_ns = |mdt: Option<usize>| match (mdt, self.mdt_offset_ns) {
            (Some(mdt), Some(ns)) => self.waiting[mdt].offset_ns.abs_diff(ns),
            (Some(_), None) => 0,
            (None, _) => SAME_PLACE_NS,
        };
        let last = self.waiting.len().checked_sub(1);
        let choices = (0..self.waiting.len()).rev().map(Some);
        let choices = choices.chain((ats_expected && last == Some(0)).then_some(None));
        let best =
            choices.filter(|&mdt| self.all_are_asked(mdt)).min_by_key(|&mdt| distance_ns(mdt));
        let mdt = best.unwrap_or(last);

        self.doubtful_cycles = self.doubtful_cycles.saturating_sub(1);
        let resolve = |(index, telegram): (usize, Polled)| {
            self.asked = (Some(index) == mdt).then_some(telegram.address);
            if self.asked.is_none() {
                return (Role::At, telegram);
            }
            self.mdt_offset_ns = Some(telegram.offset_ns);
            (Role::Mdt, telegram)
        };
        self.waiting.drain(..).enumerate().map(resolve).collect()
    }

    /// Whether all but that one would be answers to the request before them.
    fn all_are_asked(&self, mdt: Option<usize>) -> bool {
        self.waiting.iter().enumerate().all(|(index, telegram)| match index {
            _ if Some(index) == mdt => true,
            0 => self.doubtful_cycles > 0 || self.asked == Some(telegram.address),
            _ => self.waiting[index - 1].address == telegram.address,
        })
    }
}
