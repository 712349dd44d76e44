//! The master as its owner sees it.

mod uc;

use std::sync::Arc;
use std::time::Duration;

use sercore_driver::{Bus, Causes, Controller, Role};
use sercore_files::Network;
use sercore_files::network::Slave;
use sercore_protocol::device::DeviceControl;
use sercore_protocol::{Idn, Phase};

use self::uc::Uc;
use crate::axis::Scaling;
use crate::data::CyclicData;
use crate::error::{Error, Problem};
use crate::event::Event;
use crate::options::Options;
use crate::request::Request;
use crate::sequence::Sequencer;
use crate::sercos3::sequence::{self, Repair};
use crate::sercos3::{Assumptions, Plan, Sercos3, State, Topology};
use crate::service::Service;
use crate::state::Config;
use crate::status::{SlaveInfo, SlaveState, Statistics};
use crate::time::Time;

/// A Sercos master on a Sercore controller.
///
/// Advance it once per cycle: [`receive`](Self::receive), work on the [`data`](Self::data), then
/// [`send`](Self::send). If that stops in CP4, the controller's watchdog stops the outputs.
/// Dropping it brakes the drives, switches the outputs off and takes the bus down, in about 20
/// cycles once the axes stand.
#[derive(Debug)]
pub struct Master<B: Bus> {
    controller: Controller<B>,
    state: Box<State>,
    uc: Uc,
    service: Service,
    sequencer: Sequencer<Sercos3>,
    /// Whether it starts a repair when one is due.
    repairs: bool,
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
        let config = configure(network, &options)?;
        let mut controller = Controller::open(bus)?;
        controller.require(Role::Master)?;
        let medium = Sercos3::new(&controller);
        let mut state = Box::new(State { config, medium, ..State::default() });
        if controller.cycle_time_ns()? != 0 {
            state.let_slaves_time_out();
        }
        controller.stop()?;
        controller.set_uc_delivery(false)?;
        controller.enable_interrupts(Causes::TIMER_A)?;
        state.time = Time::new(controller.status()?.cycle());
        state.program_nrt();
        let service = Service::new();
        let mut master = Self {
            controller,
            state,
            uc: Uc::new(),
            sequencer: Sequencer::new(service.clone()),
            service,
            repairs: true,
            options,
            connected: true,
        };
        master.controller.set_mac(master.mac())?;
        master.send()?;
        Ok(master)
    }

    /// The network that the master runs.
    pub fn network(&self) -> &Network {
        &self.state.config.network
    }

    /// Replaces the network, in NRT.
    pub fn set_network(&mut self, network: &Network) -> Result<(), Error> {
        if self.state.stage.phase.is_some() || !self.sequencer.is_idle() {
            return Err(Error::WrongPhase { needed: "NRT" });
        }
        self.state.config = configure(network, &self.options)?;
        Ok(self.controller.set_mac(self.mac())?)
    }

    /// Sets Sercos time, as of the start of this cycle. Slaves get it in CP3 and CP4.
    pub fn set_time(&mut self, since_1970: Duration) {
        self.state.medium.sercos_time.set(since_1970, &self.state.time);
    }

    /// Makes a slave flash its LED, from CP1 on, or stop it.
    pub fn identify(&mut self, address: u16, on: bool) -> Result<(), Error> {
        let index = self.state.nodes.find(address)?;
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
        self.take_cycle(true).map(drop)
    }

    /// The same without waiting. If it says `false`, no cycle was due and there is nothing to send.
    pub fn try_receive(&mut self) -> Result<bool, Error> {
        self.take_cycle(false)
    }

    fn take_cycle(&mut self, may_wait: bool) -> Result<bool, Error> {
        self.connected = false;
        let taken = self.state.receive(&mut self.controller, may_wait)?;
        self.connected = true;
        if !taken {
            return Ok(false);
        }
        let State { channels, time, .. } = &mut *self.state;
        if channels.any_is_finished() {
            self.service.post.deliver(channels, time.now());
        }
        // A channel that is free now goes to a drive's task, and one that is free later to a letter.
        self.state.tend_drives();
        if self.repairs
            && self.sequencer.is_idle()
            && let Some(repair) = Repair::due(&self.state)
        {
            self.sequencer.volunteer(|bus| repair.run(bus));
        }
        self.sequencer.poll(&mut self.state);
        Ok(true)
    }

    /// The time until the controller's next interrupt, for a thread that keeps its own pace.
    ///
    /// It is above 0 and at most a cycle, also while an interrupt is waiting to be received.
    pub fn time_to_next_cycle(&mut self) -> Result<Duration, Error> {
        Ok(self.state.medium.time_to_interrupt(self.controller.cycle_time_ns()?))
    }

    /// The cyclic data, while the bus runs in CP4.
    pub fn data(&mut self) -> Option<CyclicData<'_>> {
        let running = self.connected && self.state.stage.is_running();
        running.then(|| CyclicData::of(&mut self.state))
    }

    /// Hands the outputs to the controller, which sends them with its next cycle.
    pub fn send(&mut self) -> Result<(), Error> {
        if !self.state.stage.switching {
            let State { channels, nodes, .. } = &mut *self.state;
            self.service.post.collect(channels, |node| nodes[node].state == SlaveState::Absent);
        }
        let result = self.state.send(&mut self.controller);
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
    /// The way down brakes the drives first, leads through CP0 and interrupts all other requests.
    /// Asking for CP0 always
    /// looks for the slaves afresh. If a slave refuses a parameter or a check, the bus stays in
    /// its phase; if one does not follow a switch, it ends in NRT.
    pub fn request_phase(&mut self, phase: impl Into<Option<Phase>>) -> Request<()> {
        let target = phase.into();
        if target < self.state.stage.phase || target <= Some(Phase::Cp0) {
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
    /// If it has ended the telegrams, that takes a new start-up from CP0.
    pub fn recover(&mut self) -> Request<()> {
        self.sequencer.enqueue(sequence::recover)
    }

    /// Brakes all drives and switches them off, and steps the bus until none has torque.
    pub fn stop(&mut self, limit: Duration) -> Result<(), Error> {
        let request = self.request_stop(limit);
        self.finish(request)
    }

    /// Starts to brake all drives, at once. None can be enabled until the request is over.
    ///
    /// If one still has torque after `limit`, the request fails and the drive goes on braking.
    pub fn request_stop(&mut self, limit: Duration) -> Request<()> {
        self.state.request_stop(limit)
    }

    /// Lets the master start work of its own in CP4, as it does by default, or puts that off.
    ///
    /// That is closing a ring, a hot-plug and reading a drive's changed scaling. They take time in
    /// each cycle, and allocate only to explain why a slave is turned away.
    pub fn allow_repairs(&mut self, allowed: bool) {
        self.repairs = allowed;
    }

    /// Whether a request of the master is under way, or a repair is due, allowed or not.
    pub fn has_work(&self) -> bool {
        !self.sequencer.is_idle() || Repair::due(&self.state).is_some()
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
        self.state.stage.phase
    }

    /// What the master is busy with, in a few words for people to read, or `"idle"`.
    pub fn activity(&self) -> &'static str {
        self.state.stage.activity.unwrap_or("idle")
    }

    /// The time since the master was made, as the controller counts it.
    pub fn bus_time(&self) -> Duration {
        self.state.time.bus()
    }

    /// How the slaves are reached, once CP0 has found them and while any answers.
    pub fn topology(&self) -> Option<Topology> {
        self.state.medium.ring.topology()
    }

    /// The slaves by position, followed by those of the network file that are absent.
    pub fn slaves(&self) -> impl ExactSizeIterator<Item = SlaveInfo> {
        self.state.nodes.by_position().map(|(_, node)| node.info())
    }

    /// The layout and the times that the slaves were given in CP2.
    pub fn plan(&self) -> Option<&Plan> {
        self.state.medium.plan()
    }

    /// The units and limits of a drive, once CP4 has been reached.
    pub fn scaling(&self, address: u16) -> Result<Scaling, Error> {
        let node = self.state.nodes.find(address)?;
        let blame = |idn, problem| self.state.blame_for(node, idn, problem);
        match self.state.drives.get(node) {
            Some(drive) => drive
                .scaling()
                .copied()
                .ok_or_else(|| blame(Idn::POSITION_SCALING, Problem::NoScaling)),
            None if self.state.stage.phase != Some(Phase::Cp4) => {
                Err(Error::WrongPhase { needed: "CP4" })
            }
            None if !self.state.nodes[node].is_present() => {
                Err(self.state.blame(node, Problem::Absent))
            }
            None => Err(blame(Idn::DRIVE_CONTROL, Problem::NotCyclic)),
        }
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
        self.state.log.fault()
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
        if self.connected && self.state.stage.phase.is_some() {
            let waits = &mut self.state.config.options.waits;
            (waits.pause, waits.fast_pause, waits.answer) = Default::default();
            self.go_to(None).ok();
        }
        self.controller.stop().ok();
    }
}

/// Refuses at once a network that no slaves and no cables could make fit.
fn configure(network: &Network, options: &Options) -> Result<Config, Error> {
    let jitter_is_stated = network.bus.jitter_ns.is_some();
    let mut network = network.clone();
    let own_jitter_ns =
        options.jitter.map(|jitter| jitter.as_nanos().try_into().unwrap_or(u32::MAX));
    network.bus.jitter_ns = network.bus.jitter_ns.or(own_jitter_ns);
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
    let options = Options { waits, ..options.clone() };
    Ok(Config { network: Arc::new(network), options, jitter_is_stated })
}
