//! Reads the slaves and the topology from the AT0 of CP0.

use sercore_protocol::cp0::{self, AddressField, At, Mdt, Version};
use sercore_protocol::{MAX_SLAVES, Port, Telegram};

use super::cycle::{CHANNELS, Cycle};
use crate::Topology;

/// The cycles without an answer after which a channel's last one no longer counts.
const PATIENCE: u32 = 16;
/// A cycle with its MDT0 counts as this many. One without may have been trimmed to what has changed.
const WHOLE_CYCLE: u32 = 4;

/// An AT0 that has passed slaves.
#[derive(Clone, PartialEq, Eq)]
struct Answer {
    /// The topology index of the first slave that it met.
    first: u16,
    counter: u16,
    /// The written fields from `first` on.
    fields: Vec<AddressField>,
}

impl Answer {
    fn parse(payload: &[u8]) -> Option<Self> {
        let mut whole = At::blank(0);
        let stored = payload.len().min(whole.len()) & !1;
        whole[..stored].copy_from_slice(&payload[..stored]);
        // The snapshot length may have cut off the rest of the addresses.
        if stored < whole.len() && !whole[..stored].ends_with(&[0xFF; 2]) {
            return None;
        }
        let at = At::parse(&whole)?;
        let first = (1..=MAX_SLAVES).find(|&index| at.field(index).is_some())?;
        let fields = (first..=MAX_SLAVES).map_while(|index| at.field(index)).collect();
        Some(Self { first, counter: at.counter(), fields })
    }

    fn count(&self, ring: bool) -> Option<usize> {
        let count = cp0::slaves_passed(self.first, self.counter & !cp0::COUNTER_SECONDARY, ring)?;
        Some(usize::from(count)).filter(|&count| count <= self.fields.len())
    }

    fn is_one_pass(&self) -> bool {
        self.first == 1 && self.count(true) == Some(self.fields.len())
    }

    /// Slaves that write on the return pass too make a line's fields read the same both ways.
    fn could_be_line(&self) -> bool {
        self.count(false).is_some() && self.fields.iter().eq(self.fields.iter().rev())
    }

    fn is_round_a_ring(&self) -> bool {
        self.is_one_pass() && !self.could_be_line()
    }

    /// The slaves of a line, from the master outwards.
    fn line(&self) -> impl DoubleEndedIterator<Item = AddressField> + ExactSizeIterator {
        self.fields[..self.count(false).unwrap_or(self.fields.len())].iter().copied()
    }
}

/// A slave that has answered in CP0.
#[derive(Clone, Copy)]
pub(super) struct Found {
    pub index: u16,
    pub field: AddressField,
}

#[derive(Default)]
pub(super) struct Discovery {
    pub version: Version,
    /// How often an answer has differed from the one before.
    pub changes: u32,
    /// Whether the snapshot length has cut a telegram.
    pub is_cut: bool,
    answers: [Option<Answer>; 2],
    silence: [u32; 2],
    /// Whether the capture has one channel leave, and only the other come back.
    crossed: bool,
}

impl Discovery {
    pub fn observe(&mut self, cycle: &Cycle) {
        if let Some(mdt) =
            cycle.field(Telegram::MDT0, 0, 0).and_then(|(_, bytes)| Mdt::parse(bytes))
        {
            self.version = mdt.version;
        }
        self.is_cut |= cycle.is_cut();
        let [mdt, at] = [Telegram::MDT0, Telegram::AT0].map(|first| cycle.copies[first.index()]);
        let weight = if mdt == [0; 2] { 1 } else { WHOLE_CYCLE };
        if cycle.answers(Telegram::AT0) > 0 {
            self.crossed = at == [1; 2] && cycle.blank[Telegram::AT0.index()];
        }
        for channel in CHANNELS {
            let answers = cycle.payloads_on(channel, Telegram::AT0).filter_map(Answer::parse);
            let answer = answers.min_by_key(|answer| !answer.is_round_a_ring());
            let (kept, silence) =
                (&mut self.answers[channel.index()], &mut self.silence[channel.index()]);
            *silence = if answer.is_some() { 0 } else { silence.saturating_add(weight) };
            if (answer.is_some() || *silence >= PATIENCE) && answer != *kept {
                self.changes = self.changes.saturating_add(1);
                *kept = answer;
            }
        }
    }

    /// Whether a line's counter has a value that its slaves cannot have given it.
    pub fn miscounts(&self) -> bool {
        self.ring().is_none()
            && self.answers.iter().flatten().any(|answer| answer.count(false).is_none())
    }

    /// The topology, and the slaves in cable order from master port 1.
    pub fn result(&self) -> Option<(Topology, Vec<Found>)> {
        if let Some(slaves) = self.ring() {
            return Some((Topology::Ring, slaves));
        }
        let [primary, secondary] = &self.answers;
        let mut slaves = primary.as_ref().map_or(Vec::new(), |answer| numbered(1, answer.line()));
        let split = slaves.len();
        let far_side = secondary.as_ref().map_or(Vec::new(), |answer| {
            numbered(if split == 0 { answer.first } else { split as u16 + 1 }, answer.line())
        });
        slaves.extend(far_side.into_iter().rev());
        let topology = match (primary, secondary) {
            (None, None) => return None,
            (Some(_), None) => Topology::Line(Port::One),
            (None, Some(_)) => Topology::Line(Port::Two),
            (Some(_), Some(_)) => Topology::DoubleLine { split: Some(split) },
        };
        Some((topology, slaves))
    }

    fn ring(&self) -> Option<Vec<Found>> {
        let [primary, secondary] =
            self.answers.each_ref().map(|answer| answer.as_ref().filter(|a| a.is_one_pass()));
        let mirrored =
            primary.zip(secondary).is_some_and(|(p, s)| p.fields.iter().eq(s.fields.iter().rev()));
        let round = |answer: &&Answer| mirrored || self.crossed || !answer.could_be_line();
        let (answer, from_port_1) = match (primary.filter(round), secondary.filter(round)) {
            (Some(answer), _) => (answer, true),
            (None, answer) => (answer?, false),
        };
        let mut fields = answer.fields.clone();
        let defines_numbering = answer.counter & cp0::COUNTER_SECONDARY == 0;
        if !defines_numbering {
            fields.reverse();
        }
        let mut slaves = numbered(1, fields.into_iter());
        if from_port_1 != defines_numbering {
            slaves.reverse();
        }
        Some(slaves)
    }
}

fn numbered(first: u16, fields: impl Iterator<Item = AddressField>) -> Vec<Found> {
    (first..=MAX_SLAVES).zip(fields).map(|(index, field)| Found { index, field }).collect()
}
