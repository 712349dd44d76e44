//! Axes in units: scaling, limits, modes, encoders and why a drive does not follow.

use std::time::Duration;

use sercore_master::{
    Error, Hindrance, Idn, OperatingMode, Phase, Problem, ScaledAxis, TorqueUnit, Unit,
};
use sercore_sim::Fault;

use crate::bench::{HEAVY, MODELS, TWO_MODES, drive};
use crate::rig::Rig;

impl Rig {
    pub fn in_units<R>(
        &mut self,
        cycles: u32,
        mut work: impl FnMut(&mut ScaledAxis<'_, '_>) -> R,
    ) -> R {
        self.with_axis(cycles, |axis| work(&mut axis.in_units().unwrap()))
    }

    /// Moves by `distance` in so many cycles, and returns the feedback once it has settled.
    pub fn travel(&mut self, distance: f64, cycles: u32) -> f64 {
        let start = self.in_units(1, |axis| axis.position_command().unwrap());
        for cycle in 1..=cycles {
            let share =
                (1.0 - (std::f64::consts::PI * f64::from(cycle) / f64::from(cycles)).cos()) / 2.0;
            self.in_units(1, |axis| axis.set_position(start + distance * share).unwrap());
        }
        self.in_units(60, |axis| axis.position().unwrap().get().unwrap())
    }

    fn raw_position(&mut self) -> i32 {
        self.with_axis(1, |axis| axis.position().unwrap().get().unwrap())
    }
}

fn problem(error: Error) -> Problem {
    match error {
        Error::Slave { problem, .. } => problem,
        error => panic!("{error}"),
    }
}

#[test]
fn a_distance_becomes_the_counts_of_each_scaling() {
    let resolution = "parameters = { 'S-0-0079' = 1048576 }";
    let screw = format!("{resolution}\ncounts_per_mm = 314572.8");
    let inches = "parameters = { 'S-0-0076' = 0x0051, 'S-0-0123' = 1 }";
    for (model, motor, keys, unit, distance, counts, place) in [
        ("indradrive", "feed = 10", "", Unit::Millimetre, 12.5, 125_000, 12.5),
        ("generic", "feed = 25.4", inches, Unit::Millimetre, 25.4, 1_000_000, 25.4),
        ("generic", "", resolution, Unit::Degree, 90.0, 262_144, 90.0),
        ("generic", "", &screw, Unit::Millimetre, 10.0, 3_145_728, 3.0 * 360.0),
        ("atv340", "", "counts_per_degree = -364.0888888889", Unit::Degree, 90.0, -32_768, -90.0),
    ] {
        let mut rig = Rig::running(&drive(model, motor, keys)).enabled();
        assert_eq!(rig.master.scaling(1).unwrap().unit, unit);
        assert!((rig.travel(distance, 200) - distance).abs() < 0.01, "{keys}");
        assert!(rig.raw_position().abs_diff(counts) <= 2, "{keys}");
        rig.assert_at(place);
    }
}

#[test]
fn a_drive_without_scaling_says_what_to_set() {
    let mut rig = Rig::running(&drive("atv340", "", ""));
    let message = rig.with_axis(1, |axis| axis.in_units().unwrap_err().to_string());
    assert!(message.contains("slave 1") && message.contains("`counts_per_mm`"), "{message}");
    let message = Rig::new(&drive("generic", "feed = 5", "max_speed = '60rpm'")).failure();
    assert!(message.contains("the axis is in mm, but `max_speed` is not"), "{message}");
}

#[test]
fn a_modulo_axis_crosses_zero_both_ways() {
    let mut rig =
        Rig::running(&drive("indradrive", "modulo = 360, position = 359.9", "")).enabled();
    assert_eq!(
        (rig.raw_position(), rig.master.scaling(1).unwrap().modulo),
        (3_599_000, Some(360.0))
    );
    for (distance, place, raw) in
        [(0.2, 360.1, 1000), (-1080.2, -720.1, 3_599_000), (1800.0, 1079.9, 3_599_000)]
    {
        assert!((rig.travel(distance, 300) - place).abs() < 0.001);
        assert!(rig.raw_position().abs_diff(raw) <= 2);
        rig.assert_at(place);
    }
}

#[test]
fn a_position_goes_on_beyond_32_bits() {
    let mut rig =
        Rig::running(&drive("generic", "", "parameters = { 'S-0-0079' = 268435456 }")).enabled();
    for (turns, place) in [(20.0, 7200.0), (-40.0, -7200.0)] {
        assert!((rig.travel(turns * 360.0, 800) - place).abs() < 0.001);
        rig.assert_at(place);
    }
}

