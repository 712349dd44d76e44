//! What the measurements share.

use std::fmt;

use sercore_driver::{Controller, Path};
use sercore_files::Network;
use sercore_files::network::{Slave, Topology};
use sercore_master::{Master, Phase};
use sercore_protocol::frame::Header;
use sercore_protocol::{Channel, Telegram};
use sercore_sim::{Engine, Fault, SimBus, Simulation};

/// A network in CP4.
pub struct Running {
    pub simulation: Simulation,
    pub master: Master<SimBus>,
}

impl Running {
    pub fn new(network: &Network, engine: Engine) -> Self {
        let simulation = Simulation::new(network, engine).unwrap_or_else(|error| panic!("{error}"));
        let mut master = simulation.master().unwrap_or_else(|error| panic!("{error}"));
        master.go_to(Phase::Cp4).unwrap_or_else(|error| panic!("{error}"));
        Self { simulation, master }
    }

    pub fn run(&mut self, cycles: u64) {
        (0..cycles).for_each(|_| self.master.step().unwrap());
    }

    /// Those of all slaves together.
    pub fn lost_cycles(&self) -> u64 {
        self.master.slaves().map(|slave| slave.lost_cycles).sum()
    }
}

impl Drop for Running {
    /// Saves the time of an orderly shutdown.
    fn drop(&mut self) {
        self.simulation.apply(Fault::PowerOff(0));
    }
}

/// Drives with the addresses 1 to `count`.
pub fn drives(count: u16, cycle_ns: u32, topology: Topology) -> Network {
    let mut network = Network::new(cycle_ns, (1..=count).map(Slave::drive));
    network.sim.topology = topology;
    network
}

/// A scripted master and one RTL slave without a host, in fast-forward.
pub fn lone_slave() -> (Simulation, Controller<SimBus>) {
    let network = drives(1, 250_000, Topology::Ring);
    let simulation = Simulation::builder(&network).scripted_master().bare(1).build().unwrap();
    let mut core = Controller::open(simulation.bus(1)).unwrap();
    core.set_path(Path::FastForward, false).unwrap();
    (simulation, core)
}

/// A telegram of CP4 without its FCS.
pub fn telegram(telegram: Telegram, payload_bytes: usize) -> Vec<u8> {
    let header = Header::new(Channel::Primary, telegram, Phase::Cp4).encode([2; 6]);
    header.into_iter().chain((0..payload_bytes).map(|index| index as u8)).collect()
}

/// The least and the greatest of some times in ns.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub least: f64,
    pub greatest: f64,
}

impl FromIterator<f64> for Extent {
    fn from_iter<I: IntoIterator<Item = f64>>(times: I) -> Self {
        // Without any time both stay NaN, which fails every comparison.
        times.into_iter().fold(Self { least: f64::NAN, greatest: f64::NAN }, |extent, time| Self {
            least: extent.least.min(time),
            greatest: extent.greatest.max(time),
        })
    }
}

impl fmt::Display for Extent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.1} to {:.1} ns", self.least, self.greatest)
    }
}
