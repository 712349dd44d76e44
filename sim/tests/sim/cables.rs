//! Cables, PHYs, oscillators and faults, between cores that only pass frames on.

use std::time::Duration;

use sercore_driver::{Bus, BusError, Controller, CycleSource, Path, Schedule};
use sercore_files::Network;
use sercore_files::network::Topology;
use sercore_protocol::{Port, Telegram};
use sercore_sim::{Damage, Direction, Engine, Fault, LINK_NS, Pin, Simulation};

use crate::rig::{ENGINES, bare_ring, drives, round_trip, telegram};

fn ring() -> Network {
    let mut network = drives(2, 250_000, Topology::Ring);
    network.sim.cables_mm = vec![1000, 100_000, 10_000];
    network.slaves[0].sim.ppm = Some(100.0);
    network.slaves[1].sim.ppm = Some(-100.0);
    network
}

#[test]
fn a_long_frame_crosses_unequal_clocks_whole_and_on_time() {
    for engine in ENGINES {
        let simulation = bare_ring(&ring(), engine);
        let (sent, start_ns) = (telegram(Telegram::MDT0, 1494), simulation.now() + 2000);
        let back = round_trip(&simulation, &[&sent, &sent]);
        assert_eq!(back.len(), 2);
        for frame in &back {
            assert!(frame.is_intact() && frame.without_fcs() == sent && frame.port == Port::Two);
        }
        // Three pairs of PHYs, 111 m of cable and two slaves; each hop rounds to a clock.
        let expected_ns = 3 * 300 + 555 + 2 * 80;
        assert!((back[0].time_ns - start_ns).abs_diff(expected_ns) <= 50, "{engine}");
    }
}

#[test]
fn each_core_counts_by_its_own_oscillator() {
    for engine in ENGINES {
        let simulation = bare_ring(&ring(), engine);
        for (node, expected_ns) in [(1, 200), (2, -200)] {
            let mut core = Controller::open(simulation.bus(node)).unwrap();
            core.run_cycle_timer(&Schedule::repeating(10_000_000), CycleSource::Internal).unwrap();
            let mut lead_ns = || i64::from(core.cycle_time_ns().unwrap()) - simulation.now() as i64;
            let before_ns = lead_ns();
            simulation.run_for(2_000_000);
            let gained_ns = lead_ns() - before_ns;
            assert!(gained_ns.abs_diff(expected_ns) <= 25, "{engine}: {gained_ns} ns");
        }
    }
}

#[test]
fn a_cut_ends_the_frame_that_is_in_the_cable() {
    let simulation = bare_ring(&ring(), Engine::Rtl);
    simulation.apply_at(simulation.now() + 20_000, Fault::Cut(2));
    let back = round_trip(&simulation, &[&telegram(Telegram::MDT0, 1494)]);
    assert!(back.len() == 1 && !back[0].is_intact() && back[0].bytes.len() < 300, "{back:?}");
}

#[test]
fn each_kind_of_damage_arrives_bad_and_is_counted() {
    let damages = [
        (Damage::Flip { byte: 30, mask: 0x10 }, 64),
        (Damage::Truncate { bytes: 41 }, 41),
        (Damage::Extend { bytes: 7 }, 71),
    ];
    for engine in ENGINES {
        let simulation = bare_ring(&ring(), engine);
        let (mdt, at) = (telegram(Telegram::MDT0, 40), telegram(Telegram::AT0, 40));
        for (damage, length) in damages {
            let (direction, telegram) = (Direction::Forward, Some(Telegram::AT0));
            simulation.apply(Fault::Damage { cable: 1, direction, telegram, frames: 1, damage });
            let back = round_trip(&simulation, &[&mdt, &at]);
            let seen: Vec<_> =
                back.iter().map(|frame| (frame.is_intact(), frame.bytes.len())).collect();
            assert_eq!(seen, [(true, 64), (false, length)], "{engine}");
        }
        let traffic = [0, 1, 2].map(|cable| simulation.traffic(cable, Direction::Forward));
        assert_eq!(traffic.map(|lane| (lane.damaged, lane.arrived_bad)), [(0, 0), (3, 3), (0, 3)]);
        let mut core = Controller::open(simulation.bus(2)).unwrap();
        assert_eq!(core.errors(Port::One).unwrap().bad_frames, 3, "{engine}");
    }
}

#[test]
fn a_foreign_frame_swallows_the_one_that_it_meets() {
    for engine in ENGINES {
        let simulation = bare_ring(&ring(), engine);
        let (mdt, foreign) = (telegram(Telegram::MDT0, 40), vec![0x44; 60]);
        let direction = Direction::Forward;
        simulation.apply(Fault::Inject { cable: 2, direction, frame: foreign.clone() });
        let back = round_trip(&simulation, &[&mdt, &mdt]);
        assert_eq!(
            back.iter().map(|frame| frame.without_fcs()).collect::<Vec<_>>(),
            [foreign, mdt]
        );
        assert_eq!(simulation.traffic(2, direction).swallowed, 1);
    }
}

