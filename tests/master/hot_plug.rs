//! Slaves that join, or come back, in CP4.

use sercore_master::{Error, Event, Idn, Problem, SlaveState, Topology};
use sercore_sim::Fault;

use crate::rig::{RING, Rig, drives};

const LATE: &str =
    "[[slave]]\naddress = 7\nprofile = 'drive'\nhot_plug = true\nsim.powered = false\n";

fn joins_while_the_others_run(mut rig: Rig) {
    assert_eq!(rig.following(), [1]);
    assert_eq!(
        rig.master.slaves().last().map(|slave| (slave.address, slave.state)),
        Some((7, SlaveState::Absent))
    );
    let error = rig.master.finish(rig.master.service().slave(7).attribute(Idn::ADDRESS));
    assert!(matches!(error, Err(Error::Slave { problem: Problem::Absent, .. })));
    rig.sim.apply(Fault::PowerOn(2));
    assert_eq!(rig.run_until(&Event::HotPlugged(7)), []);
    assert_eq!(
        (rig.following(), rig.lost_cycles(), rig.events()),
        (vec![1, 7], vec![0, 0], vec![])
    );
    assert_eq!(
        rig.master.finish(rig.master.service().at_position(2).read(Idn::ADDRESS)),
        Ok(7_u16)
    );
}

#[test]
fn a_planned_slave_joins_at_the_end_of_a_line() {
    joins_while_the_others_run(Rig::running(&(drives(1, "", "") + LATE)));
}

#[test]
#[ignore = "long RTL run"]
fn a_planned_slave_joins_on_the_rtl() {
    joins_while_the_others_run(Rig::running_rtl(&(drives(1, "cycle = '62.5us'", "") + LATE)));
}

#[test]
fn a_planned_slave_joins_at_the_masters_free_port() {
    joins_while_the_others_run(Rig::running(&(drives(1, "", "topology = 'double-line'") + LATE)));
}

#[test]
fn a_slave_that_lost_its_power_rejoins_and_the_ring_closes() {
    for node in 1..=3 {
        let mut rig = Rig::running(&drives(3, "cycle = '250us'", RING));
        rig.run(10);
        rig.sim.apply(Fault::PowerOff(node));
        let gone = rig.master.statistics().cycles;
        rig.run_until(&Event::SlaveLost(node as u16));
        rig.sim.apply(Fault::PowerOn(node));
        assert_eq!(rig.run_until(&Event::HotPlugged(node as u16)), []);
        let slave = rig.master.slaves().nth(node - 1).unwrap();
        assert!(
            slave.profile.is_some()
                && slave.lost_cycles.abs_diff(rig.master.statistics().cycles - gone) <= 2
        );
        assert_eq!(rig.run_until(&Event::RingClosed), []);
        assert_eq!((rig.following(), rig.master.topology()), (vec![1, 2, 3], Some(Topology::Ring)));
        let mut others = rig.master.slaves().filter(|slave| usize::from(slave.address) != node);
        assert!(others.all(|slave| slave.lost_cycles <= 1));
    }
}

#[test]
fn the_tail_of_a_mended_line_rejoins_one_by_one_and_switched_off() {
    for cable in [0, 1] {
        let mut rig = Rig::running(&drives(3, "", ""));
        rig.run(20);
        rig.sim.apply(Fault::Cut(cable));
        rig.run_until(&Event::SlaveLost(3));
        rig.sim.apply(Fault::Mend(cable));
        (0..3000).for_each(|_| rig.master.step().unwrap());
        let joined =
            rig.events().into_iter().filter(|event| !matches!(event, Event::ErrorCleared { .. }));
        assert_eq!(
            Vec::from_iter(joined),
            Vec::from_iter((cable as u16 + 1..=3).map(Event::HotPlugged))
        );
        assert_eq!(rig.active(), [cable == 1, false, false]);
        assert_eq!(rig.following(), [1, 2, 3]);
    }
}

#[test]
fn a_slave_that_is_not_as_planned_is_turned_away() {
    for (keys, expected) in [
        ("sim.address = 8", "slave 8 in CP4: the network file does not list it"),
        ("sim.address = 1", "slave 1 in CP4: another slave has its address"),
        (
            "consume_bytes = 10",
            "S-0-1050.0.5 (Connection length): the connection has 8 bytes, but 12 are expected",
        ),
        ("parameters = { 'S-0-0032' = 9 }", "the value is above the maximum"),
    ] {
        let mut rig = Rig::running(&(drives(1, "", "") + LATE + keys));
        rig.sim.apply(Fault::PowerOn(2));
        rig.run(1000);
        let events = rig.events();
        assert!(
            matches!(&events[..], [Event::Failed(error), ..] if error.to_string().contains(expected)),
            "{events:?}"
        );
        assert!(events.iter().all(|event| matches!(event, Event::Failed(_))), "{events:?}");
        assert_eq!((rig.following(), rig.lost_cycles()[0]), (vec![1], 0));
    }
}