#[test]
fn velocities_and_torques_have_their_counts() {
    let keys = "consume = ['S-0-0134', 'S-0-0036', 'S-0-0080']\nmodes = ['velocity', 'torque']\n\
                produce = ['S-0-0135', 'S-0-0040', 'S-0-0084']";
    for (motor, velocity, counts) in [("", 9000.0, 15_000_000), ("feed = 10", 100.0, 6_000_000)] {
        let mut rig = Rig::running(&drive("indradrive", motor, keys)).enabled();
        rig.in_units(50, |axis| axis.set_velocity(velocity).unwrap());
        assert_eq!(rig.with_axis(1, |axis| axis.velocity().unwrap().get()), Some(counts));
        assert!((rig.in_units(1, |axis| axis.velocity().unwrap().last()) - velocity).abs() < 1e-6);
        assert!((rig.truth().speed - velocity).abs() < 1e-3);
    }
    let mut rig = Rig::running(&drive("generic", HEAVY, keys));
    rig.with_axis(1, |axis| axis.select(OperatingMode::Torque).unwrap());
    rig = rig.enabled();
    rig.in_units(10, |axis| axis.set_torque(50.0).unwrap());
    assert_eq!(rig.with_axis(1, |axis| axis.torque().unwrap().get()), Some(500));
    assert_eq!(rig.master.scaling(1).unwrap().torque_counts, Some((10.0, TorqueUnit::Percent)));
    assert_eq!(
        rig.in_units(1, |axis| axis.set_torque(4000.0)).map_err(problem),
        Err(Problem::OutOfRange)
    );
}

#[test]
fn a_step_beyond_the_velocity_limit_is_never_sent() {
    // 3000 rpm are 500 mm/s.
    for (keys, limit) in [("", 0.5), ("max_speed = '6m/min'", 0.1), ("every = 2", 1.0)] {
        let keys = TWO_MODES.to_owned() + keys;
        let mut rig = Rig::running(&drive("indradrive", "feed = 10, max_speed = 3000", &keys));
        let off = rig.in_units(1, |axis| axis.set_position(0.0)).map_err(problem);
        assert_eq!(off, Err(Problem::Hindered(Hindrance::NotEnabled)));
        rig = rig.enabled();
        rig.in_units(20, |axis| {
            let message = axis.set_position(limit * 1.01).unwrap_err().to_string();
            assert!(
                message.contains("S-0-0047") && message.contains("mm/s, and the limit is"),
                "{message}"
            );
            assert!(axis.set_position(f64::NAN).is_err() && axis.set_position(-1e300).is_err());
            assert!(axis.set_velocity(501.0).is_err() && axis.set_velocity(100.0).is_ok());
        });
        assert_eq!(rig.truth().largest_step, 0);
        rig.in_units(1, |axis| {
            axis.set_position(limit).unwrap();
            assert!(axis.set_position(2.0 * limit).is_err(), "two steps in a cycle add up");
        });
        rig.with_axis(100, |_| ());
        rig.assert_at(limit);
    }
}

#[test]
fn a_limit_or_a_scaling_that_changes_in_cp4_is_read_again() {
    let mut rig = Rig::running(&drive("generic", "feed = 25.4, position = 25.4", ""));
    rig.write(Idn::VELOCITY_LIMIT, 600_000_u32);
    rig.with_axis(100, |_| ());
    assert_eq!(rig.master.scaling(1).unwrap().velocity_limit, Some(10.0));

    let slave = rig.master.service().slave(1);
    rig.master.finish(slave.execute(Idn::ENTER_PARAMETERIZATION)).unwrap();
    rig.write(Idn::POSITION_SCALING, 0x0051_u16);
    rig.write(Idn::FEED_CONSTANT, 1_000_000_u32);
    assert_eq!(
        rig.with_axis(5, |axis| (axis.enable(), axis.hindrance())).1,
        Some(Hindrance::Parameterizing)
    );
    rig.master.finish(slave.execute(Idn::EXIT_PARAMETERIZATION)).unwrap();
    rig = rig.enabled();
    assert!((rig.travel(1.0, 200) - 26.4).abs() < 0.001);
    rig.assert_at(26.4);
}

#[test]
fn a_mode_that_follows_no_command_is_reported_and_can_be_set_by_name() {
    for (word, expected) in [
        ("0x0123", "S-0-0032 is 0x0123, which does not follow cyclic positions"),
        ("2", "S-0-0032 is 0x0002, which follows S-0-0036"),
    ] {
        let keys = format!("parameters = {{ 'S-0-0032' = {word} }}");
        let mut rig = Rig::running(&drive("indradrive", "", &keys));
        assert!(!rig.with_axis(100, |axis| axis.enable()) && !rig.truth().has_torque);
        let messages = rig.messages();
        assert!(messages.len() == 1 && messages[0].contains(expected), "{messages:?}");

        rig.master.go_to(None).unwrap();
        rig.master
            .set_network(&drive("indradrive", "", "modes = ['position']").parse().unwrap())
            .unwrap();
        rig = rig.started().enabled();
        rig.travel(10.0, 50);
        rig.assert_at(10.0);
    }
}

