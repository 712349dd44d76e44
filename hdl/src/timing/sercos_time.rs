//! A master's extended field: the reference counter, and Sercos time in fragments over eight cycles.

use rust_hdl::prelude::*;
use sercore_registers::map;

use crate::core::fields::{Access, Readout, Setting, Written};

#[derive(LogicBlock)]
pub struct SercosTime {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    /// A cycle begins; `cycle` still has the number of the one before.
    pub wrapped: Signal<In, Bit>,
    pub cycle: Signal<In, Bits<16>>,
    /// The field's first word.
    pub control: Signal<Out, Bits<16>>,
    /// Its second.
    pub fragment: Signal<Out, Bits<16>>,
    pub read_data: Signal<Out, Bits<32>>,
    reference: ReferenceCounter,
    step: Setting<30>,
    new_seconds: Written<32>,
    new_nanoseconds: Written<30>,
    seconds_readout: Readout<32>,
    nanoseconds_readout: Readout<30>,
    seconds: DFF<Bits<32>>,
    nanoseconds: DFF<Bits<31>>,
    valid: DFF<Bit>,
    toggle: DFF<Bit>,
    was_set: DFF<Bit>,
}

impl Default for SercosTime {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            wrapped: Signal::default(),
            cycle: Signal::default(),
            control: Signal::default(),
            fragment: Signal::default(),
            read_data: Signal::default(),
            reference: ReferenceCounter::default(),
            step: Setting::new(map::time_step::NANOSECONDS),
            new_seconds: Written::new(map::time_seconds::SECONDS),
            new_nanoseconds: Written::new(map::time_nanoseconds::NANOSECONDS),
            seconds_readout: Readout::new(map::time_seconds::SECONDS),
            nanoseconds_readout: Readout::new(map::time_nanoseconds::NANOSECONDS),
            seconds: DFF::default(),
            nanoseconds: DFF::default(),
            valid: DFF::default(),
            toggle: DFF::default(),
            was_set: DFF::default(),
        }
    }
}

impl Logic for SercosTime {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, seconds, nanoseconds, valid, toggle, was_set);
        clock!(self, clock, reference, step);
        self.step.access.next = self.access.val();
        self.new_seconds.access.next = self.access.val();
        self.new_nanoseconds.access.next = self.access.val();
        self.reference.access.next = self.access.val();
        self.reference.wrapped.next = self.wrapped.val();
        self.reference.cycle.next = self.cycle.val();

        if self.wrapped.val()
            && self.cycle.val().get_bits::<3>(0) == 7
            && self.step.value.val().any()
        {
            self.nanoseconds.d.next =
                self.nanoseconds.q.val() + bit_cast::<31, 30>(self.step.value.val());
            self.valid.d.next = true;
            self.toggle.d.next = self.toggle.q.val() ^ self.was_set.q.val();
            self.was_set.d.next = false;
        } else if self.nanoseconds.q.val() >= 1_000_000_000 {
            self.nanoseconds.d.next = self.nanoseconds.q.val() - 1_000_000_000;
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
            self.valid.d.next = false;
        }
        if !self.step.value.val().any() {
            self.valid.d.next = false;
        }
        if self.access.val().reset {
            self.seconds.d.next = 0.into();
            self.nanoseconds.d.next = 0.into();
            self.toggle.d.next = false;
            self.was_set.d.next = false;
        }

        self.control.next = bit_cast::<16, 14>(self.reference.count.val())
            | (bit_cast::<16, 1>(self.valid.q.val().into()) << 14)
            | (bit_cast::<16, 1>(self.toggle.q.val().into()) << 15);
        match self.cycle.val().get_bits::<2>(1).index() {
            0 => self.fragment.next = self.seconds.q.val().get_bits::<16>(16),
            1 => self.fragment.next = self.seconds.q.val().get_bits::<16>(0),
            2 => {
                self.fragment.next = bit_cast::<16, 14>(self.nanoseconds.q.val().get_bits::<14>(16))
            }
            _ => self.fragment.next = self.nanoseconds.q.val().get_bits::<16>(0),
        }
        self.seconds_readout.access.next = self.access.val();
        self.seconds_readout.value.next = self.seconds.q.val();
        self.nanoseconds_readout.access.next = self.access.val();
        self.nanoseconds_readout.value.next = self.nanoseconds.q.val().get_bits::<30>(0);
        self.read_data.next = self.reference.read_data.val()
            | self.step.read_data.val()
            | self.seconds_readout.read_data.val()
            | self.nanoseconds_readout.read_data.val();
    }
}

#[derive(LogicBlock)]
struct ReferenceCounter {
    clock: Signal<In, Clock>,
    access: Signal<In, Access>,
    wrapped: Signal<In, Bit>,
    cycle: Signal<In, Bits<16>>,
    count: Signal<Out, Bits<14>>,
    read_data: Signal<Out, Bits<32>>,
    limit: Setting<14>,
    count_readout: Readout<14>,
    cycle_readout: Readout<16>,
    counter: DFF<Bits<14>>,
}

impl Default for ReferenceCounter {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            wrapped: Signal::default(),
            cycle: Signal::default(),
            count: Signal::default(),
            read_data: Signal::default(),
            limit: Setting::new(map::reference_limit::LIMIT),
            count_readout: Readout::new(map::reference::COUNT),
            cycle_readout: Readout::new(map::reference::CYCLE),
            counter: DFF::default(),
        }
    }
}

impl Logic for ReferenceCounter {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, counter);
        self.limit.clock.next = self.clock.val();
        self.limit.access.next = self.access.val();
        if self.access.val().reset
            || (self.wrapped.val() && self.counter.q.val() >= self.limit.value.val())
        {
            self.counter.d.next = 0.into();
        } else if self.wrapped.val() {
            self.counter.d.next = self.counter.q.val() + 1;
        }
        self.count.next = self.counter.q.val();
        self.count_readout.access.next = self.access.val();
        self.count_readout.value.next = self.counter.q.val();
        self.cycle_readout.access.next = self.access.val();
        self.cycle_readout.value.next = self.cycle.val();
        self.read_data.next = self.limit.read_data.val()
            | self.count_readout.read_data.val()
            | self.cycle_readout.read_data.val();
    }
}
