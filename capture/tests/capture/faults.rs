use sercore_capture::{Tap, Topology};
use sercore_protocol::{Idn, Phase, Port};

use crate::script::{Recorded, Script};
use crate::{addresses, analysis_of, lost_cycles, texts};

const RING: [u16; 3] = [11, 22, 33];

fn verdict(script: &Script) -> String {
    analysis_of(&script.frames).startup_stopped.unwrap()
}

#[test]
fn a_healthy_ring_has_nothing_to_report() {
    let mut script = Script::start(&RING);
    script.run(20);
    let analysis = analysis_of(&script.frames);
    assert_eq!(texts(&analysis), ["CP0 finds a ring with 3 slaves: 11, 22, 33"]);
    assert_eq!((analysis.phases.as_slice(), analysis.cycles), (&[0, 1, 2, 3, 4][..], 22));
    assert_eq!((lost_cycles(&analysis), &analysis.startup_stopped), (vec![0; 3], &None));
    let first = &analysis.transfers[0];
    assert_eq!(
        (first.address, first.idn, first.value.as_str()),
        (Some(11), Idn::CYCLE_TIME, "1000.000")
    );
    let [command, feedback] = &analysis.plots[2].series[..] else { panic!("expected two curves") };
    assert_eq!(command.points[5].1, feedback.points[6].1);
    assert_eq!(command.points[5].1 + 10.0, command.points[6].1);
}

#[test]
fn a_break_names_its_cable() {
    let mut script = Script::start(&RING);
    script.cut = Some(2);
    script.run(5);
    script.cut = None;
    script.run(5);
    let analysis = analysis_of(&script.frames);
    assert_eq!(
        texts(&analysis)[1..],
        ["the ring breaks at cable 2, between slave 22 and slave 33", "the ring is closed"]
    );
    assert_eq!((lost_cycles(&analysis), analysis.broken_cables), (vec![0; 3], vec![2]));

    let one_port = script.frames.iter().filter(|frame| frame.tap == Tap::Received(Port::Two));
    assert!(
        texts(&analysis_of(one_port))
            .iter()
            .any(|text| text.starts_with("the ring breaks at cable 2"))
    );
}

#[test]
fn lost_cycles_are_counted_for_the_slave_that_lost_them() {
    let mut script = Script::start(&RING);
    script.silent = Some(1);
    script.run(3);
    (script.silent, script.status) = (None, 0x80);
    script.run(5);
    let analysis = analysis_of(&script.frames);
    assert_eq!(lost_cycles(&analysis), [0, 3, 0]);
    let texts = texts(&analysis);
    assert_eq!(
        texts[1..3],
        ["slave 22: no answer on either channel", "slave 22: back after 3 lost cycles"]
    );
    assert!(
        texts[3].starts_with("slave 11, slave 22, slave 33: S-DEV shows an error"),
        "{texts:?}"
    );
}

#[test]
fn a_damaged_copy_costs_no_cycle_but_two_do() {
    let mut script = Script::start(&RING);
    let start = script.frames.len();
    script.run(8);
    // A cycle has eight frames, of which the last two are the ATs that come back.
    script.frames[start + 6].bytes[40] ^= 1;
    script.frames[start + 14].bytes[40] ^= 1;
    script.frames[start + 15].bytes[15] ^= 1;
    let analysis = analysis_of(&script.frames);
    assert_eq!(
        (analysis.bad_fcs, analysis.bad_header_crc, lost_cycles(&analysis)),
        (2, 1, vec![1; 3])
    );
}

#[test]
fn a_gap_is_measured_beyond_the_counter() {
    let mut script = Script::start(&RING);
    let start = script.frames.len();
    script.run(30);
    script.frames.drain(start..start + 8 * 19);
    let analysis = analysis_of(&script.frames);
    assert_eq!((analysis.missing_cycles, lost_cycles(&analysis)), (19, vec![0; 3]));
}

