//! Hands three buffers around between a writer and a reader, so that neither ever waits.

use rust_hdl::prelude::*;

/// The writer owns buffer `writing` and the reader `reading`, each 0 to 2. The third holds what was
/// published last, or is spare. A take in the clock of a publish gets that very buffer.
#[derive(LogicBlock, Default)]
pub struct TripleBuffer {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub publish: Signal<In, Bit>,
    pub take: Signal<In, Bit>,
    pub writing: Signal<Out, Bits<2>>,
    pub reading: Signal<Out, Bits<2>>,
    /// The last take brought a new buffer.
    pub fresh: Signal<Out, Bit>,
    writer: DFF<Bits<2>>,
    /// The reader's buffer XOR 1, so that the two differ when flip-flops power up as 0.
    reader: DFF<Bits<2>>,
    waiting: DFF<Bit>,
    took_new: DFF<Bit>,
    third: Signal<Local, Bits<2>>,
}

impl Logic for TripleBuffer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, writer, reader, waiting, took_new);
        self.writing.next = self.writer.q.val();
        self.reading.next = self.reader.q.val() ^ 1;
        self.fresh.next = self.took_new.q.val();
        // 0, 1 and 2 XOR to 3.
        self.third.next = self.writer.q.val() ^ self.reader.q.val() ^ 2;

        if self.publish.val() {
            self.writer.d.next = self.third.val();
            self.waiting.d.next = true;
        }
        if self.take.val() {
            self.waiting.d.next = false;
            self.took_new.d.next = self.publish.val() || self.waiting.q.val();
            if self.publish.val() {
                self.reader.d.next = self.writer.q.val() ^ 1;
            } else if self.waiting.q.val() {
                self.reader.d.next = self.third.val() ^ 1;
            }
        }
        if self.reset.val() {
            self.writer.d.next = 0.into();
            self.reader.d.next = 0.into();
            self.waiting.d.next = false;
            self.took_new.d.next = false;
        }
    }
}
