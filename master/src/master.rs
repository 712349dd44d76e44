//! The master as its owner sees it.

use std::sync::Arc;
use std::time::Duration;

use sercore_driver::{Bus, Causes, Controller, Role};
use sercore_files::Network;
use sercore_files::network::Slave;
use sercore_protocol::Phase;
use sercore_protocol::device::DeviceControl;

use crate::cycle::Settings;
use crate::event::Log;
use crate::node::Node;
use crate::sequence::{self, Sequencer};
use crate::state::{Operation, State};
use crate::uc::Uc;
use crate::{
    Assumptions, CyclicData, Error, Event, Options, Plan, Request, Service, SlaveInfo, Statistics,
    Topology,
};

/// A Sercos master on a Sercore controller.
///
/// Advance it once per cycle: [`receive`](Self::receive), work on the [`data`](Self::data), then
/// [`send`](Self::send). If that stops in CP4, the controller's watchdog stops the outputs.
/// Dropping it switches the outputs off and takes the bus down, in about 20 cycles.
#[derive(Debug)]
pub struct Master<B: Bus> {
    pub(crate) controller: Controller<B>,
    pub(crate) state: Box<State>,
    pub(crate) uc: Uc,
    service: Service,
    sequencer: Sequencer,
    settings: Settings,
    /// As they were given, without the network file's waits.
    options: Options,
    /// Whether the last access to the controller succeeded.
    connected: bool,
}

/// Setting up.
impl<B: Bus> Master<B> {
    /// Takes over a controller, whatever an earlier master left running, and stays in NRT.
    ///
    /// A network without slaves is for looking at an unknown bus, up to CP2.
    pub fn new(bus: B, network: &Network) -> Result<Self, Error> {
        Self::with_options(bus, network, Options::default())
    }

    /// The same as [`new`](Self::new), with options.
    pub fn with_options(bus: B, network: &Network, options: Options) -> Result<Self, Error> {
        let mut state = Box::new(State { log: Log::new(), activity: "idle", ..State::default() });
        adopt(&mut state, network, &options)?;
        let mut controller = Controller::open(bus)?;
        controller.require(Role::Master)?;
        state.hardware = controller.info().into();
        if controller.cycle_time_ns()? != 0 {
            state.let_slaves_time_out();
        }
        controller.stop()?;
        controller.set_uc_delivery(false)?;
        controller.enable_interrupts(Causes::TIMER_A)?;
        state.time.shown = controller.status()?.cycle();
        state.program_nrt();
        let service = Service::new();
        let mut master = Self {
            controller,
            state,
            uc: Uc::new(),
            sequencer: Sequencer::new(service.clone()),
            service,
            settings: Settings::default(),
            options,
            connected: true,
        };
        master.controller.set_mac(master.mac())?;
        master.send()?;
        Ok(master)
    }

    /// The network that the master runs.
    pub fn network(&self) -> &Network {
        &self.state.network
    }

    /// Replaces the network, in NRT.
    pub fn set_network(&mut self, network: &Network) -> Result<(), Error> {
        if self.state.phase.is_some() || !self.sequencer.is_idle() {
            return Err(Error::WrongPhase { needed: "NRT" });
        }
        adopt(&mut self.state, network, &self.options)?;
        Ok(self.controller.set_mac(self.mac())?)
    }

    /// Sets Sercos time, as of the start of this cycle. Slaves get it in CP3 and CP4.
    pub fn set_time(&mut self, since_1970: Duration) {
        let time = &mut self.state.time;
        (time.sercos, time.sercos_due) = (Some((since_1970, time.bus)), true);
    }

    /// Makes a slave flash its LED, from CP1 on, or stop it.
    pub fn identify(&mut self, address: u16, on: bool) -> Result<(), Error> {
        let index = self.state.node_index(address)?;
        self.state.nodes[index].control.set(DeviceControl::IDENTIFY, on);
        Ok(())
    }

    /// The controller, for its test pins and error counters. Leave its timers, telegrams and
    /// images to the master.
    pub fn controller(&mut self) -> &mut Controller<B> {
        &mut self.controller
    }

    /// The bus underneath.
    pub fn bus_mut(&mut self) -> &mut B {
        self.controller.bus_mut()
    }
}

/// The cycle. These fail only if the controller does; what slaves do shows in the [`Event`]s.
impl<B: Bus> Master<B> {
    /// Waits for the cycle's interrupt, reads the ATs and moves all requests on.
    pub fn receive(&mut self) -> Result<(), Error> {
        self.connected = false;
        self.state.receive(&mut self.controller)?;
        self.connected = true;
        if self.state.arrivals.finished {
            self.service.post.deliver(&mut self.state.nodes, self.state.time.attended);
        }
        self.sequencer.poll(&mut self.state);
        Ok(())
    }

    /// The cyclic data, while the bus runs in CP4.
    pub fn data(&mut self) -> Option<CyclicData<'_>> {
        let running = self.connected && self.state.operation == Operation::Running;
        running.then_some(CyclicData { state: &mut self.state })
    }

    /// Hands the outputs to the controller, which sends them with its next cycle.
    pub fn send(&mut self) -> Result<(), Error> {
        if !self.state.switching {
            self.service.post.collect(&mut self.state.nodes);
        }
        let result = self.state.send(&mut self.controller, &mut self.settings);
        self.connected &= result.is_ok();
        Ok(result?)
    }

    /// One cycle in any phase, with the outputs as they are.
    pub fn step(&mut self) -> Result<(), Error> {
        self.receive()?;
        self.send()
    }

    /// One cycle of CP4, with `work` between receiving and sending.
    pub fn exchange<R>(&mut self, work: impl FnOnce(&mut CyclicData<'_>) -> R) -> Result<R, Error> {
        self.receive()?;
        let result = self.data().map(|mut data| work(&mut data));
        self.send()?;
        result.ok_or(Error::WrongPhase { needed: "CP4" })
    }

    /// Steps the bus until `request` is over. The outputs keep their values meanwhile.
    pub fn finish<T>(&mut self, mut request: Request<T>) -> Result<T, Error> {
        let mut result = request.try_take();
        while result.is_none() && !request.is_taken() {
            self.receive()?;
            result = request.try_take();
            self.send()?;
        }
        result.unwrap_or(Err(Error::Interrupted))
    }
}

