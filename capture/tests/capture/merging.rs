//! Captures from two cards: their clocks, their batches and their ends.

use sercore_capture::{Analysis, Level, Source, Tap, Topology, analyze, analyze_all};

use crate::script::{Recorded, Script};
use crate::{lost_cycles, texts, writer};

const MS: u64 = 1_000_000;

fn card(frame: &Recorded) -> usize {
    let (Tap::Sent(port) | Tap::Received(port)) = frame.tap;
    port.index()
}

/// A ring that is broken, so that each card has only its own slaves' answers.
fn double_line(cycles: usize) -> Script {
    let mut script = Script::start(&[11, 22]);
    script.run(4);
    script.cut = Some(1);
    script.run(cycles);
    script
}

/// `clock` gives the second card's timestamps.
fn two_cards(frames: &[Recorded], batch_ns: u64, clock: impl Fn(u64) -> u64) -> Vec<u8> {
    let mut frames = Vec::from_iter(frames);
    frames.sort_by_key(|frame| (frame.time_ns / batch_ns, card(frame)));
    let mut file = writer::pcapng_header(&[1, 1]);
    for frame in frames {
        let time_ns = if card(frame) == 0 { frame.time_ns } else { clock(frame.time_ns) };
        writer::pcapng_record(&mut file, card(frame), time_ns, &frame.bytes, frame.bytes.len());
    }
    file
}

#[track_caller]
fn assert_only_the_break(analysis: &Analysis) {
    let warnings = analysis.findings.iter().filter(|finding| finding.level > Level::Note);
    let warnings = Vec::from_iter(warnings.map(|finding| finding.text.as_str()));
    assert_eq!(warnings, ["the ring breaks at cable 1, between slave 11 and slave 22"]);
    assert_eq!((lost_cycles(analysis), analysis.missing_cycles), (vec![0, 0], 0));
    assert_eq!(analysis.topology, Some(Topology::DoubleLine { split: Some(1) }));
}

#[test]
fn clocks_may_be_whole_rounds_of_the_counter_apart() {
    let frames = double_line(40).frames;
    for skew_ms in [5, 8, 16, 300] {
        let analysis = analyze(&two_cards(&frames, 50 * MS, |ns| ns + skew_ms * MS)[..]).unwrap();
        assert_only_the_break(&analysis);
        assert_eq!(
            texts(&analysis)[0],
            format!(
                "the clock of interface 1 is {skew_ms} ms ahead of that of interface 0, and is corrected"
            )
        );
    }
}

#[test]
fn where_nothing_changes_the_offset_is_called_a_guess() {
    let mut script = Script::start(&[11]);
    script.frames.clear();
    script.run(100);
    for frame in &mut script.frames {
        frame.bytes.truncate(60);
        frame.bytes[20..].fill(0);
    }
    let analysis = analyze(&two_cards(&script.frames, 50 * MS, |ns| ns + 3 * MS)[..]).unwrap();
    assert_eq!((analysis.cycles, analysis.missing_cycles), (100, 0));
    assert!(texts(&analysis)[0].contains("3 ms ahead of that of interface 0, give or take rounds"));
}

#[test]
fn a_clock_may_drift_by_many_cycles() {
    let file = two_cards(&double_line(4_000).frames, 250 * MS, |ns| ns + ns / 200);
    assert_only_the_break(&analyze(&file[..]).unwrap());
}

#[test]
fn a_card_may_stamp_its_frames_in_bunches() {
    let file = two_cards(&double_line(200).frames, 50 * MS, |ns| ns.next_multiple_of(3 * MS));
    assert_only_the_break(&analyze(&file[..]).unwrap());
}

#[test]
fn a_file_that_ends_before_the_other_is_no_fault_of_the_bus() {
    let frames = double_line(60).frames;
    let file = |number: usize, frames: &[Recorded]| {
        let own: Vec<_> = frames.iter().filter(|frame| card(frame) == number).cloned().collect();
        Source::Stream(
            format!("card {number}"),
            Box::new(std::io::Cursor::new(crate::formats::pcap(&own))),
        )
    };
    let sources = vec![file(0, &frames), file(1, &frames[..frames.len() - 203])];
    let analysis = analyze_all(sources, &|| false).unwrap();
    assert_only_the_break(&analysis);
    assert!(texts(&analysis).contains(&"the capture goes on without card 1"));
}

#[test]
fn a_file_that_breaks_off_in_a_batch_is_no_fault_of_the_bus() {
    let file = two_cards(&double_line(200).frames, 100 * MS, |ns| ns);
    let analysis = analyze(&file[..file.len() - 9_001]).unwrap();
    assert_only_the_break(&analysis);
    assert!(analysis.cut_short.is_some() && analysis.slaves[1].unseen_cycles > 10);
}

#[test]
fn batches_without_their_interfaces_are_told_of() {
    let mut frames = double_line(40).frames;
    frames.sort_by_key(|frame| (frame.time_ns / (50 * MS), card(frame)));
    let analysis = analyze(&crate::formats::pcap(&frames)[..]).unwrap();
    let told = |text: &&str| {
        text.starts_with("the timestamps go back by 49 ms") && text.contains("reordercap")
    };
    assert!(texts(&analysis).iter().any(told), "{:?}", texts(&analysis));
}
