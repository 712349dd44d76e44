//! Reads the slaves and the topology from the AT0 of CP0.

use sercore_protocol::cp0::{self, AddressField, At, Mdt, Version};
use sercore_protocol::{Channel, MAX_SLAVES, Port, Telegram};

use super::cycle::Cycle;
use crate::Topology;

/// The cycles without an answer after which a channel's last one no longer counts.
const PATIENCE: u32 = 16;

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
        let at = At::parse(payload)?;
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
    answers: [Option<Answer>; 2],
    silence: [u32; 2],
}

impl Discovery {
    pub fn observe(&mut self, cycle: &Cycle) {
        if let Some(mdt) =
            cycle.field(Telegram::MDT0, 0, 0).and_then(|(_, bytes)| Mdt::parse(bytes))
        {
            self.version = mdt.version;
        }
        for channel in [Channel::Primary, Channel::Secondary] {
            let answer = cycle.payload(channel, Telegram::AT0).and_then(Answer::parse);
            let (kept, silence) =
                (&mut self.answers[channel.index()], &mut self.silence[channel.index()]);
            *silence = if answer.is_some() { 0 } else { silence.saturating_add(1) };
            if (answer.is_some() || *silence == PATIENCE) && answer != *kept {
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
        let round = |answer: &&Answer| mirrored || !answer.could_be_line();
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
