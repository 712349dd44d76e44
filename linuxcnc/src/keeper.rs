//! The driver's own thread. It runs the bus until the servo thread is in step with it, and for
//! whatever allocates. All drives are off meanwhile.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Arc, PoisonError};
use std::thread;
use std::time::Duration;

use sercore_master::{Bus, Diagnosis, Phase, Request, Service};

use crate::machine::{Machine, Turn};
use crate::shared::Shared;
use crate::slave::Label;

/// How often diagnoses move on while the servo thread has the bus.
const NAP: Duration = Duration::from_millis(10);

pub struct Keeper<B: Bus> {
    shared: Arc<Shared<B>>,
    service: Service,
    diagnoses: Vec<(Arc<Label>, Option<Request<Diagnosis>>)>,
    recovery: Option<Request<()>>,
    /// The servo thread's count of periods, and the cycles since it has changed.
    periods: u64,
    silent_cycles: u32,
}

impl<B: Bus> Keeper<B> {
    pub fn new(shared: Arc<Shared<B>>) -> Self {
        let machine = shared.machine.lock().unwrap_or_else(PoisonError::into_inner);
        let service = machine.master.service();
        let diagnoses = machine.labels().map(|label| (label, None)).collect();
        drop(machine);
        Self { shared, service, diagnoses, recovery: None, periods: 0, silent_cycles: u32::MAX }
    }

    /// Runs until the driver is unloaded, then brakes the drives and takes the bus down. After a
    /// panic on the servo thread it sends nothing more, so that the watchdog stops the outputs.
    pub fn run(mut self) {
        let shared = Arc::clone(&self.shared);
        while !shared.unloading.load(Relaxed) {
            self.diagnose();
            let periods = shared.periods.load(Relaxed);
            if shared.servo_has_bus.load(Acquire) || shared.simulated && periods == self.periods {
                thread::park_timeout(NAP);
                continue;
            }
            let beat = std::mem::replace(&mut self.periods, periods) != periods;
            self.silent_cycles = if beat { 0 } else { self.silent_cycles.saturating_add(1) };
            let Ok(mut machine) = shared.machine.lock() else { return };
            self.cycle(&mut machine);
            let done = beat && shared.in_sync.load(Relaxed) && !machine.needs_keeper();
            machine.master.allow_repairs(!done);
            drop(machine);
            shared.servo_has_bus.store(done, Release);
        }
        if let Ok(mut machine) = shared.machine.lock() {
            // Nobody is left to tell. If this fails, the watchdog stops the outputs.
            _ = machine.master.go_to(None);
        }
    }

    fn cycle(&mut self, machine: &mut Machine<B>) {
        let shared = Arc::clone(&self.shared);
        machine.master.allow_repairs(true);
        if shared.wrong_period.load(Relaxed) {
            machine.give_up();
        }
        if !machine.receive(true) {
            // A controller that has failed may not wait either.
            thread::sleep(NAP);
        }
        shared.time_the_bus(machine);
        self.recover(machine);
        let alive = self.silent_cycles < machine.master.network().bus.watchdog_cycles.into();
        machine.send(if alive { Turn::Keeper } else { Turn::KeeperAlone });
        machine
            .messages
            .move_to(&mut shared.messages.lock().unwrap_or_else(PoisonError::into_inner));
    }

    fn recover(&mut self, machine: &mut Machine<B>) {
        if !machine.is_resetting() {
            return;
        }
        let recovery = self.recovery.get_or_insert_with(|| {
            if machine.is_complete() {
                return machine.master.recover();
            }
            // Many slaves cannot be hot-plugged, but each can start with the others.
            let down = machine.master.request_phase(Phase::Cp0);
            let up = machine.master.request_phase(Phase::Cp4);
            Request::new(async { down.await.and(up.await) })
        });
        if let Some(outcome) = recovery.try_take() {
            self.recovery = None;
            machine.end_reset(outcome);
        }
    }

    /// Asks each slave that has reported an error what it is.
    fn diagnose(&mut self) {
        for (label, request) in &mut self.diagnoses {
            if request.is_none() && label.has_new_error.swap(false, Relaxed) {
                *request = Some(self.service.slave(label.address).diagnose());
            }
            let Some(outcome) = request.as_mut().and_then(Request::try_take) else { continue };
            *request = None;
            let mut messages = self.shared.messages.lock().unwrap_or_else(PoisonError::into_inner);
            match outcome {
                Ok(diagnosis) => messages.push(format_args!("{label} reports {diagnosis}")),
                Err(_) => messages.push(format_args!("{label} reports an error")),
            }
        }
    }
}
