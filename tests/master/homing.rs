//! What a drive does by itself when it is asked: homing, probing and the reset of a fault.

use sercore_master::{Axis, AxisState, Event, Hindrance, Idn, ProbeEdge, Progress};
use sercore_sim::Fault;

use crate::bench::{HEAVY, TWO_MODES, drive};
use crate::rig::Rig;

/// The first marker in the switch is at 23 mm, and is to read 100 mm.
fn screw(model: &str, velocity: &str) -> Rig {
    let motor = "feed = 10, position = 5, referenced = false, marker = 3, home_switch = [20, 26]";
    let keys = format!("parameters = {{ 'S-0-0052' = 100, 'S-0-0041' = {velocity} }}");
    let mut rig = Rig::running(&drive(model, motor, &keys)).enabled();
    rig.with_axis(1, |axis| axis.start_homing().unwrap());
    rig
}

/// Goes on calling `enable`, as an application does.
fn finish<T>(rig: &mut Rig, progress: fn(&Axis<'_>) -> Progress<T>) -> Progress<T> {
    rig.until(|axis| {
        axis.enable();
        !progress(axis).is_busy()
    });
    rig.with_axis(1, |axis| progress(axis))
}

#[track_caller]
fn assert_smooth(rig: &Rig) {
    let truth = rig.truth();
    // A cycle at 3000 mm/min is 500 counts.
    assert!(truth.largest_step <= 600 && truth.torque_cuts == 0, "{truth:?}");
}

#[test]
fn homing_ends_on_the_reference_without_a_jump() {
    for model in ["generic", "indradrive"] {
        let mut rig = screw(model, "3000");
        assert_eq!(rig.with_axis(50, |axis| axis.hindrance()), Some(Hindrance::Homing));
        assert_eq!(finish(&mut rig, |axis| axis.homing()), Progress::Done(()));
        assert!(rig.with_axis(1, |axis| axis.enable()));
        assert_eq!(rig.in_units(1, |axis| axis.position_command()), Ok(100.0));
        assert!((rig.travel(2.0, 100) - 102.0).abs() < 0.001);
        rig.assert_at(25.0);
        assert_smooth(&rig);
    }
}

#[test]
fn homing_may_take_longer_than_any_other_command() {
    let mut rig = screw("generic", "30");
    let start = rig.master.bus_time();
    assert_eq!(finish(&mut rig, |axis| axis.homing()), Progress::Done(()));
    assert!((rig.master.bus_time() - start).as_secs() > 30);
}

#[test]
fn homing_can_be_broken_off_at_any_moment() {
    let stops: [fn(&mut Axis<'_>); 3] =
        [|axis| axis.abort_homing(), |axis| axis.quick_stop(), |axis| _ = axis.switch_off()];
    for (cycles, stop) in (1..40).chain((40..900).step_by(53)).zip(stops.into_iter().cycle()) {
        let mut rig = screw("generic", "3000");
        rig.with_axis(cycles, |axis| axis.enable());
        rig.with_axis(1, stop);
        rig.until(|axis| !axis.homing().is_busy());
        rig.with_axis(50, |_| ());
        let place = rig.truth().position;
        rig = rig.enabled();
        rig.with_axis(50, |axis| axis.enable());
        rig.assert_at(place);
        assert_smooth(&rig);
    }
}

#[test]
fn homing_that_fails_says_why() {
    let message = |progress| match progress {
        Progress::Failed(error) => error.to_string(),
        progress => panic!("{progress:?}"),
    };
    let mut rig = Rig::running(&drive("atv340", "", ""));
    assert!(
        rig.with_axis(1, |axis| axis.start_homing())
            .unwrap_err()
            .to_string()
            .contains("not enabled")
    );
    rig = rig.enabled();
    rig.with_axis(1, |axis| axis.start_homing().unwrap());
    let text = message(finish(&mut rig, |axis| axis.homing()));
    assert!(text.contains("S-0-0148") && text.contains("no such IDN"), "{text}");

    for (fault, expected) in [
        (Fault::DriveError { node: 1 }, "the command failed with"),
        (Fault::PowerOff(1), "not on the bus"),
    ] {
        let mut rig = screw("indradrive", "3000");
        rig.with_axis(100, |_| ());
        rig.sim.apply(fault.clone());
        let text = message(finish(&mut rig, |axis| axis.homing()));
        assert!(text.contains(expected), "{text}");
        if fault == Fault::PowerOff(1) {
            rig.sim.apply(Fault::PowerOn(1));
            while !rig.events().contains(&Event::HotPlugged(1)) {
                rig.master.step().unwrap();
            }
            rig = rig.enabled();
            rig.write(Idn::REFERENCE_DISTANCE, 0);
        }
        assert_smooth(&rig);
    }
}

#[test]
fn a_probe_gives_its_position_however_its_enable_travels() {
    const PROBES: &str = "feed = 10, probe1 = [12.5, 14], probe2 = [4, 4.01]";
    for keys in [
        "",
        "consume = ['S-0-0134', 'S-0-0047', 'S-0-0405', 'S-0-0406']",
        "consume_bits = [{ idn = 'S-0-0405', bit = 0 }, { idn = 'S-0-0406', bit = 0 }]",
    ] {
        let mut rig = Rig::running(&drive("indradrive", PROBES, keys)).enabled();
        for (edge, distance, place) in [
            (ProbeEdge::Rising1, 15.0, 12.5),
            (ProbeEdge::Rising1, -15.0, 14.0),
            (ProbeEdge::Falling2, 15.0, 4.01),
        ] {
            rig.with_axis(1, |axis| axis.start_probing(edge));
            rig.until(|axis| axis.probing() != Progress::Starting);
            assert_eq!(rig.with_axis(50, |axis| axis.probing()), Progress::Running, "{keys}");
            rig.travel(distance, 100);
            assert_eq!(
                finish(&mut rig, |axis| axis.probing()),
                Progress::Done((place * 10_000.0_f64).round() as i32)
            );
            assert_eq!(rig.in_units(1, |axis| axis.probing()), Progress::Done(place));
        }
    }
}

#[test]
fn parameters_can_be_read_while_a_probe_is_awaited() {
    let mut rig = Rig::running(&drive("generic", "", ""));
    rig.with_axis(100, |axis| axis.start_probing(ProbeEdge::Rising1));
    let request = rig.master.service().slave(1).read(Idn::PROBE_SETUP);
    assert_eq!(rig.master.finish(request), Ok(1_u16));
    rig.with_axis(1, |axis| axis.abort_probing());
    assert_eq!(finish(&mut rig, |axis| axis.probing()), Progress::Idle);
}

#[test]
fn one_axis_is_reset_once_it_has_braked() {
    let other = "[[slave]]\naddress = 2\nprofile = 'drive'\n";
    let mut rig = Rig::spinning(&(drive("generic", HEAVY, TWO_MODES) + other));
    (1..=2).for_each(|node| rig.sim.apply(Fault::DriveError { node }));
    rig.until(|axis| axis.state() == AxisState::Fault);
    rig.with_axis(1, |axis| axis.reset_fault());
    rig.until(|axis| axis.resetting() == Progress::Done(()));
    let mut data = rig.master.data().unwrap();
    assert_eq!(
        [1, 2].map(|address| data.axis(address).unwrap().state()),
        [AxisState::Ready, AxisState::Fault]
    );
    assert_eq!(rig.enabled().truth().torque_cuts, 0);
}
