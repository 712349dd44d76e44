//! A motor that is moved by the FPGA's step generator.

use sercore_firmware::pins::{self, Outputs};
use sercore_protocol::Idn;
use sercore_protocol::svc::{Attribute, Format, SvcError};
use sercore_slave::drive::{Demand, Feedback, Motor};
use sercore_slave::parameter::{Parameter, Parameters};

use crate::rates::{FRACTION, Rates, Settings};

/// In position mode the velocity is a mean over so many cycles, since one has too few steps.
const SMOOTHING: i32 = 8;

pub struct Stepper {
    settings: Settings,
    rates: Rates,
    /// Where the axis has been told to go, in steps with a fraction.
    target: i64,
    velocity: i32,
}

impl Stepper {
    pub fn new() -> Self {
        let settings =
            Settings { steps_per_turn: 1600, pulse_ns: 2500, setup_ns: 5000, braking: 3000 };
        Self { settings, rates: Rates::default(), target: 0, velocity: 0 }
    }

    fn whole_target(&self) -> i32 {
        (self.target >> FRACTION) as i32
    }

    fn aim_at(&mut self, steps: i32) {
        self.target = i64::from(steps) << FRACTION;
    }

    #[cold]
    fn apply_settings(&mut self, cycle_ns: u32) {
        self.rates = Rates::new(self.settings, cycle_ns);
        pins::set_step_timing(self.settings.pulse_ns.into(), self.settings.setup_ns.into());
    }

    /// Makes the next cycle apply the settings.
    fn outdate(&mut self, _: Idn, _: &[u8]) -> Result<(), SvcError> {
        self.rates.cycle_ns = 0;
        Ok(())
    }

    fn go_to(&mut self, steps: i32) {
        let velocity = self.rates.velocity(steps.wrapping_sub(self.whole_target()));
        self.velocity = match (velocity - self.velocity) / SMOOTHING {
            0 => velocity,
            change => self.velocity + change,
        };
        self.aim_at(steps);
    }

    fn turn_at(&mut self, velocity: i32) {
        // What the pulses have not caught up with of a position command is dropped. Two cycles'
        // steps are under way in any case.
        let (made, slack) = (pins::steps(), 3 * (self.rates.most_steps + 1));
        if self.whole_target().wrapping_sub(made).unsigned_abs() > slack.cast_unsigned() {
            self.aim_at(made);
        }
        self.velocity = self.rates.limit(velocity);
        self.target = self.target.wrapping_add(self.rates.steps(self.velocity));
    }

    fn rest(&mut self) {
        self.aim_at(pins::steps());
        self.velocity = 0;
    }
}

type Row = Parameter<Stepper>;

const U16: Attribute = Attribute::new(Format::Unsigned, 2);
const U32: Attribute = Attribute::new(Format::Unsigned, 4);

const fn setting(number: u16, name: &'static str, attribute: Attribute) -> Row {
    Row::new(Idn::product(number), name, attribute).on_write(Stepper::outdate).setting()
}

impl Parameters for Stepper {
    #[rustfmt::skip]
    const TABLE: &[Row] = &[
        setting(200, "Steps per turn", U16)
            .stores(|s, _| &mut s.settings.steps_per_turn).limits(24, 65_535),
        setting(201, "Step pulse width", U16)
            .stores(|s, _| &mut s.settings.pulse_ns).unit("us").decimals(3).limits(100, 65_535),
        setting(202, "Direction set-up time", U16)
            .stores(|s, _| &mut s.settings.setup_ns).unit("us").decimals(3),
        setting(203, "Braking ramp", U32)
            .stores(|s, _| &mut s.settings.braking).unit("rpm/s").limits(1, 1_000_000),
    ];
}

impl Motor for Stepper {
    const HAS_FEATURES: bool = false;

    // A call would cost 35 of the 1,500 instructions that a cycle may take.
    #[inline(always)]
    fn run(&mut self, demand: Demand, elapsed_ns: u32) -> Feedback {
        if elapsed_ns != self.rates.cycle_ns && elapsed_ns > 0 {
            self.apply_settings(elapsed_ns);
        }
        match demand {
            Demand::Off => {
                pins::turn_off();
                self.rest();
                return Feedback::new(self.whole_target(), 0, 0);
            }
            // The drive sees that it stands, and turns it off.
            _ if pins::have_tripped() => self.rest(),
            _ if elapsed_ns == 0 => {}
            Demand::Position(steps) => self.go_to(steps),
            Demand::Velocity(velocity) => self.turn_at(velocity),
            // It has no torque to control, so that mode brakes too.
            _ => {
                let speed = (self.velocity.abs() - self.rates.braking).max(0);
                self.turn_at(speed * self.velocity.signum());
            }
        }
        let outputs = Outputs::default().with_axis_at(self.whole_target());
        pins::commit(outputs, self.rates.cycle_ns);
        Feedback::new(pins::latched_steps(), self.velocity, 0)
    }

    fn sample(&mut self) -> Option<i32> {
        Some(pins::latched_steps())
    }
}
