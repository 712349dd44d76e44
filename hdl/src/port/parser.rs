//! Finds the frame in a nibble stream, reads its Sercos header and checks both CRCs.
//!
//! ```text
//! index         |  6 EtherType  |  7 type, phase |  8  9 header CRC |  10 payload ...  FCS |
//! word_end      ______________/\_______________/\________/\_______/\_______/\_ ... _____/\____
//! header_seen   _________________________________/\____________________________________________
//! header_good   ____________________________________________________/\_________________________
//! ended         ___________________________________________________________________________/\_
//! ```

use rust_hdl::prelude::*;

use super::crc::{Checksums, Crc};
use super::header_reader::{Header, HeaderReader};
use crate::signals::Nibble;

/// The progress of a frame, from its destination address on.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Frame {
    /// The last four nibbles, the present one in the highest bits.
    pub word: Bits<16>,
    /// The number of the present 16-bit word. It stops at 10, the first of the payload.
    pub index: Bits<4>,
    /// A nibble arrives.
    pub step: Bit,
    /// It completes a byte.
    pub byte_end: Bit,
    /// It completes a word.
    pub word_end: Bit,
    /// The EtherType is that of Sercos. Stays until the next frame.
    pub sercos: Bit,
    /// One clock: the header is that of one of the eight telegrams, but is not yet checked.
    pub header_seen: Bit,
    /// One clock, before the first nibble of the payload: its CRC is right.
    pub header_good: Bit,
    /// One clock after the frame.
    pub ended: Bit,
    /// With `ended`: no coding error, and the right FCS in the last whole bytes.
    pub good: Bit,
}

#[derive(LogicBlock, Default)]
pub struct Parser {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub rx: Signal<In, Nibble>,
    pub frame: Signal<Out, Frame>,
    pub header: Signal<Out, Header>,
    crc: Crc,
    reader: HeaderReader,
    in_frame: DFF<Bit>,
    nibble: DFF<Bits<2>>,
    index: DFF<Bits<4>>,
    earlier: DFF<Bits<12>>,
    coding_error: DFF<Bit>,
    ended: DFF<Bit>,
    good: DFF<Bit>,
    delimiter: Signal<Local, Bit>,
    step: Signal<Local, Bit>,
    word_end: Signal<Local, Bit>,
    word: Signal<Local, Bits<16>>,
    crc_right: Signal<Local, Bit>,
    checksums: Checksums,
}

impl Logic for Parser {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, in_frame, nibble, index, earlier, coding_error, ended, good);
        clock!(self, clock, crc, reader);
        self.step.next = self.in_frame.q.val() && self.rx.val().active && self.rx.val().strobe;
        self.word_end.next = self.step.val() && self.nibble.q.val().all();
        self.word.next = (bit_cast::<16, 4>(self.rx.val().data) << 12)
            | bit_cast::<16, 12>(self.earlier.q.val());

        self.crc.data.next = self.rx.val().data;
        self.crc.step.next = self.step.val();
        self.crc.load.next = !self.in_frame.q.val();
        self.crc.seed.next = self.checksums.start.val();
        // The header CRC covers all before it, so the running FCS checks it too.
        self.crc_right.next = self.crc.value.val() == self.checksums.residue.val();

        self.delimiter.next = false;
        if !self.rx.val().active || self.reset.val() {
            self.in_frame.d.next = false;
        } else if !self.in_frame.q.val() && self.rx.val().strobe && self.rx.val().data == 0xD {
            self.delimiter.next = true;
            self.in_frame.d.next = true;
            self.nibble.d.next = 0.into();
            self.index.d.next = 0.into();
        }
        if self.step.val() {
            self.nibble.d.next = self.nibble.q.val() + 1;
            self.earlier.d.next = self.word.val().get_bits::<12>(4);
        }
        if self.word_end.val() && self.index.q.val() != 10 {
            self.index.d.next = self.index.q.val() + 1;
        }
        self.coding_error.d.next =
            self.rx.val().active && (self.coding_error.q.val() || self.rx.val().error);
        self.ended.d.next = self.in_frame.q.val() && (!self.rx.val().active || self.reset.val());
        // IEEE 802.3 drops a dribble nibble, so half a byte leaves the verdict as it is.
        if self.coding_error.q.val() {
            self.good.d.next = false;
        } else if !self.nibble.q.val().get_bit(0) {
            self.good.d.next = self.crc_right.val();
        }

        self.reader.delimiter.next = self.delimiter.val();
        self.reader.word_end.next = self.word_end.val();
        self.reader.index.next = self.index.q.val();
        self.reader.word.next = self.word.val();
        self.header.next = self.reader.header.val();
        self.frame.next.word = self.word.val();
        self.frame.next.index = self.index.q.val();
        self.frame.next.step = self.step.val();
        self.frame.next.byte_end = self.step.val() && self.nibble.q.val().get_bit(0);
        self.frame.next.word_end = self.word_end.val();
        self.frame.next.sercos = self.reader.sercos.val();
        self.frame.next.header_seen = self.reader.seen.val();
        self.frame.next.header_good = self.reader.ended.val() && self.crc_right.val();
        self.frame.next.ended = self.ended.q.val();
        self.frame.next.good = self.good.q.val();
    }
}
