//! Gathers the bits between two delimiters into bytes, and judges them.
//!
//! A delimiter shows only after six of its bits have come as data. So the FCS is checked after
//! every byte, and a telegram is good if it was right exactly six bits ago.

use rust_hdl::prelude::*;

use super::destuffer::Token;
use super::fcs::FcsRegister;
use super::signals::Incoming;

#[derive(LogicBlock, Default)]
pub struct Deframer {
    pub clock: Signal<In, Clock>,
    pub token: Signal<In, Token>,
    pub incoming: Incoming,
    fcs: FcsRegister,
    open: DFF<Bit>,
    /// The bits since the delimiter. It wraps.
    count: DFF<Bits<5>>,
    /// They have made four bytes.
    long_enough: DFF<Bit>,
    gathered: DFF<Bits<8>>,
    was_right: DFF<Bit>,
    complete: DFF<Bit>,
    opened: DFF<Bit>,
    accepted: DFF<Bit>,
    rejected: DFF<Bit>,
    step: Signal<Local, Bit>,
    ends: Signal<Local, Bit>,
    sound: Signal<Local, Bit>,
}

impl Logic for Deframer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, open, count, long_enough, gathered, was_right);
        dff_setup!(self, clock, complete, opened, accepted, rejected);
        clock!(self, clock, fcs);
        self.step.next = self.token.val().data && self.open.q.val();
        self.fcs.data.next = self.token.val().value;
        self.fcs.step.next = self.step.val();
        self.fcs.restart.next = self.token.val().delimiter;
        if self.step.val() {
            self.count.d.next = self.count.q.val() + 1;
            self.long_enough.d.next = self.long_enough.q.val() || self.count.q.val().all();
            self.gathered.d.next = (self.gathered.q.val() >> 1)
                | (bit_cast::<8, 1>(self.token.val().value.into()) << 7);
        }
        self.complete.d.next = self.step.val() && self.count.q.val().get_bits::<3>(0).all();
        if self.complete.q.val() {
            self.was_right.d.next = self.fcs.is_right.val();
        }

        self.ends.next = self.token.val().delimiter || self.token.val().abort;
        if self.ends.val() {
            self.open.d.next = self.token.val().delimiter;
            self.count.d.next = 0.into();
            self.long_enough.d.next = false;
        }
        self.sound.next = self.token.val().delimiter
            && self.was_right.q.val()
            && self.count.q.val().get_bits::<3>(0) == 6;
        self.opened.d.next = self.token.val().delimiter;
        self.accepted.d.next = self.long_enough.q.val() && self.sound.val();
        self.rejected.d.next = self.long_enough.q.val() && self.ends.val() && !self.sound.val();

        self.incoming.data.next = self.gathered.q.val();
        self.incoming.strobe.next = self.complete.q.val();
        self.incoming.delimiter.next = self.opened.q.val();
        self.incoming.good.next = self.accepted.q.val();
        self.incoming.bad.next = self.rejected.q.val();
    }
}
