//! What a firmware needs to run on the processor beside a slave core.
//!
//! [`run`] serves a [`Device`] for ever, and the device reaches the outside through [`pins`]. A
//! panic or a trap turns the outputs off and stops the processor. After a hang, the core's watchdog
//! turns them off.
//!
//! ```ignore
//! #[sercore_firmware::entry]
//! fn main() -> ! {
//!     sercore_firmware::run(sercore_firmware::config(), MyDevice::new())
//! }
//! ```

#![no_std]

mod bus;
mod failure;
pub mod pins;
mod register;

use core::mem::MaybeUninit;

pub use bus::CoreBus;
pub use riscv_rt::entry;
use sercore_protocol::timing::MAX_CYCLE_NS;
use sercore_slave::{Config, Device, Sampling, Slave};
pub use {sercore_protocol as protocol, sercore_slave as slave};

/// The longest list that a master can write.
const LIST_BYTES: usize = 256;

/// A configuration with the address at the pins, and the times that this processor keeps.
///
/// They hold for a device that does about as much in a cycle as `io` and `drive`. One that does
/// more must raise `processing_ns` and `longest_work_ns`.
pub fn config() -> Config {
    let mut config = Config::new(pins::address());
    config.cycle_ns = 250_000..=MAX_CYCLE_NS;
    config.processing_ns = 110_000;
    config.longest_work_ns = 200_000;
    config.sampling = Sampling::AtSync;
    config.idns_per_step = 4;
    // This suits the PHY interface of every board.
    config.jitter_ns = 40;
    config
}

/// Runs the slave. If its configuration or a table is refused, it stops as after a panic.
#[inline(always)]
pub fn run<D: Device>(config: Config, device: D) -> ! {
    let mut place = MaybeUninit::<Slave<CoreBus, D, LIST_BYTES>>::uninit();
    let Ok(slave) = Slave::new_in(&mut place, CoreBus::new(), config, device) else {
        failure::stop()
    };
    serve(slave)
}

/// Apart from `run`, whose large frame would make its own variables slow to reach.
#[inline(never)]
fn serve<D: Device>(slave: &mut Slave<CoreBus, D, LIST_BYTES>) -> ! {
    loop {
        bus::sleep();
        if slave.step().is_err() {
            failure::stop()
        }
    }
}
