//! What a ring's telegrams tell.

use sercore_capture::{Analysis, Level, Report, Role, Slot};
use sercore_protocol::Phase;
use sercore_protocol::fibre::{Rate, fcs};

use super::machine::{BUSY, ERROR, Machine};
use super::signal::{Probe, Trace};
use super::{decoded, transfers, try_decode};
use crate::{addresses, lost_cycles, texts};

const RATE: Rate = Rate::Mbit4;

fn slots(analysis: &Analysis, phase: Phase) -> Vec<&Slot> {
    analysis.fibre.as_ref().unwrap().slots.iter().filter(|slot| slot.phase == phase).collect()
}

/// The name and the start in microseconds of each telegram but the MST.
fn starts(analysis: &Analysis, phase: Phase) -> Vec<(String, u64)> {
    let others = slots(analysis, phase).into_iter().filter(|slot| slot.telegram != Role::Mst);
    let start = |slot: &Slot| {
        assert!(slot.start_ns.max - slot.start_ns.min < 100, "{slot:?}");
        (slot.cells()[1].clone(), (slot.start_ns.mean + 100) / 1_000)
    };
    let mut starts = Vec::from_iter(others.map(start));
    starts.sort();
    starts
}

fn faults(analysis: &Analysis) -> Vec<(Option<u64>, &str)> {
    let faults = analysis.findings.iter().filter(|finding| finding.level > Level::Note);
    faults.map(|finding| (finding.cycle, finding.text.as_str())).collect()
}

fn named(starts: [(&str, u64); 3]) -> [(String, u64); 3] {
    starts.map(|(name, us)| (name.into(), us))
}

#[test]
fn a_start_up_is_followed_in_either_order_of_at_and_mdt() {
    for (answers_at_once, at_us) in [(false, 100), (true, 400)] {
        let mut machine = Machine::new(RATE, &[3, 7]);
        machine.answers_at_once = answers_at_once;
        machine.start();
        let analysis = decoded(machine.vcd());
        assert_eq!((analysis.telegrams, analysis.bad_fcs), (machine.sent.len() as u64, 0));
        assert_eq!((&analysis.phases[..], analysis.cycles), (&[0, 1, 2, 3, 4][..], 6));
        assert_eq!((addresses(&analysis), lost_cycles(&analysis)), (vec![3, 7], vec![0, 0]));
        assert_eq!((faults(&analysis), &analysis.startup_stopped), (vec![], &None));
        assert_eq!(
            transfers(&analysis, 7)[4..],
            [
                "write S-0-0015 0000.0000.0000.0111",
                "write S-0-0016 S-0-0011 P-0-0019",
                "write S-0-0128 3 (start)",
                "command S-0-0128 done",
                "write S-0-0128 0 (cancel)"
            ]
        );
        for phase in [Phase::Cp1, Phase::Cp2] {
            assert_eq!(
                starts(&analysis, phase),
                named([("AT 3", at_us), ("AT 7", at_us), ("MDT", 300)])
            );
        }
        assert_eq!(
            starts(&analysis, Phase::Cp4),
            named([("AT 3", 20), ("AT 7", 90), ("MDT", 300)])
        );
        let written = slots(&analysis, Phase::Cp4).into_iter().map(|slot| slot.written_ns);
        assert!(written.eq([Some(20_000), Some(90_000), Some(300_000), None]));
        assert!(slots(&analysis, Phase::Cp4)[3].end_ns.mean.abs_diff(500_018) < 10);
        let records =
            analysis.fibre.as_ref().unwrap().records.iter().map(|it| it.cells().join("|"));
        assert!(records.eq(["3|4|1|S-0-0047|S-0-0051", "7|7|9|-|S-0-0011 P-0-0019"]));
        assert!(Report::new("", &analysis).html().contains("<td>AT 7</td>"));
    }
}

#[test]
fn the_masters_output_alone_has_no_ats() {
    let mut machine = Machine::running(RATE);
    machine.sent.retain(|sent| !sent.by_drive);
    // The MDT of CP2 need not have the place of CP1's.
    let in_cp2 = machine.sent.iter().position(|sent| sent.bytes[..2] == [0xFF, 2]).unwrap();
    let last_request = machine.sent[..in_cp2].iter().rposition(|sent| sent.bytes[0] == 7).unwrap();
    machine.sent[last_request].bytes = [&[3, 1, 0, 0, 0][..], &fcs::of(&[3, 1, 0, 0, 0])].concat();
    let polls = machine.sent[in_cp2..].iter_mut().filter(|sent| sent.bytes[0] != 0xFF);
    polls.for_each(|sent| sent.start_bit -= 800);
    let analysis = decoded(machine.vcd());
    assert!(analysis.fibre.as_ref().unwrap().slots.iter().all(|slot| slot.telegram != Role::At));
    assert_eq!((addresses(&analysis), lost_cycles(&analysis)), (vec![3, 7], vec![]));
    assert_eq!((faults(&analysis), analysis.unanswered_cycles), (vec![], 0));
    assert_eq!(transfers(&analysis, 3)[..2], ["write S-0-0002 500", "write S-0-0006 20"]);
    assert_eq!(transfers(&analysis, 7).len(), 8);
}

