//! One cycle of the bus, from its slaves to the pins and back, and the fault that stops them all.

use std::sync::Arc;

use sercore_master::protocol::device::DeviceStatus;
use sercore_master::{Bus, Error, Event, Master, Phase, SlaveState, Topology, driver};

use crate::LoadError;
use crate::hal::{Hal, Pin, Pins, Trigger};
use crate::messages::Messages;
use crate::slave::{Label, Permit, Slave};

/// Who runs a cycle.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Turn {
    Servo,
    Keeper,
    /// The keeper, while the servo thread stands: nobody keeps the pins up to date.
    KeeperAlone,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Health {
    Good,
    /// Data or outputs have been lost. It stays so until the operator asks for a reset.
    Fault,
    Resetting,
    /// The configuration is wrong, and no reset helps.
    Hopeless,
}

pub struct Machine<B: Bus> {
    pub master: Master<B>,
    pub messages: Messages,
    slaves: Vec<Slave>,
    health: Health,
    /// Whether the last access to the controller failed.
    controller_fails: bool,
    /// Whether the servo thread has run yet. Nothing can have been switched on before.
    has_run: bool,
    fault_reset: Trigger,
    pins: BusPins,
}

struct BusPins {
    phase: Pin<i32>,
    all_op: Pin<bool>,
    responding: Pin<u32>,
    ring_closed: Pin<bool>,
    fault: Pin<bool>,
    cycles: Pin<u32>,
    overruns: Pin<u32>,
    max_latency_ns: Pin<u32>,
}

impl<B: Bus> Machine<B> {
    /// Makes the pins from what the slaves say about themselves, and takes the bus to CP4.
    pub fn start(mut master: Master<B>, hal: &dyn Hal) -> Result<Self, LoadError> {
        let network = master.network().clone();
        // The watchdog does not run in CP3, so there is time for this.
        master.go_to(Phase::Cp3)?;
        let pins = Pins::new(hal);
        let slaves = network.slaves.iter().map(|listed| Slave::new(&mut master, listed, &pins));
        let mut machine = Self {
            slaves: slaves.collect::<Result<_, _>>()?,
            messages: Messages::default(),
            health: Health::Good,
            controller_fails: false,
            has_run: false,
            fault_reset: Trigger::new(pins.input("fault-reset")?),
            pins: BusPins {
                phase: pins.output("phase")?,
                all_op: pins.output("all-op")?,
                responding: pins.output("slaves-responding")?,
                ring_closed: pins.output("ring-closed")?,
                fault: pins.output("fault")?,
                cycles: pins.output("cycles")?,
                overruns: pins.output("overruns")?,
                max_latency_ns: pins.output("max-latency")?,
            },
            master,
        };
        machine.master.go_to(Phase::Cp4)?;
        if let Some(mut data) = machine.master.data() {
            machine.slaves.iter().try_for_each(|slave| slave.check(&mut data))?;
        }
        Ok(machine)
    }

    pub fn labels(&self) -> impl Iterator<Item = Arc<Label>> {
        self.slaves.iter().map(|slave| Arc::clone(&slave.label))
    }

    /// Takes a cycle's inputs to the pins. Says `false` if there was none to take.
    pub fn receive(&mut self, wait: bool) -> bool {
        let outcome =
            if wait { self.master.receive().map(|()| true) } else { self.master.try_receive() };
        match &outcome {
            Ok(false) => return false,
            Ok(true) => self.controller_fails = false,
            Err(error) => self.lose_controller(error),
        }
        while let Some(event) = self.master.next_event() {
            self.note(&event);
        }
        let mut data = self.master.data();
        let mut all_valid = true;
        for slave in &mut self.slaves {
            all_valid &= slave.read(data.as_mut());
        }
        self.show(all_valid);
        outcome.is_ok()
    }

    /// A thread that never waits must notice by itself that the cycles have ended.
    pub fn go_without_cycle(&mut self, since_ns: i64) {
        let bus = &self.master.network().bus;
        if since_ns > (i64::from(bus.watchdog_cycles) + 1) * i64::from(bus.cycle_ns) {
            self.lose_controller(&driver::Error::NoInterrupt.into());
        }
    }

    /// Takes the pins to the cycle's outputs.
    pub fn send(&mut self, turn: Turn) {
        if turn == Turn::KeeperAlone && self.has_run && self.health == Health::Good {
            self.messages
                .push(format_args!("the servo thread has stopped, and so have the outputs"));
            self.stop();
        }
        self.has_run |= turn != Turn::KeeperAlone;
        self.take_requests();
        let permit = match (self.health, turn) {
            (Health::Fault | Health::Hopeless, _) => Permit::Fault,
            (Health::Resetting, _) | (_, Turn::KeeperAlone) => Permit::Wait,
            (Health::Good, Turn::Keeper) => Permit::Soon,
            (Health::Good, Turn::Servo) => Permit::Run,
        };
        let outputs = turn != Turn::KeeperAlone && self.health != Health::Hopeless;
        let (mut data, mut failed) = (self.master.data(), false);
        for slave in &mut self.slaves {
            let written = slave.write(data.as_mut(), permit, outputs, &mut self.messages);
            if let (Err(error), Health::Good) = (written, self.health) {
                self.messages.push(format_args!("{error}"));
                failed = true;
            }
        }
        if failed {
            self.stop();
        }
        if !self.controller_fails
            && let Err(error) = self.master.send()
        {
            self.lose_controller(&error);
        }
    }

