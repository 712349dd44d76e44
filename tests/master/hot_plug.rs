//! Slaves that join, or come back, in CP4.

use std::cell::RefCell;
use std::rc::Rc;

use sercore_master::{Error, Event, Idn, Problem, SlaveState, Topology};
use sercore_sim::{Engine, Fault, Simulation};

use crate::foreign::{self, Drive};
use crate::rig::{RING, Rig, drives, short_waits};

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

/// Powers up a [`foreign`] device with these slaves behind slave 1. `keys` follow those of slave 7.
fn plug_foreign(addresses: &[u16], keys: &str) -> (Rig, Rc<RefCell<Vec<Drive>>>) {
    let network = (drives(1, "", "") + LATE + keys).parse().unwrap();
    let device = Rc::new(RefCell::new(addresses.iter().copied().map(Drive::new).collect()));
    let builder = Simulation::builder(&network).engine(Engine::Soft);
    let sim = builder.host(2, foreign::host(Rc::clone(&device))).build().unwrap();
    let rig = Rig::with(sim, short_waits()).started();
    rig.sim.apply(Fault::PowerOn(2));
    (rig, device)
}

/// Slaves 8 and 9, which have no node of their own in the simulation.
const INSIDE: &str =
    "[[slave]]\naddress = 8\ncount = 2\nprofile = 'drive'\nhot_plug = true\nsim.absent = true\n";

#[test]
fn all_slaves_of_a_device_join_together() {
    let (mut rig, _) = plug_foreign(&[9, 7, 8], INSIDE);
    assert_eq!(rig.run_until(&Event::HotPlugged(8)), [9, 7].map(Event::HotPlugged));
    assert_eq!((rig.following(), rig.events()), (vec![1, 7, 8, 9], vec![]));
    let found = rig.master.slaves().map(|slave| (slave.position, slave.address));
    assert!(found.eq([(1, 1), (2, 9), (3, 7), (4, 8)]));
    assert_eq!(rig.lost_cycles(), [0; 4]);
}

#[test]
fn one_stranger_in_a_device_keeps_all_its_slaves_out() {
    for (second, expected) in [(20, "does not list it"), (7, "another slave has its address")] {
        let (mut rig, _) = plug_foreign(&[7, second], INSIDE);
        rig.run(300);
        let messages = rig.messages();
        assert!(messages[0].contains(expected), "{messages:?}");
        assert!(rig.master.slaves().skip(1).all(|slave| slave.state == SlaveState::Absent));
        assert_eq!((rig.following(), rig.lost_cycles()[0]), (vec![1], 0));
    }
}

/// The drive of a foreign device that has joined with these `parameters`.
fn foreign_drive(parameters: &str) -> Drive {
    let (mut rig, device) = plug_foreign(&[7], &format!("parameters = {{ {parameters} }}"));
    assert_eq!(rig.run_until(&Event::HotPlugged(7)), []);
    device.take().remove(0)
}

#[test]
fn one_known_version_of_each_class_is_activated_and_no_capability_is_chosen() {
    let drive = foreign_drive("");
    assert_eq!(drive.words(Idn::ACTIVE_CLASSES), [0x0202, 0x0302, 0x0901, 0x0F01]);
    for instance in [0, 1] {
        assert_eq!(drive.words(Idn::CONNECTION_CAPABILITY.with_instance(instance)), [0xFFFF]);
    }
    assert!(drive.read.contains(&Idn::FEEDBACK_PROCESSING_TIME));
}

#[test]
fn only_the_classes_that_the_network_file_activates_count() {
    let drive = foreign_drive("'S-0-1000.0.1' = [0x0201]");
    assert_eq!(drive.words(Idn::ACTIVE_CLASSES), [0x0201]);
    assert_eq!(drive.written.iter().rposition(|&idn| idn == Idn::ACTIVE_CLASSES), Some(0));
    assert!(!drive.written.contains(&Idn::MEASURE_SYNC_DELAY));
}

#[test]
fn a_capability_from_the_network_file_is_set_first_and_gives_the_processing_time() {
    let drive = foreign_drive("'S-0-1050.1.7' = 2");
    let capability = Idn::CONNECTION_CAPABILITY.with_instance(1);
    assert_eq!(drive.words(capability), [2]);
    let turn = |wanted| drive.written.iter().rposition(|&idn| idn == wanted).unwrap();
    assert!(turn(capability) < turn(Idn::CONNECTION_SETUP.with_instance(1)));
    assert!(drive.read.contains(&Idn::CAPABILITY_PROCESSING_TIME.with_instance(2)));
    assert!(!drive.read.contains(&Idn::FEEDBACK_PROCESSING_TIME));
}
