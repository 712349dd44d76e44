//! The header of the next completion for a request.

use super::header::TlpHeader;
use rust_hdl::prelude::*;

/// A read is answered in pieces that end at multiples of 128 bytes, which suits every payload
/// limit and every completion boundary. Anything else is refused as unsupported.
#[derive(Default, LogicBlock)]
pub struct CompletionHeader {
    pub request: Signal<In, TlpHeader>,
    /// The next word's place within 128 bytes.
    pub offset: Signal<In, Bits<5>>,
    pub words_left: Signal<In, Bits<11>>,
    pub refused: Signal<Out, Bit>,
    pub first: Signal<Out, Bits<32>>,
    /// Without the function's own address.
    pub second: Signal<Out, Bits<32>>,
    pub third: Signal<Out, Bits<32>>,
    first_enables: Signal<Local, Bits<4>>,
    last_enables: Signal<Local, Bits<4>>,
    /// The bytes that are not asked for, before the first and after the last that is.
    bytes_before: Signal<Local, Bits<12>>,
    bytes_after: Signal<Local, Bits<12>>,
    length: Signal<Local, Bits<11>>,
    bytes_left: Signal<Local, Bits<12>>,
    lower_address: Signal<Local, Bits<7>>,
}

impl Logic for CompletionHeader {
    #[hdl_gen]
    fn update(&mut self) {
        self.first_enables.next = self.request.val().first_enables;
        self.last_enables.next = self.request.val().last_enables;
        self.bytes_before.next = 0.into();
        // A read of no byte at all counts as one of the first.
        self.bytes_after.next = 3.into();
        for i in 0..4 {
            if self.first_enables.val().get_bit(3 - i)
                && self.words_left.val() == self.request.val().length
            {
                self.bytes_before.next = (3 - i).to_bits();
            }
            if self.last_enables.val().get_bit(i) {
                self.bytes_after.next = (3 - i).to_bits();
            }
        }

        self.bytes_left.next = bit_cast::<12, 11>(self.words_left.val()) << 2;
        self.lower_address.next = 0.into();
        // Types 0 and 1 read memory, 12 to 14 are atomic, and 14 brings two operands.
        if self.request.val().kind <= 1 {
            self.bytes_left.next =
                self.bytes_left.val() - self.bytes_before.val() - self.bytes_after.val();
            self.lower_address.next = (bit_cast::<7, 5>(self.offset.val()) << 2)
                | bit_cast::<7, 12>(self.bytes_before.val());
        } else if self.request.val().kind == 14 {
            self.bytes_left.next = self.bytes_left.val() >> 1;
        }

        self.refused.next = self.request.val().kind.any();
        self.length.next = bits::<11>(32) - bit_cast::<11, 5>(self.offset.val());
        if self.refused.val() {
            self.length.next = 0.into();
        } else if self.words_left.val() < self.length.val() {
            self.length.next = self.words_left.val();
        }

        self.first.next = (bit_cast::<32, 1>((self.request.val().kind == 0).into()) << 30)
            | (bits::<32>(0b0101) << 25)
            | (bit_cast::<32, 1>((self.request.val().kind == 1).into()) << 24)
            | (bit_cast::<32, 3>(self.request.val().class) << 20)
            | (bit_cast::<32, 2>(self.request.val().attributes) << 12)
            | bit_cast::<32, 11>(self.length.val());
        self.second.next = (bit_cast::<32, 1>(self.refused.val().into()) << 13)
            | bit_cast::<32, 12>(self.bytes_left.val());
        self.third.next = (bit_cast::<32, 24>(self.request.val().requester_and_tag) << 8)
            | bit_cast::<32, 7>(self.lower_address.val());
    }
}
