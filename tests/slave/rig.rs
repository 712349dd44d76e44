//! A simulated network with our master on it.

use sercore_files::Network;
use sercore_files::network::TimingMethod;
use sercore_master::{CyclicData, Error, Master, Parameters, Request};
use sercore_protocol::device::DeviceStatus;
use sercore_protocol::diagnosis::DiagnosticNumber;
use sercore_protocol::{Idn, Phase};
use sercore_sim::{Engine, SimBus, SimDevice, Simulation};
use sercore_slave::drive::State;

pub struct Rig {
    pub master: Master<SimBus>,
    pub sim: Simulation,
}

/// A network of drives with the addresses 1 to `count`. `bus` and `slave` are further keys.
pub fn drives(count: u16, topology: &str, bus: &str, slave: &str) -> String {
    let cycle =
        if bus.lines().any(|line| line.starts_with("cycle")) { "" } else { "cycle = '250us'" };
    format!(
        "[bus]\n{cycle}\n{bus}\n[sim]\ntopology = '{topology}'\nppm = 100\n\
         [[slave]]\naddress = 1\ncount = {count}\nprofile = 'drive'\n{slave}\n"
    )
}

impl Rig {
    /// A network in NRT.
    pub fn new(network: &str, engine: Engine) -> Self {
        let network: Network = network.parse().unwrap_or_else(|error| panic!("{error}"));
        Self::on(Simulation::new(&network, engine).unwrap())
    }

    pub fn on(sim: Simulation) -> Self {
        Self { master: sim.master().unwrap(), sim }
    }

    pub fn in_phase(network: &str, engine: Engine, phase: Phase) -> Self {
        let mut rig = Self::new(network, engine);
        rig.go_to(phase);
        rig
    }

    /// A network in CP4 on the software engine, with its data flowing.
    pub fn running(network: &str) -> Self {
        let mut rig = Self::in_phase(network, Engine::Soft, Phase::Cp4);
        rig.run(8);
        rig
    }

    pub fn go_to(&mut self, phase: Phase) {
        let result = self.master.go_to(phase);
        self.sim.check_hosts().unwrap();
        result.unwrap_or_else(|error| panic!("{error}"));
    }

    pub fn run(&mut self, cycles: usize) {
        (0..cycles).for_each(|_| self.master.step().unwrap());
    }

    /// Runs until `done`, which must take at most so many cycles.
    pub fn run_until(&mut self, cycles: usize, mut done: impl FnMut(&mut Self) -> bool) {
        let reached = (0..cycles).any(|_| {
            self.run(1);
            done(self)
        });
        assert!(reached, "not within {cycles} cycles");
    }

    pub fn exchange<R>(&mut self, work: impl FnOnce(&mut CyclicData<'_>) -> R) -> R {
        self.master.exchange(work).unwrap()
    }

    /// Carries out a request to a slave's service channel.
    pub fn ask<T>(
        &mut self,
        address: u16,
        request: impl FnOnce(Parameters) -> Request<T>,
    ) -> Result<T, Error> {
        let request = request(self.master.service().slave(address));
        self.master.finish(request)
    }

    pub fn enable(&mut self, address: u16) {
        let enabled = (0..400).any(|_| self.exchange(|data| data.axis(address).unwrap().enable()));
        let hindrance = |data: &mut CyclicData<'_>| data.axis(address).unwrap().hindrance();
        assert!(enabled, "drive {address}: {:?}", self.exchange(hindrance));
    }

    /// Commands a ramp to each drive, and counts the cycles in which an echo is missing.
    pub fn missed_echoes(&mut self, addresses: &[u16], cycles: i32) -> usize {
        let ramp = |address: u16, cycle: i32| i32::from(address) * 100_000 + cycle;
        let cycle = |cycle| {
            self.exchange(|data| {
                let lag = |&address: &u16| {
                    let mut slave = data.slave(address).unwrap();
                    slave.set_output(Idn::POSITION_COMMAND, ramp(address, cycle)).unwrap();
                    Some(
                        ramp(address, cycle)
                            - slave.input::<i32>(Idn::POSITION_FEEDBACK).unwrap().get()?,
                    )
                };
                addresses.iter().map(lag).collect::<Vec<_>>()
            })
        };
        let lags: Vec<_> = (0..cycles).map(cycle).collect();
        let missed =
            |lag| lags[3..].iter().filter(|all| all.iter().any(|&own| own != Some(lag))).count();
        // A command is sent in the next cycle, and its echo is in the ATs of the one after. A
        // master whose ATs return at the end of the cycle needs one more.
        let bus = &self.master.network().bus;
        let hurried = bus.cycle_ns <= 62_500 || bus.timing == TimingMethod::AtLast;
        missed(2).min(if hurried { missed(3) } else { usize::MAX })
    }

    pub fn number(&self, node: usize, idn: Idn) -> u64 {
        self.sim.with_slave(node, |slave| slave.number(idn).unwrap())
    }

    pub fn diagnostic(&self, node: usize) -> DiagnosticNumber {
        self.sim.with_slave(node, |slave| slave.diagnostic())
    }

    pub fn status(&self, node: usize) -> DeviceStatus {
        self.sim.with_slave(node, |slave| slave.device_status())
    }

    pub fn phase(&self, node: usize) -> Option<Phase> {
        self.sim.with_slave(node, |slave| slave.phase())
    }

    pub fn drive_state(&self, node: usize) -> State {
        self.sim.with_slave(node, |slave| match slave.device() {
            SimDevice::Drive(drive) => drive.state(),
            _ => panic!("node {node} is no drive"),
        })
    }

    pub fn outputs(&self, node: usize) -> Vec<u8> {
        self.sim.with_slave(node, |slave| match slave.device() {
            SimDevice::Io(coupler) => coupler.outputs().to_vec(),
            _ => panic!("node {node} is no I/O station"),
        })
    }
}