    /// Whether the next cycle may wait or allocate. A drive that is on puts repairs off.
    pub fn needs_keeper(&self) -> bool {
        let busy = self.health == Health::Resetting || self.master.has_work();
        self.controller_fails || busy && self.all_drives_are_off()
    }

    pub fn is_resetting(&self) -> bool {
        self.health == Health::Resetting
    }

    /// Whether the bus runs with all its slaves.
    pub fn is_complete(&self) -> bool {
        self.master.phase() == Some(Phase::Cp4) && self.missing().is_none()
    }

    pub fn end_reset(&mut self, outcome: Result<(), Error>) {
        // An error that a slave keeps is that slave's affair, and shows on its pins.
        if let Err(error) = outcome {
            self.messages.push(format_args!("the reset has failed: {error}"));
        } else if let Some(fault) = self.master.fault() {
            self.messages.push(format_args!("the reset has failed: {fault}"));
        }
        let running = self.master.data().is_some_and(|data| data.outputs_flow());
        let good = running && self.is_complete() && self.master.fault().is_none();
        self.health = if good { Health::Good } else { Health::Fault };
        if good {
            self.slaves.iter_mut().for_each(Slave::trust);
        }
    }

    pub fn give_up(&mut self) {
        self.health = Health::Hopeless;
    }

    fn stop(&mut self) {
        if self.health == Health::Good {
            self.health = Health::Fault;
        }
    }

    fn lose_controller(&mut self, error: &Error) {
        if !std::mem::replace(&mut self.controller_fails, true) {
            self.messages.push(format_args!("{error}"));
        }
        if self.health != Health::Hopeless {
            self.health = Health::Fault;
        }
    }

    fn missing(&self) -> Option<u16> {
        let mut listed = self.master.slaves().filter(|info| self.slave(info.address).is_some());
        listed.find(|info| info.state != SlaveState::Present).map(|info| info.address)
    }

    fn slave(&self, address: u16) -> Option<&Slave> {
        self.slaves.iter().find(|slave| slave.label.address == address)
    }

    fn all_drives_are_off(&self) -> bool {
        self.slaves.iter().all(Slave::is_off)
    }

    /// "Machine on" raises the drives' `enable`, which also resets the bus.
    fn take_requests(&mut self) {
        let reset_all = self.fault_reset.sample();
        let mut asked = reset_all;
        for slave in &mut self.slaves {
            asked |= slave.take_requests(reset_all);
        }
        let stale_error =
            || self.slaves.iter().any(Slave::needs_reset) && self.all_drives_are_off();
        if asked && (self.health == Health::Fault || self.health == Health::Good && stale_error()) {
            self.health = Health::Resetting;
        }
    }

    fn note(&mut self, event: &Event) {
        let (address, what) = match *event {
            Event::WatchdogTripped if !self.has_run && self.health == Health::Good => {
                self.health = Health::Resetting;
                return;
            }
            Event::SlaveLost(address) => (address, "no longer answers; check its power and cables"),
            Event::ConnectionFailed { address, .. } => {
                (address, "has lost too many cycles; check its cables, and the host's latency")
            }
            Event::SlaveError(address) => return self.note_error(address),
            Event::WatchdogTripped => {
                self.messages.push(format_args!(
                    "the servo thread was late or stopped, so the watchdog has cut the outputs"
                ));
                return self.stop();
            }
            Event::CableBroken { .. } | Event::Failed(_) | Event::Warning(_) => {
                return self.messages.push(format_args!("{event}"));
            }
            _ => return,
        };
        let Some(slave) = self.slaves.iter_mut().find(|slave| slave.label.address == address)
        else {
            return;
        };
        self.messages.push(format_args!("{} {what}", slave.label));
        slave.distrust();
        self.stop();
    }

    fn note_error(&mut self, address: u16) {
        let Some(slave) = self.slave(address) else { return };
        slave.label.ask_for_diagnosis();
        // Such a slave has stopped taking its outputs.
        let is_deaf = self.master.slaves().any(|info| {
            info.address == address && info.status.contains(DeviceStatus::CONNECTION_ERROR)
        });
        if is_deaf {
            self.stop();
        }
    }

    /// The counters wrap.
    fn show(&self, all_valid: bool) {
        let (master, pins) = (&self.master, &self.pins);
        let (statistics, reachable) = (master.statistics(), !self.controller_fails);
        pins.phase.set(master.phase().map_or(-1, |phase| phase.number().into()));
        pins.all_op.set(all_valid && self.health == Health::Good);
        pins.responding
            .set(master.slaves().filter(|slave| reachable && slave.valid).count() as u32);
        pins.ring_closed.set(reachable && master.topology() == Some(Topology::Ring));
        pins.fault.set(self.health != Health::Good);
        pins.cycles.set(statistics.cycles as u32);
        pins.overruns.set(statistics.overruns as u32);
        pins.max_latency_ns.set(statistics.max_latency_ns);
    }
}
