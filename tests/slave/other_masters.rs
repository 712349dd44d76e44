//! Masters with another timing than ours: their orders of telegrams, their jitter and their time.

use std::cell::RefCell;
use std::rc::Rc;

use sercore_protocol::timing::Method::{self, AtsLast, MdtAtUc, MdtUcAt};
use sercore_protocol::{Idn, Phase};
use sercore_sim::Engine;

use crate::outside::{Choice, Outside};

const ENGINES: [Engine; 2] = [Engine::Rtl, Engine::Soft];
/// With three slaves, this makes S-0-1023 the 23,340 ns of the reference master.
const SOFT_MASTER_NS: u32 = 22_500;

/// Three drives. The second has no Sync class, so it is told neither t1 nor S-0-1023.
fn network(cycle: &str, topology: &str, ats: &str, seed: usize) -> String {
    let drive =
        |address, sim| format!("[[slave]]\naddress = {address}\nprofile = 'drive'\n{sim}\n");
    format!(
        "[bus]\ncycle = '{cycle}'\n\
         [sim]\ntopology = '{topology}'\noutside_ats = '{ats}'\nseed = {seed}\nppm = 100\n{}{}{}",
        drive(1, ""),
        drive(2, "sim.classes = ['VarCFG']"),
        drive(3, ""),
    )
}

/// The telegrams, the echoes, the productions and the MSTs that a run has lost.
///
/// With `crossing`, the first drive also consumes what the last one produces.
fn losses(master: &mut Outside, cycles: usize, crossing: bool) -> [u64; 4] {
    master.start_up(&[0, 1, 2], |master| {
        let write = |idn: Idn, bytes: &[u8]| master.write(0, idn.with_instance(2), bytes);
        if crossing {
            let idns = [Idn::TORQUE_COMMAND, Idn::VELOCITY_COMMAND];
            write(Idn::CONNECTION_SETUP, &0x8000_u16.to_le_bytes());
            write(
                Idn::CONNECTION_CONTENTS,
                idns.map(|idn| idn.bits().to_le_bytes()).as_flattened(),
            );
            write(Idn::CONNECTION_POSITION, &(master.in_at(2)[2] as u16).to_le_bytes());
        }
    });
    let echoes = master.missed_echoes(cycles) as u64;
    let sum = |idn| (0..3).map(|index| master.number(index, idn)).sum::<u64>();
    let productions = sum(Idn::DATA_LOSSES) + sum(Idn::DATA_LOSSES.with_instance(2));
    assert_eq!(master.number(0, Idn::VELOCITY_COMMAND) > 0, crossing);
    [master.missing.unsigned_abs(), echoes, productions, sum(Idn::MST_ERRORS)]
}

#[test]
fn the_simulator_gives_an_outside_master_its_jitter_and_its_order() {
    // From the start of MDT0 to that of AT0. t1 counts from the end of the MST.
    let cases =
        [("t1", MdtUcAt, 191_160), ("adjacent", MdtUcAt, -8720), ("adjacent", MdtAtUc, 9200)];
    for (ats, method, expected_ns) in cases {
        let choice = Choice { method, uc_ns: 125_000, jitter_ns: SOFT_MASTER_NS };
        let mut master =
            Outside::new(&network("1ms", "line", ats, 1), choice, Engine::Soft).unwrap();
        master.start_all();
        let starts = Rc::new(RefCell::new([Vec::new(), Vec::new()]));
        let seen = starts.clone();
        master.sim.watch_frames(move |frame| {
            if let Some(telegram) = frame.telegram().filter(|_| frame.sent) {
                let is_at = telegram.header().telegram().is_at();
                seen.borrow_mut()[usize::from(is_at)].push(frame.time_ns as i64);
            }
        });
        master.run(Phase::Cp4, 50);
        let [mdts, ats] = starts.take();
        let leads = Vec::from_iter(mdts.iter().zip(&ats).map(|(mdt, at)| at - mdt));
        assert_eq!(leads[..40], [expected_ns; 40]);
        let phases = || (0..).zip(&mdts).map(|(cycle, start_ns)| start_ns - cycle * 1_000_000);
        assert_eq!(phases().max().unwrap() - phases().min().unwrap(), 2 * 23_340);
    }
}

#[test]
fn at0_returns_while_cp1_is_announced_with_its_uc_window_before_the_ats() {
    for engine in ENGINES {
        let choice = Choice { method: MdtUcAt, ..Choice::default() };
        let mut master = Outside::new(&network("1ms", "line", "t1", 1), choice, engine).unwrap();
        master.discover();
        master.switch(Phase::Cp0, Phase::Cp1);
        assert_eq!((master.missing, master.phases()), (0, vec![Some(Phase::Cp1); 3]), "{engine}");
    }
}

