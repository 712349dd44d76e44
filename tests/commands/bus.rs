//! `scan`, `status`, `run`, `pins`, `address`, and `decode` on the simulator's captures.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};

use crate::{CELL, Desk, column};

const COUPLER: &str = r#"
[[slave]]
address = 1
profile = "io"
modules = ["DI16", "DO8"]
"#;

#[test]
fn scan_lists_the_slaves() {
    let scan = Desk::new().on_bus("scan --json").json();
    assert_eq!(
        (&scan["phase"], &scan["topology"], &scan["engine"]),
        (&json!(2), &json!("ring"), &json!("soft"))
    );
    assert_eq!(column(&scan, "position"), json!([1, 2, 3]));
    assert_eq!(column(&scan, "address"), json!([11, 22, 33]));
    assert_eq!(column(&scan, "profile"), json!(["drive", "drive", "io"]));
}

#[test]
fn scan_writes_a_file_that_runs() {
    let odd = r#"
        slave = [
            { address = 3, profile = "io", outputs = 3, inputs = 200 },
            { address = 10, profile = "drive", count = 300 },
        ]"#;
    for (machine, lines) in [
        (CELL, &["cycle = \"1 ms\"", "name = \"drive22\""][..]),
        (include_str!("../../examples/axl-f-bk-s3.toml"), &[r#"["DI16", "DO16", "AI4", "DO8""#]),
        (include_str!("../../examples/atv340.toml"), &["S-0-0047"]),
        (include_str!("../../examples/mixed-makes.toml"), &[]),
        (odd, &["address = 309"]),
    ] {
        let desk = Desk::new();
        desk.write("cell.toml", machine);
        let scan = desk.on_bus("scan --write new.toml --json").json();
        let text = desk.read("new.toml");
        assert!(lines.iter().all(|line| text.contains(line)), "{text}");
        let run = desk.on_bus("run new.toml --cycles 20 --json").json();
        assert_eq!((&run["phase"], column(&run, "address")), (&json!(4), column(&scan, "address")));
    }
}

#[test]
fn scan_overwrites_nothing_and_leaves_no_file_that_cannot_run() {
    let desk = Desk::new();
    desk.on_bus("scan --write cell.toml").fails(2, &["cell.toml", "exists"]);
    assert_eq!(desk.read("cell.toml"), CELL);
    desk.write("cell.toml", format!("{CELL}sim.address = 11"));
    desk.on_bus("scan --write new.toml").fails(1, &["position 3 needs an address", "no file"]);
    assert!(!desk.0.path().join("new.toml").exists());
}

#[test]
fn the_environment_can_name_the_device() {
    let desk = Desk::new();
    let status = |line: &str, device: &str| {
        desk.command(line).env("SERCORE_DEVICE", device).output().unwrap().status.code()
    };
    assert_eq!(status("scan", "sim:cell.toml,soft"), Some(0));
    assert_eq!(status("scan", "nonsense"), Some(2));
    assert_eq!(status("scan --device sim:cell.toml,soft", "nonsense"), Some(0));
}

#[test]
fn what_needs_a_controller_or_a_terminal_says_so() {
    let desk = Desk::new();
    desk.run("address 1 2 --device sip:drive.invalid").fails(2, &["needs a controller"]);
    desk.run("scan --cycle 1ms --device sip:drive.invalid").fails(2, &["--cycle", "sip:"]);
    desk.on_bus("monitor").fails(2, &["terminal", "read --watch"]);
}

#[test]
#[ignore = "simulates the RTL through CP2"]
fn a_parameter_is_read_through_the_rtl() {
    let desk = Desk::new();
    desk.write("one.toml", COUPLER);
    assert_eq!(desk.run("read 1 S-0-1040 --device sim:one.toml --json").json()["value"], 1);
}

#[test]
fn status_shows_modules_ports_and_diagnosis_in_words() {
    let desk = Desk::new();
    desk.write("cell.toml", COUPLER);
    let text = desk.on_bus("status 1 --network cell.toml").text();
    for part in [
        "CP4",
        "port 1: link",
        "port 2: no link",
        "slot 2: digital output",
        "loopback P",
        "(in CP4)",
    ] {
        assert!(text.contains(part), "{part}: {text}");
    }
    desk.on_bus("status 2").fails(1, &["no slave with address 2"]);
}

#[test]
fn run_reaches_cp4_and_loses_nothing() {
    let run = Desk::new().on_bus("run cell.toml --cycles 50 --pins tmst 3 --json").json();
    assert_eq!(
        (&run["phase"], &run["topology"], &run["cycles"]),
        (&json!(4), &json!("ring"), &json!(50))
    );
    assert_eq!(column(&run, "lost_cycles"), json!([0, 0, 0]));
}

#[test]
fn run_fails_if_a_slave_is_missing_or_lost() {
    let desk = Desk::new();
    desk.write("more.toml", format!("{CELL}{COUPLER}"));
    desk.on_bus("run more.toml --cycles 5").fails(1, &["did not find slave 1"]);
    desk.write("cell.toml", format!("{CELL}[[event]]\nat = 20\npower_off = 22"));
    let outcome =
        desk.on_bus("run cell.toml --cycles 60 --json").fails(1, &["slave 22 no longer answers"]);
    let run = serde_json::from_str(&outcome.stdout).unwrap();
    assert_eq!(column(&run, "state"), json!(["present", "lost", "present"]));
    let loss = run["events"].as_array().unwrap().last().unwrap();
    assert!(loss["fault"] == true && loss["cycle"].as_u64() > Some(20), "{run}");
}

#[test]
fn run_fails_if_a_connection_has_failed() {
    let desk = Desk::new();
    let strict = CELL.replace("address = 22", "address = 22\nallowed_losses = 1");
    desk.write("cell.toml", format!("{strict}[[event]]\nat = 20\nstall = 22\ncycles = 4"));
    desk.on_bus("run cell.toml --cycles 60").fails(1, &["a connection of slave 22 has failed"]);
}

#[test]
fn a_signal_ends_a_run_with_its_result() {
    for signal in [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP] {
        let desk = Desk::new();
        let mut command = desk.command("run cell.toml --device sim:cell.toml,soft --json");
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut progress = BufReader::new(child.stderr.take().unwrap()).lines();
        assert!(progress.any(|line| line.unwrap().contains("until Ctrl-C")));
        kill(Pid::from_raw(child.id().cast_signed()), signal).unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success());
        assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["phase"], 4);
    }
}

