//! Between words and the hard block's beats of 64 bits, which have the earlier word in the low half.

use super::stream::{WordSink, WordSource};
use rust_hdl::prelude::*;

/// Takes each beat from the hard block apart into its one or two words.
#[derive(Default, LogicBlock)]
pub struct BeatUnpacker {
    pub clock: Signal<In, Clock>,
    pub link_down: Signal<In, Bit>,
    pub data: Signal<In, Bits<64>>,
    pub keep: Signal<In, Bits<8>>,
    pub last: Signal<In, Bit>,
    pub valid: Signal<In, Bit>,
    pub ready: Signal<Out, Bit>,
    pub words_out: WordSource,
    upper: DFF<Bit>,
    ends_beat: Signal<Local, Bit>,
}

impl Logic for BeatUnpacker {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, upper);
        self.ends_beat.next =
            self.upper.q.val() || (self.last.val() && !self.keep.val().get_bit(4));
        self.words_out.word.next.data = self.data.val().get_bits::<32>(0);
        if self.upper.q.val() {
            self.words_out.word.next.data = self.data.val().get_bits::<32>(32);
        }
        self.words_out.word.next.last = self.last.val() && self.ends_beat.val();
        self.words_out.word.next.cancel = false;
        self.words_out.valid.next = self.valid.val() && !self.link_down.val();
        self.ready.next = (self.valid.val() && self.words_out.ready.val() && self.ends_beat.val())
            || self.link_down.val();
        if self.link_down.val() {
            self.upper.d.next = false;
        } else if self.valid.val() && self.words_out.ready.val() {
            self.upper.d.next = !self.ends_beat.val();
        }
    }
}

/// Joins words into beats for the hard block, and signs each packet with the function's address.
///
/// Requests and completions both name their sender in the upper half of their second word. A
/// request that was still on its way here when bus mastering ended is cancelled.
#[derive(Default, LogicBlock)]
pub struct BeatPacker {
    pub clock: Signal<In, Clock>,
    pub link_down: Signal<In, Bit>,
    pub mastering: Signal<In, Bit>,
    /// The bus, device and function.
    pub identity: Signal<In, Bits<16>>,
    pub words_in: WordSink,
    pub data: Signal<Out, Bits<64>>,
    pub keep: Signal<Out, Bits<8>>,
    pub last: Signal<Out, Bit>,
    /// With `last`: the hard block drops the packet.
    pub discontinue: Signal<Out, Bit>,
    pub valid: Signal<Out, Bit>,
    pub ready: Signal<In, Bit>,
    low: DFF<Bits<32>>,
    high: DFF<Bits<32>>,
    has_high: DFF<Bit>,
    ends: DFF<Bit>,
    cancelled: DFF<Bit>,
    full: DFF<Bit>,
    upper: DFF<Bit>,
    past_first_beat: DFF<Bit>,
    is_request: DFF<Bit>,
    /// Bus mastering has been on since the queue was last empty.
    permitted: DFF<Bit>,
}

impl Logic for BeatPacker {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, low, high, has_high, ends, cancelled, full);
        dff_setup!(self, clock, upper, past_first_beat, is_request, permitted);
        self.permitted.d.next = self.mastering.val()
            && (self.permitted.q.val()
                || !(self.words_in.valid.val()
                    || self.upper.q.val()
                    || self.past_first_beat.q.val()));
        if self.ready.val() {
            self.full.d.next = false;
            self.cancelled.d.next = false;
        }
        self.words_in.ready.next = !self.full.q.val() || self.ready.val();
        if self.words_in.valid.val() && self.words_in.ready.val() {
            if !self.upper.q.val() {
                self.low.d.next = self.words_in.word.val().data;
            } else if self.past_first_beat.q.val() {
                self.high.d.next = self.words_in.word.val().data;
            } else {
                self.high.d.next = (bit_cast::<32, 16>(self.identity.val()) << 16)
                    | (self.words_in.word.val().data & 0xFFFF);
                self.is_request.d.next = !self.low.q.val().get_bits::<5>(24).any();
            }
            self.upper.d.next = true;
            if self.upper.q.val() || self.words_in.word.val().last {
                self.upper.d.next = false;
                self.full.d.next = true;
                self.has_high.d.next = self.upper.q.val();
                self.ends.d.next = self.words_in.word.val().last;
                self.past_first_beat.d.next = !self.words_in.word.val().last;
                self.cancelled.d.next = self.words_in.word.val().last
                    && (self.words_in.word.val().cancel
                        || (self.is_request.q.val() && !self.permitted.q.val()));
            }
        }
        if self.link_down.val() {
            self.full.d.next = false;
            self.cancelled.d.next = false;
            self.upper.d.next = false;
            self.past_first_beat.d.next = false;
        }

        self.data.next =
            (bit_cast::<64, 32>(self.high.q.val()) << 32) | bit_cast::<64, 32>(self.low.q.val());
        self.keep.next = 0x0F.into();
        if self.has_high.q.val() {
            self.keep.next = 0xFF.into();
        }
        self.last.next = self.ends.q.val();
        self.discontinue.next = self.cancelled.q.val();
        self.valid.next = self.full.q.val();
    }
}
