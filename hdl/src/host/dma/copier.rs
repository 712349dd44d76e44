//! Counts the words of a run from the core's bus to the writer.

use rust_hdl::prelude::*;

#[derive(LogicBlock, Default)]
pub struct Copier {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub start: Signal<In, Bit>,
    pub last: Signal<In, Bits<11>>,
    /// A word comes a clock after its address, so the bus must show `next_index`.
    pub from_ram: Signal<In, Bit>,
    pub granted: Signal<In, Bit>,
    pub ready: Signal<In, Bit>,
    pub busy: Signal<Out, Bit>,
    /// The word at `index` goes to the writer.
    pub copies: Signal<Out, Bit>,
    pub ends_burst: Signal<Out, Bit>,
    pub index: Signal<Out, Bits<11>>,
    pub next_index: Signal<Out, Bits<11>>,
    running: DFF<Bit>,
    count: DFF<Bits<11>>,
    was_granted: DFF<Bit>,
}

impl Logic for Copier {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, running, count, was_granted);
        self.was_granted.d.next = self.granted.val();
        self.copies.next = self.running.q.val()
            && self.ready.val()
            && self.granted.val()
            && (self.was_granted.q.val() || !self.from_ram.val());
        self.next_index.next = self.count.q.val();
        if !self.running.q.val() {
            self.next_index.next = 0.into();
        } else if self.copies.val() {
            self.next_index.next = self.count.q.val() + 1;
        }
        self.count.d.next = self.next_index.val();
        if self.reset.val() || (self.copies.val() && self.count.q.val() == self.last.val()) {
            self.running.d.next = false;
        } else if self.start.val() {
            self.running.d.next = true;
        }
        self.ends_burst.next =
            self.count.q.val() == self.last.val() || self.count.q.val().get_bits::<5>(0).all();
        self.index.next = self.count.q.val();
        self.busy.next = self.running.q.val();
    }
}