#[test]
fn modes_are_selected_by_name_and_confirmed() {
    for model in MODELS {
        let mut rig = Rig::running(&drive(model, "", TWO_MODES)).enabled();
        rig.with_axis(1, |axis| {
            assert_eq!(
                axis.select(OperatingMode::Torque).map_err(problem),
                Err(Problem::NotCyclic)
            );
            axis.select(OperatingMode::Velocity).unwrap();
            assert_eq!((axis.enable(), axis.hindrance()), (false, Some(Hindrance::ChangingMode)));
        });
        assert!(rig.until(|axis| axis.enable()) < 10);
        assert_eq!(rig.with_axis(1, |axis| axis.status().last().mode()), 1);
    }
}

#[test]
fn the_external_encoder_can_be_the_feedback() {
    const MOTOR: &str = "feed = 10, position = 5, external_encoder = 0.25";
    for produced in ["'S-0-0053'", "'S-0-0051', 'S-0-0053'"] {
        let keys = format!(
            "produce = ['S-0-0135', {produced}]\nmodes = ['external-position', 'position']"
        );
        let mut rig = Rig::running(&drive("indradrive", MOTOR, &keys)).enabled();
        assert!((rig.travel(1.0, 50) - 6.25).abs() < 0.001);
        rig.assert_at(6.0);
        assert_eq!(
            rig.with_axis(1, |axis| axis.select_mode(1)).map_err(problem),
            Err(Problem::OtherEncoder)
        );
    }
    let mut rig = Rig::running(&drive("indradrive", MOTOR, "modes = ['external-position']"));
    let message = rig.master.data().unwrap().axis(1).unwrap_err().to_string();
    assert!(message.contains("S-0-0053") && message.contains("add it"), "{message}");
}

#[test]
fn standard_telegrams_have_their_lengths_and_move_the_axis() {
    for (telegram, bytes) in [(4, 8), (5, 12)] {
        let mut rig =
            Rig::running(&drive("indradrive", "", &format!("telegram = {telegram}"))).enabled();
        let number = |idn| rig.sim.with_slave(1, |slave| slave.number(idn)).unwrap();
        assert_eq!([0, 1].map(|x| number(Idn::CONNECTION_LENGTH.with_instance(x))), [bytes; 2]);
        assert_eq!(
            (number(Idn::TELEGRAM_TYPE), number(Idn::CONNECTION_SETUP) >> 4 & 3),
            (telegram, 2)
        );
        rig.travel(45.0, 50);
        rig.assert_at(45.0);
    }
    let keys = "telegram = 4\nparameters = { 'S-0-0015' = 5 }";
    let message = Rig::new(&drive("indradrive", "", keys)).failure();
    assert!(message.contains("has 12 bytes, but 8 are expected"), "{message}");
}

#[test]
fn a_drive_that_does_not_start_says_why() {
    let mut rig = Rig::running(&drive("atv340", "contactor = '3s'", ""));
    let hindrance = rig.with_axis(2500, |axis| (axis.enable(), axis.hindrance()));
    assert_eq!(hindrance, (false, Some(Hindrance::IgnoresStart)));
    let messages = rig.messages();
    assert!(messages.len() == 1 && messages[0].contains("check its contactor"), "{messages:?}");
    rig = rig.enabled();
    rig.sim.apply(Fault::DriveError { node: 1 });
    assert_eq!(rig.with_axis(50, |axis| axis.hindrance()), Some(Hindrance::Fault));
    rig.sim.apply(Fault::Cut(0));
    assert_eq!(rig.with_axis(3, |axis| axis.hindrance()), Some(Hindrance::NoFeedback));
}

#[test]
fn a_stop_has_a_time_limit_and_outranks_the_application() {
    let mut rig = Rig::spinning(&drive("indradrive", HEAVY, TWO_MODES));
    let late = rig.master.stop(Duration::from_millis(20)).map_err(problem);
    assert!(late == Err(Problem::DoesNotStop) && rig.truth().braking);
    let mut stop = rig.master.request_stop(Duration::from_secs(1));
    let outcome = loop {
        rig.master.receive().unwrap();
        if let Some(outcome) = stop.try_take() {
            break outcome;
        }
        let mut data = rig.master.data().unwrap();
        let mut axis = data.axis(1).unwrap();
        assert_eq!((axis.enable(), axis.hindrance()), (false, Some(Hindrance::Stopping)));
        rig.master.send().unwrap();
    };
    let truth = rig.truth();
    assert!(outcome.is_ok() && !truth.has_torque && truth.torque_cuts == 0, "{truth:?}");
    assert_eq!(rig.enabled().master.phase(), Some(Phase::Cp4));
}

#[test]
fn a_thread_with_its_own_pace_can_tell_when_the_next_cycle_is() {
    let mut rig = Rig::running(&drive("generic", "", ""));
    rig.master.step().unwrap();
    rig.sim.run_for(300_000);
    let wait_ns = rig.master.time_to_next_cycle().unwrap().as_nanos() as u64;
    assert!((690_000..700_000).contains(&wait_ns), "{wait_ns}");
    rig.sim.run_for(wait_ns - 2000);
    assert_eq!(rig.master.try_receive(), Ok(false));
    rig.sim.run_for(4000);
    assert_eq!((rig.master.try_receive(), rig.master.try_receive()), (Ok(true), Ok(false)));
}
