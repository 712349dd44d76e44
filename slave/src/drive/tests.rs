//! The state machine and the simulated motor.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sercore_protocol::Phase;
use sercore_protocol::diagnosis::{DiagnosticNumber, Severity, Source};

use super::State::{Fault as Faulted, *};
use super::ramp::Ramp;
use super::*;
use crate::Commands;
use crate::parameter::{Call, Dictionary};

const RPM: i32 = 10_000;

fn turn(drive: &mut Drive, control: u16, commands: Commands) -> State {
    drive.control = control;
    drive.cycle(Cycle::new(Some(Phase::Cp4), 1_000_000, commands));
    drive.state()
}

fn run(drive: &mut Drive, control: u16, cycles: usize) -> State {
    (0..cycles).for_each(|_| _ = turn(drive, control, Commands::Fresh));
    drive.state()
}

/// It gains 47.7 rpm per cycle.
fn motor() -> Drive {
    Drive::with_motor(SimulatedMotor::new(1e-3, 5.0, 3000.0))
}

fn spinning() -> Drive {
    let mut drive = motor();
    drive.command.velocity = 1000 * RPM;
    run(&mut drive, 0xE100, 30);
    assert_eq!(drive.feedback.velocity, 1000 * RPM);
    drive
}

#[test]
fn the_control_word_walks_through_the_states() {
    let mut drive = Drive::new();
    for (control, state, status) in [
        (0x0000, ReadyToSwitchOn, 0x8000),
        (0x4000, SwitchedOn, 0x8000),
        (0xC000, Halted, 0xC010),
        (0xE100, Operating, 0xC108),
        (0x6000, QuickStop, 0xC090),
        (0x6000, SwitchedOn, 0x8000),
        (0xE000, Operating, 0xC008),
        (0xA000, ReadyToSwitchOn, 0x8000),
        (0xE000, SwitchedOn, 0x8000),
    ] {
        assert_eq!((run(&mut drive, control, 1), drive.status().bits()), (state, status));
    }
    drive.set_main_power(false);
    assert_eq!((run(&mut drive, 0, 1), drive.status().bits()), (SwitchOnDisabled, 0x4000));
}

#[test]
fn a_fault_brakes_and_needs_a_reset_and_a_new_edge() {
    let mut drive = spinning();
    drive.fail(DiagnosticNumber::vendor(Source::Drive, Severity::Error, 9).into());
    drive.reset_errors();
    assert_eq!(
        (run(&mut drive, 0xE100, 10), drive.status().bits() & 0xE000),
        (FaultReaction, 0xE000)
    );
    assert_eq!((run(&mut drive, 0xE100, 20), drive.feedback.velocity), (Faulted, 0));
    drive.reset_errors();
    assert_eq!((run(&mut drive, 0xE100, 5), drive.diagnostic()), (SwitchedOn, None));
    run(&mut drive, 0x6100, 1);
    assert_eq!(run(&mut drive, 0xE100, 1), Operating);
}

#[test]
fn each_reaction_to_the_end_of_the_commands() {
    for (reaction, commands, first, last, coasts) in [
        (Reaction::Freewheel, Commands::Lost, Faulted, Faulted, true),
        (Reaction::Brake, Commands::Lost, FaultReaction, Faulted, false),
        (Reaction::BrakeWithoutFault, Commands::Lost, QuickStop, ReadyToSwitchOn, false),
        (Reaction::Freewheel, Commands::Withdrawn, ReadyToSwitchOn, ReadyToSwitchOn, true),
        (Reaction::Brake, Commands::Withdrawn, QuickStop, ReadyToSwitchOn, false),
    ] {
        let mut drive = spinning();
        drive.reaction = reaction as u16;
        let states: Vec<State> = (0..30).map(|_| turn(&mut drive, 0xE100, commands)).collect();
        assert_eq!((states[0], states[29], drive.feedback.velocity > 0), (first, last, coasts));
        assert!(!run(&mut drive, 0xE100, 3).has_torque(), "it has started again by itself");
    }
}

#[test]
fn torque_accelerates_the_inertia_up_to_the_top_speed() {
    let mut drive = motor();
    drive.command.torque = 500;
    run(&mut drive, 0xE200, 10);
    // 2.5 N m on 0.001 kg m² for 10 ms are 25 rad/s.
    assert_eq!((drive.feedback.velocity / RPM, drive.feedback.torque), (238, 500));
    run(&mut drive, 0xE200, 200);
    assert_eq!((drive.feedback.velocity, drive.feedback.torque), (3000 * RPM, 0));
}

