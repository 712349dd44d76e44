//! Broken, mended and opened rings, and lines that lose their tail.

use sercore_master::{Error, Event, Port, SlaveState, Topology};
use sercore_sim::{Direction, Fault};

use crate::connections::{cross, crossed};
use crate::rig::{RING, Rig, drives, extent};

fn broken(cable: u16) -> String {
    let nodes = ["master port 1", "slave 1", "slave 2", "slave 3", "slave 4", "master port 2"];
    let [near, far] = [cable, cable + 1].map(|node| nodes[usize::from(node)]);
    format!("cable {cable} is broken between {near} and {far}")
}

/// Cuts and mends each cable at `instants` across the cycle.
fn sweep(rig: &mut Rig, instants: u64) {
    let mut worst = 0;
    for (cable, instant) in
        (0..=4).flat_map(|cable| (0..instants).map(move |instant| (cable, instant)))
    {
        let before = rig.lost_cycles();
        let offset_ns = (5 * instant + u64::from(cable)) * rig.cycle_ns() / (5 * instants);
        rig.sim.apply_at(
            rig.sim.cycle_start() + 2 * rig.cycle_ns() + offset_ns,
            Fault::Cut(cable.into()),
        );
        assert_eq!(rig.following(), [1, 2, 3, 4]);
        assert_eq!(rig.messages(), [broken(cable)], "at {offset_ns} ns");
        let after = rig.lost_cycles();
        worst =
            after.iter().zip(&before).map(|(after, before)| after - before).fold(worst, u64::max);
        assert!(worst <= 1, "cable {cable} at {offset_ns} ns: {before:?} to {after:?}");

        rig.sim.apply(Fault::Mend(cable.into()));
        assert_eq!(rig.run_until(&Event::RingClosed), []);
        assert_eq!((rig.master.topology(), rig.lost_cycles()), (Some(Topology::Ring), after));
    }
    println!("{} cuts: at most {worst} cycle lost per slave, none on recovery", 5 * instants);
}

#[test]
fn a_cut_anywhere_at_any_instant_costs_one_cycle_at_most() {
    sweep(&mut Rig::running(&drives(4, "cycle = '31.25us'", RING)), 16);
    sweep(&mut Rig::running(&drives(4, "cycle = '250us'\nuc = '125us'", RING)), 4);
}

#[test]
#[ignore = "long RTL run"]
fn a_ring_on_the_rtl_survives_cuts_and_copies_across_them() {
    let mut rig = Rig::running_rtl(&crossed(
        "cycle = '62.5us'",
        "topology = 'ring'\nppm = 100\ncables = ['1m', '100m', '10m', '50m']",
    ));
    rig.run(100);
    rig.sim.reset_measurements();
    sweep(&mut rig, extent("SERCORE_INSTANTS", 1));
    let error_ns = rig.sim.measurements().unwrap().sync_error_ns.unwrap();
    println!("CON_CLK within {error_ns:.0} ns throughout");
    assert!(error_ns <= 100.0);

    rig.master
        .exchange(|data| (1..=4).for_each(|address| data.axis(address).unwrap().disable()))
        .unwrap();
    let [(cycles, delayed), _] = cross(&mut rig);
    rig.sim.apply(Fault::Cut(2));
    (0..20).for_each(|_| rig.master.step().unwrap());
    assert_eq!((delayed, cross(&mut rig)), (false, [(cycles + 1, true); 2]));
}

#[test]
fn one_dead_direction_is_a_break_too() {
    for direction in Direction::BOTH {
        let mut rig = Rig::running(&drives(4, "", RING));
        rig.sim.apply(Fault::CutOneWay(2, direction));
        assert_eq!((rig.following(), rig.messages()), (vec![1, 2, 3, 4], vec![broken(2)]));
        rig.sim.apply(Fault::Mend(2));
        assert_eq!(rig.run_until(&Event::RingClosed), []);
    }
}

#[test]
fn without_automatic_recovery_the_ring_is_closed_on_request() {
    let mut rig = Rig::running(&drives(4, "recover_ring = false", RING));
    rig.sim.apply(Fault::Cut(1));
    rig.run(10);
    let too_early = rig.master.close_ring();
    assert!(matches!(rig.master.finish(too_early), Err(Error::Ring(_))));
    rig.sim.apply(Fault::Mend(1));
    rig.run(200);
    assert_eq!(rig.master.topology(), Some(Topology::DoubleLine));
    let closing = rig.master.close_ring();
    rig.master.finish(closing).unwrap();
    assert_eq!(rig.messages(), [&broken(1), "the ring is closed"]);
}

#[test]
fn a_ring_that_is_opened_on_purpose_stays_open_and_loses_nothing() {
    let mut rig = Rig::running(&drives(4, "", RING));
    for (cable, topology) in
        [(0, Topology::Line(Port::Two)), (3, Topology::DoubleLine), (4, Topology::Line(Port::One))]
    {
        let opening = rig.master.open_ring(cable);
        rig.master.finish(opening).unwrap();
        rig.run(100);
        assert_eq!(rig.master.topology(), Some(topology));
        rig.sim.apply(Fault::Cut(cable.into()));
        rig.run(10);
        rig.sim.apply(Fault::Mend(cable.into()));
        let closing = rig.master.close_ring();
        rig.master.finish(closing).unwrap();
        assert_eq!((rig.events(), rig.lost_cycles()), (vec![Event::RingClosed], vec![0; 4]));
    }
    let opening = rig.master.open_ring(5);
    assert!(matches!(rig.master.finish(opening), Err(Error::Ring(_))));
}

#[test]
fn a_double_line_that_gets_its_last_cable_becomes_a_ring() {
    let mut rig = Rig::running(&drives(4, "", "topology = 'double-line'"));
    rig.sim.apply(Fault::Mend(2));
    assert_eq!(rig.run_until(&Event::RingClosed), []);
    rig.sim.apply(Fault::Cut(3));
    assert_eq!((rig.following(), rig.messages()), (vec![1, 2, 3, 4], vec![broken(3)]));
}

#[test]
fn slaves_cut_off_in_a_line_are_invalid_while_the_rest_run_on() {
    let mut rig = Rig::running(&drives(4, "", ""));
    rig.run(10);
    rig.sim.apply(Fault::Cut(2));
    assert_eq!(rig.following(), [1, 2]);
    assert_eq!(rig.messages(), [&broken(2), "slave 3 is lost", "slave 4 is lost"]);
    assert!(
        rig.master.slaves().all(|slave| (slave.state == SlaveState::Lost) == (slave.address > 2))
    );
    assert_eq!(rig.active(), [true, true, false, false]);
    assert!(rig.lost_cycles()[..2].iter().all(|&lost| lost <= 1));
}
