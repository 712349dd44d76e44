//! A node's FPGA: its design, and what stays on its ports whether or not it has power.

use sercore_hdl::{Direction, Options};

use super::blueprint::Blueprint;
use super::clock::FS_PER_PS;
use super::pins::Change;
use super::soc::Processor;
use super::verilated::{Design, PortNumber, Verilated};
use crate::Error;

pub(super) struct Fpga {
    pub design: &'static Design,
    pub processor: Option<Processor>,
    memories: Vec<(String, Vec<u32>)>,
    held: Vec<(PortNumber, u32)>,
    /// Each port's latest value, and its changes.
    recorded: Vec<(PortNumber, u32, Vec<Change>)>,
}

impl Fpga {
    pub fn with_core(options: &Options) -> Result<Self, Error> {
        Design::load(options).map(Self::of)
    }

    pub fn with_blueprint(
        blueprint: Blueprint,
        processor: Option<Processor>,
    ) -> Result<Self, Error> {
        let design = Design::of(blueprint.verilog)?;
        let held = blueprint.straps.iter().map(|(name, value)| (design.port(name), *value));
        Ok(Self {
            processor,
            memories: blueprint.memories,
            held: held.collect(),
            ..Self::of(design)
        })
    }

    fn of(design: &'static Design) -> Self {
        Self {
            design,
            processor: None,
            memories: Vec::new(),
            held: Vec::new(),
            recorded: Vec::new(),
        }
    }

    /// Loads the design, as at power-on.
    pub fn configure(&self) -> Verilated {
        let mut core = Verilated::with_memories(self.design, &self.memories);
        self.held.iter().for_each(|&(port, value)| core.drive(port, value));
        core
    }

    /// Holds an input at `value` from now on.
    pub fn hold(&mut self, name: &str, value: u32, core: Option<&mut Verilated>) {
        let port = self.design.port(name);
        let direction = self.design.ports[port.0 as usize].direction;
        assert!(direction == Direction::Input, "the port {name} is no input");
        self.held.retain(|held| held.0 != port);
        self.held.push((port, value));
        if let Some(core) = core {
            core.drive(port, value);
        }
    }

    /// The value of a port. All are 0 without power.
    pub fn sample(&self, name: &str, core: Option<&Verilated>) -> u32 {
        let port = self.design.port(name);
        core.map_or(0, |core| core.sample(port))
    }

    pub fn record(&mut self, name: &str, core: Option<&Verilated>) {
        let port = self.design.port(name);
        if self.recorded.iter().all(|recorded| recorded.0 != port) {
            self.recorded.push((port, self.sample(name, core), Vec::new()));
        }
    }

    pub fn is_recorded(&self) -> bool {
        !self.recorded.is_empty()
    }

    /// Notes the recorded ports as they are at `time_fs`.
    pub fn observe(&mut self, core: Option<&Verilated>, time_fs: u64) {
        for (port, latest, changes) in &mut self.recorded {
            let value = core.map_or(0, |core| core.sample(*port));
            if std::mem::replace(latest, value) != value {
                changes.push(Change { time_ps: time_fs / FS_PER_PS, value });
            }
        }
    }

    pub fn changes(&self, name: &str) -> Vec<Change> {
        let port = self.design.port(name);
        let recorded = self.recorded.iter().find(|recorded| recorded.0 == port);
        recorded.map(|(_, _, changes)| changes.clone()).unwrap_or_default()
    }
}
