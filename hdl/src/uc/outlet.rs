//! Sends queued frames out of one port, each only if it ends inside the window.

use rust_hdl::prelude::*;

use super::framer::Framer;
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
    framer: Framer,
    hosts_turn: DFF<Bit>,
    /// `room`, less the preamble, the gap and a byte for the start.
    longest: DFF<Bits<11>>,
    offer: Signal<Local, Offer>,
    draw: Signal<Local, Draw>,
}

impl Logic for Outlet {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, hosts_turn, longest);
        clock!(self, clock, framer);
        self.offer.next = self.from_port.val();
        if self.hosts_turn.q.val() {
            self.offer.next = self.from_host.val();
        }
        self.longest.d.next = 0.into();
        if self.room.val() > 21 {
            self.longest.d.next = self.room.val() - 21;
        }
        self.may_send.next = self.longest.q.val() >= 64;

        self.framer.reset.next = self.reset.val();
        self.framer.offer.next = self.offer.val();
        self.framer.fits.next = self.offer.val().length <= self.longest.q.val();
        self.stream.next = self.framer.stream.val();
        if self.framer.free.val() {
            self.hosts_turn.d.next = !self.hosts_turn.q.val();
        }

        self.draw.next = self.framer.draw.val();
        self.to_port.next.word = self.draw.val().word;
        self.to_port.next.busy = self.draw.val().busy && !self.hosts_turn.q.val();
        self.to_port.next.reading = self.draw.val().reading && !self.hosts_turn.q.val();
        self.to_port.next.sent = self.draw.val().sent && !self.hosts_turn.q.val();
        self.to_host.next.word = self.draw.val().word;
        self.to_host.next.busy = self.draw.val().busy && self.hosts_turn.q.val();
        self.to_host.next.reading = self.draw.val().reading && self.hosts_turn.q.val();
        self.to_host.next.sent = self.draw.val().sent && self.hosts_turn.q.val();
    }
}
