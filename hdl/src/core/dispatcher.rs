//! Takes over a master's `TELEGRAMS` register at the start of each cycle, and orders the telegrams.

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
    /// What this cycle sends, and so expects back.
    pub selection: Signal<Out, Selection>,
    pub dispatch: Signal<Out, Dispatch>,
    pub read_data: Signal<Out, Bits<32>>,
    gap: Setting<12>,
    this_cycle: DFF<Selection>,
    counter: DFF<Bits<3>>,
}

impl Default for Dispatcher {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            base: Signal::default(),
            events: Signal::default(),
            written: Signal::default(),
            selection: Signal::default(),
            dispatch: Signal::default(),
            read_data: Signal::default(),
            gap: Setting::new(map::gap::BYTES),
            this_cycle: DFF::default(),
            counter: DFF::default(),
        }
    }
}

impl Logic for Dispatcher {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, this_cycle, counter);
        self.gap.clock.next = self.clock.val();
        self.gap.access.next = self.access.val();
        self.read_data.next = self.gap.read_data.val();

        self.dispatch.next.request = 0.into();
        if self.events.val().send_mdts {
            self.this_cycle.d.next = self.written.val();
            self.counter.d.next = bit_cast::<3, 16>(self.base.val().cycle);
            self.dispatch.next.request = self.written.val().enable & 0x0F;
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
