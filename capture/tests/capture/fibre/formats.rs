//! The formats of recordings, and recordings that cannot be read.

use std::io::Read;
use std::sync::LazyLock;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use sercore_capture::{Report, Source, decode};
use sercore_protocol::fibre::{Rate, fcs, line};

use super::files::archive;
use super::machine::Machine;
use super::signal::{Probe, Trace};
use super::{decoded, try_decode};
use crate::formats::COMPRESSORS;
use crate::texts;

const HZ: u64 = 12_000_000;

fn levels(rate: Rate, cycles: usize) -> Vec<bool> {
    let mut machine = Machine::new(rate, &[3, 7]);
    machine.run(4, cycles);
    machine.levels().split_off(400 * rate.hz() as usize / 1_000_000)
}

/// Twelve telegrams on D9, whose sample has two bytes.
static TRACE: LazyLock<Trace> = LazyLock::new(|| {
    let mut channels = vec![Vec::new(); 9];
    channels.push(Probe::new(Rate::Mbit2, HZ).edges(&levels(Rate::Mbit2, 3)));
    Trace::new(HZ, &channels)
});

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[test]
fn every_format_gives_the_same_telegrams_and_times() {
    let (vcd, saleae) = (TRACE.vcd(), TRACE.saleae());
    let time_last = |row: &str| row.split_once(',').map(|(time, rest)| format!("{rest},{time}\n"));
    let files: [(&str, Vec<u8>); 14] = [
        ("vcd", vcd.clone().into()),
        ("vcd.gz", COMPRESSORS[0](vcd.as_bytes())),
        ("vcd of vectors", vcd.replace(" 1*", "\nb1 *").replace(" 0*", "\nbx *").into()),
        ("vcd by PowerShell", utf16(&format!("META samplerate: 1\n{vcd}").replace('\n', "\r\n"))),
        ("sr", archive(TRACE.session_files())),
        ("pulseview", TRACE.pulseview().into()),
        ("pulseview with frames", (TRACE.pulseview() + "FRAME-END\n").into()),
        ("logic 2", saleae.clone().into()),
        ("logic 1", saleae.replace(',', ", ").replace(" [s]", "[s]").replace('\n', "\r\n").into()),
        ("with a title", format!("\u{FEFF}Press 2\n\n{saleae},,,\n").into()),
        (
            "with units and remarks",
            saleae.replace('\n', ",ok\n").replacen('\n', "\ns,-\n", 1).into(),
        ),
        ("with the time last", String::from_iter(saleae.lines().filter_map(time_last)).into()),
        ("german", saleae.replace(',', ";").replace('.', ",").into()),
        ("tabs", utf16(&saleae.replace(',', "\t"))),
    ];
    for (name, file) in files {
        let analysis = try_decode(file, None).unwrap_or_else(|error| panic!("{name}: {error}"));
        let fibre = analysis.fibre.unwrap();
        let found = (analysis.telegrams, analysis.bad_fcs, &*fibre.channel, analysis.cut_short);
        assert_eq!(found, (12, 0, "D9", None), "{name}");
        assert!(analysis.timeline[0].start_ns.abs_diff(100_050) < 90, "{name}");
        assert!(fibre.slots[2].start_ns.mean.abs_diff(300_000) < 90, "{name}");
    }
}

#[test]
fn a_channel_may_have_spaces_in_its_name() {
    let files = [TRACE.vcd(), TRACE.saleae(), TRACE.pulseview()];
    for file in files.map(|file| file.replace("D9", "ring out")) {
        assert_eq!(try_decode(file, Some("ring out")).unwrap().fibre.unwrap().channel, "ring out");
    }
}

#[test]
fn a_file_that_breaks_off_is_read_that_far() {
    let (vcd, saleae, mut session) = (TRACE.vcd(), TRACE.saleae(), TRACE.session_files());
    session.retain(|(name, _)| name != "logic-1-11");
    let lines = |text: &str| text.lines().count() + 1;
    for (file, cause) in [
        (format!("{vcd}#12\n").into(), format!("line {} (the time goes back)", lines(&vcd))),
        (format!("{vcd}what\n").into(), "neither a time nor a value".into()),
        (format!("{vcd}$comment").into(), "cut short after telegram 12".into()),
        (
            format!("{saleae}0.1,0,0").into(),
            format!("line {} (a column is missing)", lines(&saleae)),
        ),
        (format!("{saleae}0{}", ",0".repeat(10)).into(), "the time goes back".into()),
        (format!("{saleae}1{}", ",?".repeat(10)).into(), "a level is not 0 or 1".into()),
        (archive(session), "a part of the samples is missing".into()),
    ] as [(Vec<u8>, String); 7]
    {
        let analysis = decoded(file);
        assert!(analysis.telegrams >= 10, "{cause}");
        assert!(analysis.cut_short.as_ref().unwrap().contains(&cause), "{:?}", analysis.cut_short);
    }
}

