//! The hardware that a network file describes: nodes, oscillators and cables.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sercore_files::Network;
use sercore_files::network::{Direction as Flow, Interface, Slave, SlaveSim};
use sercore_protocol::Port;

use crate::Direction;
use crate::phy::{Model, Phys};

const CABLE_NS_PER_METRE: u64 = 5;

pub(crate) const BYTE_NS: u64 = 80;
/// The least gap between two Ethernet frames.
pub(crate) const GAP_NS: u64 = 12 * BYTE_NS;
pub(crate) const HEADER_CRC_BYTE: usize = 16;
const PREAMBLE_BYTES: u64 = 8;
/// A drifting oscillator turns round this far from its first error.
const WANDER_PPB: f64 = 10_000.0;

/// Each size is another core to compile, so a slave has either the default or the largest.
const SMALL_IMAGE_BYTES: usize = 512;
const LARGE_IMAGE_BYTES: usize = 8192;
/// More than a slave's images need beside its connections.
const IMAGE_OVERHEAD_BYTES: usize = 64;

/// From the start of a frame's preamble to the end of its FCS.
pub(crate) const fn frame_ns(bytes_with_fcs: usize) -> u64 {
    (PREAMBLE_BYTES + bytes_with_fcs as u64) * BYTE_NS
}

/// The number of one direction of a cable. The other direction differs in the lowest bit.
pub(crate) const fn lane(cable: usize, direction: Direction) -> usize {
    2 * cable + direction as usize
}

#[derive(Debug)]
pub(crate) struct NodePlan {
    /// Per port, the lane that it sends into.
    pub outgoing: [usize; 2],
    pub oscillator_ppb: i32,
    /// Where in its period the oscillator starts, from 0 to 1.
    pub phase: f64,
    /// By how much the oscillator's error changes at first.
    pub drift_ppb_per_second: f64,
    pub image_bytes: usize,
    pub dma: bool,
    pub phys: Phys,
}

impl NodePlan {
    /// The oscillator's error at `time_ns`, which wanders to and fro at a steady rate.
    pub fn drifted_ppb(&self, time_ns: u64) -> i32 {
        let travelled = self.drift_ppb_per_second * time_ns as f64 / 1e9;
        let from_top = (travelled + WANDER_PPB).rem_euclid(4.0 * WANDER_PPB) - 2.0 * WANDER_PPB;
        self.oscillator_ppb + (WANDER_PPB - from_top.abs()) as i32
    }
}

#[derive(Debug)]
pub(crate) struct LanePlan {
    /// Node and port.
    pub from: (usize, Port),
    pub to: (usize, Port),
    /// From pins to pins, at the receiver's earliest phase.
    pub delay_ns: u64,
}

/// Always a ring. The other topologies start with one cable unplugged.
#[derive(Debug)]
pub(crate) struct Wiring {
    pub nodes: Vec<NodePlan>,
    pub lanes: Vec<LanePlan>,
    pub missing_cable: Option<usize>,
    pub cycle_ns: u64,
    pub scripted_master: bool,
    pub model: Model,
    seed: u64,
}

/// What random numbers are drawn for. Each use has its own stream, so none disturbs another.
#[derive(Clone, Copy)]
pub(crate) enum Use {
    Oscillator,
    Host,
    Lane,
    OutsideMaster,
    Phys,
    Cable,
}

/// The slaves of each device that is there, in the order of their nodes.
pub(crate) fn devices(network: &Network) -> impl Iterator<Item = &[Slave]> {
    network.slaves.chunk_by(|_, next| next.sim.same_device).filter(|slaves| !slaves[0].sim.absent)
}

/// The first slave of each of them.
pub(crate) fn present_slaves(network: &Network) -> impl Iterator<Item = &Slave> {
    devices(network).map(|slaves| &slaves[0])
}

/// The node of the slave that is listed with `address`, and its index within that device.
pub(crate) fn place_of(network: &Network, address: u16) -> Option<(usize, usize)> {
    (1..).zip(devices(network)).find_map(|(node, slaves)| {
        Some((node, slaves.iter().position(|slave| slave.address == address)?))
    })
}

