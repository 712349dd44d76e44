//! Notices when a ring opens or closes, and when a line grows or shrinks.

use sercore_protocol::device::TopologyState;
use sercore_protocol::{Channel, Phase, Port, Telegram};

use super::bus::Bus;
use super::cycle::{CHANNELS, Cycle};
use super::shape::Shape;
use super::slave::{Looped, Slave};
use crate::journal::Moment;
use crate::{Level, Topology};

#[derive(Default)]
pub(super) struct TopologyWatch {
    /// Whether a status has changed since the shape was last worked out.
    pub unsettled: bool,
    shape: Option<Shape>,
    /// A shape that one cycle has shown, and when. The next must agree: a break cuts frames.
    candidate: Option<(Shape, Moment)>,
    /// The channels that were answered in the last cycle, and those that were dead.
    channels: [[bool; 2]; 2],
}

impl Bus {
    /// Starts from the topology that CP0 has found.
    pub fn start_topology(&mut self, topology: Topology) {
        let end = topology.open_cable(self.slaves.len());
        let ends =
            [Port::Two, Port::One].map(|other| end.filter(|_| topology != Topology::Line(other)));
        self.topology = TopologyWatch::default();
        self.sight.restart();
        self.adopt(Shape::new(topology, ends));
    }

    fn adopt(&mut self, shape: Shape) {
        self.topology.shape = Some(shape);
        let analysis = &mut self.log.analysis;
        analysis.topology = Some(shape.topology);
        let by_topology = shape.topology.open_cable(self.slaves.len());
        let by_topology = by_topology.filter(|_| !self.slaves.is_empty() && !shape.at_master);
        // Behind a loopback, one channel may still pass all slaves.
        let passed = self.slaves.iter().all(|slave| slave.status.is_some());
        let by_topology = by_topology.filter(|_| !passed);
        analysis.open_cables = shape.ends.into_iter().chain([by_topology]).flatten().collect();
        analysis.open_cables.sort_unstable();
        analysis.open_cables.dedup();
    }

    pub fn watch_topology(&mut self, cycle: &Cycle, phase: Phase, answered: [bool; 2]) {
        let before = self.topology.shape;
        before.into_iter().for_each(|shape| self.sight.locate(shape.topology, answered));
        let channels = [answered, self.returns.dead];
        let unsettled = std::mem::take(&mut self.topology.unsettled)
            | (std::mem::replace(&mut self.topology.channels, channels) != channels)
            | self.topology.candidate.is_some();
        let seen = if self.slaves.is_empty() {
            self.shape_by_channel(cycle, answered).filter(|_| phase >= Phase::Cp3)
        } else if !unsettled || self.is_cut_off(cycle, phase) {
            return;
        } else if phase >= Phase::Cp3 {
            self.order_guessed_slaves();
            self.shape_by_status(cycle, answered, before)
        } else {
            // Before CP3 one cycle need not show every slave, so only a break is believed.
            let broken = self.returns.dead != [false; 2]
                || self.slaves.iter().any(|slave| slave.looped.is_some());
            self.shape_by_status(cycle, [false; 2], before).filter(|_| broken && self.discovered)
        };
        match (seen.filter(|&seen| Some(seen) != before), self.topology.candidate.take()) {
            (Some(shape), Some((earlier, since))) if shape == earlier => {
                self.adopt(shape);
                if let Some(before) = before {
                    self.tell_change(before, shape, cycle, since);
                }
                self.slaves.iter_mut().for_each(|slave| slave.looped = None);
            }
            (shape, _) => self.topology.candidate = shape.map(|shape| (shape, self.log.now)),
        }
    }

    /// Whether the snapshot length hides a slave's status.
    fn is_cut_off(&self, cycle: &Cycle, phase: Phase) -> bool {
        let mut places = self.slaves.iter().filter_map(|slave| slave.places_in(phase).status);
        cycle.is_cut() && places.any(|at| cycle.lacks(at.at(), at.offset()))
    }

    /// Without CP0, slaves are in the order of their indices, which on port 2 count from that port.
    fn order_guessed_slaves(&mut self) {
        let ends_s = |slave: &Slave| slave.is_in(TopologyState::LoopbackSecondary);
        if self.discovered
            || self.topology.shape.is_some()
            || !self.slaves.last().is_some_and(ends_s)
        {
            return;
        }
        let end = self.slaves.iter().position(|slave| slave.is_in(TopologyState::LoopbackPrimary));
        self.slaves[end.map_or(0, |last| last + 1)..].reverse();
    }

