//! Homing by the drive.

use sercore_protocol::svc::{CommandControl, DataStatus, Element};
use sercore_sim::Fault;

use crate::rig::{FOLLOWING, OPERATE, Rig};

const HOME: u16 = 148;
const CANCEL: CommandControl = CommandControl::empty();
const REFERENCED: u16 = 1 << 5;
/// The markers are at 3, 13, 23 mm and so on.
const SCREW: &str = "feed = 10, referenced = false, marker = 3, home_switch = [20, 26]";

/// It homes at 100 mm/s.
fn screw(more: &str) -> Rig {
    let mut rig = Rig::enabled(&format!("sim.motor = {{ {SCREW}, {more} }}"));
    rig.write(&[(41, 6_000_000), (42, 10_000_000)]);
    rig
}

fn finish(rig: &mut Rig) -> DataStatus {
    let mut statuses = (0..1000).map(|_| rig.data_status(HOME));
    statuses.find(|&status| status != DataStatus::RUNNING).expect("homing never ends")
}

fn home(rig: &mut Rig) -> DataStatus {
    rig.command(HOME, CommandControl::START);
    finish(rig)
}

fn take_over(rig: &mut Rig) {
    let own = rig.read(47);
    rig.set(47, own);
    rig.command(HOME, CANCEL);
}

#[test]
fn homing_with_0x00a4_stands_on_the_next_marker() {
    for keys in ["", "sim.model = 'indradrive'", "sim.motor = { referenced = false }"] {
        let mut rig = Rig::enabled(keys);
        assert_eq!((rig.read(147), rig.status() & REFERENCED), (0x00A4, 0));
        rig.write(&[(52, 777)]);
        assert_eq!(home(&mut rig), DataStatus::DONE);
        take_over(&mut rig);
        assert_eq!((rig.control(OPERATE, 50), rig.position()), (FOLLOWING, 777));
        assert_eq!((rig.read(403), rig.status() & REFERENCED), (3, REFERENCED));
        rig.assert_at(360.0);
    }
}

#[test]
fn each_way_of_homing_finds_its_reference_point() {
    for (setup, start, reference) in [
        (0x84, 5, 23.0),
        (0x84, 25, 23.0),
        (0x85, 45, 23.0),
        (0x86, 5, 33.0),
        (0xC4, 5, 20.0),
        (0xC5, 45, 26.0),
        (0xC7, 45, 20.0),
        (0xA5, 5, 3.0),
        (0xE4, 5, 5.0),
    ] {
        let mut rig = screw(&format!("position = {start}"));
        assert_eq!(rig.position(), 0);
        rig.write(&[(147, setup), (52, 1_000_000), (150, -5000)]);
        assert_eq!(home(&mut rig), DataStatus::DONE, "{setup:#X}");
        take_over(&mut rig);
        rig.run(50);
        rig.assert_at(reference - 0.5);
        assert_eq!(rig.position(), 1_000_000);
        assert!(rig.truth().largest_step <= 1001, "{setup:#X}: {:?}", rig.truth());
    }
}

#[test]
fn without_bit_7_it_stops_beyond_the_reference() {
    let mut rig = screw("position = 5");
    rig.write(&[(147, 0x04)]);
    assert_eq!(home(&mut rig), DataStatus::DONE);
    let position = rig.position();
    assert!((4500..6000).contains(&position), "braking takes 0.5 mm, not {position}");
    rig.assert_at(23.0 + f64::from(position) / 10_000.0);
}

