//! What the tests share.

use sercore_driver::{Controller, Path};
use sercore_files::Network;
use sercore_files::network::{Slave, Topology};
use sercore_protocol::frame::Header;
use sercore_protocol::{Channel, Phase, Port, Telegram};
use sercore_sim::{CapturedFrame, Engine, Simulation};

pub const ENGINES: [Engine; 2] = [Engine::Soft, Engine::Rtl];

/// Drives with the addresses 1 to `count`.
pub fn drives(count: u16, cycle_ns: u32, topology: Topology) -> Network {
    let mut network = Network::new(cycle_ns, (1..=count).map(Slave::drive));
    network.sim.topology = topology;
    network
}

/// A scripted master and slaves without hosts, which pass everything on.
pub fn bare_ring(network: &Network, engine: Engine) -> Simulation {
    let nodes = 1..=network.slaves.len();
    let builder = Simulation::builder(network).engine(engine).scripted_master();
    let simulation =
        nodes.clone().fold(builder, |builder, node| builder.bare(node)).build().unwrap();
    for node in nodes {
        let mut core = Controller::open(simulation.bus(node)).unwrap();
        core.set_path(Path::FastForward, false).unwrap();
    }
    simulation.run_for(10_000);
    simulation
}

/// A primary telegram of CP4 without its FCS, whose payload counts up.
pub fn telegram(telegram: Telegram, payload_bytes: usize) -> Vec<u8> {
    let header = Header::new(Channel::Primary, telegram, Phase::Cp4).encode([2; 6]);
    header.into_iter().chain((0..payload_bytes).map(|index| index as u8)).collect()
}

/// Sends frames back to back on port 1, and returns what comes back.
pub fn round_trip(simulation: &Simulation, frames: &[&[u8]]) -> Vec<CapturedFrame> {
    let start_ns = simulation.now() + 2000;
    let end_ns =
        frames.iter().fold(start_ns, |ns, frame| simulation.send(Port::One, ns, frame) + 960);
    simulation.run_until(end_ns + 30_000);
    simulation.take_frames().into_iter().filter(|frame| !frame.sent).collect()
}
