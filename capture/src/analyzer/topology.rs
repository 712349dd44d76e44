//! Notices when a ring opens or closes.

use sercore_protocol::device::TopologyState;
use sercore_protocol::{Channel, Phase, Port, Telegram};

use super::bus::Bus;
use super::cycle::Cycle;
use crate::{Level, Topology};

#[derive(Default)]
pub(super) struct TopologyWatch {
    /// Whether the master has asked for the next change.
    pub commanded: bool,
    /// A topology that one cycle has shown, and when. The next must agree: a break cuts frames.
    candidate: Option<(Topology, u64)>,
    /// Whether each channel has ever brought an answer.
    heard: [bool; 2],
}

impl Bus {
    pub fn watch_topology(&mut self, cycle: &Cycle, phase: Phase, whole: bool) {
        // Before CP3, one cycle need not show every slave.
        if phase < Phase::Cp3 || !whole {
            return;
        }
        let seen = if self.slaves.is_empty() {
            self.topology_by_channel(cycle)
        } else {
            self.topology_by_status()
        };
        let before = self.log.analysis.topology;
        let Some(topology) = seen.filter(|&seen| Some(seen) != before) else {
            self.topology.candidate = None;
            return;
        };
        let Some((_, since_ns)) =
            self.topology.candidate.take().filter(|candidate| candidate.0 == topology)
        else {
            self.topology.candidate = Some((topology, cycle.start_ns));
            return;
        };
        self.log.analysis.topology = Some(topology);
        let Some(before) = before else { return };
        let commanded = std::mem::take(&mut self.topology.commanded);
        let cable = topology.open_cable(self.slaves.len()).filter(|_| !self.slaves.is_empty());
        let place = cable
            .map(|cable| format!(" at cable {cable}, {}", self.ends_of(cable)))
            .unwrap_or_default();
        let (level, text) = match (before, topology) {
            (_, Topology::Ring) => (Level::Note, "the ring is closed".into()),
            (Topology::Ring, _) if commanded => (Level::Note, format!("the ring is opened{place}")),
            (Topology::Ring, _) => {
                let broken = &mut self.log.analysis.broken_cables;
                broken.extend(cable.filter(|cable| !broken.contains(cable)));
                (Level::Warning, format!("the ring breaks{place}"))
            }
            _ if commanded => {
                (Level::Note, format!("the {before} becomes a {topology}, open{place}"))
            }
            _ => (Level::Warning, format!("the {before} becomes a {topology}, open{place}")),
        };
        self.log.now_ns = since_ns;
        self.log.find(level, text);
        self.log.now_ns = cycle.start_ns;
    }

    fn ends_of(&self, cable: usize) -> String {
        let near = cable
            .checked_sub(1)
            .map_or("master port 1".into(), |number| self.slaves[number].to_string());
        let far = self.slaves.get(cable).map_or("master port 2".into(), ToString::to_string);
        format!("between {near} and {far}")
    }

    /// Each line ends at a slave in loopback.
    fn topology_by_status(&self) -> Option<Topology> {
        let find = |state| {
            self.slaves
                .iter()
                .position(|slave| slave.status.is_some_and(|status| status.topology() == state))
        };
        match (find(TopologyState::LoopbackPrimary), find(TopologyState::LoopbackSecondary)) {
            (Some(end), Some(_)) => Some(Topology::DoubleLine { split: Some(end + 1) }),
            (Some(_), None) => Some(Topology::Line(Port::One)),
            (None, Some(_)) => Some(Topology::Line(Port::Two)),
            (None, None) => {
                self.slaves.iter().all(|slave| slave.status.is_some()).then_some(Topology::Ring)
            }
        }
    }

    /// Without a layout: in a ring every slave writes the same into both channels.
    fn topology_by_channel(&mut self, cycle: &Cycle) -> Option<Topology> {
        let answered =
            [Channel::Primary, Channel::Secondary].map(|channel| cycle.is_answered_on(channel));
        let heard = &mut self.topology.heard;
        *heard = [heard[0] || answered[0], heard[1] || answered[1]];
        let same =
            |at| cycle.payload(Channel::Primary, at) == cycle.payload(Channel::Secondary, at);
        match answered {
            // One channel may as well be half of a ring.
            _ if *heard != [true; 2] => None,
            [true, true] if Telegram::ATS.into_iter().all(same) => Some(Topology::Ring),
            [true, true] => Some(Topology::DoubleLine { split: None }),
            [true, false] => Some(Topology::Line(Port::One)),
            [false, true] => Some(Topology::Line(Port::Two)),
            [false, false] => None,
        }
    }
}