    /// Renumbers the cables for a slave that joins the line of `channel`, and returns its place.
    /// One that was known has been taken out of the list at `old`.
    pub fn make_room(&mut self, old: Option<usize>, channel: Channel) -> usize {
        let (count, on_port_2) = (self.slaves.len(), channel == Channel::Secondary);
        let without = |cable: usize| cable - usize::from(old.is_some_and(|old| cable > old));
        let mut shape = self
            .topology
            .shape
            .unwrap_or(Shape::new(Topology::Line(Port::One), [Some(count), None]));
        let ends = shape.ends.map(|end| end.map(without));
        let place = ends[channel.index()].unwrap_or(if on_port_2 { count } else { 0 }).min(count);
        let moved = |cable: usize| match without(cable) {
            _ if old == Some(place) => cable,
            cable => cable + usize::from(cable > place || cable == place && on_port_2),
        };
        shape.ends = match on_port_2 {
            true => [ends[0], Some(place)],
            false => [Some(place + 1), ends[1].map(|end| end + usize::from(end >= place))],
        };
        (self.topology.shape, self.topology.candidate) = (Some(shape), None);
        let analysis = &mut self.log.analysis;
        analysis.open_cables = shape.ends.into_iter().flatten().collect();
        analysis.open_cables.dedup();
        analysis.broken_cables.iter_mut().for_each(|cable| *cable = moved(*cable));
        place
    }

    /// The cable at which the line of `channel` has been cut short, and why.
    fn new_end(&self, channel: Channel, before: Shape, shape: Shape) -> Option<(usize, Looped)> {
        let side = channel.index();
        let cable = shape.ends[side].filter(|&end| !before.ends.contains(&Some(end)))?;
        let last = if channel == Channel::Primary { cable.checked_sub(1) } else { Some(cable) };
        match last.and_then(|last| self.slaves.get(last)).filter(|_| !shape.at_master) {
            Some(slave) => Some((cable, slave.looped?)),
            None => {
                let was_used = before.topology == Topology::Ring || before.ends[side].is_some();
                was_used.then_some((cable, Looped::ByItself))
            }
        }
    }

    fn tell_change(&mut self, before: Shape, shape: Shape, cycle: &Cycle, since: Moment) {
        let mut ends: Vec<_> = CHANNELS
            .into_iter()
            .filter_map(|channel| self.new_end(channel, before, shape))
            .collect();
        ends.dedup_by_key(|end| end.0);
        let failed = ends.iter().filter(|end| end.1 == Looped::ByItself).map(|end| end.0);
        let failed: Vec<_> = failed.collect();
        let broken = !failed.is_empty() || self.slaves.is_empty();
        let places: Vec<_> = ends
            .iter()
            .map(|&(cable, _)| {
                let [near, far] = self.ends_of(cable);
                let direction = match self.dead_direction(shape, cycle).filter(|_| broken) {
                    Some(Channel::Primary) => format!(", in the direction of {far} only"),
                    Some(Channel::Secondary) => format!(", in the direction of {near} only"),
                    None => String::new(),
                };
                format!(" at cable {cable}, between {near} and {far}{direction}")
            })
            .collect();
        let place = places.join(", and");
        let (old, new) = (before.topology, shape.topology);
        let text = match (old, new) {
            (_, Topology::Ring) => {
                return self.log.find_at(since, Level::Note, "the ring is closed");
            }
            (Topology::Ring, _) if broken => format!("the ring breaks{place}"),
            (Topology::Ring, _) => format!("the ring is opened{place}"),
            _ if !ends.is_empty() => format!("the {old} now ends{place}"),
            // A line has grown.
            (Topology::DoubleLine { .. }, Topology::DoubleLine { .. }) => return,
            _ if old == new => return,
            _ => format!("the {old} becomes a {new}"),
        };
        let cables = &mut self.log.analysis.broken_cables;
        for cable in failed {
            if !cables.contains(&cable) {
                cables.push(cable);
            }
        }
        self.log.find_at(since, if broken { Level::Warning } else { Level::Note }, text);
    }

    /// The channel that a cable no longer carries, if the other is seen to pass it.
    fn dead_direction(&self, shape: Shape, cycle: &Cycle) -> Option<Channel> {
        let (count, only_port) = (self.slaves.len(), self.sight.only_port());
        let answers =
            |number: usize| self.slaves.get(number).is_some_and(|slave| slave.status.is_some());
        let arrives_at = |port: Port| {
            let channel = Channel::sent_on(port.other());
            only_port == Some(port) || cycle.payloads_on(channel, Telegram::AT0).count() > 1
        };
        match shape.ends {
            _ if shape.at_master && only_port.is_some() => None,
            [Some(_), None] if shape.at_master => Some(Channel::Primary),
            [None, Some(_)] if shape.at_master => Some(Channel::Secondary),
            [None, Some(0)] => arrives_at(Port::One).then_some(Channel::Primary),
            [None, Some(cable)] => answers(cable - 1).then_some(Channel::Primary),
            [Some(cable), None] if cable == count => {
                arrives_at(Port::Two).then_some(Channel::Secondary)
            }
            [Some(cable), None] => answers(cable).then_some(Channel::Secondary),
            _ => None,
        }
    }

    fn ends_of(&self, cable: usize) -> [String; 2] {
        let name = |number: Option<usize>, port: &str| {
            number
                .and_then(|number| self.slaves.get(number))
                .map_or(port.into(), ToString::to_string)
        };
        [name(cable.checked_sub(1), "master port 1"), name(Some(cable), "master port 2")]
    }
}
