//! Compares a frame's addresses with the node's own as they pass.

use rust_hdl::prelude::*;

use crate::port::Frame;

/// The outputs are valid with [`Frame::ended`].
#[derive(LogicBlock, Default)]
pub struct Addresses {
    pub clock: Signal<In, Clock>,
    pub frame: Signal<In, Frame>,
    pub mac: Signal<In, Bits<48>>,
    pub to_group: Signal<Out, Bit>,
    pub to_other: Signal<Out, Bit>,
    pub from_other: Signal<Out, Bit>,
    group: DFF<Bit>,
    other_destination: DFF<Bit>,
    other_source: DFF<Bit>,
    word: Signal<Local, Bits<16>>,
    own_word: Signal<Local, Bits<16>>,
}

impl Logic for Addresses {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, group, other_destination, other_source);
        self.word.next = self.frame.val().word;
        if self.frame.val().index == 0 || self.frame.val().index == 3 {
            self.own_word.next = self.mac.val().get_bits::<16>(0);
        } else if self.frame.val().index == 1 || self.frame.val().index == 4 {
            self.own_word.next = self.mac.val().get_bits::<16>(16);
        } else {
            self.own_word.next = self.mac.val().get_bits::<16>(32);
        }
        if self.frame.val().word_end && self.frame.val().index == 0 {
            self.group.d.next = self.word.val().get_bit(0);
        }
        if self.frame.val().word_end && self.word.val() != self.own_word.val() {
            if self.frame.val().index < 3 {
                self.other_destination.d.next = true;
            } else if self.frame.val().index < 6 {
                self.other_source.d.next = true;
            }
        }
        if self.frame.val().ended {
            self.other_destination.d.next = false;
            self.other_source.d.next = false;
        }
        self.to_group.next = self.group.q.val();
        self.to_other.next = self.other_destination.q.val();
        self.from_other.next = self.other_source.q.val();
    }
}
