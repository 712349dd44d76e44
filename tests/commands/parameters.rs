//! `read`, `write`, `exec`, `backup` and `restore`.

use serde_json::{Value, json};

use crate::{CELL, Desk};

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
fn what_is_written_is_read_back() {
    let desk = Desk::new();
    for (typed, value) in [
        ("S-0-1002 31,25 µs", json!(31.25)),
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
    desk.on_bus("write 11 S-0-1002 1ms").fails(2, &["is not a number", "its unit is us"]);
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

fn results(restore: &Value, result: &str) -> Value {
    let entries = restore["parameters"].as_array().unwrap().iter();
    entries.filter(|entry| entry["result"] == result).map(|entry| entry["idn"].clone()).collect()
}

#[test]
fn a_backup_is_restored_to_a_fresh_slave() {
    let desk = Desk::new();
    desk.write(
        "tuned.toml",
        CELL.replace("address = 11", "address = 11\nparameters = { \"S-0-0049\" = 123456 }"),
    );
    desk.on_bus("backup 11 x.par --network tuned.toml").text();
    assert!(desk.read("x.par").contains("\r\n123456\r\n"));
    for options in ["--dry-run", ""] {
        let restore = desk.on_bus(&format!("restore 11 x.par {options} --json")).json();
        assert_eq!(
            (results(&restore, "changed"), &restore["refused"]),
            (json!(["S-0-0049"]), &json!(0))
        );
    }
    desk.on_bus("backup 33 all.par --all").text();
    assert_eq!(desk.on_bus("restore 33 all.par --json").json()["refused"], 0);
}

#[test]
fn a_restore_lists_each_refusal() {
    let desk = Desk::new();
    let block = |idn, attribute: u32, value| {
        format!("|\n{idn}\n--\n{attribute:032b}\n--\n--\n--\n{value}\n")
    };
    let blocks = [
        block("P-0-4000", 0x0011_0001, "1"),
        block("S-0-1003", 0x0011_0001, "1"),
        block("S-0-1002", 0x0312_0001, "1.000"),
        block("S-0-1040", 0x0011_0001, "5"),
        block("S-0-0049", 0x0022_0001, "7"),
    ];
    desk.write("x.par", format!("SERCOS-ASCII\n\n\n\n1\n{}", blocks.concat()));
    let outcome =
        desk.on_bus("restore 11 x.par --json").fails(1, &["does not take 3 of the file's 5"]);
    let restore = serde_json::from_str(&outcome.stdout).unwrap();
    assert_eq!(results(&restore, "refused"), json!(["P-0-4000", "S-0-1003", "S-0-1002"]));
    assert_eq!(
        [results(&restore, "skipped"), results(&restore, "changed")],
        [json!(["S-0-1040"]), json!(["S-0-0049"])]
    );
    assert!(outcome.stdout.contains("below the minimum"), "{}", outcome.stdout);
}

#[test]
fn a_faulty_file_is_refused_before_the_device_is_opened() {
    let desk = Desk::new();
    desk.write("x.par", "SERCOS-ASCII\n\n\n\n1\n|\nS-0-0049\n");
    desk.run("restore 11 x.par --device sim:missing.toml")
        .fails(2, &["x.par:7", "ends before the name of S-0-0049"]);
}

#[test]
fn a_failed_backup_leaves_the_old_one() {
    let desk = Desk::new();
    desk.write("x.par", "old");
    desk.on_bus("backup 12 x.par").fails(1, &["12"]);
    assert_eq!(
        (desk.read("x.par").as_str(), std::fs::read_dir(desk.0.path()).unwrap().count()),
        ("old", 2)
    );
}