#[test]
fn pins_are_chosen_by_name_or_code() {
    let desk = Desk::new();
    assert_eq!(
        desk.on_bus("pins 0 CON-CLK --json").json(),
        json!({ "slave": null, "ts1": "port1-mst", "ts2": "con-clk" })
    );
    assert!(desk.on_bus("pins tmst 15 --slave 22").text().starts_with("Slave 22"));
    desk.on_bus("pins tmst 15 --slave 23").fails(1, &["23"]);
    desk.on_bus("pins tmst 16").fails(2, &["16"]);
}

#[test]
fn addresses_are_assigned_by_position() {
    let desk = Desk::new();
    for present in [0, 11] {
        desk.write(
            "cell.toml",
            CELL.replace("address = 22", &format!("address = 22\nsim.address = {present}")),
        );
        let scan = desk.on_bus("scan --json");
        assert!(scan.stderr.contains("sercore address 2 ADDRESS"), "{}", scan.stderr);
        assert_eq!(column(&scan.json(), "address"), json!([11, present, 33]));
        assert_eq!(
            column(&desk.on_bus("address 2 20 --json").json(), "address"),
            json!([11, 20, 33])
        );
    }
    desk.on_bus("address 2 33").fails(2, &["position 3 already has address 33"]);
    desk.on_bus("address 4 44").fails(1, &["no slave at position 4"]);
}

#[test]
fn decode_agrees_with_the_master_on_every_topology() {
    let desk = Desk::new();
    for topology in ["ring", "line", "line-port2", "double-line"] {
        desk.write("n.toml", CELL.replace("\"ring\"", &format!("\"{topology}\"")));
        let simulated =
            desk.run("sim n.toml --engine soft --cycles 20 --pcap n.pcapng --json").json();
        let decoded = desk.run("decode n.pcapng --json").json();
        assert_eq!(
            (&decoded["phases"], &decoded["topology"]),
            (&json!([0, 1, 2, 3, 4]), &simulated["topology"])
        );
        for key in ["position", "address", "lost_cycles"] {
            assert_eq!(column(&decoded, key), column(&simulated, key), "{topology}: {key}");
        }
        assert_eq!(
            decoded["fields"],
            desk.run("plan n.toml --json").json()["fields"],
            "{topology}"
        );
    }
}

#[test]
fn decode_says_why_a_start_up_stopped() {
    let desk = Desk::new();
    desk.write(
        "n.toml",
        CELL.replace(
            "address = 22",
            "address = 22\nparameters = { \"S-0-0049\" = -5, \"S-0-0050\" = 5 }",
        ),
    );
    desk.run("sim n.toml --engine soft --pcap n.pcapng").fails(1, &["slave 22"]);
    let decoded = desk.run("decode n.pcapng --report n.html --json").json();
    let cause = decoded["startup_stopped"].as_str().unwrap();
    assert!(
        ["CP3", "slave 22", "S-0-0128", "S-0-0049"].iter().all(|part| cause.contains(part)),
        "{cause}"
    );
    assert!(desk.read("n.html").contains(cause));
}