impl Wiring {
    pub fn new(network: &Network, scripted_master: bool) -> Self {
        let slaves: Vec<_> = devices(network).collect();
        let count = slaves.len() + 1;
        let mut wiring = Self {
            nodes: Vec::new(),
            lanes: Vec::new(),
            missing_cable: network.sim.missing_cable(slaves.len()),
            cycle_ns: network.bus.cycle_ns.into(),
            scripted_master,
            model: Model::new(&network.sim),
            seed: network.sim.seed,
        };
        let device = |node: usize| node.checked_sub(1).map(|index| slaves[index]);
        let slave = |node| device(node).map(|slaves| &slaves[0]);
        // The port that faces the next node.
        let onward = |node| match slave(node) {
            Some(slave) if !slave.sim.swap_ports => Port::Two,
            _ => Port::One,
        };
        let mut master_keys = SlaveSim::default();
        // A script has no core, so nothing is gained by other pins.
        master_keys.interface = scripted_master.then_some(Interface::Rmii);
        for node in 0..count {
            let mut outgoing = [lane((node + count - 1) % count, Direction::Backward); 2];
            outgoing[onward(node).index()] = lane(node, Direction::Forward);
            let mut random = wiring.random(Use::Oscillator, node);
            let drawn_ppm = network.sim.ppm * (2.0 * random.random::<f64>() - 1.0);
            // A scripted master's times are the simulator's own.
            let exact = (node == 0 && scripted_master).then_some(0.0);
            let ppm = exact.or(slave(node).and_then(|slave| slave.sim.ppm)).unwrap_or(drawn_ppm);
            let phase = exact.unwrap_or(random.random());
            let drift = wiring.model.drift_ppm_per_second * (2.0 * random.random::<f64>() - 1.0);
            let keys = slave(node).map_or(&master_keys, |slave| &slave.sim);
            wiring.nodes.push(NodePlan {
                outgoing,
                oscillator_ppb: (ppm * 1000.0) as i32,
                phase,
                drift_ppb_per_second: exact.unwrap_or(drift * 1000.0),
                image_bytes: device(node).map_or(LARGE_IMAGE_BYTES, image_bytes),
                dma: node == 0 && network.sim.dma,
                phys: wiring.model.phys(keys, &mut wiring.random(Use::Phys, node)),
            });
        }
        for node in 0..count {
            let next = (node + 1) % count;
            let (near, far) = ((node, onward(node)), (next, onward(next).other()));
            let cable_ns = u64::from(network.sim.length_mm(node)) * CABLE_NS_PER_METRE / 1000;
            let nominal_ns = [(node, next), (next, node)].map(|(from, to)| {
                cable_ns
                    + u64::from(wiring.nodes[from].phys.send_ns + wiring.nodes[to].phys.receive_ns)
            });
            let [forward_ns, backward_ns] =
                wiring.model.skewed(nominal_ns, &mut wiring.random(Use::Cable, node));
            wiring.lanes.push(LanePlan { from: near, to: far, delay_ns: forward_ns });
            wiring.lanes.push(LanePlan { from: far, to: near, delay_ns: backward_ns });
        }
        wiring
    }

    pub fn random(&self, purpose: Use, index: usize) -> ChaCha8Rng {
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        random.set_stream((purpose as u64) << 32 | index as u64);
        random
    }
}

fn image_bytes(slaves: &[Slave]) -> usize {
    let of_slave = |slave: &Slave, flow| -> usize {
        let connections =
            slave.connections.iter().filter(|connection| connection.direction == flow);
        let bytes = |connection| slave.connection_bytes(connection).unwrap_or(IMAGE_OVERHEAD_BYTES);
        connections.map(bytes).sum::<usize>() + IMAGE_OVERHEAD_BYTES
    };
    let total = |flow| slaves.iter().map(|slave| of_slave(slave, flow)).sum::<usize>();
    let needed = total(Flow::Consume).max(total(Flow::Produce));
    // A firmware gets the images that it has on a board.
    let small = needed <= SMALL_IMAGE_BYTES || slaves[0].sim.firmware.is_some();
    if small { SMALL_IMAGE_BYTES } else { LARGE_IMAGE_BYTES }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cables_run_from_master_port_1_round_to_port_2() {
        let mut network = Network::new(250_000, [1, 2, 3].map(Slave::drive));
        network.slaves[1].sim.absent = true;
        network.slaves[2].sim.swap_ports = true;
        network.sim.cables_mm = vec![100_000];
        let wiring = Wiring::new(&network, false);
        let forward: Vec<_> = wiring
            .lanes
            .iter()
            .step_by(2)
            .map(|lane| (lane.from, lane.to, lane.delay_ns))
            .collect();
        let expected = [
            ((0, Port::One), (1, Port::One), 800),
            ((1, Port::Two), (2, Port::Two), 305),
            ((2, Port::One), (0, Port::Two), 305),
        ];
        assert_eq!((&forward[..], wiring.missing_cable), (&expected[..], Some(2)));
        for (number, lane) in wiring.lanes.iter().enumerate() {
            assert_eq!(wiring.nodes[lane.from.0].outgoing[lane.from.1.index()], number);
        }
    }

    #[test]
    fn an_oscillator_wanders_to_and_fro() {
        let mut wiring = Wiring::new(&Network::new(250_000, []), false);
        let plan = &mut wiring.nodes[0];
        (plan.oscillator_ppb, plan.drift_ppb_per_second) = (50_000, -4000.0);
        let ppm = [0, 1, 2, 3, 5, 7, 8, 10].map(|s| plan.drifted_ppb(s * 1_000_000_000) / 1000);
        assert_eq!(ppm, [50, 46, 42, 42, 50, 58, 58, 50]);
    }
}
