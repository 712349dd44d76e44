//! What the servo thread and the keeper have in common.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};
use std::sync::{Arc, Mutex};

use sercore_master::Bus;

use crate::hal::Hal;
use crate::machine::Machine;
use crate::messages::Messages;

pub struct Shared<B: Bus> {
    pub hal: Arc<dyn Hal>,
    pub cycle_ns: u32,
    /// A simulated bus has no clock of its own: it makes one cycle in each period of the thread.
    pub simulated: bool,
    /// Only the thread whose turn it is locks this, so the servo thread never waits for it.
    pub machine: Mutex<Machine<B>>,
    /// Whose turn it is. Each thread only ever gives it away.
    pub servo_has_bus: AtomicBool,
    /// From the keeper. The servo thread only tries the lock.
    pub messages: Mutex<Messages>,
    /// The time of a recent interrupt, or 0.
    pub interrupt_ns: AtomicI64,
    /// The periods of the servo thread so far.
    pub periods: AtomicU64,
    pub in_sync: AtomicBool,
    pub wrong_period: AtomicBool,
    pub unloading: AtomicBool,
}

impl<B: Bus> Shared<B> {
    pub fn new(hal: Arc<dyn Hal>, machine: Machine<B>, simulated: bool) -> Self {
        Self {
            hal,
            cycle_ns: machine.master.network().bus.cycle_ns,
            simulated,
            machine: Mutex::new(machine),
            servo_has_bus: false.into(),
            messages: Mutex::default(),
            interrupt_ns: 0.into(),
            periods: 0.into(),
            in_sync: false.into(),
            wrong_period: false.into(),
            unloading: false.into(),
        }
    }

    /// Notes where the bus's cycle lies on LinuxCNC's clock.
    pub fn time_the_bus(&self, machine: &mut Machine<B>) {
        if self.simulated || machine.master.data().is_none() {
            return;
        }
        let before_ns = self.hal.now();
        let Ok(left) = machine.master.time_to_next_cycle() else { return };
        let taken_ns = self.hal.now() - before_ns;
        // A reading that the scheduler has interrupted says little.
        if taken_ns < i64::from(self.cycle_ns / 16) {
            self.interrupt_ns.store(before_ns + taken_ns / 2 + left.as_nanos() as i64, Relaxed);
        }
    }
}