/// What takes more than a cycle. The master carries these out one after the other.
impl<B: Bus> Master<B> {
    /// Takes the bus to a phase, or with `None` to NRT, and steps it until it is there.
    pub fn go_to(&mut self, phase: impl Into<Option<Phase>>) -> Result<(), Error> {
        let request = self.request_phase(phase);
        self.finish(request)
    }

    /// Starts to take the bus to a phase, or with `None` to NRT.
    ///
    /// The way down leads through CP0 and interrupts all other requests. Asking for CP0 always
    /// looks for the slaves afresh. If a slave refuses a parameter or a check, the bus stays in
    /// its phase; if one does not follow a switch, it ends in NRT.
    pub fn request_phase(&mut self, phase: impl Into<Option<Phase>>) -> Request<()> {
        let target = phase.into();
        if target < self.state.phase || target <= Some(Phase::Cp0) {
            self.sequencer.interrupt();
        }
        self.sequencer.enqueue(|bus| sequence::go_to(bus, target))
    }

    /// Closes a mended ring and resynchronizes the slaves. With `recover_ring` this is automatic.
    pub fn close_ring(&mut self) -> Request<()> {
        self.sequencer.enqueue(sequence::close_ring)
    }

    /// Opens the ring at a cable, numbered as in [`Event::CableBroken`], until it is asked to close.
    pub fn open_ring(&mut self, cable: u16) -> Request<()> {
        self.sequencer.enqueue(|bus| sequence::open_ring(bus, cable))
    }

    /// Clears the [`fault`](Self::fault), failed connections and the slaves' errors.
    ///
    /// If the watchdog has tripped, the outputs flow again, with all drives and I/O switched off.
    pub fn recover(&mut self) -> Request<()> {
        self.sequencer.enqueue(sequence::recover)
    }

    /// The slaves' parameters.
    pub fn service(&self) -> Service {
        self.service.clone()
    }
}

/// Status. None of these touches the controller.
impl<B: Bus> Master<B> {
    /// The phase of the telegrams; `None` is NRT.
    pub fn phase(&self) -> Option<Phase> {
        self.state.phase
    }

    /// What the master is busy with, in a few words for people to read, or `"idle"`.
    pub fn activity(&self) -> &'static str {
        self.state.activity
    }

    /// The time since the master was made, as the controller counts it.
    pub fn bus_time(&self) -> Duration {
        self.state.time.bus
    }

    /// How the slaves are reached, once CP0 has found them and while any answers.
    pub fn topology(&self) -> Option<Topology> {
        self.state.ring.topology
    }

    /// The slaves by position, followed by those of the network file that are absent.
    pub fn slaves(&self) -> impl ExactSizeIterator<Item = SlaveInfo> {
        self.state.by_position.iter().map(|&index| &self.state.nodes[index]).map(Node::info)
    }

    /// The layout and the times that the slaves were given in CP2.
    pub fn plan(&self) -> Option<&Plan> {
        self.state.plan.as_ref()
    }

    /// How well the host has kept up since CP4 was reached.
    pub fn statistics(&self) -> Statistics {
        self.state.statistics
    }

    /// Takes the oldest event. The last 1,024 are kept.
    pub fn next_event(&mut self) -> Option<Event> {
        self.state.log.pop()
    }

    /// The first event that [is a fault](Event::is_fault) since CP0 or [`recover`](Self::recover).
    pub fn fault(&self) -> Option<&Event> {
        self.state.log.fault.as_ref()
    }
}

impl<B: Bus> Drop for Master<B> {
    fn drop(&mut self) {
        self.sequencer.interrupt();
        self.service.post.close();
        // Outputs may be half written after a panic. Left alone, the watchdog stops them.
        if std::thread::panicking() {
            return;
        }
        if self.connected && self.state.phase.is_some() {
            let waits = &mut self.state.options.waits;
            (waits.pause, waits.fast_pause, waits.answer) = Default::default();
            self.go_to(None).ok();
        }
        self.controller.stop().ok();
    }
}

/// Refuses at once a network that no slaves and no cables could make fit.
fn adopt(state: &mut State, network: &Network, options: &Options) -> Result<(), Error> {
    // What only the simulator reads is not the master's to judge.
    let mut own = Network::new(network.bus.cycle_ns, network.slaves.iter().cloned());
    own.bus = network.bus.clone();
    if own.slaves.is_empty() {
        own.slaves.push(Slave::drive(1));
        own.check()?;
    } else {
        let at_best = Assumptions { round_trip_ns: 0, slave_jitter_ns: 0, ..Assumptions::new(0) };
        match Plan::assuming(&own, at_best) {
            Ok(_) | Err(Error::UnknownSize { .. }) => {}
            Err(error) => return Err(error),
        }
    }
    options.check(network.bus.cycle_ns)?;
    let waits = options.waits.overridden_by(&network.bus.waits);
    (state.network, state.options) =
        (Arc::new(network.clone()), Options { waits, ..options.clone() });
    Ok(())
}
