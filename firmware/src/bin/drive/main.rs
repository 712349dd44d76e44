//! A step and direction axis. Its positions count steps.

#![no_std]
#![no_main]

mod rates;
mod stepper;

use sercore_slave::drive::Drive;

use crate::stepper::Stepper;

#[sercore_firmware::entry]
fn main() -> ! {
    let mut config = sercore_firmware::config();
    (config.name_plate.device, config.name_plate.device_id) =
        ("Sercore stepper", "sercore-stepper");
    sercore_firmware::run(config, Drive::with_motor(Stepper::new()))
}
