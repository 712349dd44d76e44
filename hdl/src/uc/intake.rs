//! Writes a port's frames into its queue, and keeps those that someone wants.

use rust_hdl::prelude::*;

use super::addresses::Addresses;
use super::queue::{Entry, QueueWrite};
use crate::constants::constants;
use crate::port::Frame;

constants!(
    /// The bits of [`Entry::flags`] in a port's queue.
    pub Flags: 2 {
        forward = 1,
        deliver = 2,
    }
);

#[derive(LogicBlock, Default)]
pub struct Intake {
    pub clock: Signal<In, Clock>,
    pub frame: Signal<In, Frame>,
    pub mac: Signal<In, Bits<48>>,
    pub forward: Signal<In, Bit>,
    pub deliver: Signal<In, Bit>,
    /// The frame is being cut through, so it must not be forwarded again.
    pub cut_through: Signal<In, Bit>,
    pub room: Signal<In, Bits<9>>,
    pub write: Signal<Out, QueueWrite>,
    pub commit: Signal<Out, Bit>,
    pub entry: Signal<Out, Entry>,
    /// A wanted frame did not fit.
    pub overflowed: Signal<Out, Bit>,
    addresses: Addresses,
    length: DFF<Bits<11>>,
    overflow: DFF<Bit>,
    passed_on: DFF<Bit>,
    word: Signal<Local, Bits<16>>,
    newest_byte: Signal<Local, Bits<32>>,
    flags: Signal<Local, Bits<2>>,
    wanted: Signal<Local, Bit>,
    flag: Flags,
}

impl Logic for Intake {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, length, overflow, passed_on);
        self.word.next = self.frame.val().word;
        self.newest_byte.next = bit_cast::<32, 8>(self.word.val().get_bits::<8>(8));
        self.write.next.data = self.newest_byte.val()
            | (self.newest_byte.val() << 8)
            | (self.newest_byte.val() << 16)
            | (self.newest_byte.val() << 24);
        self.write.next.word = self.length.q.val().get_bits::<9>(2);
        self.write.next.lanes = 0.into();
        if self.frame.val().byte_end {
            self.write.next.lanes = bits::<4>(1) << self.length.q.val().get_bits::<2>(0);
            self.length.d.next = self.length.q.val() + 1;
            self.overflow.d.next =
                self.overflow.q.val() || self.length.q.val().get_bits::<9>(2) >= self.room.val();
            self.passed_on.d.next = self.cut_through.val();
        }

        self.addresses.clock.next = self.clock.val();
        self.addresses.frame.next = self.frame.val();
        self.addresses.mac.next = self.mac.val();
        self.flags.next = 0.into();
        if self.forward.val() && self.addresses.to_other.val() && !self.passed_on.q.val() {
            self.flags.next = self.flag.forward.val();
        }
        if self.deliver.val() && (self.addresses.to_group.val() || !self.addresses.to_other.val()) {
            self.flags.next = self.flags.val() | self.flag.deliver.val();
        }
        self.wanted.next = self.frame.val().ended
            && self.frame.val().good
            && !self.frame.val().sercos
            && self.addresses.from_other.val()
            && self.flags.val().any();
        self.commit.next = self.wanted.val() && !self.overflow.q.val();
        self.overflowed.next = self.wanted.val() && self.overflow.q.val();
        self.entry.next.length = self.length.q.val();
        self.entry.next.flags = self.flags.val();
        if self.frame.val().ended {
            self.length.d.next = 0.into();
            self.overflow.d.next = false;
        }
    }
}
