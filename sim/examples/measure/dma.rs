//! A master with DMA: what a cycle costs on its bus, how soon the ATs are in its host's memory, and
//! whether images stay whole and fresh while host and memory keep no time.

use std::fmt;
use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sercore_driver::{Bus, BusError, DmaMemory};
use sercore_files::network::Topology;
use sercore_master::{Master, Options, Phase, Waits};
use sercore_sim::{Fault, SimBus, Simulation};

use crate::images::{self, Tally};
use crate::rig::{Extent, drives};

const CYCLE_NS: u32 = 250_000;

/// Counts the register accesses of a host, and lets `disturb` change its memory before each wait.
struct Watched<F> {
    bus: SimBus,
    reads: u64,
    writes: u64,
    disturb: F,
}

impl<F: FnMut(&SimBus)> Watched<F> {
    fn new(simulation: &Simulation, disturb: F) -> Self {
        Self { bus: simulation.master_bus(), reads: 0, writes: 0, disturb }
    }
}

impl<F: FnMut(&SimBus)> Bus for Watched<F> {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        self.reads += 1;
        self.bus.read(offset)
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.writes += 1;
        self.bus.write(offset, value)
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        (self.disturb)(&self.bus);
        self.bus.wait_for_interrupt(timeout)
    }

    fn dma_memory(&mut self) -> Option<&mut dyn DmaMemory> {
        self.bus.dma_memory()
    }
}

pub struct Steady {
    drives: u16,
    /// The most in any cycle.
    reads: u64,
    writes: u64,
    /// Until a report's number is in memory: from the end of the last AT, and from its first address.
    from_at: Extent,
    transfer: Extent,
}

/// A ring of drives, four to a device, at 250 us.
pub fn steady(count: u16, cycles: u64) -> Steady {
    let mut network = drives(count, CYCLE_NS, Topology::Ring);
    for (index, slave) in network.slaves.iter_mut().enumerate() {
        slave.sim.same_device = index % 4 != 0;
    }
    let simulation = Simulation::builder(&network).dma(true).build().unwrap();
    let mut options = Options::default();
    options.waits = Waits::short();
    let bus = Watched::new(&simulation, |_| {});
    let mut master = Master::with_options(bus, &simulation.master_network(), options).unwrap();
    master.go_to(Phase::Cp4).unwrap();
    (0..16).for_each(|_| master.step().unwrap());

    simulation.start_capture();
    simulation.record_port(0, "m_axi_awvalid");
    master.bus_mut().bus.ram().report_times_ps = Some(Vec::new());
    let (mut reads, mut writes) = (0, 0);
    for _ in 0..cycles {
        (master.bus_mut().reads, master.bus_mut().writes) = (0, 0);
        master.step().unwrap();
        (reads, writes) = (reads.max(master.bus_mut().reads), writes.max(master.bus_mut().writes));
    }
    assert!(master.slaves().all(|slave| slave.valid && slave.lost_cycles == 0));

    let frames = simulation.take_frames();
    let ats = frames.iter().filter(|frame| {
        !frame.sent && frame.telegram().is_some_and(|frame| frame.header().telegram().is_at())
    });
    // Each byte takes 80 ns, and so do the eight of the preamble.
    let at_ends_ps: Vec<_> =
        ats.map(|at| 1000 * (at.time_ns + 80 * (8 + at.bytes.len() as u64))).collect();
    let reports_ps = master.bus_mut().bus.ram().report_times_ps.take().unwrap();
    let addresses = simulation.changes(0, "m_axi_awvalid");
    let since = |start_ps: Option<u64>, end_ps: u64| (end_ps - start_ps.unwrap()) as f64 / 1e3;
    let from_at = reports_ps[1..].iter().map(|&report_ps| {
        since(at_ends_ps.iter().copied().filter(|&end_ps| end_ps < report_ps).max(), report_ps)
    });
    let transfer = reports_ps.windows(2).map(|pair| {
        since(addresses.iter().map(|change| change.time_ps).find(|&ps| ps > pair[0]), pair[1])
    });
    simulation.apply(Fault::PowerOff(0));
    Steady {
        drives: count,
        reads,
        writes,
        from_at: from_at.collect(),
        transfer: transfer.collect(),
    }
}

/// The search of [`images`], with a host that may also be held up between any two words of its
/// memory, for over two cycles, while that memory changes its latency and stalls.
pub fn images(cycles: u64) -> Tally {
    let simulation = Simulation::builder(&images::network()).dma(true).build().unwrap();
    let (clock, mut random) = (simulation.clone(), ChaCha8Rng::seed_from_u64(2));
    let bus = Watched::new(&simulation, move |bus| {
        if clock.cp4_cycles() < 50 || !random.random_ratio(1, 8) {
            return;
        }
        let mut ram = bus.ram();
        (ram.write_ns, ram.read_ns) =
            (random.random_range(0..2000), random.random_range(0..20_000));
        (ram.stalls, ram.answers_early) = (random.random_range(0.0..0.5), random.random());
        let mut random = ChaCha8Rng::from_rng(&mut random);
        let usual_ns = random.random_range(1..200);
        ram.pause_ns = Some(Box::new(move || {
            let held_up = random.random_ratio(1, 400);
            random.random_range(0..if held_up { 200_000 } else { usual_ns })
        }));
    });
    images::measure_on(&simulation, bus, cycles)
}

impl fmt::Display for Steady {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { drives, reads, writes, from_at, transfer } = self;
        write!(
            f,
            "{drives} drives: at most {reads} register reads and {writes} writes a cycle; from the \
             last AT's end to the image in memory {from_at}, of which the transfer takes {transfer}"
        )
    }
}

#[test]
fn a_steady_cycle_reads_no_register() {
    let steady = steady(2, 20);
    assert!((steady.reads, steady.writes) == (0, 2), "{steady}");
    assert!(steady.transfer.greatest < 5000.0 && steady.from_at.greatest < 20_000.0, "{steady}");
}

#[test]
fn nothing_is_torn_or_stale_by_dma() {
    images::check(&images(600));
}
