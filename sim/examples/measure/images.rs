//! Looks for torn and stale images while neither host keeps any time.
//!
//! The master sends an I/O device a block that only its cycle number can have made, and the device
//! returns it. Both hosts oversleep, and pause between any two words. The frames at the master's
//! pins are the witness: every block in them must be whole, and a block that the application is
//! given as fresh must have been in an AT of the last cycle.

use std::collections::VecDeque;
use std::fmt;
use std::time::Duration;

use rand::{Rng, RngCore, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sercore_driver::{Bus, BusError};
use sercore_files::Network;
use sercore_files::network::{Slave, Topology};
use sercore_master::{FieldKind, Master, Options, Phase, Waits};
use sercore_sim::{Engine, Fault, SimBus, Simulation};

const CYCLE_NS: u64 = 62_500;
const BLOCK_BYTES: usize = 64;
/// C-CON and the I/O control or status word.
const BEFORE_BLOCK: usize = 4;

/// A bus without block accesses, so that a host can be held up within an image.
struct WordByWord(SimBus);

impl Bus for WordByWord {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        self.0.read(offset)
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.0.write(offset, value)
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        self.0.wait_for_interrupt(timeout)
    }
}

#[derive(Debug, Default)]
pub struct Tally {
    cycles: u64,
    overruns: u64,
    /// Blocks in MDTs and ATs.
    on_the_wire: u64,
    /// Blocks that the application was given as fresh.
    fresh: u64,
    torn: u64,
    stale: u64,
}

fn block(number: u64) -> [u8; BLOCK_BYTES] {
    let mut bytes = [0; BLOCK_BYTES];
    if number > 0 {
        ChaCha8Rng::seed_from_u64(number).fill_bytes(&mut bytes);
        bytes[..8].copy_from_slice(&number.to_le_bytes());
    }
    bytes
}

impl Tally {
    /// The number that `bytes` were made from. Outputs that are off read as block 0.
    fn identify(&mut self, bytes: &[u8]) -> u64 {
        let number = u64::from_le_bytes(*bytes.first_chunk().unwrap());
        self.torn += u64::from(bytes != block(number));
        number
    }
}

pub fn network() -> Network {
    let mut slave = Slave::io(1, BLOCK_BYTES as u16, BLOCK_BYTES as u16);
    slave.connections.iter_mut().for_each(|connection| connection.allowed_losses = 200);
    let mut network = Network::new(CYCLE_NS as u32, [slave]);
    (network.bus.watchdog_cycles, network.bus.allowed_mst_losses) = (200, 200);
    network.sim.topology = Topology::Ring;
    network
}

pub fn measure(engine: Engine, cycles: u64) -> Tally {
    let simulation = Simulation::new(&network(), engine).unwrap();
    measure_on(&simulation, WordByWord(simulation.master_bus()), cycles)
}

/// The same on a simulation of [`network`], whose master is behind `bus`.
pub fn measure_on(simulation: &Simulation, bus: impl Bus, cycles: u64) -> Tally {
    let mut options = Options::default();
    options.waits = Waits::short();
    let mut master = Master::with_options(bus, &network(), options).unwrap();
    master.go_to(Phase::Cp4).unwrap();
    let fields = master.plan().unwrap().fields.clone();
    let connections: Vec<_> =
        fields.iter().filter(|field| field.kind == FieldKind::Connection).collect();
    simulation.start_capture();

    let (mut tally, mut random) = (Tally::default(), ChaCha8Rng::seed_from_u64(1));
    // When each of the latest ATs came back, and its block.
    let mut returned: VecDeque<(u64, u64)> = VecDeque::new();
    let mut recovery = master.recover();
    while master.statistics().cycles < cycles {
        // A slave whose host has overslept too long keeps its outputs off until its error is reset.
        if recovery.try_take().is_some() {
            recovery = master.recover();
        }
        disturb(simulation, &mut random);
        let woken_ns = simulation.now();
        master.receive().unwrap();
        for frame in simulation.take_frames() {
            let telegram = frame.telegram().expect("no frame is damaged");
            let field =
                connections.iter().find(|field| field.telegram == telegram.header().telegram());
            let start = usize::from(field.unwrap().offset) + BEFORE_BLOCK;
            let number = tally.identify(&telegram.payload()[start..][..BLOCK_BYTES]);
            tally.on_the_wire += u64::from(number > 0);
            if !frame.sent && telegram.header().telegram().is_at() {
                returned.push_back((frame.time_ns, number));
            }
        }
        // The newest image stays the newest for a cycle after its AT has ended.
        returned.retain(|(start_ns, _)| start_ns + CYCLE_NS + CYCLE_NS / 4 > woken_ns);

        let mut data = master.data().expect("the bus stays in CP4");
        let cycle = data.cycle();
        let mut io = data.io(1).unwrap();
        if let Some(inputs) = io.inputs().unwrap().get() {
            let number = tally.identify(inputs);
            tally.fresh += u64::from(number > 0);
            tally.stale += u64::from(returned.iter().all(|&(_, seen)| seen != number));
        }
        io.activate_outputs(true);
        io.outputs_mut().unwrap().copy_from_slice(&block(cycle + 1));
        master.send().unwrap();
    }
    simulation.apply(Fault::PowerOff(0));
    Tally { cycles: master.statistics().cycles, overruns: master.statistics().overruns, ..tally }
}

fn disturb(simulation: &Simulation, random: &mut ChaCha8Rng) {
    match random.random_range(0..40) {
        0..6 => simulation.run_for(random.random_range(0..4 * CYCLE_NS)),
        6 => simulation.apply(Fault::Stall { node: 1, ns: random.random_range(0..3 * CYCLE_NS) }),
        7..11 => simulation.apply(Fault::Jitter { node: 0, ns: random.random_range(0..2500) }),
        11..13 => simulation.apply(Fault::Jitter { node: 1, ns: random.random_range(0..8000) }),
        13..17 => {
            [0, 1].into_iter().for_each(|node| simulation.apply(Fault::Jitter { node, ns: 0 }))
        }
        _ => {}
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { cycles, overruns, on_the_wire, fresh, torn, stale } = self;
        write!(
            f,
            "{cycles} cycles, of which the master's host missed {overruns}: {on_the_wire} blocks on \
             the wire and {fresh} given as fresh; {torn} torn, {stale} stale"
        )
    }
}

#[cfg(test)]
pub fn check(tally: &Tally) {
    assert!(tally.torn == 0 && tally.stale == 0, "{tally}");
    assert!(tally.overruns > tally.cycles / 10 && tally.fresh > tally.cycles / 5, "{tally}");
}

#[test]
fn nothing_is_torn_or_stale_on_the_rtl() {
    check(&measure(Engine::Rtl, 400));
}

#[test]
fn nothing_is_torn_or_stale_on_the_software_controller() {
    check(&measure(Engine::Soft, 10_000));
}
