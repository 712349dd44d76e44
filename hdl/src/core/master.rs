//! What only a master has: the senders and what fills their payloads. In a slave it is empty.

use rust_hdl::prelude::*;

use super::dispatcher::Dispatcher;
use crate::constants::Fixed;
use crate::fields::Access;
use crate::port::{Reception, Relay, Selection, Sender, Task};
use crate::signals::Nibble;
use crate::timing::{Events, ExtendedField, TimeBase};

#[derive(LogicBlock, Default)]
pub struct MasterPath {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub base: Signal<In, TimeBase>,
    pub events: Signal<In, Events>,
    pub mac: Signal<In, Bits<48>>,
    pub written: Signal<In, Selection>,
    pub receptions: [Signal<In, Reception>; 2],
    pub tasks: [Signal<In, Task>; 2],
    pub words: [Signal<In, Bits<16>>; 2],
    pub blank: Signal<In, Bit>,
    pub tripped: Signal<In, Bit>,
    /// What the receivers process. In a slave that is what the host has written.
    pub selection: Signal<Out, Selection>,
    pub addresses: [Signal<Out, Bits<12>>; 2],
    pub may_swap: Signal<Out, Bit>,
    pub streams: [Signal<Out, Nibble>; 2],
    pub read_data: Signal<Out, Bits<32>>,
    dispatcher: Vec<Dispatcher>,
    extended: Vec<ExtendedField>,
    senders: Vec<Sender>,
    relays: Vec<Relay>,
    payloads: Vec<Payload>,
    this_cycle: Signal<Local, Selection>,
    idle: Fixed<Nibble>,
}

impl MasterPath {
    pub fn new() -> Self {
        Self {
            dispatcher: vec![Dispatcher::default()],
            extended: vec![ExtendedField::default()],
            senders: (0..2).map(Sender::new).collect(),
            relays: (0..2).map(|_| Relay::default()).collect(),
            payloads: (0..2).map(|_| Payload::default()).collect(),
            ..Self::default()
        }
    }
}

impl Logic for MasterPath {
    #[hdl_gen]
    fn update(&mut self) {
        self.this_cycle.next = self.written.val();
        self.may_swap.next = false;
        self.read_data.next = 0.into();
        for i in 0..2 {
            self.addresses[i].next = 0.into();
            self.streams[i].next = self.idle.val();
        }
        for i in 0..self.dispatcher.len() {
            self.dispatcher[i].clock.next = self.clock.val();
            self.dispatcher[i].access.next = self.access.val();
            self.dispatcher[i].base.next = self.base.val();
            self.dispatcher[i].events.next = self.events.val();
            self.dispatcher[i].written.next = self.written.val();
            self.dispatcher[i].tripped.next = self.tripped.val();
            self.extended[i].clock.next = self.clock.val();
            self.extended[i].access.next = self.access.val();
            self.extended[i].wrapped.next = self.events.val().wrapped;
            self.extended[i].cycle.next = self.base.val().cycle;
            self.this_cycle.next = self.dispatcher[i].selection.val();
            self.may_swap.next = self.senders[0].start.val() && !self.senders[1].busy.val();
            self.read_data.next =
                self.dispatcher[i].read_data.val() | self.extended[i].read_data.val();
        }
        self.selection.next = self.this_cycle.val();
        for i in 0..self.senders.len() {
            self.senders[i].clock.next = self.clock.val();
            self.senders[i].access.next = self.access.val();
            self.senders[i].dispatch.next = self.dispatcher[0].dispatch.val();
            self.senders[i].mac.next = self.mac.val();
            self.senders[i].payload.next = self.payloads[i].word.val();
            self.relays[i].clock.next = self.clock.val();
            self.relays[i].clear.next = self.this_cycle.val().enable == 0;
            self.relays[i].reception.next = self.receptions[1 - i].val();
            self.relays[i].received.next = self.tasks[1 - i].val();
            self.relays[i].start.next = self.senders[i].start.val();
            self.relays[i].telegram.next = self.senders[i].telegram.val();
            self.relays[i].upcoming.next = self.senders[i].upcoming.val();
            self.relays[i].advance.next = self.senders[i].advance.val();
            self.payloads[i].upcoming.next = self.senders[i].upcoming.val();
            self.payloads[i].image.next = self.words[i].val();
            self.payloads[i].blank.next = self.blank.val();
            self.payloads[i].copied.next = self.relays[i].word.val();
            self.payloads[i].time_control.next = self.extended[0].control.val();
            self.payloads[i].time_fragment.next = self.extended[0].fragment.val();
            self.addresses[i].next = self.payloads[i].address.val();
            self.streams[i].next = self.senders[i].stream.val();
        }
    }
}

/// Picks the source of a payload word.
#[derive(LogicBlock, Default)]
struct Payload {
    upcoming: Signal<In, Task>,
    image: Signal<In, Bits<16>>,
    blank: Signal<In, Bit>,
    copied: Signal<In, Bits<16>>,
    time_control: Signal<In, Bits<16>>,
    time_fragment: Signal<In, Bits<16>>,
    address: Signal<Out, Bits<12>>,
    word: Signal<Out, Bits<16>>,
}

impl Logic for Payload {
    #[hdl_gen]
    fn update(&mut self) {
        self.address.next = self.upcoming.val().address;
        if self.upcoming.val().transmit || (self.upcoming.val().guarded && !self.blank.val()) {
            self.word.next = self.image.val();
        } else if self.upcoming.val().copy {
            self.word.next = self.copied.val();
        } else if self.upcoming.val().extended && self.upcoming.val().first {
            self.word.next = self.time_control.val();
        } else if self.upcoming.val().extended {
            self.word.next = self.time_fragment.val();
        } else {
            self.word.next = 0.into();
        }
    }
}
