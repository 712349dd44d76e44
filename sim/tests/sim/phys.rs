//! The real model of PHYs and oscillators, between cores that only pass frames on.

use std::collections::BTreeSet;

use sercore_driver::Controller;
use sercore_files::Network;
use sercore_files::network::{Delay, Interface, PhyModel, Topology};
use sercore_protocol::{Port, Telegram};
use sercore_sim::{Damage, Direction, Engine, Error, Fault, LINK_NS, Simulation};

use crate::rig::{ENGINES, bare_ring, drives, round_trip, telegram};

fn real(slaves: u16) -> Network {
    let mut network = drives(slaves, 250_000, Topology::Ring);
    network.sim.phy = PhyModel::Real;
    network
}

/// The delay of each direction of a cable between the master's ports, after each of 40 link-ups.
fn delays(engine: Engine, seed: u64) -> [BTreeSet<u64>; 2] {
    let mut network = real(0);
    (network.sim.seed, network.sim.cable_mm) = (seed, 0);
    let simulation = bare_ring(&network, engine);
    let mut delays = [BTreeSet::new(), BTreeSet::new()];
    for _ in 0..40 {
        let start_ns = simulation.now() + 2000;
        for port in Port::BOTH {
            simulation.send(port, start_ns, &telegram(Telegram::MDT0, 40));
        }
        simulation.run_for(20_000);
        for frame in simulation.take_frames().iter().filter(|frame| !frame.sent) {
            delays[frame.port.index()].insert(frame.time_ns - start_ns);
        }
        for fault in [Fault::Cut(0), Fault::Mend(0)] {
            simulation.apply(fault);
            simulation.run_for(2 * LINK_NS);
        }
    }
    delays
}

#[test]
fn each_direction_has_its_own_pair_and_locks_to_one_of_five_phases() {
    let mut skews = BTreeSet::new();
    for seed in 1..=20 {
        let middles = delays(Engine::Soft, seed).map(|delays| {
            let first = *delays.first().unwrap();
            assert_eq!(Vec::from_iter(delays), [0, 8, 16, 24, 32].map(|ns| first + ns));
            first + 16
        });
        assert!((middles[0] + middles[1]).abs_diff(2 * (110 + 380)) <= 1, "{middles:?}");
        skews.insert(middles[0].abs_diff(middles[1]));
    }
    assert!(skews.len() > 5 && (15..=22).contains(skews.last().unwrap()), "{skews:?}");

    // Pins show the same to the nearest clock.
    for (rtl, soft) in delays(Engine::Rtl, 1).iter().zip(delays(Engine::Soft, 1)) {
        let nearest = soft.iter().map(|ns| (ns + 9) / 20 * 20).collect();
        assert_eq!(*rtl, nearest);
    }
}

#[test]
fn a_link_falls_after_the_time_that_is_set() {
    let cases = [(None, 1_000_000), (Some(Delay::Ns(300_000)), 300_000), (Some(Delay::Never), 0)];
    for (engine, (link_loss, falls_ns)) in ENGINES.into_iter().flat_map(|e| cases.map(|c| (e, c))) {
        let mut network = real(1);
        network.sim.link_loss = link_loss;
        let simulation = bare_ring(&network, engine);
        let mut core = Controller::open(simulation.bus(1)).unwrap();
        simulation.apply(Fault::Cut(1));
        let cut_ns = simulation.now();
        let fell = (1..=30).map(|step| step * 100_000).find(|ns| {
            simulation.run_until(cut_ns + ns + 5000);
            !core.status().unwrap().link(Port::Two)
        });
        assert_eq!(fell.unwrap_or(0), falls_ns, "{engine}");

        for fault in [Fault::PowerOff(1), Fault::PowerOn(1)] {
            simulation.apply(fault);
            simulation.run_for(2 * LINK_NS);
        }
        let status = Controller::open(simulation.bus(1)).unwrap().status().unwrap();
        assert_eq!(Port::BOTH.map(|port| status.link(port)), [true, false], "{engine}");
    }
}

