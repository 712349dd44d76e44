//! `backup`, `par show` and `par diff`.

use serde_json::json;

use super::{desk_with, par, results};
use crate::{CELL, Desk, column};

fn tuned() -> Desk {
    let desk = Desk::new();
    let limit = "address = 22\nparameters = { \"S-0-0049\" = 123456 }";
    desk.write("tuned.toml", CELL.replace("address = 22", limit));
    desk
}

#[test]
fn a_backup_is_restored_to_a_fresh_slave() {
    let desk = tuned();
    desk.on_bus("backup 22 x.par --network tuned.toml").text();
    assert!(desk.read("x.par").contains("\r\n123456\r\n"));
    for options in ["--dry-run", ""] {
        let restore = desk.on_bus(&format!("restore 22 x.par {options} --json")).json();
        assert_eq!(results(&restore, "changed"), json!(["S-0-0049"]));
        assert_eq!(restore["warnings"], json!([]));
    }
}

#[test]
fn all_slaves_are_saved_to_one_file() {
    let desk = tuned();
    let backup = desk.on_bus("backup running.par --all --network tuned.toml --json").json();
    assert_eq!(column(&backup, "address"), json!([11, 22, 33]));
    // Of all that a running bus has set, only the setting is written.
    for (address, changed) in [(11, json!([])), (22, json!(["S-0-0049"])), (33, json!([]))] {
        let restore = desk.on_bus(&format!("restore {address} running.par --json")).json();
        assert_eq!(results(&restore, "changed"), changed);
    }
    desk.on_bus("backup 11").fails(2, &["name the file"]);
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

#[test]
fn a_file_is_shown_without_a_device() {
    let desk = desk_with("two-drives.par");
    let file = desk.run("par show two-drives.par --json").json();
    assert_eq!(column(&file, "address"), json!([11, 22]));
    assert_eq!(file["slaves"][1]["parameters"][0]["value"], 3);
    desk.run("par show two-drives.par S-0-0001").fails(2, &["has no S-0-0001"]);

    let time = "2020-03-04T05:06:07.123456700Z";
    let blocks = [
        ("S-0-0134", 0x0001_0001, "--", "0xE100"),
        ("S-0-0390", 0x7032_0001, "--", "0xC01F2174"),
        ("S-0-1019", 0x7034_0001, "--", "6\n6\n0x02\n0x60\n0x34\n0x97\n0x41\n0xB6"),
        ("S-0-1305.0.1", 0x0073_0001, "--", time),
        ("S-0-0091", 0x0412_0001, "rpm", "1000.0000"),
        ("S-0-0051", 0x7022_0001, "--", "\u{1B}[2J"),
    ];
    desk.write("x.par", par(&blocks));
    let text = desk.run("par show x.par").text();
    for value in [
        "  F2174 (",
        "1110.0001.0000.0000 (0xE100: drive on, enable, run, secondary mode 1)",
        "02:60:34:97:41:B6",
        time,
        "1000.0000 rpm",
        "`\\u{1b}[2J` is not a",
    ] {
        assert!(text.contains(value), "{text}");
    }
    assert!(!desk.run("par show x.par s-0-91").text().contains("S-0-0390"));
}

#[test]
fn files_differ_in_values_and_units_but_not_in_spelling() {
    let desk = Desk::new();
    let a = [
        ("S-0-0041", 0x0412_0001, "rpm", "100.0000"),
        ("S-0-0091", 0x0412_0001, "rpm", "1000.0000"),
        ("S-0-0051", 0x7022_0001, "--", "5"),
        ("S-0-1003", 0x0012_0001, "--", "5"),
    ];
    let b = [
        ("S-0-0091", 0x0412_0001, "mm/min", "1000.0000"),
        ("S-0-0041", 0x0412_0001, "U/min", "100"),
        ("S-0-0051", 0x7022_0001, "--", "6"),
    ];
    desk.write("a.par", par(&a));
    desk.write("b.par", par(&b).replace("\n11\n", "\n12\n"));
    let diff = desk.run("par diff a.par b.par --settings --json").json();
    let list = &diff["slaves"][0]["parameters"];
    assert_eq!((&diff["different"], &list[0]["b"]["unit"]), (&json!(2), &json!("mm/min")));
    assert_eq!((&list[1]["idn"], &list[1]["b"]), (&json!("S-0-1003"), &json!(null)));
    assert!(desk.run("par diff a.par b.par").text().ends_with("3 parameters differ\n"));
    assert_eq!(desk.run("par diff a.par a.par").text(), "No parameter differs\n");

    desk.write("both.par", desk.read("b.par") + &desk.read("a.par"));
    let text = desk.run("par diff a.par both.par").text();
    assert_eq!(text, "Address 12 is only in both.par\n\n3 parameters differ\n");
}