#[test]
fn values_are_put_together_from_steps_of_two_bytes() {
    let mut machine = Machine::new(RATE, &[1]);
    machine.find(&[1]);
    machine.access(1, 0x8064, 0x18, &[0x0001, 0x0222]);
    machine.read(1, 0x8064, &[0xFFFE, 0xFFFF]);
    machine.read(1, 140, &[5, 20, 0x4B44, 0x3043, 0xAA32]);
    machine.read(1, 3, &[0x1234, 0x5678]);
    machine.read(1, 17, &[600]);
    machine.read(1, 21, &[0, 0]);
    let analysis = decoded(machine.vcd());
    assert_eq!(
        transfers(&analysis, 1),
        [
            "read attribute P-0-0100 0x02220001",
            "read P-0-0100 -0.02",
            "read S-0-0140 DKC02",
            "read S-0-0003 34 12 78 56",
            "read S-0-0017 (only its length: 600 bytes)",
            "read S-0-0021 (empty)"
        ]
    );
    assert_eq!(analysis.slaves[0].name.as_deref(), Some("DKC02"));
}

#[test]
fn a_start_up_that_stops_has_its_cause() {
    type StartUp = fn(&mut Machine);
    let cases: [(StartUp, &str); 6] = [
        (|machine| machine.run(0, 3), "CP0: the master sends only MSTs"),
        (|machine| machine.find(&[1, 2]), "CP1: address 1 answers, but not address 2"),
        (|machine| machine.find(&[9]), "CP1: the master asks for address 9, and no AT passes"),
        (
            |machine| {
                machine.find(&[1]);
                machine.step(1, 0x0E, 2, [0, 0]);
                machine.step(1, 0x3E, 500, [ERROR, 0x7006]);
                machine.hold(1, 1);
                machine.run(0, 3);
            },
            "= 500 is refused: error 0x7006",
        ),
        (
            |machine| {
                machine.find(&[1]);
                machine.command(1, 127, 0xF);
                machine.read(1, 21, &[4, 9, 6, 89]);
            },
            "failed; slave 1 lists in S-0-0021 as invalid: S-0-0006 S-0-0089",
        ),
        (
            |machine| {
                machine.find(&[1]);
                machine.step(1, 0x0E, 3, [BUSY, 0]);
                machine.hold(1, 20);
            },
            "CP2: slave 1 has been busy about S-0-0003",
        ),
    ];
    for (script, cause) in cases {
        let mut machine = Machine::new(RATE, &[1]);
        script(&mut machine);
        let verdict = decoded(machine.vcd()).startup_stopped.unwrap_or_default();
        assert!(verdict.contains(cause), "{verdict}");
    }
}

#[test]
fn each_fault_of_cp4_is_found_in_its_cycle() {
    let mut machine = Machine::running(RATE);
    let first = machine.sent.len();
    machine.run(4, 12);
    machine.drive(3).answer[0] |= 0x2000;
    machine.drive(7).request[0] |= 0xE000;
    machine.run(4, 2);
    machine.run(2, 1);
    // A cycle has the MST, two ATs and the MDT.
    let at = |cycle: usize, telegram: usize| first + 4 * (cycle - 6) + telegram;
    machine.sent[at(16, 3)].start_bit += 40;
    machine.sent.drain(at(13, 0)..at(15, 0));
    machine.sent.remove(at(11, 3));
    machine.sent.remove(at(9, 0));
    machine.sent[at(7, 2)].bytes[5] ^= 1;
    let analysis = decoded(machine.vcd());
    assert_eq!(
        faults(&analysis),
        [
            (Some(7), "the AT of slave 7 is missing"),
            (None, "1 telegram has a wrong FCS; check fibres, plugs and the transmit power"),
            (Some(9), "the MST is missing"),
            (Some(11), "the MDT is missing"),
            (
                Some(15),
                "no telegram for 2 cycles: the master sent none, or the capture dropped them"
            ),
            (Some(18), "slave 3 is shut down by a class 1 error; S-0-0011 says which"),
            (None, "CP2 follows CP4, which sends the drives to CP0"),
        ]
    );
    assert_eq!((analysis.cycles, analysis.missing_cycles, analysis.bad_fcs), (18, 2, 1));
    assert_eq!(lost_cycles(&analysis), [0, 1]);
    let notes = texts(&analysis);
    assert!(notes.contains(&"1 telegram has a start more than 3.5 us from the written time"));
    assert!(notes.contains(&"the master enables slave 7"));
    assert!(slots(&analysis, Phase::Cp4)[3].end_ns.max < 501_000);
}

