//! Sends a telegram's 16-bit words, one in eight clocks, and puts in both checksums.
//!
//! ```text
//! slot  | 0-3      | 4-6         | 7-9    | 10        | 11          | 12-13      | 14 ...        |
//!       | preamble | destination | source | EtherType | type, phase | header CRC | payload | FCS |
//! ```

use rust_hdl::prelude::*;

use super::crc::{Checksums, Crc};
use crate::signals::Nibble;

#[derive(LogicBlock, Default)]
pub struct Serializer {
    pub clock: Signal<In, Clock>,
    /// One clock before the stream becomes active.
    pub start: Signal<In, Bit>,
    /// Cuts the telegram off.
    pub stop: Signal<In, Bit>,
    /// The number of the word being sent. It stops at 14.
    pub slot: Signal<Out, Bits<4>>,
    /// The word after it, up to the header CRC.
    pub header: Signal<In, Bits<16>>,
    /// The word after it, from there on. It is taken with `advance`.
    pub payload: Signal<In, Bits<16>>,
    pub advance: Signal<Out, Bit>,
    /// The word being sent is half of the FCS.
    pub in_fcs: Signal<In, Bit>,
    /// No word comes after it.
    pub last: Signal<In, Bit>,
    pub stream: Signal<Out, Nibble>,
    crc: Crc,
    sending: DFF<Bit>,
    position: DFF<Bits<4>>,
    beat: DFF<Bits<3>>,
    outgoing: DFF<Bits<16>>,
    word_end: Signal<Local, Bit>,
    data: Signal<Local, Bits<4>>,
    checksums: Checksums,
}

impl Logic for Serializer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, sending, position, beat, outgoing);
        clock!(self, clock, crc);
        self.slot.next = self.position.q.val();
        self.word_end.next = self.sending.q.val() && self.beat.q.val().all();
        self.advance.next = self.word_end.val() && self.slot.val() >= 13;
        self.beat.d.next = self.beat.q.val() + 1;
        if !self.sending.q.val() {
            self.position.d.next = 0.into();
            self.beat.d.next = 0.into();
            self.outgoing.d.next = 0x5555.into();
            self.sending.d.next = self.start.val();
        } else if self.advance.val() {
            self.position.d.next = 14.into();
            self.outgoing.d.next = self.payload.val();
            self.sending.d.next = !self.last.val();
        } else if self.word_end.val() {
            self.position.d.next = self.slot.val() + 1;
            self.outgoing.d.next = self.header.val();
        } else if self.beat.q.val().get_bit(0) {
            self.outgoing.d.next = self.outgoing.q.val() >> 4;
        }
        if self.stop.val() {
            self.sending.d.next = false;
        }

        self.data.next = self.outgoing.q.val().get_bits::<4>(0);
        self.crc.data.next = self.data.val();
        if self.slot.val() == 12
            || self.slot.val() == 13
            || (self.slot.val() == 14 && self.in_fcs.val())
        {
            self.data.next = !self.crc.value.val().get_bits::<4>(0);
            self.crc.data.next = self.crc.value.val().get_bits::<4>(0);
        }
        self.crc.step.next = self.beat.q.val().get_bit(0);
        // After the header CRC, the FCS goes on from where any receiver's register stands.
        self.crc.load.next = self.slot.val() < 4 || (self.slot.val() == 13 && self.word_end.val());
        self.crc.seed.next = self.checksums.start.val();
        if self.slot.val().get_bit(3) {
            self.crc.seed.next = self.checksums.residue.val();
        }

        self.stream.next.data = self.data.val();
        self.stream.next.strobe = !self.beat.q.val().get_bit(0);
        self.stream.next.active = self.sending.q.val();
        self.stream.next.error = false;
    }
}
