//! Where the lines from the master's ports end, as one cycle shows it.

use sercore_protocol::device::{DeviceStatus, TopologyState};
use sercore_protocol::{Channel, Port, Telegram};

use super::bus::Bus;
use super::cycle::{CHANNELS, Cycle};
use crate::Topology;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Shape {
    pub topology: Topology,
    /// The cables at which the P telegrams and the S telegrams end.
    pub ends: [Option<usize>; 2],
    /// Whether the end is the last cable of a ring, where no slave has to go into loopback.
    pub at_master: bool,
}

impl Shape {
    pub const fn new(topology: Topology, ends: [Option<usize>; 2]) -> Self {
        Self { topology, ends, at_master: false }
    }
}

impl Bus {
    /// Each line ends at a slave in loopback. An end that does not answer, or is being moved by a
    /// hot-plug, stays where it was `before`.
    pub fn shape_by_status(
        &self,
        cycle: &Cycle,
        answered: [bool; 2],
        before: Option<Shape>,
    ) -> Option<Shape> {
        let (count, dead) = (self.slaves.len(), self.returns.dead);
        let slaves = || self.slaves.iter();
        let loopbacks = [
            slaves()
                .position(|slave| slave.is_in(TopologyState::LoopbackPrimary))
                .map(|last| last + 1),
            slaves().rposition(|slave| slave.is_in(TopologyState::LoopbackSecondary)),
        ];
        let whole = before.is_some_and(|shape| shape.topology == Topology::Ring || shape.at_master);
        if loopbacks == [None; 2] {
            if self.goes_round(cycle, answered, before.is_some()) {
                return Some(Shape::new(Topology::Ring, [None; 2]));
            }
            // One port cannot see whether the other direction is left. Mostly it is not.
            let last_cable = |left: Port, ends| {
                let port = if self.sight.is_partial() { left.other() } else { left };
                Some(Shape { at_master: true, ..Shape::new(Topology::Line(port), ends) })
            };
            match dead {
                [true, false] if whole => return last_cable(Port::Two, [Some(count), None]),
                [false, true] if whole => return last_cable(Port::One, [None, Some(0)]),
                [false, false] => return None,
                _ => {}
            }
        }
        let old = before.filter(|_| !whole).map_or([None; 2], |shape| shape.ends);
        let ends = [(0, 0), (1, count)].map(|(side, first_cable)| {
            loopbacks[side].or(dead[side].then_some(first_cable)).or(old[side])
        });
        // The other port has the rest, unless one channel is seen to pass all slaves.
        let hidden = self.sight.is_partial() && slaves().any(|slave| slave.unseen);
        let topology = match [ends[0].map(|end| end > 0), ends[1].map(|end| end < count)] {
            [Some(true), Some(true)] => Topology::DoubleLine { split: ends[0] },
            [Some(true), None] | [None, Some(true)] if hidden => {
                Topology::DoubleLine { split: ends[0].or(ends[1]) }
            }
            [Some(true), _] => Topology::Line(Port::One),
            [_, Some(true)] => Topology::Line(Port::Two),
            [Some(false), None] if hidden => Topology::Line(Port::Two),
            [None, Some(false)] if hidden => Topology::Line(Port::One),
            _ if whole => Topology::DoubleLine { split: None },
            _ => before?.topology,
        };
        Some(Shape::new(topology, ends))
    }

    /// Whether the telegrams arrive at the other port than they left, given that no slave is seen
    /// in loopback.
    fn goes_round(&self, cycle: &Cycle, answered: [bool; 2], located: bool) -> bool {
        if answered == [true; 2] {
            let valid = DeviceStatus::SLAVE_VALID.bits();
            return self.slaves.iter().filter_map(|slave| slave.places.status).any(|at| {
                CHANNELS
                    .into_iter()
                    .all(|channel| cycle.has_on(channel, at.at(), at.offset(), valid))
            });
        }
        match self.sight.only_port() {
            Some(port) => answered[Channel::sent_on(port.other()).index()],
            None => !located && self.slaves.iter().all(|slave| slave.status.is_some()),
        }
    }

    /// Without a layout: in a ring every slave writes the same into both channels.
    pub fn shape_by_channel(&self, cycle: &Cycle, answered: [bool; 2]) -> Option<Shape> {
        let same =
            |at| cycle.payload(Channel::Primary, at) == cycle.payload(Channel::Secondary, at);
        let topology = match answered {
            // One channel may as well be half of a ring.
            _ if !self.sight.has_both_ports() => return None,
            [true, true] if Telegram::ATS.into_iter().all(same) => Topology::Ring,
            [true, true] => Topology::DoubleLine { split: None },
            [true, false] => Topology::Line(Port::One),
            [false, true] => Topology::Line(Port::Two),
            [false, false] => return None,
        };
        Some(Shape::new(topology, [None; 2]))
    }
}