#[test]
fn the_feedback_steps_and_a_careless_master_makes_the_axis_jump() {
    let mut rig = screw("position = 5");
    rig.write(&[(52, 1_000_000)]);
    rig.command(HOME, CommandControl::START);
    let path = Vec::from_iter((0..300).map(|_| (rig.run(1), rig.position()).1));
    let steps = path.windows(2).map(|pair| pair[1] - pair[0]).filter(|step| step.abs() > 1001);
    assert!(steps.eq([821_000]), "{path:?}");
    assert_eq!((rig.data_status(HOME), rig.read(47)), (DataStatus::DONE, 1_000_000));
    assert_eq!(rig.control(OPERATE, 1), 0xC000, "it does not follow the master yet");
    rig.command(HOME, CANCEL);
    assert_eq!((rig.control(OPERATE, 5), rig.truth().largest_step), (FOLLOWING, 1_000_000));
}

#[test]
fn homing_is_aborted_by_a_halt_without_a_jump() {
    let mut rig = screw("position = 5");
    rig.command(HOME, CommandControl::START);
    rig.run(50);
    rig.control(0xC000, 20);
    assert_eq!((rig.data_status(HOME), rig.read(47)), (DataStatus::FAILED, rig.position()));
    take_over(&mut rig);
    assert_eq!((rig.control(OPERATE, 20), rig.read(403)), (FOLLOWING, 0));
    assert!(rig.truth().largest_step <= 1001 && rig.truth().position > 9.0, "{:?}", rig.truth());
}

#[test]
fn interrupted_homing_waits_and_goes_on() {
    let mut rig = screw("position = 5");
    rig.command(HOME, CommandControl::START);
    rig.run(20);
    rig.command(HOME, CommandControl::INTERRUPT);
    rig.run(300);
    assert!(rig.truth().position < 10.0);
    assert_eq!(home(&mut rig), DataStatus::DONE);
    rig.assert_at(23.0);
}

#[test]
fn the_master_can_bring_the_switch() {
    let mut rig = screw("position = 5");
    rig.write(&[(147, 0x80)]);
    rig.command(HOME, CommandControl::START);
    rig.run(310);
    rig.write(&[(400, 1)]);
    assert_eq!(finish(&mut rig), DataStatus::DONE);
    rig.assert_at(43.0);
}

#[test]
fn the_external_encoder_is_homed_by_itself() {
    let mut rig = screw("position = 5, external_encoder = 1");
    rig.write(&[(147, 0x8C), (54, 42)]);
    assert_eq!(home(&mut rig), DataStatus::DONE);
    rig.run(50);
    assert_eq!([53, 51, 403].map(|number| rig.read(number)), [42, 180_000, 4]);
}

#[test]
fn a_modulo_axis_finds_its_switch_in_any_turn() {
    let motor = "modulo = 360, position = 1000, referenced = false, home_switch = [10, 20]";
    let mut rig = Rig::enabled(&format!("sim.motor = {{ {motor}, marker = 30 }}"));
    rig.write(&[(52, 3_599_999)]);
    assert_eq!(home(&mut rig), DataStatus::DONE);
    take_over(&mut rig);
    rig.run(80);
    assert_eq!(rig.position(), 3_599_999);
    rig.assert_at(1110.0);
}

#[test]
fn homing_says_why_it_fails() {
    type Spoil = fn(&mut Rig);
    let cases: [(Spoil, _); 4] = [
        (|rig| _ = rig.control(0x4000, 5), "bits 15-13"),
        (|rig| rig.command(170, CommandControl::START), "probing"),
        (|rig| rig.write(&[(147, 0x84)]), "home switch"),
        (|rig| rig.write(&[(41, 0)]), "S-0-0041"),
    ];
    for (spoil, reason) in cases {
        let mut rig = Rig::enabled("sim.motor = {}");
        spoil(&mut rig);
        assert_eq!(home(&mut rig), DataStatus::FAILED);
        let message = rig.text(95, Element::Data);
        assert!(message.contains(reason), "{message}");
        assert_eq!(rig.truth().position, 0.0);
    }
    let mut rig = screw("position = 5");
    rig.command(HOME, CommandControl::START);
    rig.sim.apply(Fault::DriveError { node: 1 });
    assert_eq!(finish(&mut rig), DataStatus::FAILED);
}
