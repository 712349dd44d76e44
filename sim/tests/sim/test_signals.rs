//! Each signal of the test pins against the event that it stands for.
//!
//! Times are worked out from the frames at the pins and from the parameters that the master wrote.
//! The slave's two cables differ by 99 m, so one port's signal cannot pass for the other's.

use sercore_driver::TestSignal::{self, *};
use sercore_files::Network;
use sercore_master::{Idn, Master, Phase, Port};
use sercore_protocol::timing::{MST_NS, Timing};
use sercore_sim::{Engine, Fault, Pin, SimBus, Simulation};

const NETWORK: &str = "
    bus = { cycle = '62.5us', uc = '20us' }
    sim = { topology = 'ring', cables = ['1m', '100m'] }
    slave = [{ address = 1, profile = 'drive', parameters = { 'P-0-0001' = 3 } }]";
const CYCLE_NS: i64 = 62_500;
const CYCLES: i64 = 4;
/// A signal passes a few registers on its way to the pin.
const LATE_NS: std::ops::RangeInclusive<i64> = -60..=160;
/// With its preamble and gap.
const SHORTEST_FRAME_NS: i64 = 84 * 80;
const SLAVE: usize = 1;

/// Rise and fall in ns.
type Pulse = (i64, i64);

struct Bench {
    simulation: Simulation,
    master: Master<SimBus>,
    timing: Timing,
}

impl Bench {
    fn new() -> Self {
        let simulation =
            Simulation::new(&NETWORK.parse::<Network>().unwrap(), Engine::Rtl).unwrap();
        let mut master = simulation.master().unwrap();
        master.go_to(Phase::Cp4).unwrap();
        let frames =
            Port::BOTH.into_iter().flat_map(|port| [Pin::RxValid(port), Pin::TxEnable(port)]);
        for pin in frames.chain([Pin::Ts1, Pin::Ts2, Pin::ConClk, Pin::DivClk]) {
            [0, SLAVE].into_iter().for_each(|node| simulation.record(node, pin));
        }
        let timing = master.plan().unwrap().timing;
        Self { simulation, master, timing }
    }

    /// Selects two signals of the slave over the bus.
    fn select(&mut self, ts1: TestSignal, ts2: TestSignal) {
        let code = (ts2.code() << 8 | ts1.code()) as u16;
        let request = self.master.service().slave(1).write(Idn::TEST_PINS, code);
        self.master.finish(request).unwrap();
    }

    /// Runs some cycles, and returns the times in which whole pulses have been seen.
    fn watch(&mut self, fault: Option<Fault>) -> std::ops::Range<i64> {
        (0..2).for_each(|_| self.master.step().unwrap());
        // No signal changes this long before a cycle.
        let start_ns = self.simulation.cycle_start() as i64 + CYCLE_NS - 700;
        fault
            .into_iter()
            .for_each(|fault| self.simulation.apply_at((start_ns + CYCLE_NS) as u64, fault));
        (0..CYCLES + 3).for_each(|_| self.master.step().unwrap());
        start_ns..start_ns + CYCLES * CYCLE_NS
    }

    fn pulses(&self, node: usize, pin: Pin) -> Vec<Pulse> {
        let edges = self.simulation.edges(node, pin);
        let whole = edges.windows(2).filter(|pair| pair[0].high);
        whole.map(|pair| (pair[0].time_ps as i64 / 1000, pair[1].time_ps as i64 / 1000)).collect()
    }

    /// A pulse from `rise_ns` to `fall_ns` after the end of each MST on this pin.
    fn after_msts(&self, node: usize, pin: Pin, rise_ns: i64, fall_ns: i64) -> Vec<Pulse> {
        let frames = self.pulses(node, pin);
        // Only an MDT0 has a long silence before it.
        let mdts = frames.windows(2).filter(|pair| pair[1].0 - pair[0].1 > CYCLE_NS / 4);
        let ends = mdts.map(|pair| pair[1].0 + i64::from(MST_NS));
        ends.map(|end_ns| (end_ns + rise_ns, end_ns + fall_ns)).collect()
    }

