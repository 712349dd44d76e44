//! Slaves that run firmware, in a ring with our master.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use sercore_files::Network;
use sercore_hdl::Firmware;
use sercore_master::{CyclicData, Master};
use sercore_protocol::Phase;
use sercore_registers::{CLOCK_NS, soc};
use sercore_sim::{Engine, Fault, Profile, SimBus, Simulation};

pub const CYCLE_NS: u64 = 250_000;
pub const IO: &str = "profile = 'io'\nmodules = ['DO16', 'DI16']";
pub const DRIVE: &str = "profile = 'drive'";
/// What the firmwares declare as `longest_work_ns`.
const LONGEST_WORK_NS: u64 = 200_000;

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn build(name: &str) -> PathBuf {
    let mut command = Command::new(root().join("firmware/build"));
    let output = command.args([name, "--quiet"]).stderr(Stdio::inherit()).output().unwrap();
    assert!(output.status.success(), "cannot build {name}");
    String::from_utf8(output.stdout).unwrap().trim_end().into()
}

pub struct Bench {
    pub master: Master<SimBus>,
    pub sim: Simulation,
    /// The first slave's.
    firmware: PathBuf,
}

impl Bench {
    /// Each slave is given by its firmware and its keys in the network file.
    pub fn new(cycle: &str, slaves: &[(&str, &str)]) -> Self {
        let mut text = format!("[bus]\ncycle = '{cycle}'\n[sim]\ntopology = 'ring'\nppm = 100\n");
        for (address, (_, keys)) in (1..).zip(slaves) {
            text += &format!("[[slave]]\naddress = {address}\n{keys}\n");
        }
        let mut network: Network = text.parse().unwrap_or_else(|error| panic!("{error}"));
        for (slave, (name, _)) in network.slaves.iter_mut().zip(slaves) {
            slave.sim.firmware = Some(build(name));
        }
        let sim = Simulation::new(&network, Engine::Rtl).unwrap_or_else(|error| panic!("{error}"));
        let firmware = network.slaves[0].sim.firmware.clone().unwrap();
        Self { master: sim.master().unwrap(), sim, firmware }
    }

    pub fn running(slaves: &[(&str, &str)]) -> Self {
        let mut bench = Self::new("250us", slaves);
        bench.master.go_to(Phase::Cp4).unwrap_or_else(|error| panic!("{error}"));
        bench.run(8);
        bench
    }

    pub fn run(&mut self, cycles: usize) {
        (0..cycles).for_each(|_| self.master.step().unwrap());
    }

    pub fn exchange<R>(&mut self, work: impl FnOnce(&mut CyclicData<'_>) -> R) -> R {
        self.master.exchange(work).unwrap()
    }

    pub fn enable(&mut self, address: u16) {
        assert!((0..100).any(|_| self.exchange(|data| data.axis(address).unwrap().enable())));
    }

    /// It takes a cycle.
    pub fn position(&mut self, address: u16) -> i32 {
        self.exchange(|data| data.axis(address).unwrap().position().unwrap().get().unwrap())
    }

    pub fn lost_cycles(&self) -> u64 {
        self.master.slaves().next().unwrap().lost_cycles
    }

    /// Cuts the first slave off, and gives it two cycles to notice.
    pub fn pull_cables(&mut self) {
        [0, 1].into_iter().for_each(|cable| self.sim.apply(Fault::Cut(cable)));
        self.sim.run_for(2 * CYCLE_NS);
    }

    /// The pulses at the first slave's pins, as a power stage would count them.
    pub fn counted_steps(&self) -> i32 {
        let turns = self.sim.changes(1, "direction");
        let is_up =
            |time_ps| turns.iter().rfind(|c| c.time_ps < time_ps).is_some_and(|c| c.value == 1);
        let pulses = self.sim.changes(1, "step").into_iter().filter(|change| change.value == 1);
        pulses.map(|pulse| if is_up(pulse.time_ps) { 1 } else { -1 }).sum()
    }

    pub fn check_figures(&self, steady: &Profile, busy: &Profile) {
        let firmware = Firmware::read(&self.firmware).unwrap();
        let stack_bytes = self.sim.processor(1).unwrap().stack_bytes();
        println!(
            "{}: {} bytes of code and constants; {} of RAM, of which the stack has used {stack_bytes}",
            self.firmware.file_name().unwrap().display(),
            firmware.loaded_bytes(),
            firmware.bytes() - firmware.loaded_bytes(),
        );
        let mut longest_ns = 0;
        for (name, Profile { cycles, total, elapsed_clocks, .. }) in
            [("steady", steady), ("busy", busy)]
        {
            let count = cycles.len() as u64;
            let most = cycles.iter().max_by_key(|work| work.clocks).unwrap();
            longest_ns = most.clocks * u64::from(CLOCK_NS);
            println!(
                "  {name}: {} instructions a cycle and {} % of the time; at most {} in {longest_ns} ns",
                cycles.iter().map(|work| work.instructions).sum::<u64>() / count,
                100 * total.clocks / elapsed_clocks,
                most.instructions,
            );
        }
        assert!(firmware.bytes() <= soc::MEMORY_BYTES);
        let instructions: u64 = steady.cycles.iter().map(|work| work.instructions).sum();
        assert!(instructions <= 1500 * steady.cycles.len() as u64);
        assert!(2 * steady.total.clocks <= steady.elapsed_clocks);
        assert!(longest_ns <= LONGEST_WORK_NS);
    }
}
