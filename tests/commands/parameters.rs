//! `read`, `write` and `exec`, and what the tests of backups share.

mod backup;
mod networks;
mod restore;

use serde_json::{Value, json};

use crate::{CELL, Desk, column};

#[test]
fn values_are_read_in_display_units() {
    let desk = Desk::new();
    let cycle = desk.on_bus("read 22 s-0-1002 --network cell.toml --json").json();
    assert_eq!(
        (&cycle["idn"], &cycle["unit"], &cycle["value"]),
        (&json!("S-0-1002"), &json!("us"), &json!(250.0))
    );
    assert_eq!(desk.on_bus("read 22 S-0-1040").text(), "S-0-1040 Sercos address: 22\n");
    let idns = desk.on_bus("read 22 S-0-17 --json").json();
    assert!(idns["value"].as_array().unwrap().contains(&json!("S-0-0047")));
    desk.on_bus("read 22 P-0-4000").fails(1, &["slave 22", "CP2", "P-0-4000", "no such IDN"]);
}

#[test]
fn several_values_are_read_at_once_or_watched() {
    let desk = Desk::new();
    let both = desk.on_bus("read 22 S-0-1040 S-0-1002 --json").json();
    assert_eq!(
        (&both["parameters"][0]["value"], &both["parameters"][1]["unit"]),
        (&json!(22), &json!("us"))
    );
    assert_eq!(desk.on_bus("read 22 S-0-1040 S-0-1002").text().lines().count(), 2);

    let watch =
        "read 22 S-0-1305.0.1 S-0-1040 --network cell.toml --watch --interval 20ms --count 3";
    let lines = desk.on_bus(&format!("{watch} --json")).text();
    let lines = Vec::from_iter(lines.lines().map(|line| line.parse::<Value>().unwrap()));
    let time = |line: &Value| line["parameters"][0]["text"].to_string();
    assert!(lines.len() == 3 && time(&lines[0]) != time(&lines[2]), "{lines:?}");
    assert!(lines[2]["seconds"].as_f64().unwrap() >= 0.04);
    assert!(desk.on_bus(watch).text().lines().all(|line| line.ends_with("  S-0-1040 22")));
    desk.on_bus("read 22 S-0-1040 --count 3").fails(2, &["--watch"]);
}

#[test]
fn what_is_written_is_read_back() {
    let desk = Desk::new();
    for (typed, value) in [
        ("S-0-1002 31,25 µs", json!(31.25)),
        ("S-0-1002 1ms", json!(1000.0)),
        ("S-0-0050 -1000", json!(-1000)),
        ("S-0-1020 192.168.0.11", json!([192, 168, 0, 11])),
        ("S-0-1050.1.6 S-0-135 s-0-40", json!(["S-0-0135", "S-0-0040"])),
    ] {
        assert_eq!(desk.on_bus(&format!("write 11 {typed} --json")).json()["value"], value);
    }
}

#[test]
fn a_bad_value_and_a_refused_one_are_told_apart() {
    let desk = Desk::new();
    desk.on_bus("write 11 S-0-1002 1mm").fails(2, &["cannot be converted", "its unit is us"]);
    desk.on_bus("write 11 S-0-1040 600").fails(1, &["slave 11", "above the maximum", "0 to 511"]);
    desk.on_bus("write 11 S-0-0051 1").fails(1, &["read-only"]);
}

#[test]
fn text_from_a_slave_cannot_steer_the_terminal() {
    let desk = Desk::new();
    desk.write(
        "named.toml",
        CELL.replace(
            "address = 22",
            "address = 22\nparameters = { \"S-0-1302.0.3\" = \"\\u001B[2J\\n\" }",
        ),
    );
    let line = "read 22 S-0-1302.0.3 --network named.toml";
    assert!(desk.on_bus(line).text().ends_with(": \\u{1b}[2J\\n\n"));
    assert_eq!(desk.on_bus(&format!("{line} --json")).json()["value"], "\u{1B}[2J\n");
}

#[test]
fn the_password_unlocks_what_it_protects() {
    let desk = Desk::new();
    let protect = "address = 11\nparameters = { S-0-0279 = ['S-0-0159'] }";
    desk.write("locked.toml", CELL.replace("address = 11", protect));
    let write =
        |options| desk.on_bus(&format!("write 11 S-0-159 7 --network locked.toml {options}"));
    write("").fails(1, &["S-0-0159", "password"]);
    write("--password wrong").fails(1, &["slave 11", "S-0-0267"]);
    assert_eq!(write("--password sercore --json").json()["value"], 7);
}