    /// The pulses that `signal` must have on the slave.
    fn expected(&self, signal: TestSignal) -> Vec<Pulse> {
        let Timing { t6, t7, reference, sync_jitter_ns, .. } = self.timing;
        let [t6, t7, reference, jitter] = [t6, t7, reference, sync_jitter_ns].map(i64::from);
        // Two MSTs may be off in opposite ways. The slave adds room for its trim and for noise.
        let reach = 2 * jitter + CYCLE_NS / 1000 + 400;
        let on_port =
            |port, rise_ns, fall_ns| self.after_msts(SLAVE, Pin::RxValid(port), rise_ns, fall_ns);
        let t7 = t7.min(CYCLE_NS - reach - i64::from(MST_NS));
        match signal {
            Port1Mst | Port1Reload => on_port(Port::One, 0, 40),
            Port2Mst | Port2Reload => on_port(Port::Two, 0, 40),
            Reference => self.after_msts(0, Pin::TxEnable(Port::One), reference, reference + 40),
            ConClk => self.pulses(SLAVE, Pin::ConClk),
            DivClk => self.pulses(SLAVE, Pin::DivClk),
            // A slave aligns its cycle to the MST that comes first.
            CycleReload => on_port(Port::One, 0, 40),
            Port1UcWindow => on_port(Port::One, t6, t7),
            Port2UcWindow => on_port(Port::Two, t6, t7),
            // A port sends in the window of the port that feeds it, as long as any frame still fits.
            Port1UcSend => on_port(Port::Two, t6, t7 - SHORTEST_FRAME_NS),
            Port2UcSend => on_port(Port::One, t6, t7 - SHORTEST_FRAME_NS),
            Port1MstWindow => on_port(Port::One, -reach, reach),
            Port2MstWindow => on_port(Port::Two, -reach, reach),
            Port1Frame => self.pulses(SLAVE, Pin::RxValid(Port::One)),
            Port2Frame => self.pulses(SLAVE, Pin::RxValid(Port::Two)),
            _ => unreachable!("there are sixteen signals"),
        }
    }
}

fn within(pulses: Vec<Pulse>, times: &std::ops::Range<i64>) -> Vec<Pulse> {
    pulses.into_iter().filter(|pulse| times.contains(&pulse.0)).collect()
}

fn compare(signal: TestSignal, seen: &[Pulse], expected: &[Pulse]) {
    assert!(
        seen.len() == expected.len() && seen.len() >= CYCLES as usize,
        "{signal:?}: {seen:?} for {expected:?}"
    );
    for (seen, expected) in seen.iter().zip(expected) {
        let late_ns = [seen.0 - expected.0, seen.1 - expected.1];
        assert!(
            late_ns.iter().all(|ns| LATE_NS.contains(ns)),
            "{signal:?} is late by {late_ns:?} ns"
        );
    }
}

/// One start-up serves all of these, because it is what takes the time.
#[test]
fn all_sixteen_signals_show_their_events() {
    let mut bench = Bench::new();
    each_signal_on_each_pin(&mut bench);
    a_lost_mst_gives_no_pulse_but_the_port_timer_goes_on(&mut bench);
    the_master_selects_by_register(&mut bench);
    bench.simulation.apply(Fault::PowerOff(0));
}

fn each_signal_on_each_pin(bench: &mut Bench) {
    let signals = (0..16).map(|code| TestSignal::from_code(code).unwrap());
    for (ts1, ts2) in signals.clone().zip(signals.rev()) {
        bench.select(ts1, ts2);
        let times = bench.watch(None);
        for (signal, pin) in [(ts1, Pin::Ts1), (ts2, Pin::Ts2)] {
            compare(
                signal,
                &within(bench.pulses(SLAVE, pin), &times),
                &within(bench.expected(signal), &times),
            );
        }
    }
    let count = |pin| bench.pulses(SLAVE, pin).len();
    assert_eq!((count(Pin::DivClk) + 2) / count(Pin::ConClk), 3);
}

fn a_lost_mst_gives_no_pulse_but_the_port_timer_goes_on(bench: &mut Bench) {
    for (mst, reload) in [(Port1Mst, Port1Reload), (Port2Mst, Port2Reload)] {
        bench.select(mst, reload);
        let times = bench.watch(Some(Fault::LoseMsts(1)));
        let count = |pin| within(bench.pulses(SLAVE, pin), &times).len() as i64;
        assert_eq!([count(Pin::Ts1), count(Pin::Ts2)], [CYCLES - 1, CYCLES]);
    }
}

fn the_master_selects_by_register(bench: &mut Bench) {
    bench.master.controller().set_test_pins(CycleReload, Port2Mst).unwrap();
    let times = bench.watch(None);
    let msts = bench.after_msts(0, Pin::RxValid(Port::Two), 0, 40);
    compare(Port2Mst, &within(bench.pulses(0, Pin::Ts2), &times), &within(msts, &times));

    let tcnt_ns = bench.master.controller().cycle_time_ns().unwrap();
    let reload_ns = bench.simulation.now() as i64 - i64::from(tcnt_ns);
    assert!(bench.pulses(0, Pin::Ts1).last().unwrap().0.abs_diff(reload_ns) <= 100);
}
