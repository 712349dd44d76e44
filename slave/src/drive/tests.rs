//! The state machine and the simulated motor.

use sercore_protocol::Phase;

use super::State::{Fault as Faulted, *};
use super::*;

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
