//! Between the hard block's user clock and the core's.

use super::stream::{TlpWord, WordSink, WordSource};
use rust_hdl::prelude::*;

/// A synchronizer, for a value that changes by one bit at a time.
#[derive(Default, LogicBlock)]
pub struct TwoStages<const N: usize> {
    pub clock: Signal<In, Clock>,
    pub d: Signal<In, Bits<N>>,
    pub q: Signal<Out, Bits<N>>,
    first_sync: DFF<Bits<N>>,
    second_sync: DFF<Bits<N>>,
}

impl<const N: usize> Logic for TwoStages<N> {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, first_sync, second_sync);
        self.first_sync.d.next = self.d.val();
        self.second_sync.d.next = self.first_sync.q.val();
        self.q.next = self.second_sync.q.val();
    }
}

/// Counts the words that have passed one end of a queue, also in Gray code for the other end.
#[derive(Default, LogicBlock)]
struct GrayPointer {
    pub clock: Signal<In, Clock>,
    pub step: Signal<In, Bit>,
    pub entry: Signal<Out, Bits<3>>,
    pub gray: Signal<Out, Bits<4>>,
    count: DFF<Bits<4>>,
    code: DFF<Bits<4>>,
    next_count: Signal<Local, Bits<4>>,
}

impl Logic for GrayPointer {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, count, code);
        self.next_count.next = self.count.q.val() + bit_cast::<4, 1>(self.step.val().into());
        self.count.d.next = self.next_count.val();
        self.code.d.next = self.next_count.val() ^ (self.next_count.val() >> 1);
        self.entry.next = self.count.q.val().get_bits::<3>(0);
        self.gray.next = self.code.q.val();
    }
}

/// A queue of eight words between two clocks, which is enough for a word in every clock.
///
/// It has no reset, which would need both clocks to run. Its reader empties it instead while the
/// link is down, and that brings the pointers together from any state.
#[derive(Default, LogicBlock)]
pub struct WordCrossing {
    pub write_clock: Signal<In, Clock>,
    pub words_in: WordSink,
    pub read_clock: Signal<In, Clock>,
    pub words_out: WordSource,
    entries: [DFF<TlpWord>; 8],
    written: GrayPointer,
    read: GrayPointer,
    seen_written: TwoStages<4>,
    seen_read: TwoStages<4>,
    storing: Signal<Local, Bit>,
}

impl Logic for WordCrossing {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, write_clock, written, seen_read);
        self.seen_read.d.next = self.read.gray.val();
        // In Gray code, a whole lap ahead differs in the two highest bits.
        self.words_in.ready.next = (self.written.gray.val() ^ self.seen_read.q.val()) != 0b1100;
        self.storing.next = self.words_in.valid.val() && self.words_in.ready.val();
        self.written.step.next = self.storing.val();

        clock!(self, read_clock, read, seen_written);
        self.seen_written.d.next = self.written.gray.val();
        self.words_out.valid.next = self.read.gray.val() != self.seen_written.q.val();
        self.read.step.next = self.words_out.valid.val() && self.words_out.ready.val();

        self.words_out.word.next = self.entries[0].q.val();
        for i in 0..8 {
            self.entries[i].clock.next = self.write_clock.val();
            self.entries[i].d.next = self.entries[i].q.val();
            if self.storing.val() && self.written.entry.val().index() == i {
                self.entries[i].d.next = self.words_in.word.val();
            }
            if self.read.entry.val().index() == i {
                self.words_out.word.next = self.entries[i].q.val();
            }
        }
    }
}
