//! The timers, the MST window and the test pins.

use std::time::Duration;

use sercore_driver::{Causes, Controller, CycleSource, Schedule, TestSignal, TimerAction::*};
use sercore_protocol::Port::{self, One, Two};

use super::bench::{Bench, telegram};
use crate::Role;

/// Clocks from the start of a preamble to the end of the MST.
const MST_CLOCKS: u64 = 112;

/// Plays just the header of an MDT0, so that its MST ends at clock `end`.
fn mst_at(core: &mut Controller<Bench>, port: Port, end: u64, damage: u8) -> Causes {
    let mut header = telegram(0x20, 4, &[])[..20].to_vec();
    header[18] ^= damage;
    core.bus_mut().run_until(end - MST_CLOCKS);
    core.bus_mut().play(port, &header);
    core.poll().unwrap().causes()
}

fn distances(edges: &[u64]) -> Vec<u64> {
    edges.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

#[test]
fn a_period_of_no_whole_number_of_clocks_does_not_drift() {
    let mut core = Bench::open(Role::Slave);
    let mut schedule = Schedule::repeating(1250);
    core.run_cycle_timer(schedule.at(200, ConClkSet).at(600, ConClkClear), CycleSource::Internal)
        .unwrap();
    let edges = core.bus_mut().edges(520, |pins| pins.con_clk.val());
    assert_eq!(distances(&edges), [20, 43, 20, 42].repeat(4));
    assert_eq!(core.status().unwrap().cycle(), 9);
}

#[test]
fn div_clk_pulses_in_one_of_so_many_cycles() {
    let mut core = Bench::open(Role::Slave);
    core.set_divider(3).unwrap();
    let mut schedule = Schedule::repeating(1000);
    schedule.at(200, DivClkSet).at(300, DivClkClear).at(700, DivClkSet).at(800, DivClkClear);
    core.run_cycle_timer(&schedule, CycleSource::Internal).unwrap();
    let edges = core.bus_mut().edges(250, |pins| pins.div_clk.val());
    assert_eq!(distances(&edges), [5, 20, 5, 120, 5, 20, 5]);
}

#[test]
fn a_new_list_starts_with_the_next_cycle_and_interrupts() {
    let mut core = Bench::open(Role::Slave);
    core.enable_interrupts(Causes::TIMER_A | Causes::TIMER_B).unwrap();
    core.run_cycle_timer(Schedule::repeating(2000).at(1500, InterruptA), CycleSource::Internal)
        .unwrap();
    core.run_cycle_timer(Schedule::repeating(2000).at(500, InterruptB), CycleSource::Internal)
        .unwrap();
    for expected in [(Causes::TIMER_A, 1), (Causes::TIMER_B, 2), (Causes::TIMER_B, 3)] {
        assert_eq!(core.wait(Duration::from_micros(3)), Ok(true));
        let status = core.poll().unwrap();
        assert_eq!((status.causes() - Causes::LINK, status.cycle()), expected);
    }
}

#[test]
fn cyc_clk_starts_a_halted_cycle_on_the_chosen_edge() {
    for (source, level) in [(CycleSource::RisingEdge, true), (CycleSource::FallingEdge, false)] {
        let mut master = Bench::open(Role::Master);
        master.bus_mut().core.cyc_clk.next = !level;
        master.run_cycle_timer(Schedule::once().at(1000, InterruptA), source).unwrap();
        // The first edge comes before the list has ended, and the second is the wrong one.
        for (clk, clocks, cycle) in [(level, 60, 1), (!level, 10, 1), (level, 10, 2)] {
            master.bus_mut().core.cyc_clk.next = clk;
            master.bus_mut().run(clocks);
            assert_eq!(master.status().unwrap().cycle(), cycle);
        }
    }
}

#[test]
fn msts_are_stamped_and_can_align_the_cycle() {
    let mut core = Bench::open(Role::Slave);
    core.run_cycle_timer(&Schedule::once(), CycleSource::Internal).unwrap();
    core.align_cycle(Two).unwrap();
    mst_at(&mut core, Two, 200, 0);
    mst_at(&mut core, One, 351, 0);
    mst_at(&mut core, Two, 500, 0);
    assert_eq!(Port::BOTH.map(|port| core.mst_time(port).unwrap().time_ns), [151 * 20, 300 * 20]);

    let since_mst_ns = (core.bus_mut().now + 1 - 200) as u32 * 20;
    assert_eq!(core.cycle_time_ns(), Ok(since_mst_ns - core.info().receive_latency_ns));
}

#[test]
fn only_an_mst_in_the_window_moves_the_port_timer() {
    let mut core = Bench::open(Role::Slave);
    let mut schedule = Schedule::repeating(4000);
    core.run_port_timers(schedule.at(200, MstWindowClose).at(3800, MstWindowOpen), true).unwrap();
    // A period is 200 clocks and the window 10 either way: first, late, too late, damaged, early.
    let cases = [(200, 0, true), (405, 0, true), (625, 0, false), (805, 1, false), (1000, 0, true)];
    for (end, damage, accepted) in cases {
        let causes = mst_at(&mut core, One, end, damage);
        assert_eq!(
            (causes.contains(Causes::MST_1), causes.contains(Causes::ACCEPTED_1)),
            (damage == 0, accepted)
        );
    }
    assert_eq!(Port::BOTH.map(|port| core.errors(port).unwrap().missed_msts), [2, 0]);

    assert!(!mst_at(&mut core, One, 1300, 0).contains(Causes::ACCEPTED_1));
    core.unlock(One).unwrap();
    assert!(mst_at(&mut core, One, 1500, 0).contains(Causes::ACCEPTED_1));
    assert_eq!(core.errors(One).unwrap().missed_msts, 3);
}

#[test]
fn each_test_signal_marks_its_event() {
    use TestSignal::*;
    // When it rises, in clocks from the MST on port 1, and how long it stays. Port 2 is 3 later.
    let cases = [
        (Port1Mst, 1, 2),
        (Port2Mst, 4, 2),
        (Reference, 13, 2),
        (ConClk, 24, 5),
        (DivClk, 34, 7),
        (CycleReload, 3, 2),
        (Port1Reload, 3, 2),
        (Port2Reload, 6, 2),
        (Port1UcWindow, 14, 10),
        (Port2UcWindow, 17, 10),
        (Port1MstWindow, 34, 4),
        (Port2MstWindow, 37, 4),
        (Port1Frame, -111, 112),
        (Port2Frame, -108, 112),
    ];
    let mut core = Bench::open(Role::Slave);
    let mut cycle = Schedule::once();
    cycle.at(200, sercore_driver::TimerAction::Reference).at(400, ConClkSet).at(500, ConClkClear);
    core.run_cycle_timer(cycle.at(600, DivClkSet).at(740, DivClkClear), CycleSource::Internal)
        .unwrap();
    let mut port = Schedule::once();
    port.at(200, UcOpen).at(400, UcClose).at(600, MstWindowOpen).at(680, MstWindowClose);
    core.run_port_timers(&port, false).unwrap();
    core.bus_mut().run(40);

    for (number, (signal, rise, width)) in cases.into_iter().enumerate() {
        let on_ts1 = number % 2 == 0;
        let (ts1, ts2) = if on_ts1 { (signal, Port1UcSend) } else { (Port1UcSend, signal) };
        core.set_test_pins(ts1, ts2).unwrap();
        core.align_cycle(One).unwrap();
        let bench = core.bus_mut();
        let mst = (bench.now + MST_CLOCKS) as i64;
        bench.input[1].extend([crate::signals::Nibble::default(); 3]);
        for port in Port::BOTH {
            bench.queue(port, &telegram(0x20, 4, &[])[..20]);
        }
        let edges = bench.edges(160, |pins| if on_ts1 { pins.ts1.val() } else { pins.ts2.val() });
        let edges: Vec<i64> = edges.into_iter().map(|edge| edge as i64 - mst).collect();
        assert_eq!(edges, [rise, rise + width], "{signal:?}");
    }
}