#[test]
fn a_row_without_end_is_not_kept() {
    let endless = std::io::Cursor::new(TRACE.saleae()).chain(std::io::repeat(b'1'));
    let analysis = decode(vec![Source::Stream(String::new(), Box::new(endless))], None, &|| false);
    assert!(analysis.unwrap().cut_short.unwrap().contains("a row is longer than 1 MiB"));
}

#[test]
fn what_cannot_be_read_is_refused_with_its_cause() {
    let record = |rate, hz| Probe::new(rate, hz).record(&levels(rate, 3));
    let fill = Vec::from_iter(line::levels(false, line::fill().take(2_000)));
    let uart = Trace::new(HZ, &[(0..99).map(|edge| (edge * 104, edge % 2 == 0)).collect()]);
    let wide = String::from_iter((0..65).map(|code| format!("$var wire 1 c{code} n $end\n")));
    let session = archive(TRACE.session_files());
    let cases: [(Vec<u8>, &str); 13] = [
        (
            record(Rate::Mbit16, 12_000_000).saleae().into(),
            "`D0` looks like a fibre, but a sample rate of 12",
        ),
        (
            archive(record(Rate::Mbit8, 6_000_000).session_files()),
            "6 MHz is too low for 8 Mbit/s; record at 32 MHz or more",
        ),
        (record(Rate::Mbit4, 200_000).pulseview().into(), "0.2 MHz is too low for 2 Mbit/s"),
        (
            Probe::new(Rate::Mbit4, 24_000_000).record(&fill).vcd().into(),
            "`D0` has the fill of a fibre at 4 Mbit/s, but no telegram in 500 us",
        ),
        (uart.vcd().into(), "no signal of a Sercos I/II fibre on D0: no level lasts"),
        (b"Time [s],A,B\n0.0,1,0\n0.5,1,0\n".into(), "on A, B: no level changes in 500 ms"),
        (b"logic,logic\n1,0\n0,0\n".into(), "`; Samplerate: 24 MHz`"),
        (b"Time [s],A\n2026-01-05T10:00:00.000000000+00:00,1\n".into(), "not ISO 8601"),
        (b"Time [s],A\n0.0,3.3\n0.1,0.2\n".into(), "export the digital channels"),
        (TRACE.vcd().replace("100 ps", "").into(), "no `$timescale`"),
        (wide.into(), "more than 64 channels"),
        (archive([("meta.json".into(), Vec::new())]), "from Saleae Logic, export CSV or VCD"),
        (session[..session.len() / 2].into(), "a zip archive that is cut short"),
    ];
    for (file, cause) in cases {
        let error = try_decode(file, None).err().unwrap_or_default();
        assert!(error.contains(cause), "{cause}: {error}");
    }
}

#[test]
fn damage_is_put_down_to_a_low_sample_rate() {
    let probe = Probe::new(Rate::Mbit4, 7_300_000);
    let analysis = decoded(probe.record(&levels(Rate::Mbit4, 40)).saleae());
    let advice = "MHz is too low for 4 Mbit/s; record at 16 MHz or more";
    assert!(texts(&analysis).iter().any(|text| text.ends_with(advice)), "{:?}", texts(&analysis));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_recording_is_read_or_refused(kind in 0..3_usize, changes in vec((any::<Index>(), any::<u8>()), 1..6)) {
        static FILES: LazyLock<[Vec<u8>; 3]> = LazyLock::new(|| {
            let trace = Probe::new(Rate::Mbit2, HZ).record(&levels(Rate::Mbit2, 1)[..500]);
            [trace.vcd().into(), trace.saleae().into(), archive(trace.session_files())]
        });
        let mut file = FILES[kind].clone();
        changes.into_iter().for_each(|(offset, byte)| *offset.get_mut(&mut file) = byte);
        if let Ok(analysis) = try_decode(file, None) {
            prop_assert!(analysis.telegrams <= 3 && analysis.fibre.is_some());
        }
    }

    #[test]
    fn any_telegrams_can_be_reported(telegrams in vec((0..300_usize, 0..4_usize, vec(0..64_u8, 1..9), 0..8_u8), 0..40)) {
        let mut start = 0;
        let sent = telegrams.iter().map(|(gap, address, data, phase)| {
            let mut bytes = [&[[0xFF, 0xFF, 1, 2][*address]], &data[..]].concat();
            if *address == 0 {
                bytes = vec![0xFF, *phase];
            }
            bytes.extend(fcs::of(&bytes));
            start += 130 + gap;
            (start, line::bits(&bytes).collect())
        });
        let trace = Probe::new(Rate::Mbit2, HZ).record(&super::signal::levels(sent));
        if let Ok(analysis) = try_decode(trace.vcd(), None) {
            prop_assert_eq!(analysis.telegrams, telegrams.len() as u64);
            prop_assert!(Report::new("", &analysis).html().ends_with("</html>\n"));
        }
    }
}
