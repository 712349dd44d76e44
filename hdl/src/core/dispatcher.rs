//! Takes over a master's `TELEGRAMS` register at the start of each cycle, and orders the telegrams.
//!
//! Some slaves hold their outputs for as long as MSTs come, so a master whose host has died can be
//! made to fall silent. That is decided here, once a cycle, so no telegram is cut short.

use rust_hdl::prelude::*;
use sercore_registers::map;

use crate::fields::{Access, Setting};
use crate::port::{Dispatch, Selection};
use crate::timing::{Events, TimeBase};

#[derive(LogicBlock)]
pub struct Dispatcher {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub base: Signal<In, TimeBase>,
    pub events: Signal<In, Events>,
    pub written: Signal<In, Selection>,
    /// The watchdog has tripped.
    pub tripped: Signal<In, Bit>,
    /// What this cycle sends, and so expects back.
    pub selection: Signal<Out, Selection>,
    pub dispatch: Signal<Out, Dispatch>,
    pub read_data: Signal<Out, Bits<32>>,
    gap: Setting<12>,
    silent_after: Setting<4>,
    cycles_since_trip: DFF<Bits<4>>,
    this_cycle: DFF<Selection>,
    counter: DFF<Bits<3>>,
    wanted: Signal<Local, Selection>,
}

impl Default for Dispatcher {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            base: Signal::default(),
            events: Signal::default(),
            written: Signal::default(),
            tripped: Signal::default(),
            selection: Signal::default(),
            dispatch: Signal::default(),
            read_data: Signal::default(),
            gap: Setting::new(map::gap::BYTES),
            silent_after: Setting::new(map::watchdog::SILENT_AFTER),
            cycles_since_trip: DFF::default(),
            this_cycle: DFF::default(),
            counter: DFF::default(),
            wanted: Signal::default(),
        }
    }
}

impl Logic for Dispatcher {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, cycles_since_trip, this_cycle, counter);
        clock!(self, clock, gap, silent_after);
        self.gap.access.next = self.access.val();
        self.silent_after.access.next = self.access.val();
        self.read_data.next = self.gap.read_data.val() | self.silent_after.read_data.val();

        self.wanted.next = self.written.val();
        if !self.tripped.val() {
            self.cycles_since_trip.d.next = 0.into();
        } else if self.cycles_since_trip.q.val() < self.silent_after.value.val() {
            if self.events.val().send_mdts {
                self.cycles_since_trip.d.next = self.cycles_since_trip.q.val() + 1;
            }
        } else if self.silent_after.value.val().any() {
            self.wanted.next.enable = 0.into();
        }

        self.dispatch.next.request = 0.into();
        if self.events.val().send_mdts {
            self.this_cycle.d.next = self.wanted.val();
            self.counter.d.next = bit_cast::<3, 16>(self.base.val().cycle);
            self.dispatch.next.request = self.wanted.val().enable & 0x0F;
        }
        if self.events.val().send_ats {
            self.dispatch.next.request = self.this_cycle.q.val().enable & 0xF0;
        }
        if !self.base.val().cycle_run {
            self.this_cycle.d.next.enable = 0.into();
        }
        self.selection.next = self.this_cycle.q.val();
        self.dispatch.next.gap_bytes = self.gap.value.val();
        self.dispatch.next.phase = self.this_cycle.q.val().phase;
        self.dispatch.next.announce = self.this_cycle.q.val().announce;
        self.dispatch.next.counter = self.counter.q.val();
        self.dispatch.next.stop = !self.base.val().cycle_run;
    }
}
