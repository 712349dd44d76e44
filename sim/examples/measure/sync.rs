//! The time between the first and the last slave's CON_CLK, in every cycle from the start of CP4.

use std::fmt;

use sercore_files::network::{Interface, PhyModel, Topology};
use sercore_sim::{Engine, Pin};

use crate::rig::{Running, drives};

/// The first two cables are the extremes.
const CABLES_M: [u32; 7] = [100, 1, 37, 5, 72, 14, 2];

#[derive(Clone, Copy, Debug, clap::Args)]
pub struct Setup {
    #[arg(long, default_value_t = 8)]
    slaves: u16,
    /// A ring instead of a line
    #[arg(long)]
    ring: bool,
    #[arg(long, default_value = "250us", value_parser = crate::cycle_time)]
    cycle: u32,
    #[arg(long, default_value_t = 1000)]
    cycles: u64,
    /// Real PHYs instead of ideal ones
    #[arg(long)]
    real: bool,
    /// Slaves with RMII, MII and RGMII in turn
    #[arg(long)]
    mixed: bool,
}

pub struct Spread {
    setup: String,
    worst_ns: f64,
    mean_ns: f64,
    cycles: usize,
    lost_cycles: u64,
}

pub fn measure(setup: Setup, seed: u64) -> Spread {
    let Setup { slaves, ring, cycle: cycle_ns, cycles, real, mixed } = setup;
    let topology = if ring { Topology::Ring } else { Topology::Line };
    let phy = if real { PhyModel::Real } else { PhyModel::Ideal };
    let mut network = drives(slaves, cycle_ns, topology);
    (network.sim.phy, network.sim.seed) = (phy, seed);
    let interfaces = [Interface::Rmii, Interface::Mii, Interface::Rgmii].into_iter().cycle();
    for (slave, interface) in network.slaves.iter_mut().zip(interfaces) {
        slave.sim.interface = mixed.then_some(interface);
    }
    network.sim.ppm = 100.0;
    network.sim.cables_mm =
        CABLES_M.iter().cycle().take(usize::from(slaves) + 1).map(|m| 1000 * m).collect();
    for (slave, ppm) in network.slaves.iter_mut().zip([100.0, -100.0]) {
        slave.sim.ppm = Some(ppm);
    }
    let mut bus = Running::new(&network, Engine::Rtl);
    let nodes = 1..=usize::from(slaves);
    nodes.clone().for_each(|node| bus.simulation.record(node, Pin::ConClk));
    bus.run(cycles);

    // A slave without a clock would not widen the spread.
    for node in nodes {
        let pulses = bus.simulation.edges(node, Pin::ConClk).len() as u64 / 2;
        assert!(pulses.abs_diff(cycles) <= 1, "slave {node} gave {pulses} pulses");
    }
    let measured = bus.simulation.measurements().unwrap();
    let spreads = &measured.sync_errors_ns;
    Spread {
        setup: format!(
            "{slaves} slaves, {topology:?}, {} us, {phy:?} PHYs, seed {seed}",
            f64::from(cycle_ns) / 1000.0
        ),
        worst_ns: measured.sync_error_ns.unwrap(),
        mean_ns: spreads.iter().copied().map(f64::from).sum::<f64>() / spreads.len() as f64,
        cycles: spreads.len(),
        lost_cycles: bus.lost_cycles(),
    }
}

impl fmt::Display for Spread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { setup, worst_ns, mean_ns, cycles, lost_cycles } = self;
        write!(
            f,
            "{setup}: CON_CLK within {worst_ns:.1} ns, on average {mean_ns:.1} ns, \
             over {cycles} cycles, of which {lost_cycles} were lost"
        )
    }
}

#[cfg(test)]
const RING_OF_EIGHT: Setup =
    Setup { slaves: 8, ring: true, cycle: 250_000, cycles: 200, real: false, mixed: false };

#[test]
fn three_slaves_in_a_line_agree_within_50_ns() {
    let setup = Setup { slaves: 3, ring: false, cycle: 125_000, cycles: 100, ..RING_OF_EIGHT };
    let spread = measure(setup, 1);
    assert!(spread.worst_ns <= 50.0 && spread.mean_ns > 0.0 && spread.lost_cycles == 0, "{spread}");
}

#[test]
#[ignore = "a long RTL run"]
fn eight_slaves_in_a_ring_agree_within_50_ns() {
    let spread = measure(RING_OF_EIGHT, 1);
    assert!(spread.worst_ns <= 50.0 && spread.lost_cycles == 0, "{spread}");
}

#[test]
#[ignore = "a long RTL run"]
fn eight_slaves_in_a_line_agree_within_100_ns_with_real_phys() {
    let spread = measure(Setup { ring: false, real: true, ..RING_OF_EIGHT }, 1);
    assert!(spread.worst_ns <= 100.0 && spread.lost_cycles == 0, "{spread}");
}
