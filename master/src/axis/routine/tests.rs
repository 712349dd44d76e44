//! The routine against the full way, whatever a drive and its application do.

use std::time::Duration;

use proptest::prelude::*;
use sercore_files::network::{self, Direction};
use sercore_protocol::Idn;
use sercore_protocol::drive::{DriveControl, ModeWord};

use super::*;
use crate::axis::Places;
use crate::axis::setup::Setup;
use crate::process::{Connection, Freshness, Role, Slot};

const CYCLE: Duration = Duration::from_millis(1);
/// Where the three values lie, in both directions.
const OFFSETS: [u16; 3] = [2, 4, 8];

struct Bench {
    drive: Supervised,
    process: Process,
    /// Whether the drive is denied its routine.
    thorough: bool,
}

impl Bench {
    fn new(thorough: bool) -> Self {
        let connection = |direction, role, idns: [Idn; 3]| {
            let setup = network::Connection::new(direction, 0, idns);
            let slots = idns.into_iter().zip(OFFSETS).zip([2, 4, 4]);
            let slots = slots.map(|((idn, offset), length)| Slot { idn, offset, length }).collect();
            Connection { role, slots, ..Connection::new(setup, Default::default(), 12) }
        };
        let commands = [Idn::DRIVE_CONTROL, Idn::POSITION_COMMAND, Idn::VELOCITY_COMMAND];
        let feedback = [Idn::DRIVE_STATUS, Idn::POSITION_FEEDBACK, Idn::VELOCITY_FEEDBACK];
        let places = Places::find(&[
            connection(Direction::Consume, Role::Output, commands),
            connection(Direction::Produce, Role::Input(0), feedback),
        ]);
        let setup = Setup { modes: [3, 2].map(ModeWord).into(), ..Setup::default() };
        let mut process = Process::default();
        process.reset(12, 12);
        process.inputs.push(Freshness::NONE);
        let drive = Supervised::new(Drive::new(places.unwrap(), setup, CYCLE, Duration::ZERO));
        Self { drive, process, thorough }
    }

    /// Takes a cycle with this status, position and velocity. Says whether that was routine.
    fn receive(&mut self, cycle: u64, feedback: Option<(u16, i32, i32)>) -> bool {
        let Self { drive, process, thorough } = self;
        process.inputs[0].valid = feedback.is_some();
        if let Some((status, position, velocity)) = feedback {
            process.inputs[0].received = cycle;
            process.held.set_item(OFFSETS[0], status);
            process.held.set_item(OFFSETS[1], position);
            process.held.set_item(OFFSETS[2], velocity);
        }
        let tick = Tick { now: CYCLE * cycle as u32, cycle, cycles: 1, barred: None };
        let routine = !*thorough && drive.observe_routinely(&tick, process);
        if !routine {
            drive.observe(tick, true, process);
        }
        routine
    }

    /// Does what the application does, and returns all that it and the drive can see.
    fn send(&mut self, cycle: u64, action: u8) -> String {
        let Self { drive, process, .. } = self;
        let (transmit, mut enabled) = (&mut process.transmit, false);
        match action {
            0 => drive.withdraw(transmit, DriveControl::RUN),
            1 => drive.switch_off(transmit),
            2 | 3 => drive.select_mode(transmit, action - 2).unwrap(),
            4 => transmit.set_item(OFFSETS[0], transmit.item::<u16>(OFFSETS[0]) ^ 0x2000),
            5 => transmit.set_item(OFFSETS[2], cycle as i32),
            6 | 7 => {}
            _ => enabled = drive.enable(transmit),
        }
        if action >= 7 {
            transmit.set_item(OFFSETS[1], 3 * cycle as i32);
        }
        let takes_positions = drive.takes_positions(transmit);
        drive.publish(process, cycle);
        let transmit = &process.transmit;
        let positions = (drive.position(), drive.position_command(transmit));
        let states = (enabled, takes_positions, drive.hindrance(transmit), drive.is_at_rest());
        let seen = format!("{transmit:?} {positions:?} {states:?}");
        if self.thorough {
            self.drive.end_routine();
        }
        seen
    }
}

/// What a drive that obeys at once would answer to `control`.
fn answer(control: u16) -> u16 {
    let state = match control >> 13 {
        0b111 => 0xC008,
        0b110 => 0xC010,
        _ => 0x8000,
    };
    state | control & 0x0700
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        cases: 64,
        ..ProptestConfig::default()
    })]

    /// Each spell has its length, the application's action, the axis's speed and the drive's mood.
    #[test]
    fn the_routine_changes_nothing(
        spells in prop::collection::vec((1..12, 0..14_u8, prop_oneof![Just(0), -99..99], 0..12), 60),
    ) {
        let [mut quick, mut thorough] = [false, true].map(Bench::new);
        let (mut cycle, mut position, mut status, mut routines) = (0, 0, 0, 0);
        for (length, action, speed, mood) in spells {
            for _ in 0..length {
                (cycle, position) = (cycle + 1, position + speed);
                status = match mood {
                    0 | 1 => status,
                    2 => status | 0x2000,
                    _ => answer(thorough.process.transmit.item(OFFSETS[0])),
                };
                let feedback = (mood != 0).then_some((status, position, speed));
                routines += u32::from(quick.receive(cycle, feedback));
                thorough.receive(cycle, feedback);
                prop_assert_eq!(quick.send(cycle, action), thorough.send(cycle, action));
            }
        }
        prop_assert!(routines > 0);
    }
}
