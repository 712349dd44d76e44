//! The handle to a simulated network.

use std::cell::{RefCell, RefMut};
use std::fmt;
use std::io::{self, Write};
use std::marker::PhantomData;
use std::ops::Range;
use std::rc::Rc;

use rand_chacha::ChaCha8Rng;
use sercore_files::Network;
use sercore_master::{Master, Options, Waits};
use sercore_protocol::Port;

use crate::host::{Firmware, Host};
use crate::phy::LINK_NS;
use crate::rtl::RtlFabric;
use crate::wiring::{Use, lane, place_of};
use crate::world::{Action, World, with_fcs};
use crate::{
    Builder, CapturedFrame, Change, Direction, Edge, Engine, Error, Fault, Measurements,
    PcapngCapture, Pin, Processor, SimBus, SimSlave, Traffic,
};

/// While a slave's host is in a step, the network is run on by this much at a time.
const STEP_NS: u64 = 500;
/// A host that has not come to rest by then is left to go on.
const LONGEST_BOOT_NS: u64 = 1_000_000;
/// The same for a firmware.
const LONGEST_FIRMWARE_BOOT_NS: u64 = 50_000_000;

/// A simulated network. Clones are handles to the same one.
///
/// Times are nanoseconds since power-on. Time passes only in calls that say so, and in each access
/// through a [`SimBus`]. Node 0 is the master and node k the k-th device that is present. Cable k
/// leaves node k towards node k + 1, and the last one ends at port 2 of the master.
///
/// # Panics
///
/// Methods panic when given a node or cable that the network does not have.
#[derive(Clone)]
pub struct Simulation(Rc<Shared>);

struct Shared {
    world: RefCell<World>,
    network: Network,
    engine: Engine,
}

impl Simulation {
    /// The network of a file, with the slave stack on each slave. See [`Builder::build`].
    pub fn new(network: &Network, engine: Engine) -> Result<Self, Error> {
        Self::builder(network).engine(engine).build()
    }

    /// The same, with more choices.
    pub fn builder(network: &Network) -> Builder {
        Builder::new(network)
    }

    pub(crate) fn of(world: World, network: Network, engine: Engine) -> Self {
        Self(Rc::new(Shared { world: world.into(), network, engine }))
    }

