//! What the stack makes the pins of the RTL do.

use sercore_protocol::{Idn, Phase, Port, Telegram};
use sercore_sim::{CapturedFrame, Direction, Engine, Fault, Pin};

use crate::rig::{Rig, drives};

const SHORT_CYCLE: &str = "cycle = '62.5us'";
const SHORT_CYCLE_NS: u64 = 62_500;

/// The times of a pin's rising edges, in ns.
fn rises(rig: &Rig, node: usize, pin: Pin) -> Vec<u64> {
    let edges = rig.sim.edges(node, pin);
    edges.iter().filter(|edge| edge.high).map(|edge| edge.time_ps / 1000).collect()
}

/// How far the `n`-th edge of `these` is from the nearest of `those`.
fn distance_ns(these: &[u64], n: usize, those: &[u64]) -> u64 {
    those.iter().map(|time| time.abs_diff(these[n])).min().unwrap()
}

fn led(rig: &Rig, node: usize) -> [bool; 2] {
    [Pin::LedRed, Pin::LedGreen].map(|pin| rig.sim.level(node, pin))
}

/// One start-up serves all of these, because it is what takes the time.
#[test]
fn the_pins_of_a_ring_of_two() {
    let slave = "parameters = { 'S-0-1031' = 0x0402, 'P-0-0002' = 5 }\n\
                 sim = { classes = ['FixCFG v2', 'Sync'] }";
    let mut rig = Rig::new(&drives(2, "ring", SHORT_CYCLE, slave), Engine::Rtl);
    assert_eq!(led(&rig, 1), [false, false]);
    rig.go_to(Phase::Cp2);
    assert_eq!(led(&rig, 1), [true, true]);
    rig.go_to(Phase::Cp4);
    for node in 1..=2 {
        [Pin::ConClk, Pin::Ts1, Pin::Ts2].into_iter().for_each(|pin| rig.sim.record(node, pin));
    }
    rig.run(8);
    assert_eq!(rig.missed_echoes(&[1, 2], 40), 0);
    assert_eq!(led(&rig, 1), [false, true]);
    clocks_agree(&rig);
    a_cut_does_not_move_the_clocks(&mut rig);
    a_dead_host_drops_its_pin(&mut rig);
}

/// TS1 shows TSref and TS2 DIV_CLK.
fn clocks_agree(rig: &Rig) {
    let t_sync = u64::from(rig.master.plan().unwrap().timing.t_sync);
    let [clock, reference, divided] =
        [Pin::ConClk, Pin::Ts1, Pin::Ts2].map(|pin| rises(rig, 1, pin));
    assert!(distance_ns(&[reference[5] + t_sync], 0, &clock) <= 40);
    assert!((divided[3] - divided[2]).abs_diff(5 * SHORT_CYCLE_NS) <= 100);
    assert!(distance_ns(&divided, 2, &clock) <= 40);
    assert!(distance_ns(&clock, 5, &rises(rig, 2, Pin::ConClk)) <= 50);
    assert!(distance_ns(&reference, 5, &rises(rig, 2, Pin::Ts1)) <= 50);
    assert!(distance_ns(&divided, 2, &rises(rig, 2, Pin::Ts2)) <= 70);
}

fn a_cut_does_not_move_the_clocks(rig: &mut Rig) {
    rig.sim.apply(Fault::Cut(1));
    assert!(rig.missed_echoes(&[1, 2], 30) <= 2);
    rig.sim.apply(Fault::Mend(1));
    assert_eq!(rig.missed_echoes(&[1, 2], 130), 0);
    let error_ns = rig.sim.measurements().unwrap().sync_error_ns.unwrap();
    assert!(error_ns <= 50.0, "{error_ns} ns");
    assert_eq!(rig.number(2, Idn::MST_ERRORS), 0);
}

