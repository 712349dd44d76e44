//! From NRT to CP4 and back, on every kind of cabling.

use std::time::Duration;

use sercore_master::{Event, Idn, Options, Phase, Port, Topology};
use sercore_protocol::diagnosis::Severity;
use sercore_sim::{Direction, Engine, Fault};

use crate::rig::{RING, Rig, drives, simulate};

const SWAPPED: &str = "[[slave]]\naddress = 3\nprofile = 'drive'\nsim.swap_ports = true\n\
                       [[slave]]\naddress = 4\nprofile = 'drive'\n";

#[test]
fn every_topology_runs_with_one_slaves_ports_swapped() {
    for (name, topology, addresses) in [
        ("line", Topology::Line(Port::One), [1, 2, 3, 4]),
        ("line-port2", Topology::Line(Port::Two), [4, 3, 2, 1]),
        ("double-line", Topology::DoubleLine, [1, 2, 4, 3]),
        ("ring", Topology::Ring, [1, 2, 3, 4]),
    ] {
        let mut rig = Rig::running(
            &(drives(2, "cycle = '250us'", &format!("topology = '{name}'")) + SWAPPED),
        );
        assert_eq!(rig.following(), [1, 2, 3, 4], "{name}");
        assert_eq!(rig.master.topology(), Some(topology));
        let found = rig.master.slaves().map(|slave| (slave.position, slave.address));
        assert!(found.eq((1..).zip(addresses)));
        assert_eq!((rig.lost_cycles(), rig.events()), (vec![0; 4], vec![]), "{name}");
    }
}

/// The other tests on the RTL start as a line on port 1 or as a ring.
#[test]
#[ignore = "long RTL run"]
fn a_line_on_port_2_and_a_double_line_run_on_the_rtl() {
    for (name, topology, count) in
        [("line-port2", Topology::Line(Port::Two), 1), ("double-line", Topology::DoubleLine, 2)]
    {
        let file = drives(count, "cycle = '62.5us'", &format!("topology = '{name}'"));
        let mut rig = Rig::running_rtl(&(file + "sim.swap_ports = true"));
        assert_eq!((rig.following().len(), rig.master.topology()), (count, Some(topology)));
    }
}

#[test]
fn a_ring_with_one_direction_dead_runs_as_a_line() {
    for (direction, port) in [(Direction::Forward, Port::Two), (Direction::Backward, Port::One)] {
        let rig = Rig::new(&drives(4, "", RING));
        rig.sim.apply(Fault::CutOneWay(2, direction));
        let mut rig = rig.started();
        assert_eq!(rig.following(), [1, 2, 3, 4]);
        assert_eq!(rig.master.topology(), Some(Topology::Line(port)));
    }
}

#[test]
fn three_drives_start_in_time_with_standard_waits() {
    for (fast, limit_ms) in [(false, 1200), (true, 700)] {
        let sim = simulate(&drives(3, &format!("fast_switch = {fast}"), RING), Engine::Soft);
        let rig = Rig::with(sim, Options::default()).started();
        println!(
            "fast_switch = {fast}: NRT to CP4 in {} ms of bus time",
            rig.sim.now() / 1_000_000
        );
        assert!(rig.sim.now() < limit_ms * 1_000_000);
        assert!(
            rig.master.bus_time().abs_diff(Duration::from_nanos(rig.sim.now()))
                < Duration::from_millis(10)
        );
    }
}

#[test]
fn the_fast_switch_is_given_up_for_a_slave_without_it() {
    let old = "[[slave]]\naddress = 9\nprofile = 'drive'\nsim.fast_switch = false\n";
    let pauses = |file: &str| {
        let sim = simulate(file, Engine::Soft);
        sim.start_capture();
        let rig = Rig::with(sim, Options::default()).started();
        let frames = rig.sim.take_frames();
        let gaps = frames.windows(2).map(|pair| (pair[1].time_ns - pair[0].time_ns) / 1_000_000);
        gaps.filter(|&ms| ms > 1).collect::<Vec<_>>()
    };
    let (fast, normal) = (pauses(&drives(1, "", "")), pauses(&(drives(1, "", "") + old)));
    assert!(fast.len() == 3 && fast.iter().all(|ms| (9..=12).contains(ms)), "{fast:?}");
    assert!(normal.len() == 4 && normal.iter().all(|ms| (120..=123).contains(ms)), "{normal:?}");

    let message = Rig::new(&(drives(1, "fast_switch = true", "") + old)).failure();
    assert!(
        message.starts_with("slave 9 (position 2) in CP0: it does not support the fast"),
        "{message}"
    );
}

