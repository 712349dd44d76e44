//! Matching the slaves on the bus with those of the network file.

use std::sync::Arc;

use sercore_protocol::cp0::AddressField;
use sercore_protocol::{MAX_SLAVES, Port};

use crate::error::{Error, Problem, SlaveId};
use crate::node::{Node, Nodes};
use crate::sercos3::medium::{Draft, Ring, State, Topology};
use crate::status::SlaveState;

/// The network, as one cycle's echoes show it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Picture {
    pub topology: Topology,
    /// The slaves' fields, by topology index.
    pub fields: Vec<AddressField>,
    /// How many of them are numbered from port 1. The others are numbered from port 2.
    pub from_port_1: usize,
}

pub(super) fn slave_id(picture: &Picture, index: usize) -> SlaveId {
    SlaveId { address: picture.fields[index].address(), position: index as u16 + 1 }
}

/// Makes a node of each slave that is listed or found.
pub(super) fn enrol(state: &mut State, picture: &Picture) {
    let (count, split) = (picture.fields.len(), picture.from_port_1);
    let mut found: Vec<_> = (0..count)
        .map(|index| {
            let port = if index < split { Port::One } else { Port::Two };
            Some(Node::new(slave_id(picture, index), SlaveState::Present, port))
        })
        .collect();
    let listed = state.config.network.slaves.iter().map(|slave| {
        let named = |node: &mut Node| node.id.address == slave.address;
        let absent = Node::new(
            SlaveId { address: slave.address, position: 0 },
            SlaveState::Absent,
            Port::One,
        );
        let node = found.iter_mut().find_map(|node| node.take_if(named)).unwrap_or(absent);
        Node { listed: Some(Arc::new(slave.clone())), ..node }
    });
    let mut nodes = Vec::from_iter(listed);
    nodes.extend(found.into_iter().flatten());
    let draft = |node: &mut Node| Draft::new(node.listed.as_deref(), &mut node.report);
    state.medium.drafts = nodes.iter_mut().map(draft).collect();
    state.enrol(Nodes::new(nodes));

    let mut chain = Vec::from_iter(state.nodes.present().map(|(index, _)| index));
    chain.sort_by_key(|&index| state.nodes[index].id.position);
    chain[split..].reverse();
    state.medium.ring = Ring::new(picture.topology, chain, split, state.nodes.len());
}

/// Checks that the slaves on the bus are those that CP3 is planned for.
pub(super) fn check(state: &State) -> Result<(), Error> {
    let on_bus = || state.nodes.by_position().filter(|(_, node)| node.state != SlaveState::Absent);
    for (index, node) in on_bus() {
        let address = node.id.address;
        if !(1..=MAX_SLAVES).contains(&address) {
            return Err(state.blame(index, Problem::NoAddress));
        }
        if state.nodes.find(address)? != index {
            let namesakes = on_bus().filter(|(_, other)| other.id.address == address);
            let positions = namesakes.map(|(_, node)| node.id.position).collect();
            return Err(Error::DuplicateAddress { address, positions });
        }
    }
    let required = |node: &&Node| node.listed.as_ref().is_some_and(|slave| !slave.hot_plug);
    let missing =
        state.nodes.iter().filter(required).filter(|node| node.state == SlaveState::Absent);
    let addresses: Vec<_> = missing.map(|node| node.id.address).collect();
    if !addresses.is_empty() {
        let found = on_bus().map(|(_, node)| node.id.address).collect();
        return Err(Error::Missing { addresses, found });
    }
    for (index, node) in on_bus() {
        if node.listed.is_none() && !state.config.network.bus.allow_unlisted {
            return Err(state.blame(index, Problem::Unlisted));
        }
        if node.state == SlaveState::Lost {
            return Err(state.blame(index, Problem::NotValid));
        }
    }
    Ok(())
}

/// Checks that the ring is closed.
pub(super) fn check_ring(state: &State) -> Result<(), Error> {
    let ring = &state.medium.ring;
    let Some(cable) = ring.open_cable() else { return Ok(()) };
    let between = ring.neighbours(cable).map(|end| end.map(|end| state.nodes[end].id.address));
    Err(Error::RingOpen { cable: cable as u16, between })
}
