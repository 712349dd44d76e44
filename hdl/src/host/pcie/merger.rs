//! Lets completions and requests take turns, a whole packet at a time.

use super::stream::{WordSink, WordSource};
use rust_hdl::prelude::*;

#[derive(Default, LogicBlock)]
pub struct TlpMerger {
    pub clock: Signal<In, Clock>,
    pub link_down: Signal<In, Bit>,
    pub completions: WordSink,
    pub requests: WordSink,
    pub words_out: WordSource,
    in_packet: DFF<Bit>,
    was_request: DFF<Bit>,
    is_request: Signal<Local, Bit>,
}

impl Logic for TlpMerger {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, in_packet, was_request);
        self.is_request.next = self.was_request.q.val();
        if !self.in_packet.q.val() {
            self.is_request.next = !self.completions.valid.val()
                || (self.requests.valid.val() && !self.was_request.q.val());
        }
        self.words_out.word.next = self.completions.word.val();
        self.words_out.valid.next = self.completions.valid.val();
        if self.is_request.val() {
            self.words_out.word.next = self.requests.word.val();
            self.words_out.valid.next = self.requests.valid.val();
        }
        self.requests.ready.next = self.words_out.ready.val() && self.is_request.val();
        self.completions.ready.next = self.words_out.ready.val() && !self.is_request.val();

        if self.link_down.val() {
            self.in_packet.d.next = false;
        } else if self.words_out.valid.val() && self.words_out.ready.val() {
            self.in_packet.d.next = !self.words_out.word.val().last;
            self.was_request.d.next = self.is_request.val();
        }
    }
}