#[test]
fn a_damaged_telegram_of_cp2_confuses_no_other() {
    let mut machine = Machine::running(RATE);
    let in_cp2 = machine.sent.iter().position(|sent| sent.bytes[..2] == [0xFF, 2]).unwrap();
    let whole = std::mem::take(&mut machine.sent);
    for damaged in in_cp2 + 20..in_cp2 + 23 {
        machine.sent.clone_from(&whole);
        machine.sent[damaged].bytes[1] ^= 0x40;
        let analysis = decoded(machine.vcd());
        assert_eq!(
            starts(&analysis, Phase::Cp2),
            named([("AT 3", 100), ("AT 7", 100), ("MDT", 300)])
        );
        assert_eq!(analysis.bad_fcs, 1);
    }
}

#[test]
fn a_recording_from_cp4_shows_drives_and_gaps() {
    let mut machine = Machine::new(RATE, &[3, 7]);
    machine.run(4, 10);
    let mut levels = machine.levels().split_off(2_100);
    levels[9_500..13_500].fill(false);
    let analysis = decoded(Probe::new(RATE, 24_000_000).record(&levels).vcd());
    assert_eq!((addresses(&analysis), lost_cycles(&analysis)), (vec![3, 7], vec![0, 0]));
    assert_eq!((analysis.cycles, analysis.missing_cycles), (7, 2));
    assert!(faults(&analysis)[0].1.starts_with("the signal stops for 1 ms"));
}

#[test]
fn a_new_cycle_time_and_a_new_rate_are_told() {
    let mut machine = Machine::new(RATE, &[1]);
    machine.run(2, 4);
    machine.run(3, 1);
    machine.cycle_us = 1_000;
    machine.run(3, 3);
    let text = "after cycles of 500 us, the first MST of CP3 takes 500 us and the second 1 ms";
    assert_eq!(texts(&decoded(machine.vcd())), [text]);

    let mut slow = Machine::new(Rate::Mbit2, &[]);
    slow.run(0, 3);
    let doubled = slow.levels().into_iter().flat_map(|level| [level; 2]);
    let levels = Vec::from_iter(machine.levels().into_iter().chain(doubled));
    let analysis = decoded(Probe::new(RATE, 50_000_000).record(&levels).vcd());
    assert!(texts(&analysis).contains(&"the rate changes from 4 Mbit/s to 2 Mbit/s"));
    assert_eq!(analysis.telegrams, (machine.sent.len() + 3) as u64);
}

#[test]
fn the_channel_with_most_telegrams_is_followed_unless_one_is_named() {
    let (mut machine, probe) = (Machine::running(RATE), Probe::new(RATE, 100_000_000));
    let back = Probe { delay_ns: 1_500.0, inverted: true, ..probe }.edges(&machine.levels());
    machine.sent.retain(|sent| !sent.by_drive);
    let clock = Vec::from_iter((0..9_000).map(|edge| (edge * 175, edge % 2 == 0)));
    let file =
        Trace::new(100_000_000, &[clock, probe.edges(&machine.levels()), vec![], back]).vcd();
    let fibre = decoded(&file).fibre.unwrap();
    let [other] = &fibre.other_channels[..] else { panic!("{fibre:?}") };
    assert_eq!((&*fibre.channel, &*other.channel), ("D3", "D1"));
    assert!(
        other.telegrams == machine.sent.len() as u64
            && (-1_510..-1_490).contains(&other.delay_ns.unwrap())
    );
    assert_eq!(try_decode(&file, Some("d1")).unwrap().telegrams, other.telegrams);
    assert_eq!(
        try_decode(&file, Some("D9")).unwrap_err(),
        "it has no channel `D9`, only D0, D1, D2, D3"
    );
}

#[test]
fn every_rate_is_read_from_three_samples_a_bit_with_a_third_of_a_bit_of_distortion() {
    for (rate, sign) in Rate::ALL.into_iter().zip([1.0, -1.0, -1.0, 1.0]) {
        let mut machine = Machine::new(rate, &[3, 7]);
        machine.run(4, 8);
        let distortion_ns = sign * f64::from(rate.bit_ps()) / 3_000.0;
        let probe = Probe { distortion_ns, ..Probe::new(rate, u64::from(rate.hz()) * 301 / 100) };
        let analysis = decoded(probe.record(&machine.levels()).vcd());
        let fibre = analysis.fibre.unwrap();
        assert_eq!((fibre.bit_rate, analysis.telegrams, analysis.bad_fcs), (rate, 32, 0));
        assert!((fibre.distortion_ns as f64 / distortion_ns - 1.0).abs() < 0.1, "{fibre:?}");
    }
}

#[test]
fn edges_that_bounce_do_no_harm() {
    let machine = Machine::running(RATE);
    let edges = Probe::new(RATE, 500_000_000).edges(&machine.levels()).into_iter();
    let bouncing = edges.flat_map(|(at, high)| [(at, high), (at + 2, !high), (at + 4, high)]);
    let analysis = decoded(Trace::new(500_000_000, &[bouncing.collect()]).vcd());
    assert_eq!((analysis.telegrams, analysis.bad_fcs), (machine.sent.len() as u64, 0));
}