#[test]
fn a_drifting_oscillator_changes_its_rate() {
    let gained_clocks = |drift| {
        let mut network = real(1);
        (network.sim.ppm, network.sim.drift) = (0.0, Some(drift));
        let simulation = bare_ring(&network, Engine::Rtl);
        simulation.reset_measurements();
        simulation.run_for(20_000_000);
        simulation.measurements().unwrap().node_clocks.abs_diff(1_000_000)
    };
    assert_eq!(gained_clocks(0.0), 0);
    assert!((1..=10).contains(&gained_clocks(1000.0)));
}

/// A slave for each interface, with oscillators at both ends of Ethernet's range.
fn mixed(preamble_loss: u8) -> Simulation {
    let mut network = real(3);
    let kinds = [(Interface::Mii, 100.0), (Interface::Rgmii, -100.0), (Interface::Rmii, 100.0)];
    for (slave, (interface, ppm)) in network.slaves.iter_mut().zip(kinds) {
        (slave.sim.interface, slave.sim.ppm) = (Some(interface), Some(ppm));
        slave.sim.preamble_loss = Some(preamble_loss);
    }
    bare_ring(&network, Engine::Rtl)
}

#[test]
fn each_interface_forwards_within_its_time_plus_the_preamble_that_it_restores() {
    for preamble_loss in [0, 1, 4] {
        let simulation = mixed(preamble_loss);
        for length in (40..=1494).step_by(30).chain([1494]) {
            let sent = telegram(Telegram::MDT0, length);
            let back = round_trip(&simulation, &[&sent, &sent]);
            assert!(back.len() == 2 && back.iter().all(|frame| frame.is_intact()), "{length}");
            assert_eq!(back[1].without_fcs(), sent);
        }
        let measured = simulation.measurements().unwrap().forward_delays_ns;
        for (node, name, least, most) in
            [(1, "MII", 160.0, 200.0), (2, "RGMII", 130.0, 170.0), (3, "RMII", 80.0, 80.0)]
        {
            let (shortest, longest) = measured[&node];
            println!("{name}, {preamble_loss} nibbles lost: {shortest:.1} to {longest:.1} ns");
            let restored = 40.0 * f64::from(preamble_loss);
            assert!((-0.2..3.0).contains(&(shortest - restored - least)), "{name}");
            assert!((-0.2..3.0).contains(&(most + restored - longest)), "{name}");
        }
    }
}

#[test]
fn damage_and_cuts_reach_each_interface() {
    let simulation = mixed(2);
    let sent = telegram(Telegram::MDT0, 400);
    for cable in 0..3 {
        let (direction, damage) = (Direction::Forward, Damage::Flip { byte: 100, mask: 0x48 });
        simulation.apply(Fault::Damage { cable, direction, telegram: None, frames: 1, damage });
        let back = round_trip(&simulation, &[&sent]);
        assert!(!back[0].is_intact() && back[0].bytes[100] == sent[100] ^ 0x48);

        simulation.apply_at(simulation.now() + 20_000, Fault::Cut(cable));
        let back = round_trip(&simulation, &[&sent]);
        assert!(!back[0].is_intact() && sent.starts_with(&back[0].bytes[..100]));
        assert_eq!(simulation.traffic(cable, direction).arrived_bad, 2 * cable as u64 + 2);
        simulation.apply(Fault::Mend(cable));
        simulation.run_for(2 * LINK_NS);
    }
    assert!(round_trip(&simulation, &[&sent])[0].is_intact());
}

#[test]
fn the_software_engine_refuses_what_only_the_rtl_has() {
    let mut network = drives(2, 250_000, Topology::Line);
    let error = Simulation::builder(&network).engine(Engine::Soft).dma(true).build().unwrap_err();
    assert_eq!(error.to_string(), "`dma` needs the RTL engine");
    network.slaves[1].sim.firmware = Some("none.elf".into());
    let error = Simulation::new(&network, Engine::Soft).unwrap_err();
    assert_eq!(error.to_string(), "the `firmware` of slave 2 needs the RTL engine");
    let error = Simulation::new(&network, Engine::Rtl).unwrap_err();
    assert!(matches!(error, Error::Firmware { address: 2, .. }), "{error}");
    assert!(error.to_string().contains("none.elf"), "{error}");
}
