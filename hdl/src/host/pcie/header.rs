//! The fields of a received packet's header.

use crate::signals::WORD_ADDRESS_BITS;
use rust_hdl::prelude::*;

/// A header. It stands from `begun` to the end of the packet, and for as long as it is held.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct TlpHeader {
    /// For one clock, before any payload.
    pub begun: Bit,
    /// The Type field, which is 0 for a plain read or write of memory.
    pub kind: Bits<5>,
    pub has_data: Bit,
    pub poisoned: Bit,
    pub class: Bits<3>,
    pub attributes: Bits<2>,
    /// In words, from 1 to 1,024.
    pub length: Bits<11>,
    // Of a request:
    pub requester_and_tag: Bits<24>,
    pub first_enables: Bits<4>,
    /// The same as `first_enables` if there is only one word.
    pub last_enables: Bits<4>,
    pub address: Bits<WORD_ADDRESS_BITS>,
    // Of a completion:
    pub successful: Bit,
    pub bytes_left: Bits<12>,
    pub tag: Bits<8>,
}

#[derive(Default, LogicBlock)]
pub struct TlpHeaderFields {
    pub begun: Signal<In, Bit>,
    pub first: Signal<In, Bits<32>>,
    pub second: Signal<In, Bits<32>>,
    /// The third word, or the fourth if there is one.
    pub last: Signal<In, Bits<32>>,
    pub tlp: Signal<Out, TlpHeader>,
}

impl Logic for TlpHeaderFields {
    #[hdl_gen]
    fn update(&mut self) {
        self.tlp.next.begun = self.begun.val();
        self.tlp.next.has_data = self.first.val().get_bit(30);
        self.tlp.next.kind = self.first.val().get_bits::<5>(24);
        self.tlp.next.class = self.first.val().get_bits::<3>(20);
        self.tlp.next.poisoned = self.first.val().get_bit(14);
        self.tlp.next.attributes = self.first.val().get_bits::<2>(12);
        self.tlp.next.length = bit_cast::<11, 10>(self.first.val().get_bits::<10>(0))
            .replace_bit(10, !self.first.val().get_bits::<10>(0).any());

        self.tlp.next.requester_and_tag = self.second.val().get_bits::<24>(8);
        self.tlp.next.first_enables = self.second.val().get_bits::<4>(0);
        self.tlp.next.last_enables = self.second.val().get_bits::<4>(4);
        if self.first.val().get_bits::<10>(0) == 1 {
            self.tlp.next.last_enables = self.second.val().get_bits::<4>(0);
        }
        self.tlp.next.address = self.last.val().get_bits::<WORD_ADDRESS_BITS>(2);

        self.tlp.next.successful = !self.second.val().get_bits::<3>(13).any();
        self.tlp.next.bytes_left = self.second.val().get_bits::<12>(0);
        self.tlp.next.tag = self.last.val().get_bits::<8>(8);
    }
}