#[test]
fn the_position_loop_settles_on_a_step_and_tracks_a_ramp() {
    let mut drive = motor();
    run(&mut drive, 0xE000, 1);
    drive.command.position = 500_000;
    let path: Vec<i32> =
        (0..400).map(|_| (run(&mut drive, 0xE000, 1), drive.feedback.position).1).collect();
    assert!(path[9] < 10_000 && path.iter().all(|&position| position <= 500_001));
    assert_eq!(drive.feedback.position, 500_000);
    for _ in 0..100 {
        drive.command.position += 1000;
        run(&mut drive, 0xE000, 1);
    }
    assert!(drive.following_error().abs() <= 1);

    drive.monitoring_window = 5000;
    drive.command.position += 6000;
    assert_eq!(
        (run(&mut drive, 0xE000, 1), drive.fault),
        (FaultReaction, Some(super::Fault::DEVIATION))
    );
}

#[test]
fn main_power_that_comes_after_the_edge_starts_nothing() {
    let mut drive = Drive::new();
    drive.set_main_power(false);
    run(&mut drive, 0x4000, 2);
    run(&mut drive, 0xE000, 2);
    drive.set_main_power(true);
    assert_eq!(run(&mut drive, 0xE000, 2), SwitchedOn);
}

#[test]
fn the_default_units_are_those_of_the_default_parameters() {
    let mut scaling = Scaling::new();
    scaling.update();
    let [derived, stated] = [*scaling.units(), *Scaling::new().units()].map(|mut units| {
        (units.velocity, units.acceleration) = (units.velocity.round(), units.acceleration.round());
        units
    });
    assert_eq!(derived, stated);
    assert_eq!(scaling.standstill(), Scaling::new().standstill());
}

/// The rows of the drive's own table that exist, each with its IDN.
fn rows(drive: &Drive) -> Vec<(usize, Idn)> {
    let all = (0..).map_while(|row| Some((row, drive.row(row)?)));
    all.flat_map(|(row, about)| {
        core::iter::successors(Some(about.first), |&idn| about.after(idn))
            .map(move |idn| (row, idn))
    })
    .filter(|&(row, idn)| drive.exists(row, idn))
    .collect()
}

/// A product may have any other IDN in a table of its own.
#[test]
fn a_motor_without_features_gives_the_drive_no_further_idns() {
    let numbers = Vec::from_iter(rows(&motor()).iter().map(|(_, idn)| idn.number()));
    let expected = [
        134, 135, 11, 12, 403, 1302, 32, 33, 34, 35, 100, 47, 48, 51, 53, 189, 49, 50, 159, 36, 40,
        80, 84,
    ];
    assert_eq!(numbers, expected);
}

fn seeded() -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(1);
    ProptestConfig { rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

fn values() -> impl Strategy<Value = u32> {
    let signed = prop_oneof![-16..4, Just(i32::MIN), Just(i32::MAX)].prop_map(i32::cast_unsigned);
    prop_oneof![signed, 0..256_u32, any::<u32>()]
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_ramp_rests_at_its_goal_within_its_limits(
        origin: i32,
        distance in -100_000..100_000,
        start in -1.0..1.0,
        top_speed in 1e4..1e8,
        acceleration in 1e4..1e11,
        seconds in 1e-4..1e-2,
    ) {
        let (goal, change): (i32, f64) = (origin.wrapping_add(distance), acceleration * seconds);
        let velocity = start * f64::min(top_speed, 100.0 * change);
        let mut ramp = Ramp::new(origin, velocity, top_speed, acceleration);
        let arrives = (0..200_000).any(|_| {
            let before = ramp.velocity();
            let arrived = ramp.approach(goal, seconds);
            assert!((ramp.velocity() - before).abs() <= change * 1.000_001);
            assert!(ramp.velocity().abs() <= top_speed);
            arrived
        });
        prop_assert!(arrives && ramp.position() == goal);
    }

    #[test]
    fn no_values_of_its_parameters_upset_a_drive(
        weightless: bool,
        steps in prop::collection::vec((any::<prop::sample::Index>(), values(), 0..16), 1..200),
    ) {
        let machine = Machine { home_switch: Some([1.0, 2.0]), ..Machine::default() };
        let outfit = Outfit { weightless, machine, features: Features::all(), ..Outfit::default() };
        let mut drive = Drive::simulated(SimulatedMotor::new(1e-4, 5.0, 3000.0), &outfit, &[]).unwrap();
        let rows = rows(&drive);
        for (index, value, event) in steps {
            _ = drive.preset(index.get(&rows).1, value);
            match event {
                0 => _ = drive.home(Call::Start),
                1 => _ = drive.home(Call::Cancel),
                2 | 3 => {
                    drive.reset_errors();
                    run(&mut drive, 0x4000, 2);
                }
                _ => {}
            }
            run(&mut drive, 0xE000 | (value % 3 * 0x100) as u16, 2);
            let position = drive.feedback().position;
            prop_assert!(drive.positions.modulo().is_none_or(|end| (0..end).contains(&position)));
            prop_assert!(drive.truth().is_some_and(|truth| truth.position.is_finite()));
        }
    }
}
