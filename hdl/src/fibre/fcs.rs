//! The CRC-16 of a fibre's telegrams, a bit at a time.

use rust_hdl::prelude::*;
use sercore_protocol::fibre::fcs;

use crate::constants::constants;

constants!(Terms: 16 {
    polynomial = fcs::POLYNOMIAL.into(),
    residue = fcs::RESIDUE.into(),
});

/// Feeding it its own `lowest` bit shifts the register out unchanged.
#[derive(LogicBlock, Default)]
pub struct FcsRegister {
    pub clock: Signal<In, Clock>,
    pub data: Signal<In, Bit>,
    pub step: Signal<In, Bit>,
    /// Wins over `step`.
    pub restart: Signal<In, Bit>,
    pub lowest: Signal<Out, Bit>,
    /// The last 16 bits were the FCS of those before.
    pub is_right: Signal<Out, Bit>,
    state: DFF<Bits<16>>,
    terms: Terms,
}

impl Logic for FcsRegister {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state);
        self.lowest.next = self.state.q.val().get_bit(0);
        self.is_right.next = self.state.q.val() == self.terms.residue.val();
        if self.restart.val() {
            self.state.d.next = 0xFFFF.into();
        } else if self.step.val() {
            self.state.d.next = self.state.q.val() >> 1;
            if self.state.q.val().get_bit(0) != self.data.val() {
                self.state.d.next = (self.state.q.val() >> 1) ^ self.terms.polynomial.val();
            }
        }
    }
}
