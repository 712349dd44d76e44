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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::native::tick;

    #[test]
    fn a_take_brings_the_newest_in_every_order_of_five_steps() {
        for steps in 0..4_u32.pow(5) {
            let mut buffers = TripleBuffer::default();
            let (mut contents, mut newest, mut taken) = ([0; 3], 0, 0);
            for step in 0..5 {
                let (publish, take) = (steps >> (2 * step) & 1 == 1, steps >> (2 * step) & 2 == 2);
                if publish {
                    newest += 1;
                    contents[buffers.writing.val().index()] = newest;
                }
                (buffers.publish.next, buffers.take.next) = (publish, take);
                tick!(buffers);
                if take {
                    assert_eq!(buffers.fresh.val(), newest != taken);
                    taken = newest;
                }
                assert_eq!(contents[buffers.reading.val().index()], taken);
                assert_ne!(buffers.reading.val(), buffers.writing.val());
            }
        }
    }
}
