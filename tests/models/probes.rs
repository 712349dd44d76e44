//! The probing cycle.

use sercore_protocol::svc::{CommandControl, DataStatus};

use crate::rig::Rig;

const PROBES: &str = "sim.motor = { feed = 10, probe1 = [12.5, inf], probe2 = [4, 4.01] }";

/// Travels 15 mm at 0.3 mm a cycle.
fn travel(rig: &mut Rig, direction: i32) {
    rig.ramp(direction * 3000, 50);
    rig.run(60);
}

#[test]
fn probe_1_latches_12_5_mm_once_for_each_enable() {
    let mut rig = Rig::enabled(PROBES);
    rig.write(&[(169, 1), (170, 3), (405, 1)]);
    assert_eq!([401, 409].map(|number| rig.read(number)), [0, 0]);
    travel(&mut rig, 1);
    assert_eq!([401, 409, 179, 130].map(|number| rig.read(number)), [1, 1, 1, 125_000]);
    assert_eq!(rig.data_status(170), DataStatus::RUNNING);
    travel(&mut rig, -1);
    assert_eq!([401, 409, 410].map(|number| rig.read(number)), [0, 1, 0]);
    rig.write(&[(405, 0)]);
    travel(&mut rig, 1);
    assert_eq!(rig.read(409), 0);
}

#[test]
fn both_edges_of_a_pulse_within_one_cycle_are_kept_until_the_next_enable() {
    let mut rig = Rig::enabled(PROBES);
    rig.write(&[(169, 0b1100), (170, 3), (406, 1)]);
    travel(&mut rig, 1);
    travel(&mut rig, -1);
    assert_eq!([411, 412, 132, 133].map(|number| rig.read(number)), [1, 1, 40_000, 40_100]);
    travel(&mut rig, 1);
    rig.write(&[(406, 0), (406, 1)]);
    travel(&mut rig, -1);
    assert_eq!([179, 132, 133].map(|number| rig.read(number)), [0b1100, 40_100, 40_000]);
}

#[test]
fn nothing_is_latched_without_the_command() {
    let mut rig = Rig::enabled(PROBES);
    rig.write(&[(169, 0b1111), (170, 3), (405, 1), (406, 1)]);
    rig.command(170, CommandControl::empty());
    travel(&mut rig, 1);
    assert_eq!([401, 179].map(|number| rig.read(number)), [1, 0]);
}

#[test]
fn a_probe_works_in_cyclic_data() {
    let keys = "consume = ['S-0-0134', 'S-0-0047', 'S-0-0405']\n\
                produce = ['S-0-0135', 'S-0-0051', 'S-0-0409', 'S-0-0130']\n";
    let mut rig = Rig::enabled(&format!("{keys}{PROBES}"));
    rig.write(&[(169, 1), (170, 3)]);
    rig.set(405, 1);
    travel(&mut rig, 1);
    let mut data = rig.master.data().unwrap();
    let slave = data.slave(1).unwrap();
    let [flag, position] = [409, 130].map(crate::rig::idn);
    assert_eq!(slave.input(flag).unwrap().get(), Some(1_u16));
    assert_eq!(slave.input(position).unwrap().get(), Some(125_000));
}
