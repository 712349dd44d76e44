//! Puts a simulation together and powers it up.

use std::collections::BTreeMap;
use std::fmt;

use sercore_driver::Bus;
use sercore_files::Network;
use sercore_files::network::Slave;
use sercore_hdl::{Options, Role, Verilog};

use crate::events::Timetable;
use crate::fabric::{Fabric, Parts};
use crate::host::{Firmware, Host, Program};
use crate::lane::Lane;
use crate::rtl::{Designs, RtlFabric};
use crate::soft::SoftFabric;
use crate::tap::Tap;
use crate::wiring::{Use, Wiring, devices, present_slaves};
use crate::world::{Action, World};
use crate::{Error, Fault, Simulation};

/// What stands in for the controllers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// The generated Verilog under Verilator, clock by clock.
    #[default]
    Rtl,
    /// The software controller, frame by frame. It is far faster, and says nothing about the hardware.
    Soft,
}

impl Engine {
    /// `rtl` or `soft`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Rtl => "rtl",
            Self::Soft => "soft",
        }
    }
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// The choices for a [`Simulation`] that a network file does not make.
#[must_use]
pub struct Builder {
    network: Network,
    engine: Engine,
    scripted_master: bool,
    designs: Designs,
    /// The nodes that do not run the slave stack.
    own_hosts: BTreeMap<usize, Option<Program>>,
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder").field("engine", &self.engine).finish_non_exhaustive()
    }
}

impl Builder {
    pub(crate) fn new(network: &Network) -> Self {
        Self {
            network: network.clone(),
            engine: Engine::default(),
            scripted_master: false,
            designs: Designs::default(),
            own_hosts: BTreeMap::new(),
        }
    }

    /// Chooses the engine. The default is the RTL.
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Leaves the master's core out. The caller [sends](Simulation::send) frames in its place, and
    /// [takes](Simulation::take_frames) those that come back.
    #[doc(hidden)]
    pub fn scripted_master(self) -> Self {
        Self { scripted_master: true, ..self }
    }

    /// Runs this Verilog in place of today's, given a core's role and the bytes of its images.
    #[doc(hidden)]
    pub fn cores(mut self, cores: impl Fn(Role, usize) -> Verilog + 'static) -> Self {
        self.designs.cores = Some(Box::new(cores));
        self
    }

    /// Changes the options of each node's RTL core, but not its role, PHY interface or host port.
    #[doc(hidden)]
    pub fn core_options(mut self, change: impl Fn(usize, Options) -> Options + 'static) -> Self {
        self.designs.options = Some(Box::new(change));
        self
    }

    /// Has the master's core move its images by DMA, as `dma` in `[sim]` does. It needs the RTL.
    pub fn dma(mut self, dma: bool) -> Self {
        self.network.sim.dma = dma;
        self
    }

    /// Gives a slave's core no host, so that the caller can drive its [bus](Simulation::bus).
    #[doc(hidden)]
    pub fn bare(mut self, node: usize) -> Self {
        self.own_hosts.insert(node, None);
        self
    }

    /// Gives a node this host instead of the slave stack. It runs once, from the node's power-on.
    ///
    /// This is how to try a device of your own: run a `sercore_slave::Slave` on the bus.
    pub fn host(mut self, node: usize, host: impl FnOnce(&mut dyn Bus) + 'static) -> Self {
        let program: Program = Box::new(|mut bus| {
            host(&mut bus);
            Ok(())
        });
        self.own_hosts.insert(node, Some(program));
        self
    }

    /// Builds the network, and runs it until its links are up and its slaves wait for a master.
    ///
    /// The first RTL simulation on a machine installs Verilator and compiles the cores.
    pub fn build(self) -> Result<Simulation, Error> {
        let simulation = self.assemble()?;
        simulation.boot().map(|()| simulation)
    }

    /// The same, but no time has passed yet. Set up recordings, then [boot](Simulation::boot) it.
    #[doc(hidden)]
    pub fn assemble(mut self) -> Result<Simulation, Error> {
        // A file must list slaves, but a master alone can be simulated.
        if !self.network.slaves.is_empty() {
            self.network.check()?;
        }
        let last = present_slaves(&self.network).count();
        if let Some(&node) = self.own_hosts.keys().find(|&&node| node > last) {
            return Err(Error::Node { node, last });
        }
        let timetable = Timetable::new(&self.network)?;
        let mut wiring = Wiring::new(&self.network, self.scripted_master);
        if self.engine == Engine::Soft {
            // Its frames have no preamble to lose.
            wiring.nodes.iter_mut().for_each(|plan| plan.phys.preamble_loss = 0);
        }
        let parts = parts(&self.network, wiring);
        let fabric: Box<dyn Fabric> = match self.engine {
            Engine::Rtl => Box::new(RtlFabric::new(&self.network, &parts.wiring, &self.designs)?),
            Engine::Soft => Box::new(SoftFabric::new(&self.network, &parts.wiring)?),
        };
        let firmware = self.firmware(&parts.wiring);
        let mut world = World::new(parts, fabric, firmware, timetable);

        let powered = present_slaves(&self.network).map(|slave| slave.sim.powered);
        for (node, _) in [true].into_iter().chain(powered).enumerate().filter(|(_, on)| *on) {
            world.schedule(0, Action::Fault(Fault::PowerOn(node)));
        }
        if self.network.bus.external_clock.is_some() {
            world.schedule(0, Action::CycClk(true));
        }
        if world.parts.wiring.model.drift_ppm_per_second > 0.0 {
            world.schedule(0, Action::Drift);
        }
        if self.scripted_master {
            world.parts.tap.keep_frames();
        }
        Ok(Simulation::of(world, self.network, self.engine))
    }

    fn firmware(&mut self, wiring: &Wiring) -> Vec<Firmware> {
        let slaves = [None].into_iter().chain(devices(&self.network).map(Some));
        let of_node = |(node, slaves): (usize, Option<&[Slave]>)| match (
            self.own_hosts.remove(&node),
            slaves,
        ) {
            (None, Some([slave])) if slave.sim.firmware.is_some() => Firmware::Own(None),
            (Some(Some(program)), _) => Firmware::Own(Some(program)),
            (None, Some(slaves)) => Firmware::stack(slaves, wiring.nodes[node].phys),
            (Some(None), _) | (None, None) => Firmware::Caller,
        };
        slaves.enumerate().map(of_node).collect()
    }
}

fn parts(network: &Network, wiring: Wiring) -> Parts {
    let of_slaves = present_slaves(network).map(|slave| slave.sim.computing_ns);
    let computing_ns = [network.sim.master_computing_ns].into_iter().chain(of_slaves);
    let host = |(node, ns): (usize, u32)| Host::new(ns.into(), wiring.random(Use::Host, node));
    let lane =
        |lane| Lane::new(wiring.missing_cable != Some(lane / 2), wiring.random(Use::Lane, lane));
    Parts {
        hosts: computing_ns.enumerate().map(host).collect(),
        lanes: (0..wiring.lanes.len()).map(lane).collect(),
        tap: Tap::default(),
        wiring,
    }
}