#[test]
fn a_cut_drops_the_links_a_little_later() {
    for engine in ENGINES {
        let simulation = bare_ring(&ring(), engine);
        let mut cores = [1, 2].map(|node| Controller::open(simulation.bus(node)).unwrap());
        let mut links_after = |ns, fault: Option<Fault>| {
            fault.into_iter().for_each(|fault| simulation.apply(fault));
            simulation.run_for(ns);
            [cores[0].status().unwrap().link(Port::Two), cores[1].status().unwrap().link(Port::One)]
        };
        assert_eq!(
            links_after(LINK_NS / 2, Some(Fault::CutOneWay(1, Direction::Forward))),
            [true; 2]
        );
        assert_eq!(links_after(LINK_NS, None), [true, false]);
        assert_eq!(links_after(2 * LINK_NS, Some(Fault::Cut(1))), [false; 2]);
        assert_eq!(links_after(2 * LINK_NS, Some(Fault::Mend(1))), [true; 2]);
        assert_eq!(cores[0].path(), Ok(Path::Loopback(Port::One)));
        assert_eq!(round_trip(&simulation, &[&telegram(Telegram::MDT0, 40)])[0].port, Port::One);
    }
}

#[test]
fn a_core_without_power_is_gone_and_comes_back_reset() {
    for engine in ENGINES {
        let simulation = bare_ring(&ring(), engine);
        let mut core = Controller::open(simulation.bus(1)).unwrap();
        simulation.apply(Fault::PowerOff(1));
        simulation.run_for(2000);
        assert_eq!(core.bus_mut().read(0), Err(BusError::Gone));
        simulation.apply(Fault::PowerOn(1));
        simulation.run_for(2000);
        assert_eq!(core.path(), Ok(Path::Nrt));
        assert_eq!(core.bus_mut().read(2), Err(BusError::BadOffset { offset: 2 }));
        assert_eq!(
            core.bus_mut().read_block(0xFFFC, &mut [0; 2]),
            Err(BusError::BadOffset { offset: 0xFFFC })
        );
    }
}

#[test]
fn a_wait_takes_its_timeout_and_a_stall_longer() {
    for engine in ENGINES {
        let simulation = Simulation::new(&Network::default(), engine).unwrap();
        let (mut bus, start_ns) = (simulation.master_bus(), simulation.now());
        assert_eq!(bus.wait_for_interrupt(Duration::from_micros(50)), Ok(false));
        assert!((50_000..50_100).contains(&(simulation.now() - start_ns)));
        simulation.apply(Fault::Stall { node: 0, ns: 100_000 });
        assert_eq!(bus.wait_for_interrupt(Duration::from_micros(50)), Ok(false));
        assert!((150_000..151_500).contains(&(simulation.now() - start_ns)));
    }
}

#[test]
fn a_dawdling_host_takes_half_of_its_longest_delay_on_average() {
    let simulation = Simulation::new(&Network::default(), Engine::Soft).unwrap();
    simulation.apply(Fault::Jitter { node: 0, ns: 10_000 });
    let (mut bus, start_ns) = (simulation.master_bus(), simulation.now());
    (0..200).for_each(|_| _ = bus.read(0).unwrap());
    assert!((4500..5700).contains(&((simulation.now() - start_ns) / 200)));
}

#[test]
fn the_seed_alone_decides_a_run() {
    let run = |seed| {
        let mut network = drives(2, 250_000, Topology::Ring);
        network.sim.seed = seed;
        let simulation = bare_ring(&network, Engine::Rtl);
        simulation.record(2, Pin::TxEnable(Port::Two));
        simulation.apply(Fault::BitErrors { cable: 2, rate: 0.01 });
        let frames = round_trip(&simulation, &[&telegram(Telegram::MDT0, 100)]);
        (frames, simulation.edges(2, Pin::TxEnable(Port::Two)))
    };
    let (first, other) = (run(1), run(2));
    assert_eq!((first.0.len(), first.1.len()), (1, 2));
    assert_eq!(first, run(1));
    assert!(first.0[0].bytes != other.0[0].bytes && first.1 != other.1);
}

#[test]
fn a_host_for_a_missing_node_is_refused() {
    let error = Simulation::builder(&ring()).engine(Engine::Soft).host(3, |_| {}).build();
    assert_eq!(
        error.unwrap_err().to_string(),
        "a host was given to node 3, but the last slave is node 2"
    );
}