fn a_dead_host_drops_its_pin(rig: &mut Rig) {
    rig.sim.apply(Fault::Stall { node: 2, ns: 10 * SHORT_CYCLE_NS });
    rig.run(7);
    assert_eq!([1, 2].map(|node| rig.sim.level(node, Pin::HostAlive)), [true, false]);
    assert_eq!(led(rig, 2), [true, false]);
    rig.run(7);
    assert!(rig.sim.level(2, Pin::HostAlive));
}

/// Only the third kind of MST is one to follow, and shows that the test would see it.
#[test]
fn an_mst_outside_its_window_or_with_a_bad_header_does_not_move_con_clk() {
    let mut rig = Rig::in_phase(&drives(1, "line", SHORT_CYCLE, ""), Engine::Rtl, Phase::Cp4);
    rig.sim.record(1, Pin::ConClk);
    rig.sim.start_capture();
    rig.run(8);
    let mut sent = rig.sim.take_frames().into_iter().filter(|frame| frame.sent);
    let is_mdt = |frame: &CapturedFrame| {
        frame.port == Port::One && frame.telegram().unwrap().header().telegram() == Telegram::MDT0
    };
    let good = sent.find(is_mdt).unwrap().without_fcs().to_vec();
    let mut bad = good.clone();
    bad[16] ^= 1;

    // The MST before may have been as late as this one is early.
    let window_ns = 2 * rig.number(1, Idn::SYNC_JITTER);
    let (outside_ns, inside_ns) = (window_ns + 700, window_ns);
    for (mdt, early_ns, accepted) in
        [(&good, outside_ns, false), (&bad, inside_ns, false), (&good, inside_ns, true)]
    {
        let (lag_ns, lost) = (con_clk_lag_ns(&rig), rig.number(1, Idn::MST_ERRORS));
        let mut moved_ns = 0;
        for cycle in 0..20 {
            // It takes the place of the master's own MDT0, as often as S-0-1003 allows.
            if cycle < 10 {
                let (direction, frame) = (Direction::Forward, mdt.clone());
                let time_ns = rig.sim.cycle_start() + SHORT_CYCLE_NS - early_ns;
                rig.sim.apply_at(time_ns, Fault::Inject { cable: 0, direction, frame });
            }
            rig.run(1);
            moved_ns = con_clk_lag_ns(&rig).abs_diff(lag_ns).max(moved_ns);
        }
        let lost = rig.number(1, Idn::MST_ERRORS) - lost;
        let expected = if accepted { (true, 0) } else { (false, 10) };
        assert_eq!((moved_ns > 60, lost), expected, "{early_ns} ns early: moved by {moved_ns} ns");
    }
}

/// From the last rise of the first slave's CON_CLK before the master's latest cycle, to that cycle.
fn con_clk_lag_ns(rig: &Rig) -> u64 {
    let start_ns = rig.sim.cycle_start();
    start_ns - rises(rig, 1, Pin::ConClk).into_iter().rfind(|&ns| ns <= start_ns).unwrap()
}

#[test]
#[ignore = "a long RTL run"]
fn the_models_of_real_devices_reach_cp4_on_the_rtl() {
    let mut rig =
        Rig::in_phase(include_str!("../../examples/atv340.toml"), Engine::Rtl, Phase::Cp4);
    rig.enable(2);
    rig.exchange(|data| data.axis(2).unwrap().set_position(1000).unwrap());
    assert_eq!(rig.missed_echoes(&[1], 10), 0);
    assert!(rig.number(2, Idn::POSITION_FEEDBACK) > 500);

    let mut rig =
        Rig::in_phase(include_str!("../../examples/axl-f-bk-s3.toml"), Engine::Rtl, Phase::Cp4);
    rig.exchange(|data| {
        let mut io = data.io(1).unwrap();
        io.activate_outputs(true);
        io.set_output(5, 1, -1234).unwrap();
    });
    rig.run(6);
    assert_eq!(rig.exchange(|data| data.io(1).unwrap().input(3, 1).unwrap().get()), Some(-1234));
}
