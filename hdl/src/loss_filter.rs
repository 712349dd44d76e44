//! Believes in the loss of a link only after a run of bad signs.
//!
//! A slave that has lost a link stays in loopback, so a glitch must not pass for that.

use rust_hdl::prelude::*;

/// `up` rises with one good clock, and falls after 2^N bad ones without a good one between.
#[derive(LogicBlock, Default)]
pub struct LossFilter<const N: usize> {
    pub clock: Signal<In, Clock>,
    pub good: Signal<In, Bit>,
    pub bad: Signal<In, Bit>,
    /// From a register. Low at power-on.
    pub up: Signal<Out, Bit>,
    run: DFF<Bits<N>>,
    verdict: DFF<Bit>,
}

impl<const N: usize> Logic for LossFilter<N> {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, run, verdict);
        if self.good.val() {
            self.run.d.next = 0.into();
            self.verdict.d.next = true;
        } else if self.bad.val() {
            self.run.d.next = self.run.q.val() + 1;
            if self.run.q.val().all() {
                self.verdict.d.next = false;
            }
        }
        self.up.next = self.verdict.q.val();
    }
}
