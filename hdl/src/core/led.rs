//! The Sercos LED, and the slow tick that flashes it.

use rust_hdl::prelude::*;
use sercore_registers::{CLOCK_NS, Color, map};

use crate::constants::constant;
use crate::fields::{Access, Setting};

/// Half a period of 4 Hz.
pub const TICK_CLOCKS: u32 = 125_000_000 / CLOCK_NS;

#[derive(LogicBlock)]
pub struct Led {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    /// Shows red, whatever the host has left.
    pub alarm: Signal<In, Bit>,
    pub red: Signal<Out, Bit>,
    pub green: Signal<Out, Bit>,
    pub tick: Signal<Out, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    first: Setting<2>,
    second: Setting<2>,
    clocks: DFF<Bits<23>>,
    ticks: DFF<Bit>,
    second_half: DFF<Bit>,
    color: DFF<Bits<2>>,
    last_clock: Constant<Bits<23>>,
    red_bit: Constant<Bits<2>>,
    green_bit: Constant<Bits<2>>,
}

impl Led {
    pub fn new(tick_clocks: u32) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            alarm: Signal::default(),
            red: Signal::default(),
            green: Signal::default(),
            tick: Signal::default(),
            read_data: Signal::default(),
            first: Setting::new(map::led::FIRST),
            second: Setting::new(map::led::SECOND),
            clocks: DFF::default(),
            ticks: DFF::default(),
            second_half: DFF::default(),
            color: DFF::default(),
            last_clock: constant(tick_clocks - 1),
            red_bit: constant(Color::Red.code()),
            green_bit: constant(Color::Green.code()),
        }
    }
}

impl Logic for Led {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, clocks, ticks, second_half, color);
        clock!(self, clock, first, second);
        self.first.access.next = self.access.val();
        self.second.access.next = self.access.val();
        self.read_data.next = self.first.read_data.val() | self.second.read_data.val();

        self.clocks.d.next = self.clocks.q.val() + 1;
        self.ticks.d.next = self.clocks.q.val() == self.last_clock.val();
        if self.clocks.q.val() == self.last_clock.val() {
            self.clocks.d.next = 0.into();
            self.second_half.d.next = !self.second_half.q.val();
        }
        if self.alarm.val() {
            self.color.d.next = self.red_bit.val();
        } else if self.second_half.q.val() {
            self.color.d.next = self.second.value.val();
        } else {
            self.color.d.next = self.first.value.val();
        }
        self.tick.next = self.ticks.q.val();
        self.red.next = (self.color.q.val() & self.red_bit.val()) != 0;
        self.green.next = (self.color.q.val() & self.green_bit.val()) != 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::native::tick;

    #[test]
    fn the_colors_alternate_with_each_tick() {
        let mut led = Led::new(4);
        let word =
            map::led::FIRST.put(Color::Orange.code()) | map::led::SECOND.put(Color::Green.code());
        led.access.next = Access::writing(map::led::OFFSET, word);
        tick!(led);
        for clock in 1..16 {
            tick!(led);
            assert_eq!(
                (led.red.val(), led.green.val(), led.tick.val()),
                (clock / 4 % 2 == 0, true, clock % 4 == 3)
            );
        }
    }
}