#[test]
fn a_gap_is_measured_in_a_capture_that_starts_in_cp4() {
    for gap in [7, 8, 19] {
        let mut script = Script::start(&RING);
        script.frames.clear();
        script.run(70);
        script.frames.drain(8 * 40..8 * (40 + gap));
        let analysis = analysis_of(&script.frames);
        assert_eq!((analysis.cycles, analysis.missing_cycles), (70 - gap as u64, gap as u64));
    }
}

#[test]
fn a_restart_that_stays_in_cp0_has_its_cause() {
    let mut script = Script::start(&RING);
    script.switch(Phase::Cp0);
    let restart = script.frames.len() - 16;
    script.run(600);
    assert_eq!(analysis_of(&script.frames).startup_stopped, None);

    let unanswered = script.frames.split_off(restart);
    script.frames.extend(unanswered.into_iter().filter(|frame| matches!(frame.tap, Tap::Sent(_))));
    assert!(verdict(&script).starts_with("start-up stopped in CP0: no AT0 comes back"));
    // A master that shuts down passes through CP0 without waiting for answers.
    assert_eq!(analysis_of(&script.frames[..restart + 400]).startup_stopped, None);
}

#[test]
fn a_failed_check_lists_its_idns() {
    let mut script = Script::parameterize(&[11]);
    script.command(Idn::CP3_CHECK, 0xF);
    script.read(Idn::INVALID_FOR_CP3, &[0x0040_0004, 1002]);
    script.switch(Phase::Cp0);
    assert_eq!(
        verdict(&script),
        "start-up stopped in CP2: slave 11, CP2: the command S-0-0127 (CP3 transition check) failed; \
         slave 11 lists in S-0-0021 as invalid: S-0-1002"
    );
}

#[test]
fn a_refused_parameter_is_named_with_its_value() {
    let mut script = Script::parameterize(&[11]);
    script.step(0x0E, |_| 1003, (0, 0));
    script.step(0x3E, |_| 70_000, (4, 0x7007));
    let verdict = verdict(&script);
    assert!(
        verdict.contains("S-0-1003 (Allowed MST losses) = 70000 is refused: error 0x7007"),
        "{verdict}"
    );
}

#[test]
fn a_missing_idn_counts_only_if_the_master_stops_there() {
    let mut script = Script::parameterize(&[11]);
    script.step(0x0E, |_| 1036, (4, 0x1001));
    assert!(verdict(&script).contains("S-0-1036 (Inter-frame gap) is refused: error 0x1001"));
    script.read(Idn::SLAVE_JITTER, &[80]);
    assert!(verdict(&script).contains("no fault shows"));
    assert_eq!(analysis_of(&script.frames).findings.len(), 1);
}

#[test]
fn a_stalled_producer_is_named() {
    let mut script = Script::start(&RING);
    script.run(4);
    let start = script.frames.len();
    script.run(6);
    // Without an FCS to give it away, repeat the C-CON of slave 22 in two cycles of eight frames.
    let control = script.frames[start - 1].bytes[56..58].to_vec();
    script.frames.iter_mut().for_each(|frame| frame.bytes.truncate(frame.bytes.len() - 4));
    for index in [6, 7, 14, 15] {
        script.frames[start + index].bytes[56..58].copy_from_slice(&control);
    }
    let analysis = analysis_of(&script.frames);
    assert_eq!(texts(&analysis)[1..], ["slave 22: a produced connection has no new data"]);
    assert!(analysis.slaves.iter().map(|slave| slave.stale_productions).eq([0, 2, 0]));
}

