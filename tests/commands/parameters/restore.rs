//! `restore`, with the forms that real backups have.

use serde_json::{Value, json};

use super::{desk_with, par, results};
use crate::{Desk, Outcome};

fn restore(address: u16, case: &str) -> Outcome {
    desk_with(case).on_bus(&format!("restore {address} {case} --json"))
}

fn report(outcome: &Outcome) -> Value {
    serde_json::from_str(&outcome.stdout).unwrap()
}

fn detail(report: &Value, index: usize) -> &str {
    report["parameters"][index]["detail"].as_str().unwrap()
}

#[test]
fn times_are_read_and_the_clock_is_not_restored() {
    let report = restore(11, "time-iso.par").json();
    assert!(detail(&report, 0).ends_with("-> 7"));
    assert_eq!(results(&report, "changed"), json!(["S-0-1003"]));
    assert_eq!((detail(&report, 1), detail(&report, 2)), ("the clock", "read-only"));
}

#[test]
fn the_section_of_the_address_is_used() {
    let desk = desk_with("two-drives.par");
    for (arguments, value) in [("11", "-> 7"), ("22", "-> 3"), ("33 --section 2", "-> 3")] {
        let (address, options) = arguments.split_at(2);
        let report =
            desk.on_bus(&format!("restore {address} two-drives.par {options} --json")).json();
        assert!(detail(&report, 0).ends_with(value), "{report}");
    }
    desk.on_bus("restore 33 two-drives.par")
        .fails(2, &["no slave with address 33", "--section 2: address 22"]);
    desk.on_bus("restore 11 two-drives.par --section 3").fails(2, &["no section 3"]);
    desk.write("twice.par", desk.read("two-drives.par").replace("\n22", "\n11"));
    desk.on_bus("restore 11 twice.par").fails(2, &["2 slaves with address 11"]);
}

#[test]
fn a_block_without_data_is_skipped() {
    let report = restore(11, "stub.par").json();
    assert_eq!(
        [results(&report, "skipped"), results(&report, "changed")],
        [json!(["S-0-0999"]), json!(["S-0-1003"])]
    );
}

#[test]
fn a_value_in_another_unit_is_not_written() {
    let command = restore(11, "other-unit.par").json();
    assert_eq!(command["changed"], 0);
    assert!(detail(&command, 0).contains("mm/min in the file and rpm in the slave"), "{command}");

    let desk = Desk::new();
    let limit = |unit| {
        desk.write("x.par", par(&[("S-0-0041", 0x0412_0001, unit, "150.0000")]));
        desk.on_bus("restore 11 x.par --json")
    };
    let refused = report(&limit("mm/min").fails(1, &["does not take 1"]));
    assert_eq!(detail(&refused, 0), "its unit is mm/min in the file and rpm in the slave");
    for unit in ["U/min", "1/min", "rpm"] {
        assert_eq!(limit(unit).json()["changed"], 1, "{unit}");
    }
}

#[test]
fn a_value_whose_sign_would_be_lost_is_not_written() {
    let desk = desk_with("other-sign.par");
    let refused = report(&desk.on_bus("restore 11 other-sign.par --json").fails(1, &[]));
    assert!(detail(&refused, 0).contains("-5 would become 4294967291"), "{refused}");
    assert_eq!(refused["changed"], 0);
    desk.write("x.par", desk.read("other-sign.par").replace("-5", "5"));
    assert_eq!(desk.on_bus("restore 11 x.par --json").json()["changed"], 1);
}

#[test]
fn control_words_and_command_values_are_skipped() {
    let desk = desk_with("live-values.par");
    desk.write("n.toml", include_str!("cases/no-control-word.toml"));
    let report = desk
        .run("restore 11 live-values.par --network n.toml --device sim:n.toml,soft --json")
        .json();
    assert_eq!(results(&report, "skipped"), json!(["S-0-0134", "S-0-0036"]));
}

#[test]
fn ip_settings_are_only_for_the_slave_that_they_came_from() {
    let outcome = restore(22, "other-device.par")
        .fails(0, &["warning", "address 11, not 22", "SOME-OTHER-DRIVE"]);
    assert_eq!(results(&report(&outcome), "skipped"), json!(["S-0-1020"]));

    let desk = desk_with("other-device.par");
    let name = desk.on_bus("read 11 S-0-1300.0.4 --json").json();
    let same_type =
        desk.read("other-device.par").replace("SOME-OTHER-DRIVE", name["value"].as_str().unwrap());
    desk.write("same-type.par", same_type.replace("168", "169"));
    for (arguments, differences) in
        [("11 other-device.par", 1), ("22 same-type.par", 1), ("11 same-type.par", 0)]
    {
        let report = desk.on_bus(&format!("restore {arguments} --json")).json();
        assert_eq!(report["warnings"].as_array().unwrap().len(), differences, "{arguments}");
        assert_eq!(report["changed"], 1 - differences, "{arguments}");
    }
}

#[test]
fn a_restore_lists_each_refusal() {
    let desk = Desk::new();
    let blocks = [
        ("P-0-4000", 0x0011_0001, "--", "1"),
        ("S-0-1003", 0x0011_0001, "--", "1"),
        ("P-0-0002", 0x0011_0001, "--", "0"),
        ("S-0-1040", 0x0011_0001, "--", "5"),
        ("S-0-1002", 0x0312_0001, "us", "1000.000"),
        ("S-0-0049", 0x0022_0001, "--", "7"),
    ];
    desk.write("x.par", par(&blocks));
    let outcome =
        desk.on_bus("restore 11 x.par --json").fails(1, &["does not take 3 of the file's 6"]);
    let restore = report(&outcome);
    assert_eq!(results(&restore, "refused"), json!(["P-0-4000", "S-0-1003", "P-0-0002"]));
    assert_eq!(
        [results(&restore, "skipped"), results(&restore, "changed")],
        [json!(["S-0-1040", "S-0-1002"]), json!(["S-0-0049"])]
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
