//! The two functions of the servo thread. Nothing here waits or allocates.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::thread::Thread;

use sercore_master::Bus;

use crate::LoadError;
use crate::hal::{Pin, Pins};
use crate::machine::{Machine, Turn};
use crate::messages::Messages;
use crate::phase_lock::PhaseLock;
use crate::shared::Shared;

/// After so many cycles without a reading, the bus's phase counts as unknown.
const TRUSTED_CYCLES: i64 = 100;

pub struct Servo<B: Bus> {
    shared: Arc<Shared<B>>,
    keeper: Thread,
    lock: PhaseLock,
    /// Whether `read` has taken a cycle that `write` has not answered yet.
    received: bool,
    /// Since when `read` has found no cycle.
    idle_since_ns: Option<i64>,
    offset_ns: Pin<i32>,
    limit_ns: Pin<u32>,
    error_ns: Pin<i32>,
    correction_ns: Pin<i32>,
    in_sync: Pin<bool>,
}

impl<B: Bus> Servo<B> {
    pub fn new(shared: Arc<Shared<B>>, keeper: Thread) -> Result<Self, LoadError> {
        let (pins, cycle_ns) = (Pins::new(shared.hal.as_ref()), shared.cycle_ns);
        Ok(Self {
            offset_ns: pins.setting("pll-offset", (cycle_ns / 16) as i32)?,
            limit_ns: pins.setting("pll-limit", cycle_ns / 32)?,
            error_ns: pins.output("pll-err")?,
            correction_ns: pins.output("pll-out")?,
            in_sync: pins.output("in-sync")?,
            lock: PhaseLock::new(cycle_ns),
            received: false,
            idle_since_ns: None,
            keeper,
            shared,
        })
    }

    /// `sercore.read-all`
    pub fn read(&mut self, period_ns: i64) {
        let shared = &self.shared;
        if period_ns != shared.cycle_ns.into() && !shared.wrong_period.swap(true, Relaxed) {
            let mut messages = Messages::default();
            messages.push(format_args!(
                "the thread's period is {period_ns} ns, but the bus's cycle is {} ns; make \
                 SERVO_PERIOD and `cycle` in the network file the same",
                shared.cycle_ns
            ));
            messages.show(shared.hal.as_ref());
        }
        if let Ok(mut messages) = shared.messages.try_lock() {
            messages.show(shared.hal.as_ref());
        }
        let mut idle_since_ns = self.idle_since_ns.take();
        let received = self.with_machine(|machine| {
            // In a simulation, it is the waiting that makes time pass.
            let received = machine.receive(shared.simulated);
            shared.time_the_bus(machine);
            if !received && !shared.simulated {
                let now_ns = shared.hal.now();
                machine.go_without_cycle(now_ns - *idle_since_ns.get_or_insert(now_ns));
            }
            received
        });
        self.idle_since_ns = idle_since_ns.filter(|_| received == Some(false));
        self.received = received.unwrap_or(false);
        self.steer();
    }

    /// `sercore.write-all`
    pub fn write(&mut self) {
        let (received, shared) = (std::mem::take(&mut self.received), &self.shared);
        let hand_over = self.with_machine(|machine| {
            if received {
                machine.send(Turn::Servo);
            }
            machine.needs_keeper()
        });
        if hand_over == Some(true) {
            shared.servo_has_bus.store(false, Release);
        }
        shared.periods.fetch_add(1, Relaxed);
        if hand_over.unwrap_or(shared.simulated) {
            self.keeper.unpark();
        }
    }

    /// Does `work` if it is this thread's turn.
    fn with_machine<R>(&self, work: impl FnOnce(&mut Machine<B>) -> R) -> Option<R> {
        let shared = &self.shared;
        if !shared.servo_has_bus.load(Acquire) || shared.unloading.load(Relaxed) {
            return None;
        }
        let mut machine = shared.machine.try_lock().ok()?;
        let result = work(&mut machine);
        machine.messages.show(shared.hal.as_ref());
        Some(result)
    }

    fn steer(&mut self) {
        let shared = &self.shared;
        let usable = !shared.wrong_period.load(Relaxed);
        if usable && !shared.simulated {
            let (start_ns, interrupt_ns) =
                (shared.hal.planned_start(), shared.interrupt_ns.load(Relaxed));
            let correction_ns =
                if start_ns - interrupt_ns < TRUSTED_CYCLES * i64::from(shared.cycle_ns) {
                    let target_ns = interrupt_ns + i64::from(self.offset_ns.get());
                    let error_ns = self.lock.error(start_ns, target_ns);
                    self.error_ns.set(error_ns);
                    self.lock.steer(error_ns, self.limit_ns.get())
                } else {
                    self.lock.coast()
                };
            shared.hal.lengthen_period(correction_ns);
            self.correction_ns.set(correction_ns);
        }
        let in_sync = usable && (shared.simulated || self.lock.is_locked());
        self.in_sync.set(in_sync);
        shared.in_sync.store(in_sync, Relaxed);
    }
}
