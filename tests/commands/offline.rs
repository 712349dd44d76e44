//! What needs no bus, and what all commands share.

use std::process::Stdio;

use serde_json::{Value, json};

use crate::{CELL, Desk};

#[test]
fn a_plan_has_the_layout_and_a_drawing() {
    let desk = Desk::new();
    let plan = desk.run("plan cell.toml --svg cell.svg --json").json();
    // Three SVCs, three device words and three connections of 8 bytes follow the common fields.
    assert_eq!(plan["lengths"], json!([14 + 48, 0, 0, 0, 8 + 48, 0, 0, 0]));
    assert_eq!((&plan["cycle_ns"], &plan["shortest_cycle_ns"]), (&json!(250_000), &json!(31_250)));
    let drawing = desk.read("cell.svg");
    assert!(
        drawing.starts_with("<svg")
            && drawing.contains("MDT0, 62 bytes")
            && drawing.contains(">t1<")
    );
}

#[test]
fn a_network_that_does_not_fit_says_what_would() {
    let desk = Desk::new();
    let drives = |cycle: &str, count: &Value| {
        desk.write("n.toml", format!("bus.cycle = \"{cycle}\"\n[[slave]]\naddress = 1\ncount = {count}\nprofile = \"drive\""));
        desk.run("plan n.toml --json")
    };
    let refusal: Value =
        serde_json::from_str(&drives("31.25us", &json!(40)).fails(2, &["too short"]).stdout)
            .unwrap();
    assert_eq!(drives("31.25us", &refusal["slaves_that_fit"]).json()["fits"], true);
    assert_eq!(
        drives(&format!("{}ns", refusal["shortest_cycle_ns"]), &json!(40)).json()["fits"],
        true
    );
}

#[test]
fn a_file_from_windows_gives_the_same_plan() {
    let desk = Desk::new();
    let text = format!(
        "\u{FEFF}{}",
        CELL.replace("250us", "0,25 MS").replace("cycle", "Cycle").replace('\n', "\r\n")
    );
    desk.write("windows.toml", Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)));
    assert_eq!(desk.run("plan windows.toml").text(), desk.run("plan cell.toml").text());
}

#[test]
fn an_unknown_key_is_shown_in_its_line_without_control_characters() {
    let desk = Desk::new();
    desk.write("typo.toml", CELL.replace("address = 22", "adress = 22 # \u{9B}2J"));
    let outcome = desk
        .run("plan typo.toml")
        .fails(2, &["typo.toml:19", "did you mean `address`?", "adress = 22 #"]);
    assert!(!outcome.stderr.contains('\u{9B}'));
}

#[test]
fn with_json_a_failure_is_an_object_too() {
    let desk = Desk::new();
    for (line, cause) in [
        ("plan missing.toml", "missing.toml"),
        ("decode cell.toml", "not a pcap"),
        ("read 11 47 --device sim:cell.toml", "S-0-0047"),
        ("read 512 S-0-47 --device sim:cell.toml", "511"),
        ("scan", "--device"),
        ("scan --device usb", "is not a device"),
        ("scan --device sim:missing.toml", "missing.toml"),
    ] {
        let object: Value =
            serde_json::from_str(&desk.run(&format!("{line} --json")).fails(2, &[cause]).stdout)
                .unwrap();
        assert!(object["error"].as_str().unwrap().contains(cause), "{object}");
    }
}

#[test]
fn an_input_is_never_overwritten() {
    let desk = Desk::new();
    desk.run("plan cell.toml --svg ./cell.toml").fails(2, &["is the input"]);
    assert_eq!(desk.read("cell.toml"), CELL);
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = Desk::new()
        .command("plan cell.toml")
        .stdout(writer)
        .stderr(Stdio::piped())
        .output()
        .unwrap();
    assert_eq!((output.status.code(), output.stderr.len()), (Some(0), 0));
}

#[test]
fn completions_know_the_commands() {
    let script = Desk::new().run("completions bash").text();
    assert!(script.contains("restore") && script.contains("--dry-run"));
}
