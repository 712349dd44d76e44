//! A nanosecond counter that walks an event list.

use rust_hdl::prelude::*;
use sercore_registers::memory::event;
use sercore_registers::{Area, TimerAction};

use crate::core::fields::{Access, AreaDecoder, constants};
use crate::memory::{RAM_ADDRESS_BITS, Ram};

/// Pulses of one clock, in the clock after the counter has reached the event's time.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Events {
    /// The counter has returned to 0, by a reload or a restart.
    pub wrapped: Bit,
    pub send_mdts: Bit,
    pub send_ats: Bit,
    pub swap_transmit: Bit,
    pub publish_receive: Bit,
    pub interrupt_a: Bit,
    pub interrupt_b: Bit,
    pub con_clk_set: Bit,
    pub con_clk_clear: Bit,
    pub div_clk_set: Bit,
    pub div_clk_clear: Bit,
    pub reference: Bit,
    pub mst_window_open: Bit,
    pub mst_window_close: Bit,
    pub uc_open: Bit,
    pub uc_closing: Bit,
    pub uc_close: Bit,
}

constants!(Actions: 5 {
    halt = TimerAction::Halt.code(),
    reload = TimerAction::Reload.code(),
    send_mdts = TimerAction::SendMdts.code(),
    send_ats = TimerAction::SendAts.code(),
    swap_transmit = TimerAction::SwapTransmit.code(),
    publish_receive = TimerAction::PublishReceive.code(),
    interrupt_a = TimerAction::InterruptA.code(),
    interrupt_b = TimerAction::InterruptB.code(),
    con_clk_set = TimerAction::ConClkSet.code(),
    con_clk_clear = TimerAction::ConClkClear.code(),
    div_clk_set = TimerAction::DivClkSet.code(),
    div_clk_clear = TimerAction::DivClkClear.code(),
    reference = TimerAction::Reference.code(),
    mst_window_open = TimerAction::MstWindowOpen.code(),
    mst_window_close = TimerAction::MstWindowClose.code(),
    uc_open = TimerAction::UcOpen.code(),
    uc_closing = TimerAction::UcClosing.code(),
    uc_close = TimerAction::UcClose.code(),
});

constants!(Format: 5 {
    time = event::TIME.shift,
    action = event::ACTION.shift,
});

/// Turns an action's code into its pulse.
#[derive(LogicBlock, Default)]
struct Decoder {
    action: Signal<In, Bits<5>>,
    wrapped: Signal<In, Bit>,
    events: Signal<Out, Events>,
    is: Actions,
}

impl Logic for Decoder {
    #[hdl_gen]
    fn update(&mut self) {
        self.events.next.wrapped = self.wrapped.val();
        self.events.next.send_mdts = self.action.val() == self.is.send_mdts.val();
        self.events.next.send_ats = self.action.val() == self.is.send_ats.val();
        self.events.next.swap_transmit = self.action.val() == self.is.swap_transmit.val();
        self.events.next.publish_receive = self.action.val() == self.is.publish_receive.val();
        self.events.next.interrupt_a = self.action.val() == self.is.interrupt_a.val();
        self.events.next.interrupt_b = self.action.val() == self.is.interrupt_b.val();
        self.events.next.con_clk_set = self.action.val() == self.is.con_clk_set.val();
        self.events.next.con_clk_clear = self.action.val() == self.is.con_clk_clear.val();
        self.events.next.div_clk_set = self.action.val() == self.is.div_clk_set.val();
        self.events.next.div_clk_clear = self.action.val() == self.is.div_clk_clear.val();
        self.events.next.reference = self.action.val() == self.is.reference.val();
        self.events.next.mst_window_open = self.action.val() == self.is.mst_window_open.val();
        self.events.next.mst_window_close = self.action.val() == self.is.mst_window_close.val();
        self.events.next.uc_open = self.action.val() == self.is.uc_open.val();
        self.events.next.uc_closing = self.action.val() == self.is.uc_closing.val();
        self.events.next.uc_close = self.action.val() == self.is.uc_close.val();
    }
}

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
    list: Ram,
    area: AreaDecoder,
    decoder: Decoder,
    counting: DFF<Bit>,
    count: DFF<Bits<26>>,
    /// The bank, and the index of the next event in it.
    pointer: DFF<Bits<8>>,
    /// The action that has just fired, or `Halt`.
    fired: DFF<Bits<5>>,
    wrapped: DFF<Bit>,
    at_halt: DFF<Bit>,
    due_at: Signal<Local, Bits<26>>,
    action: Signal<Local, Bits<5>>,
    fires: Signal<Local, Bit>,
    wraps: Signal<Local, Bit>,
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
            list: Ram::new(list.bytes as usize / 4),
            area: AreaDecoder::new(list),
            decoder: Decoder::default(),
            counting: DFF::default(),
            count: DFF::default(),
            pointer: DFF::default(),
            fired: DFF::default(),
            wrapped: DFF::default(),
            at_halt: DFF::default(),
            due_at: Signal::default(),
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
        dff_setup!(self, clock, counting, count, pointer, fired, wrapped, at_halt);
        self.due_at.next = self.list.read_data.val().get_bits::<26>(self.format.time.val().index());
        self.action.next =
            self.list.read_data.val().get_bits::<5>(self.format.action.val().index());
        self.fires.next = self.counting.q.val()
            && self.action.val() != self.is.halt.val()
            && self.count.q.val() >= self.due_at.val();
        self.wraps.next =
            self.restart.val() || (self.fires.val() && self.action.val() == self.is.reload.val());

        // Carrying what the count is beyond the period keeps a cycle of 31,250 ns from drifting.
        self.remainder.next =
            self.count.q.val().get_bits::<10>(0) - self.due_at.val().get_bits::<10>(0);
        if self.restart.val() {
            self.remainder.next = 0.into();
        }
        self.remainder.next = self.remainder.val() + bit_cast::<10, 5>(self.increment.val());
        self.next_pointer.next = self.pointer.q.val();
        if self.wraps.val() {
            self.counting.d.next = true;
            self.count.d.next = bit_cast::<26, 10>(self.remainder.val());
            self.next_pointer.next = bit_cast::<8, 1>(self.bank.val().into()) << 7;
        } else if self.counting.q.val() {
            self.count.d.next = self.count.q.val() + bit_cast::<26, 5>(self.increment.val());
            if self.fires.val() {
                self.next_pointer.next = self.pointer.q.val() + 1;
            }
        }
        if !self.run.val() {
            self.counting.d.next = false;
            self.count.d.next = 0.into();
        }
        self.pointer.d.next = self.next_pointer.val();
        self.wrapped.d.next = self.wraps.val() && self.run.val();
        self.at_halt.d.next =
            self.counting.q.val() && self.action.val() == self.is.halt.val() && !self.restart.val();
        self.fired.d.next = self.is.halt.val();
        if self.fires.val() {
            self.fired.d.next = self.action.val();
        }

        self.area.access.next = self.access.val();
        self.list.clock.next = self.clock.val();
        self.list.write_address.next = bit_cast::<RAM_ADDRESS_BITS, 11>(self.area.word.val());
        self.list.write_data.next = self.access.val().data;
        self.list.write_lanes.next = self.area.write_lanes.val();
        self.list.read_address.next = bit_cast::<RAM_ADDRESS_BITS, 8>(self.next_pointer.val());
        self.decoder.action.next = self.fired.q.val();
        self.decoder.wrapped.next = self.wrapped.q.val();
        self.events.next = self.decoder.events.val();
        self.now.next = self.count.q.val();
        self.halted.next = self.at_halt.q.val();
    }
}
