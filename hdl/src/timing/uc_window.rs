//! The UC window of a port, and how much of it is left.
//!
//! ```text
//! open     _/\___________________________________
//! closing  ____________/\________________________
//! close    _________________________________/\___
//! is_open  __/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾\___
//! room     0 <  2047   >< tail, tail - 1, ... > 0
//! ```

use rust_hdl::prelude::*;

#[derive(LogicBlock, Default)]
pub struct UcWindow {
    pub clock: Signal<In, Clock>,
    pub open: Signal<In, Bit>,
    /// Opens it too, and starts counting `tail` down.
    pub closing: Signal<In, Bit>,
    /// Wins over both.
    pub close: Signal<In, Bit>,
    pub tail: Signal<In, Bits<11>>,
    pub is_open: Signal<Out, Bit>,
    /// The byte times left; the highest value until `closing`, and 0 while it is shut.
    pub room: Signal<Out, Bits<11>>,
    opened: DFF<Bit>,
    running_out: DFF<Bit>,
    clocks_left: DFF<Bits<13>>,
}

impl Logic for UcWindow {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, opened, running_out, clocks_left);
        if self.close.val() {
            self.opened.d.next = false;
            self.clocks_left.d.next = 0.into();
        } else if self.closing.val() {
            self.opened.d.next = true;
            self.running_out.d.next = true;
            self.clocks_left.d.next = bit_cast::<13, 11>(self.tail.val()) << 2;
        } else if self.open.val() {
            self.opened.d.next = true;
            self.running_out.d.next = false;
            self.clocks_left.d.next = 0x1FFF.into();
        } else if self.running_out.q.val() && self.clocks_left.q.val().any() {
            self.clocks_left.d.next = self.clocks_left.q.val() - 1;
        }
        self.is_open.next = self.opened.q.val();
        self.room.next = self.clocks_left.q.val().get_bits::<11>(2);
    }
}