#[test]
fn the_times_of_cp1_can_be_sent_in_cp0() {
    let mut options = crate::rig::short_waits();
    options.send_times = true;
    let mut rig = Rig::with(simulate(&drives(2, "", ""), Engine::Soft), options);
    rig.master.go_to(Phase::Cp0).unwrap();
    rig.sim.start_capture();
    let rig = rig.started();
    let first = &rig.sim.take_frames()[0];
    let words = first.bytes[20..36].as_chunks().0.iter().map(|word| u32::from_le_bytes(*word));
    assert!(words.eq([0x30_0001, 280_000, 560_000, 950_000]));
}

#[test]
fn the_bus_goes_to_any_phase_from_any_other() {
    use Phase::*;
    let mut rig = Rig::new(&drives(2, "", RING));
    for phase in [
        Some(Cp2),
        Some(Cp4),
        Some(Cp3),
        Some(Cp0),
        Some(Cp0),
        None,
        Some(Cp1),
        None,
        Some(Cp4),
        None,
    ] {
        rig.master.go_to(phase).unwrap();
        assert_eq!(rig.events().last(), Some(&Event::Phase(phase)));
        assert_eq!(rig.master.data().is_some(), phase == Some(Cp4));
        rig.sim.run_for(if phase.is_none() { 150_000_000 } else { 0 });
        for node in 1..=2 {
            let (reached, diagnostic) =
                rig.sim.with_slave(node, |slave| (slave.phase(), slave.diagnostic()));
            assert_eq!(reached, phase);
            assert_ne!(diagnostic.severity(), Severity::Error, "{phase:?}: {diagnostic}");
        }
    }
}

#[test]
fn a_start_up_can_be_called_off_at_any_moment() {
    let mut rig = Rig::new(&drives(2, "", ""));
    for cycles in (1..60).chain((60..400).step_by(7)) {
        let mut start_up = rig.master.request_phase(Phase::Cp4);
        (0..cycles).for_each(|_| rig.master.step().unwrap());
        rig.master.go_to(None).unwrap();
        assert!(matches!(
            start_up.try_take(),
            Some(Ok(()) | Err(sercore_master::Error::Interrupted))
        ));
    }
    assert_eq!(rig.started().following(), [1, 2]);
}

#[test]
fn slaves_of_all_classes_run_together() {
    let classes = [
        "'FixCFG'",
        "'FixCFG', 'Sync'",
        "'VarCFG', 'WD'",
        "'VarCFG', 'Cyc'",
        "'VarCFG v2', 'Sync v2'",
    ];
    let slave = |(address, classes)| {
        format!("[[slave]]\naddress = {address}\nprofile = 'drive'\nsim.classes = [{classes}]\n")
    };
    let mut rig = Rig::running(&(1..).zip(classes).map(slave).collect::<String>());
    assert_eq!(rig.following(), [1, 2, 3, 4, 5]);
    assert_eq!(rig.master.plan().unwrap().assumptions.slave_jitter_ns, 80);
}

#[test]
fn the_network_files_value_replaces_the_masters() {
    let rig = Rig::running(
        &(drives(1, "allowed_mst_losses = 7", "")
            + "[[slave]]\naddress = 2\nprofile = 'drive'\nparameters = { 'S-0-1003' = 2 }"),
    );
    let allowed = |node| rig.sim.with_slave(node, |slave| slave.number(Idn::ALLOWED_MST_LOSSES));
    assert_eq!([allowed(1), allowed(2)], [Ok(7), Ok(2)]);
}

#[test]
fn a_controller_that_is_late_is_given_slack() {
    let mut options = crate::rig::short_waits();
    (options.slack, options.round_trip) =
        (Duration::from_millis(1), Some(Duration::from_micros(5)));
    let sim = simulate(
        &drives(3, "cycle = '2ms'\nstartup_cycle = '4ms'\njitter = '250us'", RING),
        Engine::Soft,
    );
    sim.apply(Fault::Jitter { node: 0, ns: 15_000 });
    let mut rig = Rig::with(sim, options).started();
    assert_eq!(rig.following(), [1, 2, 3]);
    assert!(rig.master.plan().unwrap().timing.sync_jitter_ns >= 125_000);
}
