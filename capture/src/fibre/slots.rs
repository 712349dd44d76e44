//! Measures where in the cycle the telegrams are.

use std::collections::BTreeMap;

use sercore_protocol::Phase;
use sercore_protocol::fibre::line::FILL_RUN;

use super::receiver::Seen;
use crate::{Role, Slot, Spread};

/// A telegram with its sender, if it is an AT.
pub(super) type Key = (Phase, Role, Option<u8>);

#[derive(Clone, Copy)]
struct Sum {
    min: u64,
    total: u128,
    max: u64,
}

impl Default for Sum {
    fn default() -> Self {
        Self { min: u64::MAX, total: 0, max: 0 }
    }
}

impl Sum {
    fn add(&mut self, ns: u64) {
        *self = Self {
            min: self.min.min(ns),
            total: self.total + u128::from(ns),
            max: self.max.max(ns),
        };
    }

    fn spread(self, count: u64) -> Spread {
        Spread { min: self.min, mean: (self.total / u128::from(count)) as u64, max: self.max }
    }
}

#[derive(Default)]
struct Measured {
    count: u64,
    length: usize,
    written_ns: Option<u64>,
    start: Sum,
    end: Sum,
    /// A bit for each length.
    runs_before: u16,
}

#[derive(Default)]
pub(super) struct Slots(BTreeMap<Key, Measured>);

impl Slots {
    /// Takes a telegram of `length` bytes in the cycle that starts at `zero_ns`.
    pub fn add(
        &mut self,
        key: Key,
        seen: Seen,
        zero_ns: u64,
        length: usize,
        written_ns: Option<u64>,
    ) {
        let slot = self.0.entry(key).or_default();
        (slot.count, slot.length, slot.written_ns) = (slot.count + 1, length, written_ns);
        slot.start.add(seen.start_ns.saturating_sub(zero_ns));
        slot.end.add(seen.end_ns.saturating_sub(zero_ns));
        slot.runs_before |= 1 << seen.run_before.min(FILL_RUN + 1);
    }

    pub fn finish(self) -> Vec<Slot> {
        let slot = |((phase, telegram, address), measured): (Key, Measured)| {
            let Measured { count, length, written_ns, start, end, runs_before } = measured;
            let [start_ns, end_ns] = [start, end].map(|sum| sum.spread(count));
            let runs_before =
                (1..=FILL_RUN + 1).filter(|run| runs_before >> run & 1 == 1).collect();
            Slot {
                phase,
                telegram,
                address,
                count,
                length,
                written_ns,
                start_ns,
                end_ns,
                runs_before,
            }
        };
        let mut slots = Vec::from_iter(self.0.into_iter().map(slot));
        slots.sort_by_key(|slot| (slot.phase, slot.start_ns.mean));
        slots
    }
}
