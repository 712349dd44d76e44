//! Braking, enabling and modes.

use sercore_master::{Network, Phase};
use sercore_sim::Fault;

use crate::rig::{FOLLOWING, OPERATE, Rig, file};

const HEAVY: &str = "motor = { inertia = 0.01 }";
const READY: u16 = 0x8000;
const DISABLED: u16 = 0x4000;
const FAULT_REACTION: u16 = 0xE000;
const FAULT: u16 = 0xA000;

/// Each model, without a motor and with one, at about 100 rpm.
fn moving_drives() -> impl Iterator<Item = Rig> {
    let models = [("generic", 220), ("atv340", 220), ("indradrive", 6000)];
    models.into_iter().flat_map(|(model, step)| {
        ["", HEAVY].map(|motor| {
            let mut rig = Rig::enabled(&format!("[slave.sim]\nmodel = '{model}'\n{motor}"));
            rig.ramp(step, 60);
            assert!(rig.truth().speed > 500.0, "{model} {motor}");
            rig
        })
    })
}

#[test]
fn after_an_error_a_drive_brakes_under_torque() {
    for mut rig in moving_drives() {
        rig.sim.apply(Fault::DriveError { node: 1 });
        assert_eq!(rig.control(OPERATE, 8), FAULT_REACTION);
        let truth = rig.truth();
        assert!(truth.braking && truth.has_torque && truth.speed > 100.0, "{truth:?}");
        assert_eq!(rig.control(OPERATE, 70), FAULT);
        let truth = rig.truth();
        assert!(!truth.has_torque && truth.speed == 0.0 && truth.torque_cuts == 0, "{truth:?}");
    }
}

#[test]
fn clearing_bit_14_takes_the_torque_from_a_braking_drive() {
    for mut rig in moving_drives() {
        rig.sim.apply(Fault::DriveError { node: 1 });
        rig.run(3);
        assert_eq!(rig.control(0, 50), FAULT);
        let truth = rig.truth();
        assert!(!truth.has_torque && truth.speed > 100.0 && truth.torque_cuts == 1, "{truth:?}");
    }
}

#[test]
fn an_edge_during_braking_is_lost() {
    for mut rig in moving_drives() {
        assert_eq!(rig.control(0x6000, 5), 0xC090);
        assert_eq!(rig.control(OPERATE, 150), READY);
        rig.enable();
    }
}

#[test]
fn an_edge_in_a_fault_or_without_bit_14_is_lost() {
    let mut rig = Rig::new("");
    rig.control(0x8000, 2);
    assert_eq!(rig.control(OPERATE, 5), READY);
    rig.sim.apply(Fault::DriveError { node: 1 });
    rig.control(0x6000, 5);
    assert_eq!(rig.control(OPERATE, 5), FAULT);
    rig.reset_errors();
    assert_eq!(rig.control(OPERATE, 5), READY);
}

#[test]
fn an_indradrive_takes_its_time_to_start_and_to_let_go() {
    let mut rig = Rig::new("sim.model = 'indradrive'");
    rig.set(47, 1000);
    assert_eq!((rig.control(OPERATE, 42), rig.position()), (0xC000, 0));
    assert_eq!((rig.control(OPERATE, 6), rig.position()), (FOLLOWING, 1000));
    assert_eq!(rig.truth().largest_step, 1000);
    rig.sim.apply(Fault::DriveError { node: 1 });
    assert_eq!(rig.control(OPERATE, 18), FAULT_REACTION);
    assert_eq!(rig.control(OPERATE, 6), FAULT);
}

#[test]
fn an_edge_is_lost_until_the_contactor_has_closed() {
    let mut rig = Rig::new("sim = { model = 'atv340', motor = { contactor = '50ms' } }");
    assert_eq!(rig.control(0x4000, 45), READY);
    assert_eq!(rig.control(OPERATE, 100), READY);
    rig.enable();
    rig.control(0, 1);
    rig.control(0x4000, 5);
    assert_eq!(rig.control(OPERATE, 100), READY);
}

#[test]
fn an_atv340_leaves_switch_on_disabled_only_with_bit_14_clear() {
    for (model, state) in [("atv340", DISABLED), ("generic", READY)] {
        let mut rig = Rig::enabled(&format!("sim.model = '{model}'"));
        rig.sim.apply(Fault::Freewheel { node: 1 });
        assert_eq!(rig.control(OPERATE, 10), state);
        assert!(!rig.truth().has_torque);
        assert_eq!(rig.control(0x4000, 10), state);
        assert_eq!(rig.control(0, 5), READY);
        rig.enable();
    }
}

#[test]
fn an_indradrive_that_positions_by_itself_ignores_the_command() {
    for (mode, reached) in [(0x010B, 500), (0x0123, 0)] {
        let keys = format!("sim.model = 'indradrive'\nparameters = {{ 'S-0-0032' = {mode} }}");
        let mut rig = Rig::enabled(&keys);
        rig.set(47, 500);
        assert_eq!((rig.control(OPERATE, 10), rig.position()), (FOLLOWING, reached));
    }
}

#[test]
fn our_own_drive_refuses_the_modes_that_it_lacks() {
    let mut rig = Rig::in_phase("", Phase::Cp2);
    let accepted = [0x010B, 0x000B, 0x0123, 0x0004, 0x0009].map(|mode| rig.try_write(32, mode));
    assert_eq!(accepted.map(|result| result.is_ok()), [true, true, false, false, false]);
}

#[test]
fn the_old_mode_runs_on_until_the_status_confirms_the_new_one() {
    let delays = ["generic", "atv340", "indradrive"].map(|model| {
        let keys = format!("consume = ['S-0-0134', 'S-0-0047', 'S-0-0036']\nsim.model = '{model}'");
        let mut rig = Rig::enabled(&keys);
        rig.set(36, 1_000_000);
        rig.set(134, 0xE100);
        let turning = (0..20).position(|_| (rig.run(1), rig.truth().speed > 0.0).1).unwrap();
        let confirmed = (0..20).position(|_| (rig.status() & 0x0700 == 0x0100, rig.run(1)).0);
        assert!(confirmed <= Some(1), "{model}");
        turning
    });
    assert_eq!(delays.map(|delay| delay - delays[0]), [0, 2, 4]);
}

#[test]
fn events_fault_a_drive_and_let_it_freewheel() {
    let events = "[[event]]\nat = 100\nfreewheel = 1\n[[event]]\nat = 120\ndrive_error = 1";
    let mut rig = Rig::enabled(events);
    let states = [110, 130].map(|cycle| rig.control(OPERATE, cycle - rig.sim.cp4_cycles() as u32));
    assert_eq!(states, [READY, FAULT]);
    assert_eq!(rig.read(390), 0x000F_00FF);

    let coupler = file(events).replace("'drive'", "'io'");
    let message = coupler.parse::<Network>().unwrap_err().to_string();
    assert!(message.contains("slave 1 is no drive"), "{message}");
}

#[test]
fn an_event_hits_one_axis_of_a_double_drive() {
    let second = "[[slave]]\naddress = 2\nprofile = 'drive'\nsim.same_device = true";
    let mut rig = Rig::new(&format!("{second}\n[[event]]\nat = 20\ndrive_error = 2"));
    rig.run(30);
    let error = |address| rig.sim.with_address(address, |slave| slave.diagnostic().bits());
    assert_eq!([1, 2].map(|address| error(address) == Some(0x000F_00FF)), [false, true]);
}
