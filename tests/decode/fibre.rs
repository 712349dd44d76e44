//! The `fibre` files in `cases`: one made-up signal, as sigrok-cli 0.7.2 has saved and exported it.
//!
//! It has four cycles of 500 us at 4 Mbit/s, sampled at 24 MHz. `out` is the master's output, and
//! `ring in` comes 1 us later, inverted, with the ATs of two drives.

use serde_json::json;

use crate::{column, command, json, text};

#[test]
fn sigroks_own_files_tell_the_same() {
    for name in ["fibre.sr", "fibre.vcd.gz", "fibre.csv.gz", "fibre-changes.csv.gz"] {
        let result = json(name);
        let counts = ["telegrams", "bad_fcs", "cycles"].map(|key| result[key].clone());
        assert_eq!(
            (counts, &result["phases"]),
            ([16, 0, 4].map(Into::into), &json!([4])),
            "{name}"
        );
        let fibre = &result["fibre"];
        let signal = ["channel", "bit_rate", "sample_rate"].map(|key| fibre[key].clone());
        assert_eq!(signal, [json!("ring in"), json!(4_000_000), json!(24_000_000)], "{name}");
        let out = json!([{ "channel": "out", "telegrams": 8, "delay_ns": -1_000 }]);
        assert_eq!(fibre["other_channels"], out, "{name}");
        let starts = column(&column(&fibre["slots"], "start_ns"), "mean");
        for (index, us) in [18, 61, 350].into_iter().enumerate() {
            assert!(starts[index].as_u64().unwrap().abs_diff(us * 1_000) < 42, "{name}: {starts}");
        }
    }
}

#[test]
fn the_text_has_the_time_slots_of_the_chosen_channel() {
    let (both, out) = (text(["fibre.sr"]), text(["fibre.sr", "--channel", "out"]));
    assert!(both.contains("CP4    AT 2      4      8      -             61.00"), "{both}");
    assert!(both.contains("Also       8 telegrams on out, 1 us earlier\n"), "{both}");
    assert!(
        out.contains("Fibre      4 Mbit/s on out, sampled at 24 MHz\n") && !out.contains("AT 2")
    );
}

#[test]
fn what_does_not_go_together_is_refused() {
    for (arguments, cause) in [
        (&["fibre.sr", "fibre.vcd.gz"][..], "one at a time"),
        (&["vlan.pcap", "--channel", "out"], "Ethernet frames"),
        (&["fibre.sr", "--channel", "spare"], "no signal"),
    ] {
        let output = command().args(arguments).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(2) && message.contains(cause), "{message}");
    }
}
