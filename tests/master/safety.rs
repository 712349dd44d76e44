//! No axis jumps or loses its torque, and no output stays on, whatever make the slave is.

use sercore_master::{AxisState, Event, Phase};
use sercore_sim::{Direction, Engine, Fault};

use crate::bench::{FAST, HEAVY, MODELS, TWO_MODES, drive};
use crate::rig::{Rig, short_waits, simulate};

fn spinning(model: &str) -> Rig {
    Rig::spinning(&drive(model, HEAVY, TWO_MODES))
}

#[track_caller]
fn assert_braked(rig: &Rig) {
    let truth = rig.truth();
    assert!(truth.torque_cuts == 0 && !truth.has_torque && truth.speed.abs() < 10.0, "{truth:?}");
}

#[test]
fn a_drive_that_brakes_after_an_error_keeps_its_torque() {
    for model in MODELS {
        let mut rig = spinning(model);
        rig.sim.apply(Fault::DriveError { node: 1 });
        assert_eq!(
            rig.with_axis(150, |axis| (axis.enable(), axis.state())),
            (false, AxisState::Fault)
        );
        assert_braked(&rig);
    }
}

#[test]
fn a_return_to_the_position_mode_starts_where_the_axis_is() {
    for model in MODELS {
        let mut rig = spinning(model);
        rig.with_axis(150, |axis| axis.set_velocity(0).unwrap());
        let place = rig.truth().position;
        rig.with_axis(1, |axis| axis.select_mode(0).unwrap());
        assert!(rig.with_axis(200, |axis| axis.enable()));
        rig.assert_at(place);
    }
}

#[test]
fn a_return_to_the_velocity_mode_does_not_take_up_the_old_velocity() {
    for model in MODELS {
        let mut rig = spinning(model);
        rig.with_axis(150, |axis| axis.halt());
        rig.with_axis(1, |axis| axis.select_mode(0).unwrap());
        rig = rig.enabled();
        rig.with_axis(20, |axis| axis.set_velocity(FAST).unwrap());
        let place = rig.truth().position;
        rig.with_axis(100, |axis| axis.select_mode(1).unwrap());
        assert!((rig.truth().position - place).abs() < 1.0, "{model}: {:?}", rig.truth());
    }
}

#[test]
fn an_edge_that_the_drive_has_missed_is_given_again() {
    for model in MODELS {
        let mut rig = spinning(model);
        rig.with_axis(2, |axis| axis.quick_stop());
        assert!(rig.until(|axis| axis.enable()) < 400, "{model}");
        assert_eq!(rig.truth().torque_cuts, 0);

        let mut rig = Rig::running(&drive(model, "contactor = '400ms'", ""));
        assert!((400..1400).contains(&rig.until(|axis| axis.enable())), "{model}");
    }
}

#[test]
fn a_drive_starts_again_after_a_freewheel_stop_but_only_once_it_stands() {
    for model in MODELS {
        let mut rig = Rig::running(&drive(model, "inertia = 1e-3", "")).enabled();
        let mut position = 0;
        for step in 0..100 {
            position += 10 * step;
            rig.with_axis(1, |axis| axis.set_position(position).unwrap());
        }
        rig.sim.apply(Fault::Freewheel { node: 1 });
        rig.until(|axis| !axis.enable());
        rig.until(|axis| axis.enable());
        let place = rig.truth().position;
        rig.with_axis(200, |axis| axis.enable());
        assert!((rig.truth().position - place).abs() < 3.0, "{model}: {place}, {:?}", rig.truth());
    }
}

#[test]
fn the_way_down_brakes_first() {
    for model in MODELS {
        let Rig { master, sim, .. } = spinning(model);
        drop(master);
        assert_braked(&Rig::with(sim, short_waits()));
    }
}

#[test]
fn the_way_down_cuts_no_drive_that_is_unheard_or_slow() {
    for (stop, unheard) in [("10s", true), ("10ms", false)] {
        let keys = format!("{TWO_MODES}[bus.waits]\nstop = '{stop}'");
        let mut rig = Rig::spinning(&drive("indradrive", HEAVY, &keys));
        if unheard {
            rig.sim.apply(Fault::CutOneWay(0, Direction::Backward));
            rig.with_axis(20, |_| ());
        }
        assert!(rig.truth().speed > 3500.0);
        rig.master.go_to(None).unwrap();
        assert_eq!(rig.truth().torque_cuts, 0, "{stop}");
        rig.sim.run_for(200_000_000);
        assert!(!rig.truth().has_torque);
    }
}

/// Its drive brakes for 1.3 s when the commands stop.
fn flywheel(more: &str) -> Rig {
    let mut rig = Rig::running(&(drive("indradrive", "inertia = 0.1", TWO_MODES) + more));
    rig.with_axis(1, |axis| axis.select_mode(1).unwrap());
    rig = rig.enabled();
    rig.with_axis(1400, |axis| axis.set_velocity(FAST).unwrap());
    rig
}

const HOLDING: [&str; 3] = [
    "sim.classes = ['FixCFG']",
    "kind = 'asynchronous'\nsim.model = 'axl-f-bk-s3'",
    "kind = 'asynchronous'\nsim.classes = ['FixCFG', 'Sync']",
];

fn io(keys: &str) -> String {
    format!("[[slave]]\naddress = 2\nprofile = 'io'\n{keys}\n")
}

#[test]
fn a_recovery_leaves_a_braking_drive_its_torque() {
    // The second network falls silent, so its recovery is a new start-up.
    for more in [String::new(), io(HOLDING[0])] {
        let mut rig = flywheel(&more);
        rig.sim.run_for(30 * rig.cycle_ns());
        rig.with_axis(5, |_| ());
        let recovery = rig.master.recover();
        rig.master.finish(recovery).unwrap();
        rig.with_axis(1500, |_| ());
        assert_braked(&rig);
    }
}

fn switch_outputs_on(rig: &mut Rig) {
    for _ in 0..10 {
        rig.master.exchange(|data| data.io(2).unwrap().activate_outputs(true)).unwrap();
    }
    assert_eq!(rig.active(), [true]);
}

fn falls_silent(file: &str, engine: Engine) {
    let mut rig = Rig::with(simulate(file, engine), short_waits()).started();
    switch_outputs_on(&mut rig);
    rig.sim.run_for(15 * rig.cycle_ns());
    rig.sim.start_capture();
    rig.sim.run_for(15 * rig.cycle_ns());
    assert_eq!((rig.active(), rig.sim.take_frames().len()), (vec![false], 0), "{file}");
    if engine == Engine::Rtl {
        return;
    }
    (0..50).for_each(|_| rig.master.step().unwrap());
    assert_eq!((rig.active(), rig.master.fault()), (vec![false], Some(&Event::WatchdogTripped)));
    assert_eq!(rig.events(), [Event::WatchdogTripped]);
    let recovery = rig.master.recover();
    rig.master.finish(recovery).unwrap();
    assert_eq!(
        (rig.active(), rig.master.phase(), rig.master.fault()),
        (vec![false], Some(Phase::Cp4), None)
    );
    switch_outputs_on(&mut rig);
}

#[test]
fn a_stalled_host_ends_the_telegrams_if_outputs_would_be_held() {
    for keys in HOLDING {
        falls_silent(&io(keys), Engine::Soft);
    }
    falls_silent(&(io("") + "[bus]\nwatchdog_silence = true"), Engine::Soft);
}

#[test]
fn the_rtl_ends_the_telegrams_by_itself() {
    falls_silent(&(io(HOLDING[0]) + "[bus]\ncycle = '62.5us'"), Engine::Rtl);
}