#[test]
fn commands_run_to_their_end() {
    let desk = Desk::new();
    assert_eq!(desk.on_bus("exec 11 S-0-99 --json").json()["done"], true);
    desk.on_bus("exec 11 S-0-127").fails(1, &["the command failed", "S-0-1010"]);
    desk.on_bus("exec 11 S-0-1003").fails(1, &["procedure command"]);
}

#[test]
fn addresses_bits_and_diagnoses_are_shown_as_people_write_them() {
    let desk = Desk::new();
    for (line, end) in [
        ("write 11 S-0-1020 192.168.0.11", ": 192.168.0.11\n"),
        ("read 11 S-0-0014", "(0x0002: CP2)\n"),
        ("read 11 S-0-0390", ": A0002 (0xC30A0002, state: in CP2)\n"),
    ] {
        let text = desk.on_bus(line).text();
        assert!(text.ends_with(end), "{text}");
    }
    let mac = desk.on_bus("read 11 S-0-1019 --json").json();
    let bytes = mac["value"]
        .as_array()
        .unwrap()
        .iter()
        .map(|byte| format!("{:02X}", byte.as_u64().unwrap()));
    assert_eq!(mac["display"], Vec::from_iter(bytes).join(":"));
}

#[test]
fn a_missing_slave_is_reported_with_those_that_are_there() {
    let desk = Desk::new();
    for line in ["read 1 S-0-0017", "status 1", "backup 1 x.par", "pins 0 1 --slave 1"] {
        desk.on_bus(line).fails(1, &["no slave with address 1 on the bus; it has 11, 22, 33"]);
    }
    desk.write(
        "cell.toml",
        "slave = [{ address = 9, profile = 'io' }, { address = 2, count = 4, profile = 'io' }]",
    );
    desk.on_bus("exec 1 S-0-0099").fails(1, &["it has 2 to 5, 9"]);
}

#[test]
fn a_name_stands_for_its_address() {
    let desk = Desk::new();
    desk.write("cell.toml", CELL.replace("address = 22", "address = 22\nname = 'y'"));
    assert_eq!(desk.on_bus("read y S-0-1040 --json").json()["value"], 22);
    assert_eq!(desk.on_bus("write Y S-0-1003 3 --json").json()["value"], 3);
    for line in ["exec y S-0-0099", "backup y y.par", "restore y y.par"] {
        assert_eq!(desk.on_bus(&format!("{line} --json")).json()["address"], 22, "{line}");
    }
    assert_eq!(column(&desk.on_bus("status y --json").json(), "address"), json!([22]));
    assert_eq!(desk.on_bus("pins 0 1 --slave y --json").json()["slave"], 22);
    desk.on_bus("read z S-0-1040").fails(2, &["`z`", "names y"]);
    desk.run("read y S-0-1040 --device spi:missing").fails(2, &["--network FILE"]);

    desk.write("other.toml", CELL.replace("address = 11", "address = 11\nname = 'y'"));
    assert_eq!(desk.on_bus("read y S-0-1040 --network other.toml --json").json()["value"], 11);
    desk.write("new.toml", "slave = [{ address = 5, name = 'spare', profile = 'drive' }]");
    let scan = desk.on_bus("address 2 spare --network new.toml --json").json();
    assert_eq!(column(&scan, "address"), json!([11, 5, 33]));
}

/// A desk with a file from `parameters/cases`.
fn desk_with(case: &str) -> Desk {
    let path = format!("{}/tests/commands/parameters/cases/{case}", env!("CARGO_MANIFEST_DIR"));
    let desk = Desk::new();
    desk.write(case, std::fs::read(path).unwrap());
    desk
}

/// A parameter file from address 11, with blocks of IDN, attribute, unit and data.
fn par(blocks: &[(&str, u32, &str, &str)]) -> String {
    let block = |(idn, attribute, unit, data): &(&str, u32, &str, &str)| {
        format!("|\n{idn}\n--\n{attribute:032b}\n{unit}\n--\n--\n{data}\n")
    };
    format!("SERCOS-ASCII\n\n\n\n11\n{}", blocks.iter().map(block).collect::<String>())
}

/// The IDNs to which a restore gave `result`.
fn results(restore: &Value, result: &str) -> Value {
    let entries = restore["parameters"].as_array().unwrap().iter();
    entries.filter(|entry| entry["result"] == result).map(|entry| entry["idn"].clone()).collect()
}
