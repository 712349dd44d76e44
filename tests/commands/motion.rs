//! `move` and `home`.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

use crate::{Desk, Outcome};

const ON_BUS: &str = "--network axis.toml --device sim:axis.toml,soft";
const SCREW: &str = "sim.motor = { feed = 10, position = 3, max_speed = 3000 }";

/// A desk with one drive, which has these further keys.
fn desk(keys: &str) -> Desk {
    let desk = Desk::new();
    desk.write(
        "axis.toml",
        format!("[[slave]]\naddress = 1\nname = 'x'\nprofile = 'drive'\n{keys}"),
    );
    desk
}

fn run(keys: &str, line: &str) -> Outcome {
    desk(keys).run(&format!("{line} {ON_BUS}"))
}

#[track_caller]
fn assert_near(result: &Value, key: &str, expected: f64) {
    assert!((result[key].as_f64().unwrap() - expected).abs() < 0.003, "{key} in {result}");
}

/// Presses Ctrl-C a little after the command has shown `stage`, and gives its result.
fn interrupt(keys: &str, line: &str, stage: &str) -> Value {
    let desk = desk(keys);
    let mut command = desk.command(&format!("{line} --json {ON_BUS}"));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut notes = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(notes.any(|note| note == stage));
    std::thread::sleep(std::time::Duration::from_millis(100));
    kill(Pid::from_raw(child.id() as i32), Signal::SIGINT).unwrap();
    assert!(notes.any(|note| note.contains("interrupted")));
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn a_move_is_relative_and_in_the_unit_of_the_axis() {
    let text = run(SCREW, "move x 10mm --speed 50mm/s").text();
    assert_eq!(text, "Slave 1 moved 10.0000 mm, from 3.0000 to 13.0000\n");
    let result = run(SCREW, "move 1 -0.5in --speed 6m/min --ramp 50ms --json").json();
    assert_near(&result, "end", -9.7);
    assert!(result["unit"] == "mm" && result["interrupted"] == false);
    assert_near(&run("telegram = 4", "move 1 90deg --speed 600deg/s --json").json(), "moved", 90.0);
}

#[test]
fn a_modulo_axis_moves_through_zero() {
    let table = "sim.motor = { modulo = 360, position = 10 }";
    assert_near(&run(table, "move x -2rev --speed 600rpm --json").json(), "moved", -720.0);
}

#[test]
fn a_move_that_cannot_be_meant_is_refused() {
    run(SCREW, "move x 10 --speed 5mm/s").fails(2, &["needs one of the units"]);
    run(SCREW, "move x 10mm --speed 5").fails(2, &["mm/s"]);
    run(SCREW, "move x 10mm").fails(2, &["--speed"]);
    run(SCREW, "move x 10mm --speed 5rpm").fails(2, &["in mm, but the speed in deg/s"]);
    run(SCREW, "move x 10deg --speed 5rpm").fails(2, &["scaled in mm"]);
    run(SCREW, "move x 10mm --speed 501mm/s").fails(2, &["limited to 500.000 mm/s"]);
    run(SCREW, "move 2 10mm --speed 5mm/s").fails(2, &["no drive with address 2"]);
    run("sim.motor = { scaling = false }", "move x 1mm --speed 5mm/s").fails(1, &["counts_per_mm"]);
}

#[test]
fn a_drive_that_does_not_follow_is_reported() {
    let go = |keys: &str| run(&format!("{SCREW}\n{keys}"), "move x 20mm --speed 100mm/s");
    go("parameters = { S-0-0032 = 2 }").fails(1, &["does not start", "S-0-0032"]);
    go("parameters = { S-0-0049 = 10 }").fails(1, &["slave 1 has stopped", "beyond a limit"]);
    go("[[event]]\nat = 150\ncut = 0").fails(1, &["slave 1"]);
    let heavy = "sim.motor = { feed = 10, inertia = 10, max_torque = 1 }";
    run(heavy, "move x 20mm --speed 100mm/s").fails(1, &["has not reached 20.0000 mm"]);
}

#[test]
fn the_network_file_says_how_long_a_stop_may_take() {
    let hasty = format!("{SCREW}\n[bus.waits]\nstop = '1ms'");
    run(&hasty, "move x 1mm --speed 100mm/s").fails(1, &["slave 1", "`bus.waits.stop`"]);
}

#[test]
fn ctrl_c_brakes_a_move_and_ends_homing() {
    let result = interrupt(SCREW, "move x 100m --speed 1mm/s", "moving");
    assert!(result["interrupted"] == true && result["moved"].as_f64().unwrap() < 1e4, "{result}");
    let far = "sim.motor = { feed = 10, home_switch = [1e5, 2e5] }";
    assert_eq!(interrupt(far, "home x", "homing")["error"], "interrupted");
}

#[test]
fn homing_ends_at_the_reference_or_says_why_not() {
    let axis = "parameters = { S-0-0052 = 7 }\n\
                sim.motor = { feed = 10, referenced = false, position = -3, marker = 1 }";
    let result = run(axis, "home x --json").json();
    assert_near(&result, "position", 7.0);
    run("sim.model = 'atv340'", "home x").fails(1, &["slave 1", "S-0-0148"]);
}

#[test]
fn the_help_says_that_a_real_axis_moves() {
    for command in ["move", "home"] {
        assert!(Desk::new().run(&format!("{command} --help")).text().contains("moves a real axis"));
    }
}