    fn world(&self) -> RefMut<'_, World> {
        self.0.world.borrow_mut()
    }

    /// Runs until the links are up and the slaves wait for a master. See [`Builder::assemble`].
    #[doc(hidden)]
    pub fn boot(&self) -> Result<(), Error> {
        self.run_until(2 * LINK_NS);
        while self.now() < LONGEST_BOOT_NS && !self.world().parts.hosts.iter().all(Host::is_at_rest)
        {
            self.run_for(LINK_NS);
        }
        while self.now() < LONGEST_FIRMWARE_BOOT_NS
            && self.world().fabric.as_rtl().is_some_and(|rtl| rtl.is_booting())
        {
            self.run_for(LINK_NS);
        }
        self.check_hosts()
    }

    /// What stands in for the controllers.
    pub fn engine(&self) -> Engine {
        self.0.engine
    }

    /// The number of the last node and cable. A device of several slaves counts once.
    pub fn slave_count(&self) -> usize {
        self.world().parts.hosts.len() - 1
    }

    /// The network as its master is to know it: without the slaves that are `unlisted`.
    pub fn master_network(&self) -> Network {
        let mut network = self.0.network.clone();
        network.slaves.retain(|slave| !slave.sim.unlisted);
        (network.sim, network.events) = Default::default();
        network
    }

    /// The master stack on the master's core, in NRT.
    ///
    /// Unless the file asks for `standard_waits`, it waits no longer than these slaves need.
    pub fn master(&self) -> Result<Master<SimBus>, sercore_master::Error> {
        let mut options = Options::default();
        if !self.0.network.sim.standard_waits {
            options.waits = Waits::short();
        }
        Master::with_options(self.master_bus(), &self.master_network(), options)
    }

    /// The bus of the master's core.
    pub fn master_bus(&self) -> SimBus {
        self.bus(0)
    }

    /// The bus of the master's core, or of a [bare](Builder::bare) slave's.
    ///
    /// # Panics
    ///
    /// If the node has a host of its own.
    #[doc(hidden)]
    pub fn bus(&self, node: usize) -> SimBus {
        let world = self.world();
        assert!(matches!(world.firmware[node], Firmware::Caller), "node {node} has its own host");
        SimBus::of_caller(world.parts.hosts[node].mailbox(), self.clone(), node)
    }

    pub(crate) fn network(&self) -> &Network {
        &self.0.network
    }

    pub(crate) fn random(&self, purpose: Use) -> ChaCha8Rng {
        self.world().parts.wiring.random(purpose, 0)
    }

    pub(crate) fn serve(&self, node: usize) {
        self.world().serve(node);
    }

    /// The present time.
    pub fn now(&self) -> u64 {
        self.world().now_ns
    }

    /// Lets time pass.
    pub fn run_for(&self, ns: u64) {
        self.run_until(self.now().saturating_add(ns));
    }

    /// Lets time pass until `time_ns`, if that is still to come.
    pub fn run_until(&self, time_ns: u64) {
        self.world().run(time_ns, None);
    }

    /// The level of a core's interrupt line.
    #[doc(hidden)]
    pub fn interrupt(&self, node: usize) -> bool {
        self.world().fabric.interrupt(node)
    }

    /// The CP4 cycles that the master has begun, counted at its pins.
    pub fn cp4_cycles(&self) -> u64 {
        self.world().parts.tap.cp4_cycles
    }

    /// When the latest of them began: the start of its MDT0.
    pub fn cycle_start(&self) -> u64 {
        self.world().parts.tap.cycle_start_ns
    }

    /// Gives access to a slave's stack. If its host is within a step, time passes until it is not.
    ///
    /// # Panics
    ///
    /// If the node has no power, or does not run the slave stack.
    pub fn with_slave<R>(&self, node: usize, look: impl FnOnce(&mut SimSlave) -> R) -> R {
        let result = self.try_with_slave(node, look);
        result.unwrap_or_else(|| panic!("node {node} does not run the slave stack now"))
    }

    /// The same, but `None` if the node does not run the slave stack now.
    pub fn try_with_slave<R>(
        &self,
        node: usize,
        look: impl FnOnce(&mut SimSlave) -> R,
    ) -> Option<R> {
        let product = match &self.world().firmware[node] {
            Firmware::Stack(product) => product.clone(),
            Firmware::Caller | Firmware::Own(_) => return None,
        };
        loop {
            if let Ok(mut slave) = product.slave.try_borrow_mut() {
                return slave.as_deref_mut().map(look);
            }
            self.run_for(STEP_NS);
        }
    }

    /// The last file that a slave with an `ip` has been sent whole by TFTP.
    pub fn received_file(&self, node: usize) -> Option<Vec<u8>> {
        match &self.world().firmware[node] {
            Firmware::Stack(product) => product.file.borrow().clone(),
            Firmware::Caller | Firmware::Own(_) => None,
        }
    }

    /// Gives access to the slave that the file lists with `address`, which may share its node.
    ///
    /// It is `None` if that slave is absent, or does not run the slave stack now.
    pub fn with_address<R>(
        &self,
        address: u16,
        look: impl FnOnce(&mut SimSlave) -> R,
    ) -> Option<R> {
        let (node, index) = place_of(&self.0.network, address)?;
        self.try_with_slave(node, |device| device.with_slave(index, look))?
    }

    /// The processor of a node with `firmware`.
    pub fn processor(&self, node: usize) -> Option<Processor> {
        self.world().fabric.as_rtl()?.processor(node).cloned()
    }

    /// Fails if a slave's host has given up. To the master, such a slave merely falls silent.
    pub fn check_hosts(&self) -> Result<(), Error> {
        let failed = (0..=self.slave_count()).find_map(|node| {
            let of_host = self.world().parts.hosts[node].failure.clone();
            Some((node, of_host.or_else(|| self.processor(node)?.failure())?))
        });
        failed.map_or(Ok(()), |(node, cause)| Err(Error::Host { node, cause }))
    }

    /// Changes the network as soon as time goes on.
    pub fn apply(&self, fault: Fault) {
        self.apply_at(0, fault);
    }

    /// Changes the network at `time_ns`.
    ///
    /// RTL nodes run a little ahead of each other, so a time less than a cable delay per node from
    /// now may be met late.
    pub fn apply_at(&self, time_ns: u64, fault: Fault) {
        assert!(fault.place() <= self.slave_count(), "{fault:?} is outside the network");
        self.world().schedule(time_ns, Action::Fault(fault));
    }

    /// What one direction of a cable has carried.
    #[doc(hidden)]
    pub fn traffic(&self, cable: usize, direction: Direction) -> Traffic {
        self.world().parts.lanes[lane(cable, direction)].traffic
    }
}

/// Frames at the master's pins.
impl Simulation {
    /// Keeps all frames from now on, until they are [taken](Self::take_frames).
    pub fn start_capture(&self) {
        self.world().parts.tap.keep_frames();
    }

    /// The kept frames that have ended, in the order of their starts.
    pub fn take_frames(&self) -> Vec<CapturedFrame> {
        let now_ns = self.now();
        self.world().parts.tap.take(now_ns)
    }

    /// Shows each frame to `watcher`, in the order of their starts and about 1 ms late.
    ///
    /// The watcher must not use the simulation.
    #[doc(hidden)]
    pub fn watch_frames(&self, watcher: impl FnMut(&CapturedFrame) + 'static) {
        self.world().parts.tap.watch(Box::new(watcher));
    }

