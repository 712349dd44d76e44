//! A digital I/O device: 16 outputs in slot 1 and 16 inputs in slot 2, both latched by CON_CLK.

#![no_std]
#![no_main]

use sercore_firmware::pins::{self, Outputs};
use sercore_protocol::class::Profile;
use sercore_protocol::{Idn, Phase};
use sercore_slave::io::{Coupler, Module};
use sercore_slave::parameter::{Parameter, Parameters, Part};
use sercore_slave::{Cycle, Device, Diagnostic, Direction};

/// Room for two modules, and for two bytes each way.
struct Terminals(Coupler<2, 2>);

impl Terminals {
    fn report(&mut self, inputs: u16) {
        if let Some(bytes) = self.0.inputs_mut().first_chunk_mut() {
            *bytes = inputs.to_le_bytes();
        }
    }
}

impl Parameters for Terminals {
    const TABLE: &[Parameter<Self>] = &[];

    fn part(&mut self) -> Option<Part<'_>> {
        Some(Part::new(&mut self.0))
    }
}

impl Device for Terminals {
    #[inline]
    fn cycle(&mut self, cycle: Cycle) {
        self.0.cycle(cycle);
        if cycle.phase != Some(Phase::Cp4) {
            pins::turn_off();
            return self.report(pins::inputs());
        }
        // After a stall not even the substitute values are driven, until the master takes over again.
        match (pins::have_tripped(), self.0.outputs_active()) {
            (true, false) => return,
            (true, true) => pins::turn_off(),
            (false, _) => {}
        }
        let levels = self.0.outputs().first_chunk().map_or(0, |bytes| u16::from_le_bytes(*bytes));
        pins::commit(Outputs::digital(levels), cycle.elapsed_ns);
    }

    fn sample(&mut self) {
        self.report(pins::latched_inputs());
    }

    fn profile(&self) -> Profile {
        self.0.profile()
    }

    fn contents(&self, direction: Direction) -> &[Idn] {
        self.0.contents(direction)
    }

    fn outputs_active(&self) -> bool {
        self.0.outputs_active()
    }

    fn diagnostic(&self) -> Option<Diagnostic> {
        self.0.diagnostic()
    }

    fn reset_errors(&mut self) {
        self.0.reset_errors();
    }
}

#[sercore_firmware::entry]
fn main() -> ! {
    let mut config = sercore_firmware::config();
    (config.name_plate.device, config.name_plate.device_id) = ("Sercore I/O", "sercore-io");
    let Ok(coupler) = Coupler::with_room([Module::digital(16, 0), Module::digital(0, 16)]) else {
        panic!("no room")
    };
    sercore_firmware::run(config, Terminals(coupler))
}
