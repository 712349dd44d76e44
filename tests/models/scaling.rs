//! Units, modulo, the external encoder and standard telegrams.

use sercore_master::{Network, Phase};
use sercore_sim::{Engine, Simulation};

use crate::rig::{OPERATE, Rig, file, idn};

const VELOCITY_MODE: u16 = 0xE100;
const ALL_VALUES: &str = "consume = ['S-0-0134', 'S-0-0047', 'S-0-0036', 'S-0-0080']\n";

fn with_parameters(parameters: &[(u16, i32)], motor: &str) -> Rig {
    let mut rig = Rig::in_phase(&format!("{ALL_VALUES}sim.motor = {{ {motor} }}"), Phase::Cp2);
    rig.write(parameters);
    rig.master.go_to(Phase::Cp4).unwrap();
    rig.run(5);
    rig.enable();
    rig
}

#[test]
fn the_default_drive_states_the_counts_that_it_has() {
    for keys in ["", "sim.motor = {}"] {
        let mut rig = Rig::enabled(keys);
        assert_eq!([76, 79, 44, 86].map(|number| rig.read(number)), [0x000A, 131_072, 2, 0]);
        assert_eq!([51, 40, 84].map(|number| rig.notation(number)), ["inc 0", "rpm 4", "% 1"]);
        rig.set(47, 131_072);
        rig.run(150);
        rig.assert_at(360.0);
    }
}

#[test]
fn a_position_command_moves_the_load_as_its_scaling_says() {
    let geared_screw = "gear = [3, 1], feed = 10";
    let cases: [(&[(u16, i32)], _, _, _); 7] = [
        (&[], "feed = 5", i32::from_le_bytes([0x48, 0xE8, 0x01, 0x00]), 12.5),
        (&[(79, 1_048_576)], "", 262_144, 90.0),
        (&[(76, 0x0A), (79, 1_048_576)], geared_screw, 3_145_728, 10.0),
        (&[], geared_screw, 100_000, 10.0),
        (&[], "gear = [5, 2]", 900_000, 90.0),
        (&[(76, 0x51), (123, 500_000)], "feed = 12.7", 1_000_000, 25.4),
        (&[(76, 0x49), (77, 5), (78, -6), (123, 2000)], "feed = 10", 1000, 5.0),
    ];
    for (parameters, motor, command, place) in cases {
        let mut rig = with_parameters(parameters, motor);
        rig.set(47, command);
        rig.run(200);
        assert_eq!(rig.position(), command);
        rig.assert_at(place);
    }
}

#[test]
fn a_velocity_command_turns_the_load_as_its_scaling_says() {
    let cases: [(&[(u16, i32)], _, _, _); 6] = [
        (&[(44, 2)], "", 15_000_000, 1500.0 * 6.0),
        (&[(44, 1)], "feed = 10", 6_000_000, 100.0),
        (&[(44, 0x22)], "", 2_000_000, 720.0),
        (&[(44, 0x51)], "feed = 10", 6_000_000, 25.4),
        (&[(44, 0x69), (45, 2), (46, -3)], "gear = [2, 1], feed = 10", 25, 50.0),
        (&[(91, 3_000_000)], "feed = 10", 6_000_000, 50.0),
    ];
    for (parameters, motor, command, speed) in cases {
        let mut rig = with_parameters(parameters, motor);
        rig.set(36, command);
        rig.control(VELOCITY_MODE, 20);
        assert!((rig.truth().speed - speed).abs() < 1e-6, "{parameters:?} {:?}", rig.truth());
        assert_eq!(rig.read(40), command.min(rig.read(91)));
    }
}

#[test]
fn a_torque_command_accelerates_the_load_as_its_scaling_says() {
    // Each is 2.5 N m, which gives 1 kg m² 2.5 rad/s².
    let cases: [(&[(u16, i32)], _); 5] = [
        (&[(86, 0)], 500),
        (&[(86, 0x02)], 250),
        (&[(86, 0x42), (121, 4)], 1000),
        (&[(86, 0x01)], 1571),
        (&[(86, 0x12)], 221),
    ];
    for (parameters, command) in cases {
        let mut rig = with_parameters(parameters, "inertia = 1");
        rig.set(80, command);
        rig.control(0xE200, 5);
        let before = rig.truth().speed;
        rig.run(100);
        let acceleration = (rig.truth().speed - before).to_radians() / 0.1;
        assert!((acceleration - 2.5).abs() < 0.004, "{parameters:?}: {acceleration}");
        assert_eq!(rig.read(84), command);
    }
}

#[test]
fn writing_the_scaling_changes_the_units_of_other_parameters() {
    let mut rig = Rig::in_phase("sim = { model = 'indradrive', motor = {} }", Phase::Cp2);
    let notations = |rig: &mut Rig| [49, 91, 42, 80].map(|number| rig.notation(number));
    assert_eq!(notations(&mut rig), ["Deg 4", "rpm 4", "rad/s² 3", "% 1"]);
    rig.write(&[(49, 1234), (76, 0x41), (44, 0x41), (160, 0x41), (86, 0x41)]);
    assert_eq!(notations(&mut rig), ["mm 4", "mm/min 3", "mm/s² 3", "N 0"]);
    assert_eq!([49, 77, 78, 46, 162].map(|number| rig.read(number)), [1234, 1, -7, -6, -6]);
    rig.write(&[(76, 0x51), (44, 0x4A), (45, 3), (160, 0x51), (86, 2)]);
    assert_eq!(notations(&mut rig), ["in 6", "inc 0", "in/s² 5", "Nm 2"]);

    rig.write(&[(76, 2), (79, 1000)]);
    assert_eq!(rig.read(79), 3_600_000, "preferred scaling sets it");
    for (number, value) in [(76, 3), (76, 0x22), (44, 0x82), (45, 0), (121, 0), (103, 0)] {
        assert!(rig.try_write(number, value).is_err(), "S-0-{number} took {value}");
    }
}

