//! `sercore sim` and `sercore demo`.

mod files;
mod socket;

use serde_json::{Value, json};

use crate::Desk;

const RING_BREAK: &str = include_str!("../../../examples/ring-break.toml");
const FAST_LINE: &str = include_str!("../../../examples/fast-line.toml");

fn of_each(list: &Value, key: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

fn with_network(text: &str) -> Desk {
    let desk = Desk::new();
    desk.write("net.toml", text);
    desk
}

/// The axes of the demo have moved, and each feedback is close behind its command.
fn check_demo(desk: &Desk, result: &Value, folder: &str) {
    assert_eq!((&result["phase"], &result["topology"]), (&json!(4), &json!("ring")));
    assert_eq!(of_each(&result["slaves"], "address"), json!([11, 22, 33]));
    assert_eq!(of_each(&result["slaves"], "lost_cycles"), json!([0, 0, 0]));
    let samples = result["samples"].as_array().unwrap();
    for axis in 0..2 {
        let value = |sample: &Value, key| sample["slaves"][axis][key].as_i64().unwrap();
        assert!(samples.iter().any(|sample| value(sample, "feedback") > 15_000));
        assert!(
            samples
                .iter()
                .all(|sample| value(sample, "command").abs_diff(value(sample, "feedback")) < 700)
        );
    }
    assert_eq!(samples[0]["slaves"][2]["inputs"], json!([1, 2, 4, 8]));
    let decoded = desk.run(&format!("decode {folder}/cell.pcapng --json")).json();
    assert_eq!(decoded["phases"], json!([0, 1, 2, 3, 4]));
    assert!(desk.read(&format!("{folder}/cell.html")).contains("Command and feedback"));
}

fn four_makes_move_and_stop_safely(engine: &str) {
    let desk = with_network(include_str!("../../../examples/mixed-makes.toml"));
    let result = desk.run(&format!("sim net.toml --engine {engine} --json")).json();
    for address in ["1", "2", "3", "4"] {
        assert!(result["strokes"][address].as_u64().unwrap() > 15_000, "{}", result["strokes"]);
    }
    let events = of_each(&result["events"], "text").to_string();
    assert!(
        events.contains("slave 1 reports an error") && events.contains("the watchdog"),
        "{events}"
    );
    assert_eq!((&result["energized"], &result["torque_cuts"]), (&json!([]), &json!([])));
    let before = desk.run("sim net.toml --engine soft --cycles 100 --json").json();
    assert_eq!(before["energized"], json!([1, 2, 3, 4, 5]));
}

#[test]
fn four_makes_move_and_stop_safely_in_software() {
    four_makes_move_and_stop_safely("soft");
}

#[test]
#[ignore = "long RTL run"]
fn four_makes_move_and_stop_safely_on_the_rtl() {
    four_makes_move_and_stop_safely("rtl");
}

#[test]
fn a_drive_in_a_mode_that_ignores_positions_is_reported() {
    let keys = "profile = 'drive'\nparameters = { 'S-0-0032' = 0x0123 }\nsim.model = 'indradrive'";
    let text = with_network(&format!("[[slave]]\naddress = 1\n{keys}"))
        .run("sim net.toml --engine soft")
        .text();
    assert!(text.contains("S-0-0032 is 0x0123, which does not follow cyclic positions"), "{text}");
}

#[test]
fn the_demo_moves_two_axes_on_the_rtl() {
    let desk = Desk::new();
    let result = desk.run("demo --json").json();
    assert_eq!(result["engine"], "rtl");
    check_demo(&desk, &result, "sercore-demo");
    assert!((20.0..=100.0).contains(&result["forward_delay_ns"].as_f64().unwrap()));
    assert!((1.0..=50.0).contains(&result["sync_error_ns"].as_f64().unwrap()));
    assert!(desk.read("sercore-demo/cell.html").contains("slave 22 CON_CLK"));
}

#[test]
fn without_verilator_the_demo_falls_back_and_sim_does_not() {
    let desk = Desk::new();
    let run = |line| {
        let variables = [
            ("SERCORE_NO_INSTALL", "1"),
            ("SERCORE_CACHE", "cache"),
            ("PATH", ""),
            ("CXX", "true"),
        ];
        let output = desk.command(line).envs(variables).output().unwrap();
        (output.status.code(), output.stdout, String::from_utf8(output.stderr).unwrap())
    };
    desk.write("cell.toml", "# changed");
    let (status, result, notes) = run("demo --json --out .");
    assert!(status == Some(0) && notes.contains("software controller"), "{notes}");
    let result: Value = serde_json::from_slice(&result).unwrap();
    assert!(result["engine"] == "soft" && result.get("sync_error_ns").is_none());
    check_demo(&desk, &result, ".");
    assert_eq!(desk.read("cell.toml"), "# changed");

    desk.write("net.toml", FAST_LINE);
    let (status, _, notes) = run("sim net.toml");
    assert!(status == Some(1) && notes.contains("--engine soft"), "{notes}");
}

fn ring_break(engine: &str) -> Value {
    let result =
        with_network(RING_BREAK).run(&format!("sim net.toml --engine {engine} --json")).json();
    assert_eq!(
        (&result["phase"], &result["topology"], &result["cycles"]),
        (&json!(4), &json!("ring"), &json!(200))
    );
    let last = result["events"][1]["cycle"].as_u64();
    assert!(last < result["cp4_cycles"].as_u64() && result["cp4_cycles"].as_u64() > Some(200));
    let expected = json!(["cable 2 is broken between slave 2 and slave 3", "the ring is closed"]);
    assert_eq!(of_each(&result["events"], "text"), expected);
    assert!(
        of_each(&result["slaves"], "lost_cycles")
            .as_array()
            .unwrap()
            .iter()
            .all(|lost| lost.as_u64() <= Some(1))
    );
    result
}

#[test]
fn ring_break_runs_as_it_is() {
    assert_eq!(ring_break("soft")["engine"], "soft");
}

#[test]
#[ignore = "a long RTL run"]
fn ring_break_runs_on_the_rtl() {
    assert!(ring_break("rtl")["sync_error_ns"].as_f64().unwrap() <= 100.0);
}

#[test]
#[ignore = "a long RTL run"]
fn fast_line_runs_10_000_cycles_on_the_rtl() {
    let result = with_network(FAST_LINE).run("sim net.toml --cycles 10000 --json").json();
    assert_eq!((&result["cycles"], &result["events"]), (&json!(10_000), &json!([])));
    assert_eq!(of_each(&result["slaves"], "lost_cycles"), json!([0, 0, 0, 0]));
    assert!(result["sync_error_ns"].as_f64().unwrap() <= 50.0);
}

#[test]
#[ignore = "a long RTL run"]
fn the_rtl_starts_up_with_the_waits_of_a_real_bus() {
    let network = "bus.fast_switch = false\nsim.standard_waits = true\n[[slave]]\naddress = 1\nprofile = 'drive'";
    let result = with_network(network).run("sim net.toml --cycles 10 --json").json();
    assert_eq!(of_each(&result["slaves"], "lost_cycles"), json!([0]));
    // At least 200 ms in CP0, and three pauses of 120 ms.
    assert!((560_000_000..1_200_000_000).contains(&result["startup_ns"].as_u64().unwrap()));
}

#[test]
fn a_failed_start_up_still_leaves_its_capture_and_report() {
    let desk = with_network(
        "slave = [{ address = 1, profile = 'drive' }, { address = 2, profile = 'drive', sim.absent = true }]",
    );
    let outcome = desk
        .run("sim net.toml --engine soft --json --pcap a.pcapng --report a.html")
        .fails(1, &["slave 2"]);
    let result: Value = serde_json::from_str(&outcome.stdout).unwrap();
    assert!(result["error"].as_str().unwrap().contains("slave 2") && result["phase"] != 4);
    assert!(desk.read("a.html").contains("slave 2"));
    assert_eq!(
        of_each(&desk.run("decode a.pcapng --json").json()["slaves"], "address"),
        json!([1])
    );
}

#[test]
fn bad_input_is_refused_before_the_run() {
    let desk = with_network("[[slave]]\naddress = 1\ncount = 511\nprofile = 'drive'");
    for (line, cause) in [
        ("net.toml", "telegrams"),
        ("none.toml", "none.toml"),
        ("cell.toml --pcap cell.toml", "is the input"),
        ("cell.toml --pcap a --report a", "two outputs"),
        ("cell.toml --pcap no/folder", "no/folder"),
        ("cell.toml --vcd a --engine soft", "--engine rtl"),
        ("cell.toml --vcd a --vcd-length 5", "unit"),
        ("cell.toml --engine soft --master-socket cell.toml", "in the way"),
    ] {
        desk.run(&format!("sim {line}")).fails(2, &[cause]);
    }
    assert_eq!(std::fs::read_dir(desk.0.path()).unwrap().count(), 2);
}