#[test]
fn other_stops_have_their_causes() {
    assert!(
        verdict(&Script::discover(&[5, 6, 5, 7]))
            .ends_with("address 5 is used more than once, at positions 1, 3")
    );

    let mut busy = Script::parameterize(&[11]);
    busy.step(0x0E, |_| 47, (2, 0));
    busy.run(20);
    assert!(verdict(&busy).contains("slave 11 has been busy about S-0-0047"), "{}", verdict(&busy));

    let mut silent = Script::discover(&RING);
    silent.silent = Some(2);
    silent.switch(Phase::Cp1);
    assert!(verdict(&silent).ends_with("CP1: slave-valid is missing from slave 33"));

    let mut unplugged = Script::discover(&RING);
    unplugged.frames.retain(|frame| matches!(frame.tap, Tap::Sent(_)));
    assert!(verdict(&unplugged).contains("no AT0 comes back"));
}

#[test]
fn what_was_sent_still_shows_the_writes() {
    let script = Script::start(&RING);
    let analysis =
        analysis_of(script.frames.iter().filter(|frame| frame.tap == Tap::Sent(Port::One)));
    assert_eq!((analysis.slaves.len(), analysis.timing.cycle_ns), (3, Some(1_000_000)));
    assert_eq!((addresses(&analysis), lost_cycles(&analysis)), (vec![], vec![]));
}

#[test]
fn a_capture_that_starts_in_cp4_still_shows_a_break() {
    let mut script = Script::start(&RING);
    script.frames.clear();
    script.run(5);
    script.cut = Some(1);
    script.run(5);
    let analysis = analysis_of(&script.frames);
    assert_eq!((analysis.phases.as_slice(), analysis.cycles), (&[4][..], 10));
    assert_eq!(analysis.topology, Some(Topology::DoubleLine { split: None }));
    assert_eq!(texts(&analysis)[1..], ["the ring breaks"]);
}

#[test]
fn a_telegram_that_does_not_come_back_is_named_in_any_view() {
    let mut script = Script::start(&RING);
    script.run(4);
    let lost = script.frames.len() + 2;
    script.run(8);
    assert_eq!(script.frames.remove(lost).tap, Tap::Received(Port::Two));
    let [one, two] = Port::BOTH;
    let views: [&[Tap]; 4] = [
        &Tap::ALL,
        &[Tap::Sent(two), Tap::Received(two)],
        &[Tap::Received(one), Tap::Received(two)],
        &[Tap::Received(two)],
    ];
    for view in views {
        let analysis = analysis_of(script.frames.iter().filter(|frame| view.contains(&frame.tap)));
        assert_eq!(
            (&texts(&analysis)[1..], analysis.findings[1].cycle, analysis.unreturned),
            (
                &["1 telegram does not come back, unless the capture dropped it: MDT0-P"][..],
                Some(6),
                1
            ),
            "{view:?}"
        );
    }
}

#[test]
fn a_start_up_whose_cable_is_pulled_says_so() {
    let mut script = Script::parameterize(&RING);
    let pulled = script.frames.len();
    script.run(5);
    let rest = script.frames.split_off(pulled);
    script.frames.extend(rest.into_iter().filter(|frame| matches!(frame.tap, Tap::Sent(_))));
    assert_eq!(verdict(&script), "start-up stopped in CP2: the telegrams no longer come back");
}

#[test]
fn a_master_that_never_returns_shows_if_the_capture_goes_on() {
    let mut script = Script::start(&RING);
    let last = script.frames.last().unwrap().clone();
    script.frames.push(Recorded {
        time_ns: last.time_ns + 2_000_000_000,
        bytes: vec![8; 60],
        ..last
    });
    assert!(
        texts(&analysis_of(&script.frames))[1]
            .starts_with("telegrams stop in CP4 for the last 2 s")
    );
}

#[test]
fn a_ring_of_one_slave_is_known_from_any_port() {
    let script = Script::start(&[7]);
    for tap in Port::BOTH.map(Tap::Received) {
        let analysis = analysis_of(script.frames.iter().filter(|frame| frame.tap == tap));
        assert_eq!(texts(&analysis), ["CP0 finds a ring with 1 slave: 7"], "{tap}");
    }
}
