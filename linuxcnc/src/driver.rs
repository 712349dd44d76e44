//! Loading and unloading.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::thread::{self, JoinHandle};

use sercore_master::sip::Server;
use sercore_master::{Bus, Master};

use crate::LoadError;
use crate::hal::Hal;
use crate::keeper::Keeper;
use crate::machine::Machine;
use crate::servo::Servo;
use crate::shared::Shared;

pub struct Driver<B: Bus> {
    shared: Arc<Shared<B>>,
    /// Locked only in case the two functions are added to different threads.
    servo: Mutex<Servo<B>>,
    keeper: Mutex<Option<JoinHandle<()>>>,
    /// It listens for as long as the driver is loaded.
    pub server: Option<Arc<Server>>,
}

impl<B: Bus + Send + 'static> Driver<B> {
    /// Makes the pins, and returns once the bus is in CP4. The keeper calls `open`, and goes from
    /// the start-up straight on to the cycle.
    pub fn load(
        hal: Arc<dyn Hal>,
        simulated: bool,
        open: impl FnOnce() -> Result<Master<B>, LoadError> + Send + 'static,
    ) -> Result<Self, LoadError> {
        let start = move || {
            let machine = Machine::start(open()?, hal.as_ref())?;
            let shared = Arc::new(Shared::new(hal, machine, simulated));
            Ok::<_, LoadError>((Servo::new(Arc::clone(&shared), thread::current())?, shared))
        };
        let (sender, receiver) = mpsc::channel();
        let keeper = thread::Builder::new().name("sercore-keeper".into()).spawn(move || {
            let started = start();
            let keeper = started.as_ref().ok().map(|(_, shared)| Keeper::new(Arc::clone(shared)));
            if let (Ok(()), Some(keeper)) = (sender.send(started), keeper) {
                keeper.run();
            }
        })?;
        let (servo, shared) = receiver.recv().map_err(|_| "a bug has ended the start-up")??;
        Ok(Self { shared, servo: servo.into(), keeper: Some(keeper).into(), server: None })
    }
}

impl<B: Bus> Driver<B> {
    pub fn read(&self, period_ns: i64) {
        if let Ok(mut servo) = self.servo.try_lock() {
            servo.read(period_ns);
        }
    }

    pub fn write(&self) {
        if let Ok(mut servo) = self.servo.try_lock() {
            servo.write();
        }
    }

    #[cfg(test)]
    pub fn servo_has_bus(&self) -> bool {
        self.shared.servo_has_bus.load(Relaxed)
    }

    pub fn hal(&self) -> &dyn Hal {
        self.shared.hal.as_ref()
    }

    /// Brakes the drives and takes the bus down. The two functions may still be called.
    pub fn stop(&self) {
        self.shared.unloading.store(true, Relaxed);
        if let Some(keeper) = self.keeper.lock().unwrap_or_else(PoisonError::into_inner).take() {
            keeper.thread().unpark();
            // A panic there has been printed already.
            _ = keeper.join();
        }
    }
}

impl<B: Bus> Drop for Driver<B> {
    fn drop(&mut self) {
        self.stop();
        // After a panic the outputs may be half written, and dropping the master would send them.
        if self.shared.machine.is_poisoned() {
            std::mem::forget(Arc::clone(&self.shared));
        }
    }
}
