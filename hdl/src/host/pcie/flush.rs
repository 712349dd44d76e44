//! Keeps an interrupt back until the writes before it have reached the host's memory.

use super::header::TlpHeader;
use super::reorder::SLOTS;
use super::tag::{TagEvents, TagTracker};
use rust_hdl::prelude::*;

/// The hard block makes the interrupt's packet itself, which may pass those in its buffers. A read
/// may not pass a write anywhere, so its completion proves that they have landed.
///
/// A read that fails or is lost only delays the interrupt.
#[derive(LogicBlock)]
pub struct WriteFlush {
    pub clock: Signal<In, Clock>,
    pub events: Signal<In, TagEvents>,
    pub tlp: Signal<In, TlpHeader>,
    pub written: Signal<In, Bit>,
    pub irq: Signal<In, Bit>,
    /// From a register.
    pub ordered_irq: Signal<Out, Bit>,
    /// Asks for a read of one word, with `tag`.
    pub wants_read: Signal<Out, Bit>,
    pub tag: Signal<Out, Bits<5>>,
    pub start: Signal<In, Bit>,
    tracker: TagTracker,
    /// The DMA raises `irq` right after its last write. At any later time, the memory may be gone.
    recent_clocks: DFF<Bits<6>>,
    was_high: DFF<Bit>,
    owed: DFF<Bit>,
    released: DFF<Bit>,
}

impl Default for WriteFlush {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            events: Signal::default(),
            tlp: Signal::default(),
            written: Signal::default(),
            irq: Signal::default(),
            ordered_irq: Signal::default(),
            wants_read: Signal::default(),
            tag: Signal::default(),
            start: Signal::default(),
            tracker: TagTracker::new(SLOTS),
            recent_clocks: DFF::default(),
            was_high: DFF::default(),
            owed: DFF::default(),
            released: DFF::default(),
        }
    }
}

impl Logic for WriteFlush {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, recent_clocks, was_high, owed, released);
        clock!(self, clock, tracker);
        self.tracker.events.next = self.events.val();
        self.tracker.tlp.next = self.tlp.val();
        self.tracker.start.next = self.start.val();
        self.tracker.words.next = 1.into();
        self.tag.next = self.tracker.tag.val();
        self.wants_read.next = self.owed.q.val() && self.tracker.free.val();

        if self.events.val().reset {
            self.recent_clocks.d.next = 0.into();
        } else if self.written.val() {
            self.recent_clocks.d.next = 63.into();
        } else if self.recent_clocks.q.val().any() {
            self.recent_clocks.d.next = self.recent_clocks.q.val() - 1;
        }
        self.was_high.d.next = self.irq.val();
        if !self.irq.val() || self.events.val().reset {
            self.owed.d.next = false;
        } else if !self.was_high.q.val() {
            self.owed.d.next = self.recent_clocks.q.val().any();
        } else if self.start.val() || !(self.tracker.free.val() || self.tracker.waiting.val()) {
            self.owed.d.next = false;
        }
        self.released.d.next = self.irq.val()
            && self.was_high.q.val()
            && !self.owed.q.val()
            && !self.tracker.waiting.val();
        self.ordered_irq.next = self.released.q.val();
    }
}
