//! How fast the two engines are, in processor time.

use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use sercore_files::Network;
use sercore_files::network::Topology;
use sercore_master::Plan;
use sercore_sim::{Engine, Simulation};

use crate::rig::{Running, drives};

/// The result of `work`, and the seconds of processor time that it took.
fn timed<R>(work: impl FnOnce() -> R) -> (R, f64) {
    let seconds = || {
        let usage = getrusage(UsageWho::RUSAGE_SELF).unwrap();
        (usage.user_time() + usage.system_time()).num_microseconds() as f64 / 1e6
    };
    let start = seconds();
    (work(), seconds() - start)
}

pub fn rtl() {
    let network = drives(3, 250_000, Topology::Ring);
    // Generating and compiling the cores is not simulating them.
    Simulation::new(&network, Engine::Rtl).unwrap();
    let report = |what, bus: &Running, seconds: f64| {
        let millions = bus.simulation.measurements().unwrap().node_clocks as f64 / 1e6;
        bus.simulation.reset_measurements();
        println!(
            "{what}: {millions:.1} million node-clocks in {seconds:.1} s, {:.2} million a second",
            millions / seconds
        );
    };
    let (mut bus, seconds) = timed(|| Running::new(&network, Engine::Rtl));
    report("A ring of four nodes from power-on to CP4", &bus, seconds);
    let ((), seconds) = timed(|| bus.run(200));
    report("200 cycles of 250 us", &bus, seconds);
}

/// A line of slaves with empty connections, at the shortest cycle that holds them.
fn empty_slaves(count: u16) -> Network {
    let mut network = drives(count, 65_000_000, Topology::Line);
    let connections = network.slaves.iter_mut().flat_map(|slave| &mut slave.connections);
    connections.for_each(|connection| connection.idns.clear());
    network.bus.cycle_ns = Plan::new(&network).unwrap().shortest_cycle_ns;
    network
}

pub fn soft() {
    let mut bus = Running::new(&drives(3, 1_000_000, Topology::Ring), Engine::Soft);
    let ((), seconds) = timed(|| bus.run(50_000));
    println!("3 slaves at 1 ms: {:.0} times as fast as real time", 50.0 / seconds);

    for count in [51, 511] {
        let network = empty_slaves(count);
        let (mut bus, start_up) = timed(|| Running::new(&network, Engine::Soft));
        let ((), cyclic) = timed(|| bus.run(1000));
        assert_eq!(bus.lost_cycles(), 0);
        let telegrams =
            bus.master.plan().unwrap().lengths.iter().filter(|&&length| length > 0).count();
        let megabytes = getrusage(UsageWho::RUSAGE_SELF).unwrap().max_rss() / 1024;
        println!(
            "{count} slaves, {telegrams} telegrams at {} us: {start_up:.1} s to CP4 and {cyclic:.2} s for \
             1,000 cycles, {:.0} ns per slave and telegram; {megabytes} MB at most",
            network.bus.cycle_ns / 1000,
            cyclic * 1e6 / f64::from(count) / telegrams as f64,
        );
    }
}
