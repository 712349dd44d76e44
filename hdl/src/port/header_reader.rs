//! Takes the Sercos header out of a frame's first words.

use rust_hdl::prelude::*;

/// The type and phase bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Header {
    /// MDT0-3, then AT0-3.
    pub telegram: Bits<3>,
    pub counter_valid: Bit,
    pub secondary: Bit,
    pub phase: Bits<4>,
    pub counter: Bits<3>,
    pub announce: Bit,
}

/// The inputs are those of [`Frame`](super::Frame).
#[derive(LogicBlock, Default)]
pub struct HeaderReader {
    pub clock: Signal<In, Clock>,
    /// One clock: a frame begins.
    pub delimiter: Signal<In, Bit>,
    pub word_end: Signal<In, Bit>,
    pub index: Signal<In, Bits<4>>,
    pub word: Signal<In, Bits<16>>,
    /// The EtherType is that of Sercos. Stays until the next frame.
    pub sercos: Signal<Out, Bit>,
    pub header: Signal<Out, Header>,
    /// One clock: `header` is new, and that of one of the eight telegrams.
    pub seen: Signal<Out, Bit>,
    /// One clock: the CRC of such a header has passed.
    pub ended: Signal<Out, Bit>,
    is_sercos: DFF<Bit>,
    /// Bits 3-2 of the type byte are 0; others are set aside for telegrams above 3.
    known: DFF<Bit>,
    fields: DFF<Header>,
    after_fields: DFF<Bit>,
    after_crc: DFF<Bit>,
}

impl Logic for HeaderReader {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, is_sercos, known, fields, after_fields, after_crc);
        if self.delimiter.val() {
            self.is_sercos.d.next = false;
        }
        if self.word_end.val() && self.index.val() == 6 {
            self.is_sercos.d.next = self.word.val() == 0xCD88;
        }
        if self.word_end.val() && self.index.val() == 7 {
            self.known.d.next = self.is_sercos.q.val() && self.word.val().get_bits::<2>(2) == 0;
            self.fields.d.next.telegram =
                (self.word.val().get_bits::<3>(4) & 4) | (self.word.val().get_bits::<3>(0) & 3);
            self.fields.d.next.counter_valid = self.word.val().get_bit(5);
            self.fields.d.next.secondary = self.word.val().get_bit(7);
            self.fields.d.next.phase = self.word.val().get_bits::<4>(8);
            self.fields.d.next.counter = self.word.val().get_bits::<3>(12);
            self.fields.d.next.announce = self.word.val().get_bit(15);
        }
        self.after_fields.d.next = self.word_end.val() && self.index.val() == 7;
        self.after_crc.d.next = self.word_end.val() && self.index.val() == 9 && self.known.q.val();

        self.sercos.next = self.is_sercos.q.val();
        self.header.next = self.fields.q.val();
        self.seen.next = self.after_fields.q.val() && self.known.q.val();
        self.ended.next = self.after_crc.q.val();
    }
}
