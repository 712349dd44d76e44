//! The files in `cases`. All come from the simulator; `good` is a ring of one drive without faults.

use std::process::Command;

use serde_json::json;

use crate::forms::Form;
use crate::scenario::Scenario;
use crate::writer::Wrapping;
use crate::{column, json, text};

/// Files with their frames and telegrams.
const SHORT: [(&str, u64, u64); 5] = [
    ("vlan.pcap", 16, 16),
    ("cooked-v1.pcap", 16, 16),
    ("netanalyzer.pcap", 16, 16),
    ("capture.pcap.zst", 16, 16),
    ("ethernet-plus-cooked.pcapng", 9, 8),
];

#[test]
fn two_cards_in_batches_tell_the_same_as_one_sorted_file() {
    let good = json("good.pcapng.gz");
    assert_eq!(
        (&good["cycles"], column(&good["findings"], "level")),
        (&json!(207), json!(["note"]))
    );
    assert_eq!(column(&good["slaves"], "lost_cycles"), json!([0]));
    assert_eq!(json("two-cards.pcapng.gz"), good);
}

#[test]
fn a_master_that_dies_is_a_warning() {
    let findings = &json("master-dies.pcapng.gz")["findings"];
    assert_eq!(column(findings, "level"), json!(["note", "warning", "note", "note"]));
    let text = findings[1]["text"].as_str().unwrap();
    assert!(text.starts_with("telegrams stop in CP4 for 4.6 s, unannounced"), "{text}");
    assert_eq!(findings[1]["cycle"], 206);
}

#[test]
fn wrapped_telegrams_are_found_undamaged() {
    for (name, frames, telegrams) in SHORT {
        let result = json(name);
        let counts = ["frames", "telegrams", "bad_header_crc", "bad_fcs", "malformed"];
        assert_eq!(counts.map(|key| result[key].clone()), [frames, telegrams, 0, 0, 0], "{name}");
    }
    assert_eq!(json(SHORT[4].0)["skipped"], json!([{ "what": "ARP", "count": 1 }]));
    assert!(text([SHORT[4].0]).contains("Skipped    ARP (1)\n"));
}

#[test]
fn one_port_of_a_ring_of_one_drive_shows_one_drive() {
    let result = json("one-drive-ring-port1.pcapng.gz");
    assert_eq!(
        (column(&result["slaves"], "address"), &result["topology"]),
        (json!([1]), &json!("ring"))
    );
}

#[test]
fn a_snapshot_length_is_no_damage() {
    let (result, good) = (json("snaplen-128.pcapng.gz"), json("good.pcapng.gz"));
    assert_eq!((&result["malformed"], &result["truncated"]), (&json!(0), &json!(2108)));
    assert_eq!(column(&result["findings"], "level"), json!(["note", "note"]));
    for key in ["slaves", "transfers", "fields", "lengths", "cycles"] {
        assert_eq!(result[key], good[key], "{key}");
    }
}

#[test]
#[ignore = "needs tshark"]
fn tshark_counts_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let cases = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/decode/cases/");
    let mut paths = SHORT.map(|(name, ..)| format!("{cases}{name}")).to_vec();
    let run = Scenario::random(0).run();
    // Wireshark shows the frames of the transparent mode only as bytes.
    for wrapping in Wrapping::ALL.into_iter().filter(|&wrapping| wrapping != Wrapping::Transparent)
    {
        let form = Form { wrapping, compression: Some(wrapping as usize % 3), ..Form::PLAIN };
        let path = folder.path().join(format!("{wrapping:?}"));
        std::fs::write(&path, &form.write(&run.frames[..100])[0]).unwrap();
        paths.push(path.display().to_string());
    }
    for path in paths {
        let fields = ["-T", "fields", "-e", "frame.protocols", "-r", &path];
        let output = Command::new("tshark").args(fields).output().expect("tshark is installed");
        let lines = String::from_utf8(output.stdout).unwrap();
        let counts =
            [lines.lines().count(), lines.lines().filter(|line| line.contains("siii")).count()];
        let result = json(&path);
        assert_eq!(["frames", "telegrams"].map(|key| result[key].clone()), counts, "{path}");
    }
}
