//! Notices when a ring opens or closes, and when a line grows or shrinks.

use sercore_protocol::device::TopologyState;
use sercore_protocol::{Channel, Phase, Port, Telegram};

use super::bus::Bus;
use super::cycle::Cycle;
use crate::{Level, Topology};

/// A topology, and the cables at which the lines from port 1 and from port 2 end.
type Shape = (Topology, [Option<usize>; 2]);

#[derive(Default)]
pub(super) struct TopologyWatch {
    /// Whether the master has asked for the next change.
    pub commanded: bool,
    /// Whether a status has changed since the shape was last worked out.
    pub unsettled: bool,
    shape: Option<Shape>,
    /// A shape that one cycle has shown, and when. The next must agree: a break cuts frames.
    candidate: Option<(Shape, u64)>,
    /// Whether each channel has ever brought an answer.
    heard: [bool; 2],
    /// Whether each did in the last cycle.
    answered: [bool; 2],
    found_as_ring: bool,
}

impl Bus {
    /// Starts from the topology that CP0 has found.
    pub fn start_topology(&mut self, topology: Topology) {
        let end = topology.open_cable(self.slaves.len());
        let ends =
            [Port::Two, Port::One].map(|other| end.filter(|_| topology != Topology::Line(other)));
        self.topology =
            TopologyWatch { found_as_ring: topology == Topology::Ring, ..TopologyWatch::default() };
        self.adopt((topology, ends));
    }

    fn adopt(&mut self, shape @ (topology, ends): Shape) {
        self.topology.shape = Some(shape);
        let analysis = &mut self.log.analysis;
        analysis.topology = Some(topology);
        let by_topology =
            topology.open_cable(self.slaves.len()).filter(|_| !self.slaves.is_empty());
        analysis.open_cables = ends.into_iter().chain([by_topology]).flatten().collect();
        analysis.open_cables.sort_unstable();
        analysis.open_cables.dedup();
    }

    pub fn watch_topology(&mut self, cycle: &Cycle, phase: Phase, whole: bool) {
        // Before CP3, one cycle need not show every slave.
        if phase < Phase::Cp3 || !whole {
            return;
        }
        let answered =
            [Channel::Primary, Channel::Secondary].map(|channel| cycle.is_answered_on(channel));
        self.topology.heard =
            [0, 1].map(|channel| self.topology.heard[channel] || answered[channel]);
        let unsettled =
            std::mem::take(&mut self.topology.unsettled) || self.topology.candidate.is_some();
        let same_channels = std::mem::replace(&mut self.topology.answered, answered) == answered;
        if !unsettled && same_channels && !self.slaves.is_empty() {
            return;
        }
        let seen = if self.slaves.is_empty() {
            self.shape_by_channel(cycle, answered)
        } else {
            self.shape_by_status(answered)
        };
        let (before, candidate) = (self.topology.shape, self.topology.candidate.take());
        match (seen.filter(|&seen| Some(seen) != before), candidate) {
            (Some(shape), Some((earlier, since_ns))) if shape == earlier => {
                self.adopt(shape);
                if let Some(before) = before {
                    self.log.now_ns = since_ns;
                    self.tell_change(before, shape);
                    self.log.now_ns = cycle.start_ns;
                }
            }
            (shape, _) => self.topology.candidate = shape.map(|shape| (shape, cycle.start_ns)),
        }
    }

    fn tell_change(&mut self, (before, old_ends): Shape, (topology, ends): Shape) {
        let commanded = std::mem::take(&mut self.topology.commanded);
        let mut cables: Vec<_> =
            ends.into_iter().flatten().filter(|&end| !old_ends.contains(&Some(end))).collect();
        cables.dedup();
        let places: Vec<_> = cables
            .iter()
            .map(|&cable| format!(" at cable {cable}, {}", self.ends_of(cable)))
            .collect();
        let place = places.join(", and");
        let text = match (before, topology) {
            (_, Topology::Ring) => return self.log.find(Level::Note, "the ring is closed"),
            (Topology::Ring, _) if commanded => format!("the ring is opened{place}"),
            (Topology::Ring, _) => format!("the ring breaks{place}"),
            // A line has grown to meet the other.
            (Topology::DoubleLine { .. }, Topology::DoubleLine { .. }) if cables.is_empty() => {
                return;
            }
            _ if cables.is_empty() => format!("the {before} becomes a {topology}"),
            _ => format!("the {topology} now ends{place}"),
        };
        if !commanded {
            let broken = &mut self.log.analysis.broken_cables;
            cables.retain(|cable| !broken.contains(cable));
            broken.extend(cables);
        }
        self.log.find(if commanded { Level::Note } else { Level::Warning }, text);
    }

    fn ends_of(&self, cable: usize) -> String {
        let near = cable
            .checked_sub(1)
            .map_or("master port 1".into(), |number| self.slaves[number].to_string());
        let far = self.slaves.get(cable).map_or("master port 2".into(), ToString::to_string);
        format!("between {near} and {far}")
    }

    /// Each line ends at a slave in loopback. While one is being hot-plugged, a line has no known end.
    fn shape_by_status(&self, answered: [bool; 2]) -> Option<Shape> {
        let find = |state| {
            self.slaves
                .iter()
                .position(|slave| slave.status.is_some_and(|status| status.topology() == state))
        };
        let ends = [
            find(TopologyState::LoopbackPrimary).map(|last| last + 1),
            find(TopologyState::LoopbackSecondary),
        ];
        let half_a_ring = self.topology.found_as_ring && self.topology.heard != [true; 2];
        let topology = match (ends, answered) {
            ([split @ Some(_), Some(_)], _) => Topology::DoubleLine { split },
            ([Some(_), None], [_, false]) => Topology::Line(Port::One),
            ([None, Some(_)], [false, _]) => Topology::Line(Port::Two),
            ([None, None], _) if answered == [true; 2] || half_a_ring => {
                self.slaves.iter().all(|slave| slave.status.is_some()).then_some(Topology::Ring)?
            }
            _ => return None,
        };
        Some((topology, ends))
    }

    /// Without a layout: in a ring every slave writes the same into both channels.
    fn shape_by_channel(&self, cycle: &Cycle, answered: [bool; 2]) -> Option<Shape> {
        let same =
            |at| cycle.payload(Channel::Primary, at) == cycle.payload(Channel::Secondary, at);
        let topology = match answered {
            // One channel may as well be half of a ring.
            _ if self.topology.heard != [true; 2] => return None,
            [true, true] if Telegram::ATS.into_iter().all(same) => Topology::Ring,
            [true, true] => Topology::DoubleLine { split: None },
            [true, false] => Topology::Line(Port::One),
            [false, true] => Topology::Line(Port::Two),
            [false, false] => return None,
        };
        Some((topology, [None; 2]))
    }
}
