//! Walks a telegram's descriptor list, one word ahead of the payload.
//!
//! ```text
//! advance    _/\_______________/\_______________/\_
//! current    --<    word 4     ><    word 5     ><-
//! upcoming   --xxxx<  word 5   >xxxx<  word 6   >xx    settles in 3 of the word's 8 clocks
//! ```

use rust_hdl::prelude::*;
use sercore_protocol::Telegram;
use sercore_registers::memory::descriptor;
use sercore_registers::{Area, RangeAction};

use crate::core::fields::{Access, AreaDecoder, constants};
use crate::memory::{RAM_ADDRESS_BITS, Ram};

/// What is to be done with one word of a telegram.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Task {
    /// Its place in the image.
    pub address: Bits<12>,
    /// It is the first of its range.
    pub first: Bit,
    pub receive: Bit,
    pub transmit: Bit,
    pub guarded: Bit,
    pub counter: Bit,
    pub address_field: Bit,
    pub copy: Bit,
    pub extended: Bit,
    /// It is half of the FCS.
    pub fcs: Bit,
    /// The listed payload and an FCS have passed.
    pub done: Bit,
    /// The list allows any length.
    pub open_ended: Bit,
}

constants!(Actions: 4 {
    end = RangeAction::End.code(),
    rest = RangeAction::Rest.code(),
    receive = RangeAction::Receive.code(),
    transmit = RangeAction::Transmit.code(),
    guarded = RangeAction::Guarded.code(),
    counter = RangeAction::Counter.code(),
    address_field = RangeAction::AddressField.code(),
    copy = RangeAction::Copy.code(),
    extended = RangeAction::Extended.code(),
});

constants!(Format: 10 {
    end = descriptor::END.shift,
    action = descriptor::ACTION.shift,
    address = descriptor::ADDRESS.shift,
    longest_payload = u32::from(Telegram::MAX_PAYLOAD / 2),
});

#[derive(LogicBlock)]
pub struct Walker {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    /// Begins the list of `telegram`, which must stay from the next clock on.
    pub start: Signal<In, Bit>,
    pub telegram: Signal<In, Bits<3>>,
    /// The upcoming word becomes the current one. At most every fourth clock.
    pub advance: Signal<In, Bit>,
    pub upcoming: Signal<Out, Task>,
    pub current: Signal<Out, Task>,
    /// The position of the upcoming word in the payload.
    pub position: Signal<Out, Bits<10>>,
    lists: Ram,
    area: AreaDecoder,
    entry: DFF<Bits<5>>,
    /// Follows a change of `entry` through the RAM.
    fetching: DFF<Bits<2>>,
    words: DFF<Bits<10>>,
    address: DFF<Bits<12>>,
    first: DFF<Bit>,
    fcs_words: DFF<Bits<2>>,
    this_task: DFF<Task>,
    action: Signal<Local, Bits<4>>,
    closing: Signal<Local, Bit>,
    next_position: Signal<Local, Bits<10>>,
    next_task: Signal<Local, Task>,
    actions: Actions,
    format: Format,
}

impl Walker {
    pub fn new(lists: Area) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            start: Signal::default(),
            telegram: Signal::default(),
            advance: Signal::default(),
            upcoming: Signal::default(),
            current: Signal::default(),
            position: Signal::default(),
            lists: Ram::new(lists.bytes as usize / 4),
            area: AreaDecoder::new(lists),
            entry: DFF::default(),
            fetching: DFF::default(),
            words: DFF::default(),
            address: DFF::default(),
            first: DFF::default(),
            fcs_words: DFF::default(),
            this_task: DFF::default(),
            action: Signal::default(),
            closing: Signal::default(),
            next_position: Signal::default(),
            next_task: Signal::default(),
            actions: Actions::default(),
            format: Format::default(),
        }
    }
}

impl Logic for Walker {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, entry, fetching, words, address, first, fcs_words, this_task);
        self.area.access.next = self.access.val();
        self.lists.clock.next = self.clock.val();
        self.lists.write_address.next = bit_cast::<RAM_ADDRESS_BITS, 11>(self.area.word.val());
        self.lists.write_data.next = self.access.val().data;
        self.lists.write_lanes.next = self.area.write_lanes.val();
        self.lists.read_address.next = (bit_cast::<RAM_ADDRESS_BITS, 3>(self.telegram.val()) << 5)
            | bit_cast::<RAM_ADDRESS_BITS, 5>(self.entry.q.val());

        self.action.next =
            self.lists.read_data.val().get_bits::<4>(self.format.action.val().index());
        // Whatever the host has written, a list ends.
        if self.words.q.val() == self.format.longest_payload.val()
            && self.action.val() != self.actions.rest.val()
        {
            self.action.next = self.actions.end.val();
        }
        self.closing.next = self.action.val() == self.actions.end.val()
            || self.action.val() == self.actions.rest.val();
        self.next_task.next.address = self.address.q.val();
        self.next_task.next.first = self.first.q.val();
        self.next_task.next.receive = self.action.val() == self.actions.receive.val();
        self.next_task.next.transmit = self.action.val() == self.actions.transmit.val();
        self.next_task.next.guarded = self.action.val() == self.actions.guarded.val();
        self.next_task.next.counter = self.action.val() == self.actions.counter.val();
        self.next_task.next.address_field = self.action.val() == self.actions.address_field.val();
        self.next_task.next.copy = self.action.val() == self.actions.copy.val();
        self.next_task.next.extended = self.action.val() == self.actions.extended.val();
        self.next_task.next.fcs =
            self.action.val() == self.actions.end.val() && self.fcs_words.q.val() != 2;
        self.next_task.next.done = self.fcs_words.q.val() == 2;
        self.next_task.next.open_ended = self.action.val() == self.actions.rest.val();

        self.fetching.d.next = self.fetching.q.val() << 1;
        if self.fetching.q.val().get_bit(1) {
            self.address.d.next =
                self.lists.read_data.val().get_bits::<12>(self.format.address.val().index());
        }
        self.next_position.next = self.words.q.val() + 1;
        if self.advance.val() {
            self.this_task.d.next = self.next_task.val();
            self.first.d.next = false;
            if !self.closing.val() {
                self.words.d.next = self.next_position.val();
                if self.next_position.val()
                    == self.lists.read_data.val().get_bits::<10>(self.format.end.val().index())
                {
                    self.entry.d.next = self.entry.q.val() + 1;
                    self.fetching.d.next = 1.into();
                    self.first.d.next = true;
                } else if !self.next_task.val().address_field {
                    self.address.d.next = self.address.q.val() + 1;
                }
            } else if self.fcs_words.q.val() != 2 {
                self.fcs_words.d.next = self.fcs_words.q.val() + 1;
            }
        }
        if self.start.val() {
            self.entry.d.next = 0.into();
            self.fetching.d.next = 1.into();
            self.first.d.next = true;
            self.words.d.next = 0.into();
            self.fcs_words.d.next = 0.into();
        }
        self.upcoming.next = self.next_task.val();
        self.current.next = self.this_task.q.val();
        self.position.next = self.words.q.val();
    }
}
