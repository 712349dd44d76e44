//! A device that may change threads.

use std::time::Duration;

use sercore_driver::linux::{Spi, Uio, Vfio};
use sercore_driver::{Bus, BusError, forward_accesses};
use sercore_master::{Master, Network};
use sercore_soft::Ethernet;

use crate::tuning::open_as;
use crate::{Device, DeviceName, Error};

/// An open controller of any kind that is `Send`. Unlike a [`Device`], it hides its simulation.
#[derive(Debug)]
pub struct MovableDevice(Device);

#[expect(unsafe_code, reason = "the compiler cannot see that a simulation moves as a whole")]
// SAFETY: real controllers are `Send`, as checked below. A simulation is not, for its `Rc`s and
// coroutines. But this device has made it and never lends it, so all of those move together. The
// coroutines run only within an access, and the slave stack on them has no thread-local data.
unsafe impl Send for MovableDevice {}

const _: () = {
    const fn is_send<T: Send>() {}
    is_send::<(Vfio, Uio, Spi, Ethernet, Master<MovableDevice>)>();
};

impl MovableDevice {
    /// Opens a device, for a stack of your own. [`open_movable_master`] does more.
    pub fn open(name: &DeviceName) -> Result<Self, Error> {
        Device::open(name).map(Self)
    }
}

/// The same as [`open_master`](crate::open_master), for a master that one thread opens and another
/// runs.
///
/// An `eth:` device sends from a thread of its own, which has the priority of the one that opens it.
pub fn open_movable_master(
    name: &DeviceName,
    network: &Network,
) -> Result<Master<MovableDevice>, Error> {
    open_as(name, network, MovableDevice)
}

impl Bus for MovableDevice {
    forward_accesses!(device => device.0);

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        self.0.wait_for_interrupt(timeout)
    }
}