#[test]
fn a_modulo_axis_crosses_zero_both_ways() {
    let mut rig = with_parameters(&[], "modulo = 360, position = -0.1");
    assert_eq!([76, 103, 51].map(|number| rig.read(number)), [0x0082, 3_600_000, 3_599_000]);
    for (command, place) in [(1000, 0.1), (3_599_000, -0.1)] {
        rig.set(47, command);
        rig.run(80);
        assert_eq!(rig.position(), command);
        rig.assert_at(place);
    }
    rig.set(47, 3_600_000);
    assert_eq!((rig.control(OPERATE, 5), rig.read(390)), (0xA000, 0x000F_0005));
}

#[test]
fn a_modulo_axis_that_lags_by_turns_loses_none() {
    let mut rig = with_parameters(&[], "modulo = 360");
    (1..=9).for_each(|third| rig.set(47, third % 3 * 1_200_000));
    rig.run(250);
    rig.assert_at(1080.0);
}

#[test]
fn a_position_wraps_after_2048_turns() {
    let mut rig = with_parameters(&[(79, 1_048_576)], "position = 737_190");
    assert_eq!(rig.position(), i32::MAX - 262_143);
    rig.ramp(16_384, 32);
    rig.run(100);
    assert_eq!(rig.position(), i32::MIN + 262_144);
    rig.assert_at(737_370.0);
}

#[test]
fn modes_4_and_5_close_the_loop_on_the_external_encoder() {
    for (mode, place) in [(3, 1.0), (4, 0.75), (5, 0.75)] {
        let mut rig = with_parameters(&[(32, mode)], "feed = 10, external_encoder = 0.25");
        rig.set(47, 10_000);
        rig.run(100);
        rig.assert_at(place);
        assert_eq!(rig.read(53) - rig.read(51), 2500);
    }
}

#[test]
fn a_drive_can_lack_the_scaling() {
    for keys in ["sim.motor = { scaling = false }", "sim.model = 'atv340'"] {
        let mut rig = Rig::in_phase(keys, Phase::Cp2);
        assert_eq!([76, 79, 44, 86, 160, 103, 123].map(|number| rig.has(number)), [false; 7]);
    }
}

#[test]
fn a_standard_telegram_sets_the_length_of_a_connection() {
    let rig = Rig::in_phase("", Phase::Cp2);
    let lengths = [4_u16, 5, 0x0501].map(|telegram| {
        rig.sim.with_slave(1, |slave| {
            slave.write(idn(15), &telegram.to_le_bytes()).unwrap();
            [(0, 0x8020_u16), (1, 0xC020)].map(|(x, setup)| {
                let idn = |element| format!("S-0-1050.{x}.{element}").parse().unwrap();
                slave.write(idn(1), &setup.to_le_bytes()).unwrap();
                slave.number(idn(5)).unwrap()
            })
        })
    });
    assert_eq!(lengths, [[8, 8], [12, 12], [6, 4]]);
}

#[test]
fn impossible_mechanics_are_refused() {
    for (motor, reason) in [
        ("gear = [0, 1]", "turns must be above 0"),
        ("feed = -1", "`feed` and `modulo` are"),
        ("position = nan", "within 1e9"),
        ("probe1 = [2, 1]", "lower place first"),
        ("modulo = 360, home_switch = [0, inf]", "shorter than `modulo`"),
    ] {
        let error = file(&format!("sim.motor = {{ {motor} }}")).parse::<Network>().unwrap_err();
        assert!(error.to_string().contains(reason), "{error}");
    }
}

#[test]
fn mechanics_that_the_model_cannot_use_are_refused() {
    for (motor, reason) in [("modulo = 360", "with scaling"), ("probe1 = [1, 2]", "no inputs")] {
        let keys = format!("sim = {{ model = 'atv340', motor = {{ {motor} }} }}");
        let error = Simulation::new(&file(&keys).parse().unwrap(), Engine::Soft).err().unwrap();
        assert!(error.to_string().contains(reason), "{error}");
    }
}

#[test]
fn the_example_has_a_slide_and_a_rotary_table() {
    let network = include_str!("../../examples/indradrive.toml").parse().unwrap();
    let sim = Simulation::new(&network, Engine::Soft).unwrap();
    sim.master().unwrap().go_to(Phase::Cp4).unwrap();
    let read = |node, number| sim.with_slave(node, |slave| slave.number(idn(number)).unwrap());
    assert_eq!([read(1, 76), read(1, 51), read(2, 76), read(2, 51)], [0x41, 0, 0xC2, 900_000]);
}