    /// Writes all frames from now on to `writer`, as pcapng for Wireshark.
    pub fn capture_to<W: Write + 'static>(&self, writer: W) -> PcapngCapture<W> {
        PcapngCapture::start(self, writer)
    }

    /// Shows the watchers their last frames, drops them, and keeps no more frames.
    #[doc(hidden)]
    pub fn end_capture(&self) {
        self.world().parts.tap.end();
    }

    /// Makes a [scripted master](Builder::scripted_master) send `frame`, to which an FCS is added.
    ///
    /// It starts at `start_ns`, or as soon after as the port is free. Returns the time of its end.
    #[doc(hidden)]
    pub fn send(&self, port: Port, start_ns: u64, frame: &[u8]) -> u64 {
        self.send_wire(port, start_ns, &with_fcs(frame))
    }

    /// The same for bytes that are sent as they are.
    ///
    /// # Panics
    ///
    /// If the master is not scripted.
    #[doc(hidden)]
    pub fn send_wire(&self, port: Port, start_ns: u64, bytes: &[u8]) -> u64 {
        let mut world = self.world();
        assert!(world.parts.wiring.scripted_master, "only a scripted master can be told to send");
        world.send(port, start_ns, bytes)
    }
}

/// The pins of the cores. Only the RTL has them, so these methods panic on the software engine.
impl Simulation {
    fn rtl<R>(&self, action: impl FnOnce(&mut RtlFabric) -> R) -> R {
        action(self.world().fabric.as_rtl().expect("only the RTL engine has pins"))
    }

    /// The level of a pin.
    pub fn level(&self, node: usize, pin: Pin) -> bool {
        self.rtl(|rtl| rtl.level(node, pin))
    }

    /// Keeps the edges of a pin from now on.
    pub fn record(&self, node: usize, pin: Pin) {
        self.record_until(node, pin, u64::MAX);
    }

    /// The same until `end_ns`, which then holds for all recorded pins of the node.
    #[doc(hidden)]
    pub fn record_until(&self, node: usize, pin: Pin, end_ns: u64) {
        self.rtl(|rtl| rtl.record(node, pin, end_ns));
    }

    /// The edges of a pin since it was first [recorded](Self::record).
    pub fn edges(&self, node: usize, pin: Pin) -> Vec<Edge> {
        self.rtl(|rtl| rtl.edges(node, pin))
    }

    /// Holds an input of a node's design, named as in its Verilog, at `value` from its next clock on.
    ///
    /// This is for the pins of a slave with `firmware`. It panics if there is no such input.
    pub fn drive(&self, node: usize, port: &str, value: u32) {
        self.rtl(|rtl| rtl.drive(node, port, value));
    }

    /// The value of any port, which is 0 without power. It panics if there is no such port.
    pub fn sample(&self, node: usize, port: &str) -> u32 {
        self.rtl(|rtl| rtl.sample(node, port))
    }

    /// Keeps the changes of a port from now on.
    pub fn record_port(&self, node: usize, port: &str) {
        self.rtl(|rtl| rtl.record_port(node, port));
    }

    /// The changes of a port since it was first [recorded](Self::record_port).
    pub fn changes(&self, node: usize, port: &str) -> Vec<Change> {
        self.rtl(|rtl| rtl.changes(node, port))
    }

    /// What has been measured at the slaves' pins, if the engine is the RTL.
    #[doc(hidden)]
    pub fn measurements(&self) -> Option<Measurements> {
        self.world().fabric.as_rtl().map(|rtl| rtl.measurements())
    }

    /// Starts the measurements afresh.
    #[doc(hidden)]
    pub fn reset_measurements(&self) {
        self.rtl(RtlFabric::reset_measurements);
    }

    /// Writes every port of every core during `window_ns` to `writer`, as a value change dump.
    #[doc(hidden)]
    pub fn dump_to<W: Write + 'static>(&self, writer: W, window_ns: Range<u64>) -> VcdDump<W> {
        self.rtl(|rtl| rtl.start_vcd(Box::new(writer), window_ns));
        VcdDump { simulation: self.clone(), writer: PhantomData }
    }
}

/// A value change dump that a simulation is writing. See [`Simulation::dump_to`].
#[derive(Debug)]
#[must_use = "the last changes are written by `finish`"]
pub struct VcdDump<W> {
    simulation: Simulation,
    writer: PhantomData<W>,
}

impl<W: 'static> VcdDump<W> {
    /// Completes the dump and gives the writer back, or the first error in writing.
    pub fn finish(self) -> io::Result<W> {
        let writer = self.simulation.rtl(RtlFabric::finish_vcd).transpose()?;
        let writer = writer.and_then(|writer| writer.downcast().ok());
        writer.map(|writer| *writer).ok_or(io::Error::other("a later dump has replaced this one"))
    }
}

impl fmt::Debug for Simulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulation").field("engine", &self.0.engine).finish_non_exhaustive()
    }
}
