//! Captures of other masters. What they must show comes from the notes beside them.

use sercore_capture::{Access, Analysis, FieldKind, Level, Topology, analyze};
use sercore_protocol::{Idn, Port};

use crate::{addresses, lost_cycles, texts};

fn shared(name: &str) -> Analysis {
    let folder =
        std::env::var("SERCORE_SHARED").expect("SERCORE_SHARED names the folder with captures/");
    let extension = if name.contains('.') { "" } else { ".pcap" };
    let file = std::fs::File::open(format!("{folder}/captures/{name}{extension}"));
    let analysis = analyze(file.unwrap()).unwrap();
    assert_eq!(
        (analysis.bad_header_crc, analysis.bad_fcs, analysis.malformed),
        (0, 0, 0),
        "{name}"
    );
    analysis
}

#[test]
#[ignore = "needs the captures in SERCORE_SHARED"]
fn every_reference_start_up_is_followed_to_cp4() {
    for (name, found) in [
        ("line", &[11, 22, 33][..]),
        ("ring-break-recovery", &[11, 22, 33]),
        ("double-line", &[11, 22, 44, 33]),
        ("hot-plug", &[11, 22, 33]),
        ("cross-communication", &[11, 22, 33]),
        ("options", &[11, 22, 33]),
    ] {
        let analysis = shared(&format!("softmaster/{name}"));
        assert_eq!(
            (analysis.phases.as_slice(), &analysis.startup_stopped),
            (&[0, 1, 2, 3, 4][..], &None),
            "{name}"
        );
        assert_eq!(
            (addresses(&analysis).as_slice(), lost_cycles(&analysis)),
            (found, vec![0; found.len()]),
            "{name}"
        );
        let checks = analysis.transfers.iter().filter(|transfer| {
            (transfer.access, transfer.idn) == (Access::Command, Idn::CP4_CHECK)
        });
        assert_eq!(checks.count(), found.len(), "{name}");
        let expects_warnings = ["line", "ring-break-recovery"].contains(&name);
        assert_eq!(
            analysis.findings.iter().any(|finding| finding.level > Level::Note),
            expects_warnings,
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs the captures in SERCORE_SHARED"]
fn the_layout_and_times_are_those_of_the_worked_example() {
    let analysis = shared("softmaster/line");
    assert_eq!(
        (analysis.topology, analysis.lengths),
        (Some(Topology::Line(Port::One)), [62, 0, 0, 0, 56, 0, 0, 0])
    );
    let connections = analysis.fields.iter().filter(|field| field.kind == FieldKind::Connection);
    assert!(connections.map(|field| field.offset).eq([38, 46, 54, 32, 40, 48]));
    let timing = analysis.timing;
    assert_eq!([timing.t1_ns, timing.t6_ns, timing.t7_ns], [11_040, 444_980, 569_980].map(Some));
    for code in ["0x1001", "0x7004"] {
        assert!(texts(&analysis).iter().any(|text| text.contains(code)), "{code}");
    }
}

#[test]
#[ignore = "needs the captures in SERCORE_SHARED"]
fn the_break_is_found_at_its_time() {
    let analysis = shared("softmaster/ring-break-recovery");
    let ring = analysis.findings.iter().filter(|finding| finding.text.starts_with("the ring"));
    let ring: Vec<_> = ring
        .map(|finding| ((analysis.start_ns + finding.time_ns) / 1_000_000, finding.text.as_str()))
        .collect();
    assert_eq!(ring[0], (3186, "the ring breaks at cable 1, between slave 11 and slave 22"));
    assert_eq!(ring[1].1, "the ring is closed");
    assert_eq!(ring[2..], [(3520, "the ring is opened at cable 2, between slave 22 and slave 33")]);
}

#[test]
#[ignore = "needs the captures in SERCORE_SHARED"]
fn a_field_capture_of_one_telegram_is_counted() {
    let analysis = shared("field/opensafety_sercosiii_trace");
    assert_eq!((analysis.frames, analysis.telegrams, analysis.cycles), (426, 372, 372));
    // Its timestamps pause for up to 10 ms, but the telegrams that follow make up for it.
    assert_eq!(analysis.missing_cycles, 0);
    assert_eq!(
        (analysis.phases.as_slice(), analysis.slaves.len(), analysis.lengths[4]),
        (&[4][..], 0, 96)
    );
}

#[test]
#[ignore = "needs the captures in SERCORE_SHARED"]
fn a_dead_direction_costs_no_slave_its_cycles() {
    let analysis = shared("faults/one-direction-cut.pcapng.gz");
    assert_eq!(lost_cycles(&analysis), [0; 3]);
    assert_eq!(
        texts(&analysis)[1..],
        [
            "the ring breaks at cable 1, between slave 11 and slave 22, in the direction of slave 22 only"
        ]
    );
}

#[test]
#[ignore = "needs the captures in SERCORE_SHARED"]
fn one_port_shows_the_ring_close() {
    let analysis = shared("faults/port1-only.pcapng.gz");
    assert_eq!((analysis.topology, &analysis.broken_cables[..]), (Some(Topology::Ring), &[1][..]));
    assert_eq!(texts(&analysis).last(), Some(&"the ring is closed"));
    assert_eq!(lost_cycles(&analysis), [0; 3]);
    assert!(analysis.slaves.iter().map(|slave| slave.unseen_cycles).eq([0, 144, 144]));
}

#[test]
#[ignore = "needs the captures in SERCORE_SHARED"]
fn telegrams_that_a_slave_swallowed_are_named() {
    for (name, count, which) in [("cp1-announcement", 2, ": AT0-P"), ("late-mst", 1, ": MDT0-P")] {
        let analysis = shared(&format!("faults/{name}.pcapng"));
        assert_eq!(analysis.unreturned, count, "{name}");
        assert!(texts(&analysis).iter().any(|text| text.ends_with(which)), "{name}");
    }
}
