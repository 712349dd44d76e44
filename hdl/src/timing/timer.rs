//! A nanosecond counter that walks an event list.
//!
//! With an event at 31,210 ns and a `Reload` at 31,250:
//!
//! ```text
//! now      < 31200 >< 31220 >< 31240 >< 31260 ><  30   ><  50   >
//! event    __________________/‾‾‾‾‾‾‾‾\__________________________
//! wrapped  ____________________________________/‾‾‾‾‾‾‾‾\________
//! ```

use rust_hdl::prelude::*;
use sercore_registers::Area;
use sercore_registers::memory::event;

use super::events::{Actions, EventDecoder, Events};
use crate::constants::constants;
use crate::fields::Access;
use crate::memory::List;

constants!(Format: 5 {
    time = event::TIME.shift,
    action = event::ACTION.shift,
});

/// It stands until its first `restart`. The clock of a restart or reload counts as time 0.
#[derive(LogicBlock)]
pub struct Timer {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub run: Signal<In, Bit>,
    pub restart: Signal<In, Bit>,
    /// The list to use from the next return to 0.
    pub bank: Signal<In, Bit>,
    /// The nanoseconds that this clock is worth.
    pub increment: Signal<In, Bits<5>>,
    pub now: Signal<Out, Bits<26>>,
    pub events: Signal<Out, Events>,
    /// The list has come to a `Halt`.
    pub halted: Signal<Out, Bit>,
    list: List,
    decoder: EventDecoder,
    counting: DFF<Bit>,
    /// The time with every bit inverted. One plain adder then compares it with an event's and gives
    /// the remainder, where a comparison and a subtraction would be slower and twice as large.
    complement: DFF<Bits<26>>,
    /// The bank, and the index of the next event in it.
    pointer: DFF<Bits<8>>,
    /// The action that has just fired, or `Halt`.
    fired: DFF<Bits<5>>,
    wrapped: DFF<Bit>,
    at_halt: DFF<Bit>,
    due_at: Signal<Local, Bits<26>>,
    /// Overflows into its top bit while the event lies ahead.
    distance: Signal<Local, Bits<27>>,
    action: Signal<Local, Bits<5>>,
    fires: Signal<Local, Bit>,
    wraps: Signal<Local, Bit>,
    /// Inverted too.
    remainder: Signal<Local, Bits<10>>,
    next_pointer: Signal<Local, Bits<8>>,
    is: Actions,
    format: Format,
}

impl Timer {
    pub fn new(list: Area) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            run: Signal::default(),
            restart: Signal::default(),
            bank: Signal::default(),
            increment: Signal::default(),
            now: Signal::default(),
            events: Signal::default(),
            halted: Signal::default(),
            list: List::new(list),
            decoder: EventDecoder::default(),
            counting: DFF::default(),
            complement: DFF::default(),
            pointer: DFF::default(),
            fired: DFF::default(),
            wrapped: DFF::default(),
            at_halt: DFF::default(),
            due_at: Signal::default(),
            distance: Signal::default(),
            action: Signal::default(),
            fires: Signal::default(),
            wraps: Signal::default(),
            remainder: Signal::default(),
            next_pointer: Signal::default(),
            is: Actions::default(),
            format: Format::default(),
        }
    }
}

impl Logic for Timer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, counting, complement, pointer, fired, wrapped, at_halt);
        self.due_at.next = self.list.word.val().get_bits::<26>(self.format.time.val().index());
        self.action.next = self.list.word.val().get_bits::<5>(self.format.action.val().index());
        self.distance.next =
            bit_cast::<27, 26>(self.complement.q.val()) + bit_cast::<27, 26>(self.due_at.val());
        self.fires.next = self.counting.q.val()
            && self.action.val() != self.is.halt.val()
            && !self.distance.val().get_bit(26);
        self.wraps.next =
            self.restart.val() || (self.fires.val() && self.action.val() == self.is.reload.val());

        // Carrying what the count is beyond the period keeps a cycle of 31,250 ns from drifting.
        self.remainder.next = self.distance.val().get_bits::<10>(0);
        if self.restart.val() {
            self.remainder.next = 0x3FF.into();
        }
        self.remainder.next = self.remainder.val() - bit_cast::<10, 5>(self.increment.val());
        self.next_pointer.next = self.pointer.q.val();
        if self.wraps.val() {
            self.counting.d.next = true;
            self.complement.d.next = bit_cast::<26, 10>(self.remainder.val()) | 0x3FF_FC00;
            self.next_pointer.next = bit_cast::<8, 1>(self.bank.val().into()) << 7;
        } else if self.counting.q.val() {
            self.complement.d.next =
                self.complement.q.val() - bit_cast::<26, 5>(self.increment.val());
            if self.fires.val() {
                self.next_pointer.next = self.pointer.q.val() + 1;
            }
        }
        if !self.run.val() {
            self.counting.d.next = false;
            self.complement.d.next = 0x3FF_FFFF.into();
        }
        self.pointer.d.next = self.next_pointer.val();
        self.wrapped.d.next = self.wraps.val() && self.run.val();
        self.at_halt.d.next =
            self.counting.q.val() && self.action.val() == self.is.halt.val() && !self.restart.val();
        self.fired.d.next = self.is.halt.val();
        if self.fires.val() {
            self.fired.d.next = self.action.val();
        }

        self.list.clock.next = self.clock.val();
        self.list.access.next = self.access.val();
        self.list.index.next = self.next_pointer.val();
        self.decoder.action.next = self.fired.q.val();
        self.decoder.wrapped.next = self.wrapped.q.val();
        self.events.next = self.decoder.events.val();
        self.now.next = !self.complement.q.val();
        self.halted.next = self.at_halt.q.val();
    }
}
