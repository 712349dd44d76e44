//! Where the ring is open, as the slaves at its ends report it.

use std::fmt;

use sercore_protocol::device::{InactivePort, TopologyState};
use sercore_protocol::{Channel, Port};

use crate::Event;
use crate::cycle::Arrivals;
use crate::event::Log;
use crate::node::Node;

/// How the slaves hang on the master's ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Topology {
    /// All on one port.
    Line(Port),
    /// Some on each port, as in a broken ring.
    DoubleLine,
    /// From port 1 through all slaves to port 2.
    Ring,
}

/// The words of the network file.
impl fmt::Display for Topology {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Line(_) => "line",
            Self::DoubleLine => "double-line",
            Self::Ring => "ring",
        })
    }
}

/// The state of the last slave of the line on `port`.
pub(crate) fn loopback(port: Port) -> TopologyState {
    [TopologyState::LoopbackPrimary, TopologyState::LoopbackSecondary][port.index()]
}

/// How a slave reports the telegrams of `port` on its inactive port.
pub(crate) fn telegrams_of(port: Port) -> InactivePort {
    [InactivePort::Primary, InactivePort::Secondary][port.index()]
}

#[derive(Debug, Default)]
pub(crate) struct Ring {
    pub topology: Option<Topology>,
    /// The nodes that have been on the bus, in cable order from port 1.
    pub chain: Vec<usize>,
    /// The last node of each port's line.
    pub ends: [Option<usize>; 2],
    /// The first cable that does not carry each port's telegrams on. `None` in a ring.
    pub gap: Option<[usize; 2]>,
    /// The master is moving the ends itself, so what it sees is no break.
    pub reshaping: bool,
    /// The cables have formed a ring since CP0.
    pub was_closed: bool,
    /// The application has opened the ring.
    pub held_open: bool,
}

impl Ring {
    /// Takes the nodes that have reported loopback P and S in this cycle.
    pub fn update(
        &mut self,
        seen: [Option<usize>; 2],
        nodes: &[Node],
        arrivals: &Arrivals,
        log: &mut Log,
    ) {
        if self.reshaping {
            return;
        }
        for (side, end) in self.ends.iter_mut().enumerate() {
            // An end that misses a few cycles has not moved.
            let silent =
                |&end: &usize| arrivals.links[side] && nodes[end].is_present() && !nodes[end].valid;
            *end = seen[side].or(end.filter(silent));
        }
        let crossed = arrivals.channels == [Some(Channel::Secondary), Some(Channel::Primary)];
        let topology = match self.ends {
            [Some(_), Some(_)] => Some(Topology::DoubleLine),
            [Some(_), None] => Some(Topology::Line(Port::One)),
            [None, Some(_)] => Some(Topology::Line(Port::Two)),
            [None, None] if crossed => Some(Topology::Ring),
            [None, None] if arrivals.links == [false; 2] || !nodes.iter().any(Node::is_present) => {
                None
            }
            [None, None] => return,
        };
        let gap = (topology != Some(Topology::Ring)).then(|| {
            let [primary, secondary] = self.ends.map(|end| end.map(|end| nodes[end].place));
            [primary.map_or(0, |place| place + 1), secondary.unwrap_or(self.chain.len())]
        });
        let broken = match (self.gap, gap) {
            (None, Some([_, cable])) if self.ends[0].is_none() => Some(cable),
            (None, Some([cable, _])) => Some(cable),
            (Some([before, _]), Some([cable, _])) if cable < before => Some(cable),
            (Some([_, before]), Some([_, cable])) if cable > before => Some(cable),
            _ => None,
        };
        (self.topology, self.gap) = (topology, gap);
        self.was_closed |= gap.is_none();
        if let Some(cable) = broken {
            let between = self.neighbours(cable).map(|end| end.map(|end| nodes[end].id.address));
            log.push(Event::CableBroken { cable: cable as u16, between });
        }
    }

    /// The nodes at the two ends of a cable; `None` is the master.
    pub fn neighbours(&self, cable: usize) -> [Option<usize>; 2] {
        [cable.checked_sub(1), Some(cable)].map(|place| self.chain.get(place?).copied())
    }

    /// What the inactive port of the last slave on `port` sees.
    pub fn beyond(&self, port: Port, nodes: &[Node]) -> Option<InactivePort> {
        self.ends[port.index()].map(|end| nodes[end].status.inactive_port())
    }

    /// Whether each end receives the other line's telegrams, so that the ring can be closed.
    pub fn is_mended(&self, nodes: &[Node]) -> bool {
        let sees_other = |port: Port| {
            self.beyond(port, nodes).is_none_or(|seen| seen == telegrams_of(port.other()))
        };
        self.ends != [None; 2] && Port::BOTH.into_iter().all(sees_other)
    }

    /// Whether no Ethernet frame can go round. A link without telegrams may still be a bridge.
    pub fn is_physically_open(&self, nodes: &[Node]) -> bool {
        let unplugged = |port| self.beyond(port, nodes) == Some(InactivePort::NoLink);
        !self.reshaping && Port::BOTH.into_iter().any(unplugged)
    }
}
