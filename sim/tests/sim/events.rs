//! The `[[event]]` tables of a network file do what they say, in the cycle that they name.

use std::collections::BTreeSet;

use sercore_files::Network;
use sercore_master::{Event, Idn, Master, Phase, Port};
use sercore_protocol::frame::Header;
use sercore_protocol::io::IoStatus;
use sercore_sim::{Engine, Error, SimBus, Simulation};

const LINE: &str = "
    bus = { cycle = '250us' }
    slave = [{ address = 7, profile = 'drive' }, { address = 9, profile = 'io', modules = ['DO8'] }]";

struct Run {
    simulation: Simulation,
    master: Master<SimBus>,
}

impl Run {
    /// The line in CP4, with these events.
    fn new(events: &str) -> Self {
        let network: Network = format!("event = [{events}]\n{LINE}").parse().unwrap();
        let simulation = Simulation::new(&network, Engine::Soft).unwrap();
        simulation.start_capture();
        let mut master = simulation.master().unwrap();
        master.go_to(Phase::Cp4).unwrap();
        Self { simulation, master }
    }

    /// The cycles up to `last` in which `condition` holds after the master's step.
    fn cycles_with(&mut self, last: u64, mut condition: impl FnMut(&mut Self) -> bool) -> Vec<u64> {
        let mut cycles = Vec::new();
        while self.simulation.cp4_cycles() <= last {
            self.master.step().unwrap();
            if condition(self) {
                cycles.push(self.simulation.cp4_cycles() - 1);
            }
        }
        cycles
    }

    /// The CP4 cycles below `end` in which fewer than both telegrams came back whole.
    fn spoiled_cycles(&mut self, end: u64) -> Vec<u64> {
        self.cycles_with(end, |_| false);
        let mut returned: Vec<usize> = Vec::new();
        for frame in self.simulation.take_frames().iter().filter(|frame| frame.port == Port::One) {
            let header = frame.telegram().map(|telegram| telegram.header());
            let in_cp4 =
                |header: &Header| header.phase() == Some(Phase::Cp4) && !header.is_switching();
            match (header.filter(in_cp4), returned.last_mut()) {
                (Some(header), _) if frame.sent && !header.telegram().is_at() => returned.push(0),
                (Some(_), Some(count)) if !frame.sent => *count += 1,
                _ => {}
            }
        }
        (0..end).filter(|&cycle| returned[cycle as usize] < 2).collect()
    }

    fn events(&mut self) -> Vec<Event> {
        std::iter::from_fn(|| self.master.next_event())
            .filter(|event| !matches!(event, Event::Phase(_)))
            .collect()
    }
}

#[test]
fn a_cut_and_its_repair_keep_their_cycles_and_offsets() {
    let mut run =
        Run::new("{ at = 20, offset = '200us', cut = 0 }, { at = 22, offset = '200us', mend = 0 }");
    let unlinked = |run: &mut Run| !run.master.controller().status().unwrap().link(Port::One);
    assert_eq!(run.cycles_with(30, unlinked), [21, 22]);

    let mut run = Run::new("{ at = 20, cut = 0, direction = 'forward' }");
    assert!(run.cycles_with(25, unlinked).is_empty());
    assert_eq!(run.spoiled_cycles(25), [20, 21, 22, 23, 24]);
}

#[test]
fn bit_errors_and_lost_msts_last_for_their_cycles() {
    let mut run = Run::new(
        "{ at = 20, bit_errors = 0, rate = 0.05, cycles = 3 }, { at = 30, lose_mst = 0, cycles = 2 }",
    );
    assert_eq!(run.spoiled_cycles(40), [20, 21, 22, 30, 31]);
    let request = run.master.service().slave(7).read::<u16>(Idn::MST_ERRORS);
    assert_eq!(run.master.finish(request), Ok(5));

    // Behind a slave, they last until that one has missed two MSTs and loops back.
    let mut run = Run::new("{ at = 20, bit_errors = 1, rate = 0.05, cycles = 3 }");
    assert_eq!(run.spoiled_cycles(40), [20, 21]);
    assert_eq!(run.events(), []);
}

#[test]
fn a_slave_that_gets_its_power_back_starts_afresh_and_joins() {
    let mut run = Run::new("{ at = 20, power_off = 9 }, { at = 40, power_on = 9 }");
    let phase = |run: &mut Run| run.simulation.try_with_slave(2, |slave| slave.phase());
    assert_eq!(run.cycles_with(39, |run| phase(run).is_none()), Vec::from_iter(20..40));
    assert_eq!(run.cycles_with(40, |run| phase(run) == Some(None)), [40]);
    run.cycles_with(2000, |_| false);
    let events = run.events();
    assert!(
        events.contains(&Event::SlaveLost(9)) && events.contains(&Event::HotPlugged(9)),
        "{events:?}"
    );
    assert!(run.master.slaves().all(|slave| slave.valid));
}

#[test]
fn a_stalled_host_misses_its_cycles() {
    let mut run =
        Run::new("{ at = 20, stall = 'master', cycles = 30 }, { at = 70, stall = 7, cycles = 2 }");
    let attended: BTreeSet<_> = run.cycles_with(60, |_| true).into_iter().collect();
    assert!(
        attended.contains(&19) && attended.range(20..49).count() == 0 && attended.contains(&50)
    );
    assert!(run.events().contains(&Event::WatchdogTripped));
    let lost = |run: &Run| Vec::from_iter(run.master.slaves().map(|slave| slave.lost_cycles));
    let before = lost(&run);
    run.cycles_with(80, |_| false);
    assert!((1..=3).contains(&(lost(&run)[0] - before[0])) && lost(&run)[1] == before[1]);
}

#[test]
fn a_short_circuit_shows_in_the_io_status() {
    let mut run = Run::new("{ at = 20, short_circuit = 9, slot = 1, cycles = 10 }");
    let troubled = run.cycles_with(25, |run| {
        let status = run.master.data().unwrap().io(9).unwrap().status().last();
        status.intersects(IoStatus::WARNING | IoStatus::ERROR)
    });
    assert!((20..=22).contains(&troubled[0]), "{troubled:?}");
}

#[test]
fn an_event_about_an_absent_slave_is_refused() {
    let mut network: Network =
        format!("event = [{{ at = 5, power_off = 9 }}]\n{LINE}").parse().unwrap();
    network.slaves[1].sim.absent = true;
    let error = Simulation::new(&network, Engine::Soft).unwrap_err();
    assert!(matches!(error, Error::Event { cycle: 5, .. } | Error::Network(_)), "{error}");
}
