//! The device's own pins: address, digital inputs and outputs, and a step and direction axis.
//!
//! Outputs are leased for a few cycles at a time, so they go off when nobody calls [`commit`].

use sercore_registers::{CLOCK_NS, Field, soc};

use crate::register::Window;

/// It outlasts the core's watchdog, so that the stack learns of a stall which has cost the outputs.
const LEASE_CYCLES: u32 = 5;

#[inline(always)]
fn get(field: Field) -> u32 {
    field.get(Window::PINS.read(field.offset))
}

/// The Sercos address that is set at the pins, or 1 if none is.
pub fn address() -> u16 {
    match get(soc::address::VALUE) as u16 {
        0 => soc::DEFAULT_ADDRESS,
        address => address,
    }
}

/// The digital inputs at the last rise of CON_CLK, which runs in CP3 and CP4.
#[inline]
pub fn latched_inputs() -> u16 {
    get(soc::inputs::LATCHED) as u16
}

/// The digital inputs now.
#[inline]
pub fn inputs() -> u16 {
    get(soc::inputs::NOW) as u16
}

/// The steps that had been made at the last rise of CON_CLK. The count wraps.
#[inline]
pub fn latched_steps() -> i32 {
    get(soc::step_latched::STEPS).cast_signed()
}

/// The steps that have been made by now.
#[inline]
pub fn steps() -> i32 {
    get(soc::step_position::STEPS).cast_signed()
}

/// Sets the least high and low time of `step`, and the time from a change of `direction` to a step.
///
/// Each is rounded up to 20 ns, and can be up to 81 us.
pub fn set_step_timing(pulse_ns: u32, setup_ns: u32) {
    use soc::step_timing::{OFFSET, PULSE, SETUP};
    let put = |field: Field, ns: u32| field.put((ns.saturating_sub(1) / CLOCK_NS).min(field.max()));
    Window::PINS.write(OFFSET, put(PULSE, pulse_ns) | put(SETUP, setup_ns));
}

/// What the pins are to do. The default is everything low.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outputs {
    levels: u16,
    target: Option<i32>,
}

impl Outputs {
    /// The digital outputs, the first in bit 0.
    pub const fn digital(levels: u16) -> Self {
        Self { levels, target: None }
    }

    /// Also raises `enable`, and moves the axis to `target` evenly over one cycle.
    #[must_use]
    pub const fn with_axis_at(self, target: i32) -> Self {
        Self { target: Some(target), ..self }
    }
}

/// Puts `outputs` on the pins at the next rise of CON_CLK. Call it in each cycle of `cycle_ns`.
///
/// It does nothing outside CP3 and CP4, nor while the pins [have tripped](have_tripped).
#[inline]
pub fn commit(outputs: Outputs, cycle_ns: u32) {
    let clocks = (cycle_ns / CLOCK_NS).min(soc::commit::CLOCKS.max() / LEASE_CYCLES);
    let mut word = soc::outputs::LEVELS.put(outputs.levels.into());
    if let Some(target) = outputs.target {
        word |= soc::outputs::ENABLE.mask();
        Window::PINS.write(soc::step_target::OFFSET, target.cast_unsigned());
        Window::PINS.write(soc::step_period::OFFSET, clocks);
    }
    Window::PINS.write(soc::outputs::OFFSET, word);
    Window::PINS.write(soc::commit::OFFSET, LEASE_CYCLES * clocks);
}

/// Whether the hardware has turned the outputs off, because the commits or the bus cycle ended.
#[inline]
pub fn have_tripped() -> bool {
    get(soc::status::TRIPPED) != 0
}

/// Turns every output off at once, and ends a trip, so that a later commit acts again.
#[inline]
pub fn turn_off() {
    Window::PINS.write(soc::commit::OFFSET, 0);
    Window::PINS.write(soc::rearm::OFFSET, soc::rearm::TRIPPED.mask());
}
