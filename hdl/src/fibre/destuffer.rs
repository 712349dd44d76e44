//! Sorts the bits of the line by the number of 1s before them.
//!
//! ```text
//! 1s before | a 0 is    | a 1 is
//! 0-4       | data      | data
//! 5         | stuffed   | nothing yet
//! 6         | delimiter | abort
//! ```
//!
//! So the first six bits of a delimiter, or of the fill, pass for data.

use rust_hdl::prelude::*;

use super::signals::LineBit;

/// At most one of the three pulses comes, in the clock after a bit.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Token {
    pub data: Bit,
    pub delimiter: Bit,
    pub abort: Bit,
    pub value: Bit,
}

#[derive(LogicBlock, Default)]
pub struct Destuffer {
    pub clock: Signal<In, Clock>,
    pub bits: Signal<In, LineBit>,
    pub token: Signal<Out, Token>,
    /// It stops at 7.
    ones: DFF<Bits<3>>,
    sorted: DFF<Token>,
    after_six: Signal<Local, Bit>,
}

impl Logic for Destuffer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, ones, sorted);
        if self.bits.val().strobe && !self.bits.val().value {
            self.ones.d.next = 0.into();
        } else if self.bits.val().strobe && !self.ones.q.val().all() {
            self.ones.d.next = self.ones.q.val() + 1;
        }
        self.after_six.next = self.bits.val().strobe && self.ones.q.val() == 6;
        self.sorted.d.next.data = self.bits.val().strobe && self.ones.q.val() < 5;
        self.sorted.d.next.delimiter = self.after_six.val() && !self.bits.val().value;
        self.sorted.d.next.abort = self.after_six.val() && self.bits.val().value;
        self.sorted.d.next.value = self.bits.val().value;
        self.token.next = self.sorted.q.val();
    }
}
