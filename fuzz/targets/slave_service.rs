//! The slave's end of the service channel, and the parameters and commands behind it.

#![no_main]

use sercore_slave::drive::{Drive, SimulatedMotor};
use sercore_slave::io::{Coupler, Module};
use sercore_slave::{Config, fuzz_service_channel};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&kind, requests)) = data.split_first() else { return };
    let mut config = Config::new(1);
    config.quirks.busy_cycles = kind >> 6;
    config.class_selection = kind & 2 != 0;
    if kind & 1 == 0 {
        let drive = Drive::with_motor(SimulatedMotor::new(1e-4, 5.0, 3000.0));
        fuzz_service_channel(config, drive, requests);
    } else {
        let modules = [Module::digital(8, 4), Module::analog(0, 1), Module::analog(1, 0)];
        fuzz_service_channel(config, Coupler::new(modules).unwrap().wired(), requests);
    }
});
