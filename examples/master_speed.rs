//! Measures the CPU time of the master's cycle on a bus that is plain memory.
//!
//! `cargo run --release --example master_speed`
//!
//! A simulated network takes the master to CP4, and 16 cycles of what it reads are recorded. All
//! counters on the wire repeat after that many, so the recording can be played over and over.

use std::error::Error;
use std::hint::black_box;
use std::time::Duration;

use nix::time::ClockId;
use sercore_driver::BusError;
use sercore_files::network::Slave;
use sercore_master::{Bus, CyclicData, Master, Network, Options, Phase, Waits};
use sercore_registers::map::status;
use sercore_sim::{Engine, SimBus, Simulation};

const PERIOD: u32 = 16;
const CYCLES: u32 = 200_000;

enum Memory {
    Recording { bus: SimBus, words: Vec<u32> },
    Playing { words: Vec<u32>, next: usize, round: u32, written: Vec<u32> },
}

impl Bus for Memory {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        let mut word = [0];
        self.read_block(offset, &mut word)?;
        Ok(word[0])
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.write_block(offset, &[value])
    }

    fn read_block(&mut self, offset: u32, block: &mut [u32]) -> Result<(), BusError> {
        match self {
            Self::Recording { bus, words } => {
                bus.read_block(offset, block)?;
                words.extend_from_slice(block);
            }
            Self::Playing { words, next, round, .. } => {
                if *next == words.len() {
                    (*next, *round) = (0, *round + 1);
                }
                block.copy_from_slice(words.get(*next..*next + block.len()).ok_or(BusError::Gone)?);
                *next += block.len();
                if offset == status::OFFSET {
                    let cycle = status::CYCLE.get(block[0]) + *round * PERIOD;
                    block[0] = status::CYCLE.replace(block[0], cycle & status::CYCLE.max());
                }
            }
        }
        Ok(())
    }

    fn write_block(&mut self, offset: u32, block: &[u32]) -> Result<(), BusError> {
        match self {
            Self::Recording { bus, .. } => bus.write_block(offset, block)?,
            Self::Playing { written, .. } => {
                black_box(written)[offset as usize / 4..][..block.len()].copy_from_slice(block);
            }
        }
        Ok(())
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        match self {
            Self::Recording { bus, .. } => bus.wait_for_interrupt(timeout),
            Self::Playing { .. } => Ok(true),
        }
    }
}

/// Reads each drive's status and feedback, and sets its command. Returns how many follow.
fn application(data: &mut CyclicData<'_>, drives: u16) -> Result<u16, sercore_master::Error> {
    let mut following = 0;
    for address in 1..=drives {
        let mut axis = data.axis(address)?;
        if let (true, Some(position)) = (axis.enable(), axis.position()?.get()) {
            axis.set_position(black_box(position))?;
            following += 1;
        }
    }
    Ok(following)
}

/// The CPU time of a cycle in us, without and with the application.
fn measure(drives: u16) -> Result<[f64; 2], Box<dyn Error>> {
    let network = Network::new(2_000_000, (1..=drives).map(Slave::drive));
    let bus = Simulation::new(&network, Engine::Soft)?.master_bus();
    let mut options = Options::default();
    options.waits = Waits::short();
    let mut master =
        Master::with_options(Memory::Recording { bus, words: Vec::new() }, &network, options)?;
    master.go_to(Phase::Cp4)?;
    let mut recording = Vec::new();
    for _ in 0..3 {
        for _ in 0..PERIOD {
            master.exchange(|data| application(data, drives))??;
        }
        if let Memory::Recording { words, .. } = master.bus_mut() {
            recording = std::mem::take(words);
        }
    }
    *master.bus_mut() =
        Memory::Playing { words: recording, next: 0, round: 1, written: vec![0; 1 << 14] };

    let now = || ClockId::CLOCK_THREAD_CPUTIME_ID.now().map(Duration::from);
    let mut times = [0.0; 2];
    for (time, served) in times.iter_mut().zip([0, drives]) {
        let start = now()?;
        for _ in 0..CYCLES {
            assert_eq!(master.exchange(|data| application(data, served))??, served);
        }
        *time = (now()? - start).as_secs_f64() * 1e6 / f64::from(CYCLES);
    }
    assert!(master.slaves().all(|slave| slave.lost_cycles == 0));
    Ok(times)
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("drives  stack (us)  with application (us)  per drive (ns)");
    for drives in [4, 16, 66, 132, 264] {
        let [stack, whole] = measure(drives)?;
        println!(
            "{drives:6}  {stack:10.2}  {whole:21.2}  {:14.0}",
            1e3 * whole / f64::from(drives)
        );
    }
    Ok(())
}
