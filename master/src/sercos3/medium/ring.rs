//! Where the ring is open, as the slaves at its ends report it.

use std::fmt;
use std::time::Duration;

use sercore_protocol::device::{InactivePort, TopologyState};
use sercore_protocol::{Channel, Port};

use super::Arrivals;
use crate::event::{Event, Log};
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
    topology: Option<Topology>,
    /// The nodes that have been on the bus, in cable order from port 1.
    chain: Vec<usize>,
    /// Each node's index in that.
    places: Vec<usize>,
    /// The last node of each port's line.
    ends: [Option<usize>; 2],
    /// The first cable that does not carry each port's telegrams on. `None` in a ring.
    gap: Option<[usize; 2]>,
    /// The cables have formed a ring since CP0.
    was_closed: bool,
    /// The master is moving the ends itself, so what it sees is no break.
    pub reshaping: bool,
    /// The application has opened the ring.
    pub held_open: bool,
    /// It is not closed unasked before this time.
    pub retry_at: Duration,
}

impl Ring {
    /// As CP0 has found it: the first `split` of `chain` hang on port 1. Others of the `nodes` may
    /// join later.
    pub fn new(topology: Topology, mut chain: Vec<usize>, split: usize, nodes: usize) -> Self {
        chain.reserve(nodes - chain.len());
        let gap = (topology != Topology::Ring).then_some([split; 2]);
        let places = vec![0; nodes];
        let mut ring = Self { topology: Some(topology), chain, places, gap, ..Self::default() };
        ring.number();
        ring
    }

    #[inline]
    pub fn topology(&self) -> Option<Topology> {
        self.topology
    }

    #[inline]
    pub fn is_closed(&self) -> bool {
        self.topology == Some(Topology::Ring)
    }

    /// Whether it has been closed, and is not now.
    #[inline]
    pub fn is_broken(&self) -> bool {
        self.was_closed && !self.is_closed()
    }

    pub fn ends(&self) -> [Option<usize>; 2] {
        self.ends
    }

    /// The highest number that a cable has.
    pub fn last_cable(&self) -> usize {
        self.chain.len()
    }

    /// The cable at which it is open, if it is.
    pub fn open_cable(&self) -> Option<usize> {
        Some(self.gap?[usize::from(self.ends[0].is_none())])
    }

    /// The master has closed it. Whatever opens it from here on is a new break.
    pub fn note_closed(&mut self) {
        (self.ends, self.gap) = ([None; 2], None);
    }

    /// The master has opened it on request.
    pub fn note_opened(&mut self, cable: usize) {
        (self.held_open, self.gap) = (true, Some([cable; 2]));
    }

    /// Puts `newcomers` at the end of the line on `port`.
    pub fn extend(&mut self, port: Port, newcomers: &[usize]) {
        self.chain.retain(|node| !newcomers.contains(node));
        for &newcomer in newcomers {
            let end = self.ends[port.index()].replace(newcomer);
            let end = self.chain.iter().position(|&node| Some(node) == end);
            let place = match port {
                Port::One => end.map_or(0, |place| place + 1),
                Port::Two => end.unwrap_or(self.chain.len()),
            };
            self.chain.insert(place, newcomer);
        }
        // The cables have new numbers, so that no end can be said to have moved back.
        self.gap = Some([0, self.chain.len()]);
        self.number();
    }

    fn number(&mut self) {
        self.chain.iter().enumerate().for_each(|(place, &node)| self.places[node] = place);
    }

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
            let [primary, secondary] = self.ends.map(|end| end.map(|end| self.places[end]));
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
