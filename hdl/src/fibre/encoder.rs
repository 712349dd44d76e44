//! Turns bits into light by NRZI, and never lets the line rest.
//!
//! After seven 1s it sends a 0 whatever comes, so endless 1s become fill. That is a master's fill,
//! and that of a slave without light: only the slave behind a broken fibre reports it.

use rust_hdl::prelude::*;

use super::signals::LineBit;

#[derive(LogicBlock, Default)]
pub struct LineEncoder {
    pub clock: Signal<In, Clock>,
    pub bits: Signal<In, LineBit>,
    /// The two test signals. Continuous light wins.
    pub continuous_light: Signal<In, Bit>,
    pub zero_bits: Signal<In, Bit>,
    pub five_ones: Signal<Out, Bit>,
    /// High for light, from a register.
    pub tx: Signal<Out, Bit>,
    ones: DFF<Bits<3>>,
    light: DFF<Bit>,
}

impl Logic for LineEncoder {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, ones, light);
        if self.bits.val().strobe {
            self.ones.d.next = self.ones.q.val() + 1;
            if !self.bits.val().value || self.ones.q.val().all() || self.zero_bits.val() {
                self.ones.d.next = 0.into();
                self.light.d.next = !self.light.q.val();
            }
        }
        if self.continuous_light.val() {
            self.light.d.next = true;
        }
        self.five_ones.next = self.ones.q.val() == 5;
        self.tx.next = self.light.q.val();
    }
}
