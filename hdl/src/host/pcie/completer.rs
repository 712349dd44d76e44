//! Serves the host's reads and writes of the BAR, and refuses its other requests.

use super::completion::CompletionHeader;
use super::header::TlpHeader;
use super::reader::TlpPayload;
use super::stream::{ByteSwap, WordSource};
use crate::signals::{HostPort, WORD_ADDRESS_BITS};
use rust_hdl::prelude::*;

/// Turns each word of a memory write into an access to the core, and has reads answered.
///
/// Only whole words are written. A write has no completion, so a word with some of its bytes is
/// dropped in silence, as is all of a poisoned write.
#[derive(Default, LogicBlock)]
pub struct BarCompleter {
    pub clock: Signal<In, Clock>,
    pub link_down: Signal<In, Bit>,
    pub tlp: Signal<In, TlpHeader>,
    pub payload: Signal<In, TlpPayload>,
    /// The header must stay, and no more payload may come.
    pub busy: Signal<Out, Bit>,
    pub core: HostPort,
    pub words_out: WordSource,
    answerer: BarAnswerer,
    request: DFF<Bit>,
    write: DFF<Bit>,
    address: DFF<Bits<WORD_ADDRESS_BITS>>,
    data: DFF<Bits<32>>,
    is_write: Signal<Local, Bit>,
    words_so_far: Signal<Local, Bits<11>>,
    is_whole: Signal<Local, Bit>,
}

impl Logic for BarCompleter {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, request, write, address, data);
        clock!(self, clock, answerer);
        self.is_write.next = self.tlp.val().kind == 0 && self.tlp.val().has_data;
        self.answerer.link_down.next = self.link_down.val();
        self.answerer.tlp.next = self.tlp.val();
        // Types 10 and 11 are completions, and those from 16 on are messages.
        self.answerer.start.next = self.tlp.val().begun
            && !self.is_write.val()
            && (self.tlp.val().kind >> 1) != 5
            && self.tlp.val().kind < 16;
        self.answerer.data.next = self.data.q.val();
        self.answerer.has_data.next = !self.request.q.val();
        WordSource::link(&mut self.words_out, &mut self.answerer.words_out);
        self.busy.next = self.request.q.val() || self.answerer.busy.val();

        self.words_so_far.next = self.payload.val().index + 1;
        self.is_whole.next = (self.payload.val().index.any() || self.tlp.val().first_enables.all())
            && (self.words_so_far.val() != self.tlp.val().length
                || self.tlp.val().last_enables.all());
        if self.request.q.val() {
            if self.core.done.val() {
                self.request.d.next = false;
                self.data.d.next = self.core.read_data.val();
            }
        } else if self.answerer.read.val() {
            // A read of no byte only flushes earlier writes.
            self.request.d.next = self.tlp.val().first_enables.any();
            self.write.d.next = false;
            self.address.d.next = self.answerer.address.val();
            self.data.d.next = 0.into();
        } else if self.payload.val().strobe && self.is_write.val() {
            self.request.d.next = self.is_whole.val() && !self.tlp.val().poisoned;
            self.write.d.next = true;
            self.address.d.next = self.tlp.val().address
                + bit_cast::<WORD_ADDRESS_BITS, 11>(self.payload.val().index);
            self.data.d.next = self.payload.val().data;
        }
        self.core.request.next = self.request.q.val();
        self.core.write.next = self.write.q.val();
        self.core.address.next = self.address.q.val();
        self.core.write_data.next = self.data.q.val();
    }
}

#[derive(Clone, Copy, Debug, PartialEq, LogicState)]
enum Answer {
    None,
    First,
    Second,
    Third,
    Data,
}

/// Sends the completions for one request, and asks for each word of data as its turn comes.
#[derive(Default, LogicBlock)]
struct BarAnswerer {
    pub clock: Signal<In, Clock>,
    pub link_down: Signal<In, Bit>,
    pub tlp: Signal<In, TlpHeader>,
    pub start: Signal<In, Bit>,
    pub busy: Signal<Out, Bit>,
    /// Asks for the word at `address`. From the next clock on, `has_data` says when it is there.
    pub read: Signal<Out, Bit>,
    pub address: Signal<Out, Bits<WORD_ADDRESS_BITS>>,
    pub data: Signal<In, Bits<32>>,
    pub has_data: Signal<In, Bit>,
    pub words_out: WordSource,
    step: DFF<Answer>,
    /// Of the words that have not been asked for.
    next_address: DFF<Bits<WORD_ADDRESS_BITS>>,
    words_left: DFF<Bits<11>>,
    header: CompletionHeader,
    swap: ByteSwap,
    following: Signal<Local, Answer>,
    advance: Signal<Local, Bit>,
}

impl Logic for BarAnswerer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, step, next_address, words_left);
        self.header.request.next = self.tlp.val();
        self.header.offset.next = self.next_address.q.val().get_bits::<5>(0);
        self.header.words_left.next = self.words_left.q.val();
        self.swap.word.next = self.data.val();

        self.words_out.word.next.data = self.swap.swapped.val();
        self.following.next = Answer::None;
        match self.step.q.val() {
            Answer::None => {}
            Answer::First => {
                self.words_out.word.next.data = self.header.first.val();
                self.following.next = Answer::Second;
            }
            Answer::Second => {
                self.words_out.word.next.data = self.header.second.val();
                self.following.next = Answer::Third;
            }
            Answer::Third => {
                self.words_out.word.next.data = self.header.third.val();
                if !self.header.refused.val() {
                    self.following.next = Answer::Data;
                }
            }
            Answer::Data => {
                if self.words_left.q.val().any() {
                    self.following.next = Answer::First;
                    if self.next_address.q.val().get_bits::<5>(0).any() {
                        self.following.next = Answer::Data;
                    }
                }
            }
        }
        self.busy.next = self.step.q.val() != Answer::None;
        self.words_out.word.next.last =
            self.following.val() == Answer::None || self.following.val() == Answer::First;
        self.words_out.word.next.cancel = false;
        self.words_out.valid.next = self.busy.val() && self.has_data.val();
        self.advance.next = self.words_out.valid.val() && self.words_out.ready.val();
        self.read.next = self.advance.val() && self.following.val() == Answer::Data;
        self.address.next = self.next_address.q.val();

        if self.link_down.val() {
            self.step.d.next = Answer::None;
        } else if self.start.val() {
            self.step.d.next = Answer::First;
            self.next_address.d.next = self.tlp.val().address;
            self.words_left.d.next = self.tlp.val().length;
        } else if self.advance.val() {
            self.step.d.next = self.following.val();
            if self.read.val() {
                self.next_address.d.next = self.next_address.q.val() + 1;
                self.words_left.d.next = self.words_left.q.val() - 1;
            }
        }
    }
}