fn nothing_is_lost(engine: Engine, method: Method, uc_ns: u32, ats: &str, cycles: usize) {
    let choice = Choice { method, uc_ns, jitter_ns: SOFT_MASTER_NS };
    let mut master = Outside::new(&network("1ms", "line", ats, 1), choice, engine).unwrap();
    assert_eq!(master.timing.sync_jitter_ns, 23_340);
    assert_eq!(master.timing.t6 == 6960, (method, uc_ns) == (AtsLast, 20_000));
    assert_eq!(losses(&mut master, cycles, false), [0; 4], "{choice:?}, ATs {ats}");
}

#[test]
fn a_late_mst_is_forwarded_though_t6_is_below_the_jitter() {
    nothing_is_lost(Engine::Soft, AtsLast, 20_000, "t1", 200);
}

#[test]
fn jitter_costs_no_command_with_methods_2_and_3() {
    nothing_is_lost(Engine::Soft, MdtUcAt, 125_000, "adjacent", 200);
    nothing_is_lost(Engine::Soft, AtsLast, 125_000, "t1", 200);
}

#[test]
#[ignore = "long RTL run"]
fn a_late_mst_is_forwarded_on_the_rtl() {
    nothing_is_lost(Engine::Rtl, AtsLast, 20_000, "t1", 40);
}

#[test]
#[ignore = "long RTL run"]
fn jitter_costs_no_command_on_the_rtl() {
    nothing_is_lost(Engine::Rtl, MdtUcAt, 125_000, "adjacent", 40);
}

/// Each `round` has other seeds, and the other topology.
fn sweep(round: usize) {
    let mut cases = Vec::new();
    for (cycle, jitter_ns) in [("250us", 1000), ("250us", 14_000), ("1ms", 22_500), ("1ms", 49_000)]
    {
        for method in [MdtAtUc, MdtUcAt, AtsLast] {
            for uc_ns in [0, 20_000, 125_000] {
                cases.extend(
                    ["t1", "adjacent"].map(|ats| (cycle, ats, Choice { method, uc_ns, jitter_ns })),
                );
            }
        }
    }
    let mut failures = Vec::new();
    for (seed, (cycle, ats, choice)) in (100 * round..).zip(cases) {
        let topology = ["line", "ring"][(seed / 2 + round) % 2];
        let mut master =
            Outside::new(&network(cycle, topology, ats, seed), choice, Engine::Soft).unwrap();
        // Only a t1 that is kept tells a slave that the ATs are behind an early window.
        let early_window = (choice.method, choice.uc_ns) == (MdtUcAt, 125_000);
        let lost = losses(&mut master, 200, !(early_window && ats == "adjacent"));
        if lost != [0; 4] {
            failures.push(format!("{cycle} {topology}, ATs {ats}, {choice:?}: {lost:?}"));
        }
    }
    assert!(failures.is_empty(), "round {round}: {failures:#?}");
}

#[test]
fn no_method_window_order_or_jitter_loses_anything() {
    sweep(0);
}

#[test]
#[ignore = "five more rounds of the sweep"]
fn no_method_window_order_or_jitter_loses_anything_with_other_seeds() {
    (1..6).for_each(sweep);
}

/// The extended fields of the reference master, in the cycles from 1,700,000,000.041 s on.
const ROUNDS: [u32; 16] = [
    0x00C0_5365,
    0x00C0_5365,
    0x00C0_00F1,
    0x00C0_00F1,
    0x00C0_EB02,
    0x00C0_EB02,
    0x00C0_A8D7,
    0x00C0_A8D7,
    0x00C0_5365,
    0x00C0_5365,
    0x00C0_00F1,
    0x00C0_00F1,
    0x00C0_6503,
    0x00C0_6503,
    0x00C0_A8E9,
    0x00C0_A8E9,
];

fn keeps_the_reference_masters_time(engine: Engine, cycle: (Method, u32, &str)) {
    let choice = Choice { method: cycle.0, uc_ns: cycle.1, jitter_ns: 0 };
    let mut master = Outside::new(&network("1ms", "line", cycle.2, 1), choice, engine).unwrap();
    master.start_all();
    master.run(Phase::Cp4, usize::from(8 - master.count) % 8);
    for (ms, field) in (41..).zip(ROUNDS) {
        master.put(8, &field.to_be_bytes());
        master.run(Phase::Cp4, 1);
        if ms >= 49 {
            // Its TSref is 10.6 us into the cycle.
            let expected = 1_700_000_000 << 32 | (ms * 1_000_000 + 10_600);
            let times = [0, 2].map(|index| master.number(index, Idn::CURRENT_TIME));
            assert_eq!(times, [expected; 2], "{cycle:?} at {ms} ms");
        }
    }
}

#[test]
fn sercos_time_is_that_of_the_reference_master() {
    for method in [MdtAtUc, MdtUcAt, AtsLast] {
        for (uc_ns, ats) in [(0, "t1"), (0, "adjacent"), (125_000, "t1"), (125_000, "adjacent")] {
            keeps_the_reference_masters_time(Engine::Soft, (method, uc_ns, ats));
        }
    }
}

#[test]
#[ignore = "long RTL run"]
fn sercos_time_is_that_of_the_reference_master_on_the_rtl() {
    keeps_the_reference_masters_time(Engine::Rtl, (MdtAtUc, 125_000, "t1"));
}
