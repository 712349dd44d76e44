//! The four entries of an elastic buffer, written on one clock and read on another.

use rust_hdl::prelude::*;

#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Entry {
    pub data: Bits<4>,
    pub error: Bit,
    /// Low in the entry that ends a frame.
    pub active: Bit,
    /// Toggles on each trip round the ring, so that a stale entry is never taken for data.
    pub lap: Bit,
}

/// A ring of registers shows an entry after the edge that stores it. A ring of latches shows it a
/// clock sooner, which makes up for a register at the pins.
#[derive(Default, LogicBlock)]
pub struct EntryRing {
    pub clock: Signal<In, Clock>,
    pub store: Signal<In, Bit>,
    /// It goes up by one after each store, and is 0 between frames.
    pub write_place: Signal<In, Bits<2>>,
    pub incoming: Signal<In, Entry>,
    pub read_place: Signal<In, Bits<2>>,
    pub oldest: Signal<Out, Entry>,
    entries: Vec<DFF<Entry>>,
    latches: Vec<QuietLatch>,
    shown: [Signal<Local, Entry>; 4],
    next_place: Signal<Local, Bits<2>>,
}

impl EntryRing {
    pub fn of_registers() -> Self {
        Self { entries: (0..4).map(|_| DFF::default()).collect(), ..Self::default() }
    }

    pub fn of_latches() -> Self {
        Self { latches: (0..4).map(|_| QuietLatch::default()).collect(), ..Self::default() }
    }
}

impl Logic for EntryRing {
    #[hdl_gen]
    fn update(&mut self) {
        for i in 0..self.entries.len() {
            self.entries[i].clock.next = self.clock.val();
            self.entries[i].d.next = self.entries[i].q.val();
            if self.store.val() && self.write_place.val().index() == i {
                self.entries[i].d.next = self.incoming.val();
            }
            self.shown[i].next = self.entries[i].q.val();
        }
        self.next_place.next = 0.into();
        if self.store.val() {
            self.next_place.next = self.write_place.val() + 1;
        }
        for i in 0..self.latches.len() {
            self.latches[i].clock.next = self.clock.val();
            self.latches[i].clear.next = self.next_place.val().index() == i;
            self.latches[i].store.next = self.store.val() && self.write_place.val().index() == i;
            self.latches[i].d.next = self.incoming.val();
            self.shown[i].next = self.latches[i].q.val();
        }
        self.oldest.next = self.shown[0].val();
        for i in 1..4 {
            if self.read_place.val().index() == i {
                self.oldest.next = self.shown[i].val();
            }
        }
    }
}

/// A latch made of flip-flops, which another clock may read at any instant.
///
/// ```text
/// clock  _/‾‾‾‾\____/‾‾‾‾\____/‾‾‾‾\____
/// clear  _/‾‾‾‾‾‾‾‾‾\___________________
/// store  ___________/‾‾‾‾‾‾‾‾‾\_________
/// q        old ><  0 ><        d
/// ```
///
/// A multiplexer between `d` and a register could glitch when both it and the register change.
/// Here the falling edge raises one of two cleared flip-flops for each bit. That does not change
/// `q`, and from then on nothing else can.
#[derive(Default, LogicBlock)]
struct QuietLatch {
    clock: Signal<In, Clock>,
    clear: Signal<In, Bit>,
    store: Signal<In, Bit>,
    d: Signal<In, Entry>,
    q: Signal<Out, Entry>,
    ones: DFF<Bits<7>>,
    zeros: DFF<Bits<7>>,
    given: Signal<Local, Bits<7>>,
    shown: Signal<Local, Bits<7>>,
}

impl Logic for QuietLatch {
    #[hdl_gen]
    fn update(&mut self) {
        self.given.next = bit_cast::<7, 4>(self.d.val().data)
            .replace_bit(4, self.d.val().error)
            .replace_bit(5, self.d.val().active)
            .replace_bit(6, self.d.val().lap);
        self.ones.clock.next = !self.clock.val();
        self.zeros.clock.next = !self.clock.val();
        self.ones.d.next = self.ones.q.val();
        self.zeros.d.next = self.zeros.q.val();
        self.shown.next = self.ones.q.val();
        if self.store.val() {
            self.ones.d.next = self.given.val();
            self.zeros.d.next = !self.given.val();
            self.shown.next = self.ones.q.val() | (self.given.val() & !self.zeros.q.val());
        } else if self.clear.val() {
            self.ones.d.next = 0.into();
            self.zeros.d.next = 0.into();
        }
        self.q.next.data = self.shown.val().get_bits::<4>(0);
        self.q.next.error = self.shown.val().get_bit(4);
        self.q.next.active = self.shown.val().get_bit(5);
        self.q.next.lap = self.shown.val().get_bit(6);
    }
}
