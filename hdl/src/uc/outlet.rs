//! Sends queued frames out of one port, each only if it ends inside the window.

use rust_hdl::prelude::*;

use crate::signals::Nibble;

/// A queue's oldest frame, as an outlet sees it.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Offer {
    /// The word asked for in the clock before.
    pub data: Bits<32>,
    pub length: Bits<11>,
    /// It is waiting for this outlet.
    pub waiting: Bit,
}

/// An outlet's answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Draw {
    pub word: Bits<9>,
    /// The frame is being sent, from the clock after the one that saw it waiting.
    pub busy: Bit,
    /// The preamble is over, and `word` goes up through the frame.
    pub reading: Bit,
    /// The last clock of `busy`.
    pub sent: Bit,
}

#[derive(Clone, Copy, Debug, PartialEq, LogicState)]
enum Part {
    Idle,
    Preamble,
    Data,
    Gap,
}

/// The host's frames and forwarded ones take turns.
#[derive(LogicBlock, Default)]
pub struct Outlet {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    /// The byte times left in the window.
    pub room: Signal<In, Bits<11>>,
    pub from_port: Signal<In, Offer>,
    pub from_host: Signal<In, Offer>,
    pub to_port: Signal<Out, Draw>,
    pub to_host: Signal<Out, Draw>,
    /// Its data is valid only with its strobe.
    pub stream: Signal<Out, Nibble>,
    /// The shortest frame could start now.
    pub may_send: Signal<Out, Bit>,
    part: DFF<Part>,
    hosts_turn: DFF<Bit>,
    /// Clocks into the part: two to a nibble, four to a byte, sixteen to a word.
    clocks: DFF<Bits<13>>,
    /// `room`, less the preamble, the gap and a byte for the start.
    longest: DFF<Bits<11>>,
    nibble: DFF<Nibble>,
    offer: Signal<Local, Offer>,
    data: Signal<Local, Bits<32>>,
    next_clocks: Signal<Local, Bits<13>>,
    busy: Signal<Local, Bit>,
    last: Signal<Local, Bit>,
}

impl Logic for Outlet {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, part, hosts_turn, clocks, longest, nibble);
        self.offer.next = self.from_port.val();
        if self.hosts_turn.q.val() {
            self.offer.next = self.from_host.val();
        }
        self.longest.d.next = 0.into();
        if self.room.val() > 21 {
            self.longest.d.next = self.room.val() - 21;
        }
        self.may_send.next = self.longest.q.val() >= 64;
        self.next_clocks.next = self.clocks.q.val() + 1;
        self.clocks.d.next = self.next_clocks.val();
        self.busy.next = self.part.q.val() == Part::Preamble || self.part.q.val() == Part::Data;
        self.last.next = self.part.q.val() == Part::Data
            && self.next_clocks.val().get_bits::<11>(2) == self.offer.val().length;
        match self.part.q.val() {
            Part::Idle => {
                self.clocks.d.next = 0.into();
                if self.offer.val().waiting && self.offer.val().length <= self.longest.q.val() {
                    self.part.d.next = Part::Preamble;
                } else {
                    self.hosts_turn.d.next = !self.hosts_turn.q.val();
                }
            }
            Part::Preamble => {
                if self.clocks.q.val() == 31 {
                    self.clocks.d.next = 0.into();
                    self.part.d.next = Part::Data;
                }
            }
            Part::Data => {
                if self.last.val() {
                    self.clocks.d.next = 0.into();
                    self.part.d.next = Part::Gap;
                }
            }
            Part::Gap => {
                if self.clocks.q.val() == 46 {
                    self.part.d.next = Part::Idle;
                    self.hosts_turn.d.next = !self.hosts_turn.q.val();
                }
            }
        }
        if self.reset.val() {
            self.part.d.next = Part::Idle;
        }

        // A word is asked for in a nibble's first clock, and has come in its second.
        self.data.next =
            self.offer.val().data >> (bit_cast::<5, 3>(self.clocks.q.val().get_bits::<3>(1)) << 2);
        self.nibble.d.next.strobe = self.clocks.q.val().get_bit(0) && self.busy.val();
        self.nibble.d.next.active =
            (self.busy.val() && self.clocks.q.val().get_bit(0)) || self.nibble.q.val().strobe;
        self.nibble.d.next.error = false;
        if self.part.q.val() == Part::Data {
            self.nibble.d.next.data = self.data.val().get_bits::<4>(0);
        } else if self.clocks.q.val() == 31 {
            self.nibble.d.next.data = 0xD.into();
        } else {
            self.nibble.d.next.data = 0x5.into();
        }
        self.stream.next = self.nibble.q.val();

        self.to_port.next.word = self.clocks.q.val().get_bits::<9>(4);
        self.to_port.next.busy = self.busy.val() && !self.hosts_turn.q.val();
        self.to_port.next.reading = self.part.q.val() == Part::Data && !self.hosts_turn.q.val();
        self.to_port.next.sent = self.last.val() && !self.hosts_turn.q.val();
        self.to_host.next.word = self.clocks.q.val().get_bits::<9>(4);
        self.to_host.next.busy = self.busy.val() && self.hosts_turn.q.val();
        self.to_host.next.reading = self.part.q.val() == Part::Data && self.hosts_turn.q.val();
        self.to_host.next.sent = self.last.val() && self.hosts_turn.q.val();
    }
}
