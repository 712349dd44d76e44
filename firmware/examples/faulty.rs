//! A drive that holds its first output high while it is enabled, until its inputs make it fail.

#![no_std]
#![no_main]

use core::hint::spin_loop;

use sercore_firmware::pins::{self, Outputs};
use sercore_slave::drive::{Demand, Drive, Feedback, Motor};
use sercore_slave::parameter::{Parameter, Parameters};

const PANIC: u16 = 1 << 0;
const HANG: u16 = 1 << 1;

struct Faulty;

impl Parameters for Faulty {
    const TABLE: &[Parameter<Self>] = &[];
}

impl Motor for Faulty {
    const HAS_FEATURES: bool = false;

    fn run(&mut self, demand: Demand, elapsed_ns: u32) -> Feedback {
        assert!(pins::inputs() & PANIC == 0);
        while pins::inputs() & HANG != 0 {
            spin_loop();
        }
        match demand {
            Demand::Off => pins::turn_off(),
            _ => pins::commit(Outputs::digital(1), elapsed_ns),
        }
        Feedback::default()
    }
}

#[sercore_firmware::entry]
fn main() -> ! {
    sercore_firmware::run(sercore_firmware::config(), Drive::with_motor(Faulty))
}
