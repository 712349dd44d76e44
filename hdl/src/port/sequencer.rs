//! Starts a master's telegrams in order, each a gap after the one before.

use rust_hdl::prelude::*;

#[derive(LogicBlock, Default)]
pub struct Sequencer {
    pub clock: Signal<In, Clock>,
    /// Drops all telegrams that wait.
    pub stop: Signal<In, Bit>,
    /// One clock: these telegrams are to be sent.
    pub request: Signal<In, Bits<8>>,
    pub gap_bytes: Signal<In, Bits<12>>,
    pub sending: Signal<In, Bit>,
    /// One clock, before `sending` rises.
    pub start: Signal<Out, Bit>,
    /// From the clock after `start`.
    pub telegram: Signal<Out, Bits<3>>,
    waiting: DFF<Bits<8>>,
    chosen: DFF<Bits<3>>,
    gap_clocks: DFF<Bits<14>>,
    /// More than one clock of the gap is left.
    in_gap: Signal<Local, Bit>,
    ready: Signal<Local, Bit>,
    lowest: Signal<Local, Bits<3>>,
}

impl Logic for Sequencer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, waiting, chosen, gap_clocks);
        self.in_gap.next = self.gap_clocks.q.val().get_bits::<13>(1).any();
        if self.sending.val() {
            self.gap_clocks.d.next = bit_cast::<14, 12>(self.gap_bytes.val()) << 2;
        } else if self.in_gap.val() {
            self.gap_clocks.d.next = self.gap_clocks.q.val() - 1;
        }
        self.ready.next = self.waiting.q.val().any() && !self.sending.val() && !self.in_gap.val();

        self.lowest.next = 7.into();
        for i in 1..8 {
            if self.waiting.q.val().get_bit(7 - i) {
                self.lowest.next = (7 - i).to_bits();
            }
        }
        self.waiting.d.next = self.waiting.q.val() | self.request.val();
        if self.ready.val() {
            self.chosen.d.next = self.lowest.val();
            self.waiting.d.next =
                (self.waiting.q.val() & (self.waiting.q.val() - 1)) | self.request.val();
        }
        if self.stop.val() {
            self.waiting.d.next = 0.into();
        }
        self.start.next = self.ready.val();
        self.telegram.next = self.chosen.q.val();
    }
}
