//! A master's Sercos time, which moves on once in eight cycles.

use rust_hdl::prelude::*;
use sercore_registers::map;

use crate::fields::{Access, Readout, Setting, Written};

#[derive(LogicBlock)]
pub struct SercosTime {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    /// A cycle begins; `cycle` still has the number of the one before.
    pub wrapped: Signal<In, Bit>,
    pub cycle: Signal<In, Bits<16>>,
    /// Seconds in the upper half, and nanoseconds in the lower.
    pub now: Signal<Out, Bits<64>>,
    pub valid: Signal<Out, Bit>,
    /// Flips when the time has been set.
    pub toggle: Signal<Out, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    step: Setting<30>,
    new_seconds: Written<32>,
    new_nanoseconds: Written<30>,
    seconds_readout: Readout<32>,
    nanoseconds_readout: Readout<30>,
    seconds: DFF<Bits<32>>,
    nanoseconds: DFF<Bits<31>>,
    stepped: DFF<Bit>,
    flipped: DFF<Bit>,
    was_set: DFF<Bit>,
    due: Signal<Local, Bit>,
    addend: Signal<Local, Bits<32>>,
    sum: Signal<Local, Bits<32>>,
}

impl Default for SercosTime {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            wrapped: Signal::default(),
            cycle: Signal::default(),
            now: Signal::default(),
            valid: Signal::default(),
            toggle: Signal::default(),
            read_data: Signal::default(),
            step: Setting::new(map::time_step::NANOSECONDS),
            new_seconds: Written::new(map::time_seconds::SECONDS),
            new_nanoseconds: Written::new(map::time_nanoseconds::NANOSECONDS),
            seconds_readout: Readout::new(map::time_seconds::SECONDS),
            nanoseconds_readout: Readout::new(map::time_nanoseconds::NANOSECONDS),
            seconds: DFF::default(),
            nanoseconds: DFF::default(),
            stepped: DFF::default(),
            flipped: DFF::default(),
            was_set: DFF::default(),
            due: Signal::default(),
            addend: Signal::default(),
            sum: Signal::default(),
        }
    }
}

impl Logic for SercosTime {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, seconds, nanoseconds, stepped, flipped, was_set);
        clock!(self, clock, step);
        self.step.access.next = self.access.val();
        self.new_seconds.access.next = self.access.val();
        self.new_nanoseconds.access.next = self.access.val();

        // Between steps the adder tries to take a second away: 2^31 - 10^9 carries if it can.
        self.due.next = self.wrapped.val() && self.cycle.val().get_bits::<3>(0) == 7;
        self.addend.next = 1_147_483_648.into();
        if self.due.val() {
            self.addend.next = bit_cast::<32, 30>(self.step.value.val());
        }
        self.sum.next = bit_cast::<32, 31>(self.nanoseconds.q.val()) + self.addend.val();
        if self.due.val() || self.sum.val().get_bit(31) {
            self.nanoseconds.d.next = self.sum.val().get_bits::<31>(0);
        }
        if self.due.val() && self.step.value.val().any() {
            self.stepped.d.next = true;
            self.flipped.d.next = self.flipped.q.val() ^ self.was_set.q.val();
            self.was_set.d.next = false;
        }
        if !self.due.val() && self.sum.val().get_bit(31) {
            self.seconds.d.next = self.seconds.q.val() + 1;
        }
        if self.new_seconds.strobe.val() {
            self.seconds.d.next = self.new_seconds.value.val();
        }
        if self.new_nanoseconds.strobe.val() {
            self.nanoseconds.d.next = bit_cast::<31, 30>(self.new_nanoseconds.value.val());
        }
        if self.new_seconds.strobe.val() || self.new_nanoseconds.strobe.val() {
            self.was_set.d.next = true;
            self.stepped.d.next = false;
        }
        if !self.step.value.val().any() {
            self.stepped.d.next = false;
        }
        if self.access.val().reset {
            self.seconds.d.next = 0.into();
            self.nanoseconds.d.next = 0.into();
            self.flipped.d.next = false;
            self.was_set.d.next = false;
        }

        self.now.next = (bit_cast::<64, 32>(self.seconds.q.val()) << 32)
            | bit_cast::<64, 30>(self.nanoseconds.q.val().get_bits::<30>(0));
        self.valid.next = self.stepped.q.val();
        self.toggle.next = self.flipped.q.val();
        self.seconds_readout.access.next = self.access.val();
        self.seconds_readout.value.next = self.seconds.q.val();
        self.nanoseconds_readout.access.next = self.access.val();
        self.nanoseconds_readout.value.next = self.nanoseconds.q.val().get_bits::<30>(0);
        self.read_data.next = self.step.read_data.val()
            | self.seconds_readout.read_data.val()
            | self.nanoseconds_readout.read_data.val();
    }
}
