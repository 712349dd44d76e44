//! The words of a master's telegram that come before the header CRC.

use rust_hdl::prelude::*;

use super::Header;

#[derive(LogicBlock, Default)]
pub struct HeaderWords {
    /// The number of the word being sent, from the start of the preamble.
    pub slot: Signal<In, Bits<4>>,
    pub mac: Signal<In, Bits<48>>,
    pub header: Signal<In, Header>,
    /// The word after it.
    pub following: Signal<Out, Bits<16>>,
    telegram: Signal<Local, Bits<16>>,
}

impl Logic for HeaderWords {
    #[hdl_gen]
    fn update(&mut self) {
        self.telegram.next = bit_cast::<16, 3>(self.header.val().telegram);
        match self.slot.val().index() {
            0 => self.following.next = 0x5555.into(),
            1 => self.following.next = 0x5555.into(),
            2 => self.following.next = 0xD555.into(),
            6 => self.following.next = self.mac.val().get_bits::<16>(0),
            7 => self.following.next = self.mac.val().get_bits::<16>(16),
            8 => self.following.next = self.mac.val().get_bits::<16>(32),
            9 => self.following.next = 0xCD88.into(),
            10 => {
                self.following.next = (self.telegram.val() & 3)
                    | (bit_cast::<16, 1>(self.header.val().counter_valid.into()) << 5)
                    | ((self.telegram.val() & 4) << 4)
                    | (bit_cast::<16, 1>(self.header.val().secondary.into()) << 7)
                    | (bit_cast::<16, 4>(self.header.val().phase) << 8)
                    | (bit_cast::<16, 3>(self.header.val().counter) << 12)
                    | (bit_cast::<16, 1>(self.header.val().announce.into()) << 15);
            }
            // The broadcast address. Nothing is taken from here in the later slots.
            _ => self.following.next = 0xFFFF.into(),
        }
    }
}
