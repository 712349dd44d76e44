//! The writing end of a queue: it keeps a new frame within the room, and adds it when committed.

use rust_hdl::prelude::*;

use super::queue::{Entry, QueueWrite};

/// Ports that `Queue` has too mean the same here.
#[derive(LogicBlock, Default)]
pub struct Appender {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    /// The first word of the ring that is still needed.
    pub floor: Signal<In, Bits<9>>,
    /// The ring is not empty.
    pub occupied: Signal<Out, Bit>,
    pub room: Signal<Out, Bits<9>>,
    pub write: Signal<In, QueueWrite>,
    pub commit: Signal<In, Bit>,
    pub entry: Signal<In, Entry>,
    pub refused: Signal<Out, Bit>,
    /// What goes into the RAM, at a word of the ring.
    pub store: Signal<Out, QueueWrite>,
    tail: DFF<Bits<9>>,
    free: DFF<Bits<9>>,
    used: Signal<Local, Bits<9>>,
    new_bytes: Signal<Local, Bits<11>>,
    acceptable: Signal<Local, Bit>,
}

impl Logic for Appender {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, tail, free);
        // One word is for the entry, and one tells a full ring from an empty one.
        self.used.next = self.tail.q.val() - self.floor.val();
        self.occupied.next = self.used.val().any();
        self.free.d.next = 0.into();
        if !self.used.val().all() {
            self.free.d.next = 510 - self.used.val();
        }
        self.room.next = self.free.q.val();

        self.new_bytes.next = self.entry.val().length + 3;
        self.acceptable.next = self.entry.val().length >= 64
            && self.entry.val().length <= 1522
            && self.new_bytes.val().get_bits::<9>(2) <= self.free.q.val();
        self.refused.next = self.commit.val() && !self.acceptable.val();
        self.store.next.word = self.tail.q.val() + self.write.val().word + 1;
        self.store.next.data = self.write.val().data;
        self.store.next.lanes = 0.into();
        if self.commit.val() {
            self.store.next.word = self.tail.q.val();
            self.store.next.data = (self.write.val().data & !bits::<32>(0x1FFF))
                | (bit_cast::<32, 2>(self.entry.val().flags) << 11)
                | bit_cast::<32, 11>(self.entry.val().length);
            if self.acceptable.val() {
                self.store.next.lanes = 15.into();
                self.tail.d.next = self.tail.q.val() + self.new_bytes.val().get_bits::<9>(2) + 1;
            }
        } else if self.write.val().word < self.free.q.val() {
            self.store.next.lanes = self.write.val().lanes;
        }
        if self.reset.val() {
            self.tail.d.next = 0.into();
        }
    }
}
