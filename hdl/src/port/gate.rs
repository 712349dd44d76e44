//! Decides for a whole frame whether it passes.

use rust_hdl::prelude::*;

/// `passing` follows `active` within the clock if `allow` was high in the frame's first clock.
#[derive(LogicBlock, Default)]
pub struct Gate {
    pub clock: Signal<In, Clock>,
    pub active: Signal<In, Bit>,
    pub allow: Signal<In, Bit>,
    /// Ends a frame that is passing.
    pub abort: Signal<In, Bit>,
    pub passing: Signal<Out, Bit>,
    /// A frame passed in the previous clock.
    pub busy: Signal<Out, Bit>,
    was_active: DFF<Bit>,
    was_passing: DFF<Bit>,
    passes: Signal<Local, Bit>,
}

impl Logic for Gate {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, was_active, was_passing);
        self.passes.next = self.active.val()
            && (self.was_passing.q.val() || (self.allow.val() && !self.was_active.q.val()));
        self.was_active.d.next = self.active.val();
        self.was_passing.d.next = self.passes.val() && !self.abort.val();
        self.passing.next = self.passes.val();
        self.busy.next = self.was_passing.q.val();
    }
}
