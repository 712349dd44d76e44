//! Takes each received packet apart into its header and its words of payload.

use super::header::{TlpHeader, TlpHeaderFields};
use super::stream::{ByteSwap, WordSink};
use rust_hdl::prelude::*;

#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct TlpPayload {
    pub data: Bits<32>,
    pub strobe: Bit,
    /// How many words came before it.
    pub index: Bits<11>,
}

#[derive(Clone, Copy, Debug, PartialEq, LogicState)]
enum Place {
    First,
    Second,
    UpperAddress,
    Last,
    Begun,
    Payload,
}

/// The hard block passes only well-formed packets. A digest after the payload is dropped.
#[derive(Default, LogicBlock)]
pub struct TlpReader {
    pub clock: Signal<In, Clock>,
    pub link_down: Signal<In, Bit>,
    pub words_in: WordSink,
    pub tlp: Signal<Out, TlpHeader>,
    pub payload: Signal<Out, TlpPayload>,
    /// Keeps back the next word of payload, and the next packet.
    pub hold: Signal<In, Bit>,
    place: DFF<Place>,
    first: DFF<Bits<32>>,
    second: DFF<Bits<32>>,
    last: DFF<Bits<32>>,
    only_header: DFF<Bit>,
    index: DFF<Bits<11>>,
    fields: TlpHeaderFields,
    swap: ByteSwap,
}

impl Logic for TlpReader {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, place, first, second, last, only_header, index);
        self.fields.begun.next = self.place.q.val() == Place::Begun;
        self.fields.first.next = self.first.q.val();
        self.fields.second.next = self.second.q.val();
        self.fields.last.next = self.last.q.val();
        self.tlp.next = self.fields.tlp.val();
        self.swap.word.next = self.words_in.word.val().data;
        self.payload.next.data = self.swap.swapped.val();
        self.payload.next.index = self.index.q.val();
        self.payload.next.strobe = false;

        self.words_in.ready.next = true;
        if self.link_down.val() {
            self.place.d.next = Place::First;
        } else if self.place.q.val() == Place::Begun {
            self.words_in.ready.next = false;
            self.index.d.next = 0.into();
            self.place.d.next = Place::Payload;
            if self.only_header.q.val() {
                self.place.d.next = Place::First;
            }
        } else if self.hold.val() {
            self.words_in.ready.next = false;
        } else if self.words_in.valid.val() {
            match self.place.q.val() {
                Place::Second => {
                    self.second.d.next = self.words_in.word.val().data;
                    self.place.d.next = Place::Last;
                    if self.first.q.val().get_bit(29) {
                        self.place.d.next = Place::UpperAddress;
                    }
                }
                // The hard block has matched it against the BAR.
                Place::UpperAddress => self.place.d.next = Place::Last,
                Place::Last => {
                    self.last.d.next = self.words_in.word.val().data;
                    self.only_header.d.next = self.words_in.word.val().last;
                    self.place.d.next = Place::Begun;
                }
                Place::Payload => {
                    if self.index.q.val() != self.fields.tlp.val().length {
                        self.payload.next.strobe = true;
                        self.index.d.next = self.index.q.val() + 1;
                    }
                    if self.words_in.word.val().last {
                        self.place.d.next = Place::First;
                    }
                }
                _ => {
                    self.first.d.next = self.words_in.word.val().data;
                    self.place.d.next = Place::Second;
                }
            }
        }
    }
}
