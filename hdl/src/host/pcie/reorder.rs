//! Keeps four reads of the host's memory under way, and hands their data on in order.

use super::header::TlpHeader;
use super::tag::{TagEvents, TagTracker};
use crate::memory::{Lane, RAM_ADDRESS_BITS, Ram};
use rust_hdl::prelude::*;

/// Four bursts take longer to pass than a host takes to answer the first.
pub const SLOTS: usize = 4;

/// Each read has a slot of 32 words to itself, so a completion never waits for room.
#[derive(LogicBlock)]
pub struct ReorderBuffer {
    pub clock: Signal<In, Clock>,
    pub events: Signal<In, TagEvents>,
    pub tlp: Signal<In, TlpHeader>,
    pub payload: Signal<In, Bits<32>>,
    /// A read may go out, with `tag`.
    pub free: Signal<Out, Bit>,
    pub tag: Signal<Out, Bits<5>>,
    pub start: Signal<In, Bit>,
    pub words: Signal<In, Bits<6>>,
    pub data: Signal<Out, Bits<32>>,
    pub failed: Signal<Out, Bit>,
    pub last: Signal<Out, Bit>,
    pub valid: Signal<Out, Bit>,
    pub ready: Signal<In, Bit>,
    trackers: [TagTracker; SLOTS],
    lengths: [DFF<Bits<6>>; SLOTS],
    ram: Ram,
    started: DFF<Bits<3>>,
    delivered: DFF<Bits<3>>,
    delivering: DFF<Bit>,
    position: DFF<Bits<6>>,
    next_position: Signal<Local, Bits<6>>,
    oldest_is_in: Signal<Local, Bit>,
    write_slot: Signal<Local, Bits<2>>,
    write_position: Signal<Local, Bits<5>>,
}

impl Default for ReorderBuffer {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            events: Signal::default(),
            tlp: Signal::default(),
            payload: Signal::default(),
            free: Signal::default(),
            tag: Signal::default(),
            start: Signal::default(),
            words: Signal::default(),
            data: Signal::default(),
            failed: Signal::default(),
            last: Signal::default(),
            valid: Signal::default(),
            ready: Signal::default(),
            trackers: std::array::from_fn(TagTracker::new),
            lengths: Default::default(),
            ram: Ram::new(32 * SLOTS, Lane::Word),
            started: DFF::default(),
            delivered: DFF::default(),
            delivering: DFF::default(),
            position: DFF::default(),
            next_position: Signal::default(),
            oldest_is_in: Signal::default(),
            write_slot: Signal::default(),
            write_position: Signal::default(),
        }
    }
}

impl Logic for ReorderBuffer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, started, delivered, delivering, position);
        clock!(self, clock, ram);
        self.next_position.next = self.position.q.val() + 1;
        self.write_slot.next = 0.into();
        self.write_position.next = 0.into();
        self.ram.write_lanes.next = 0.into();
        self.ram.write_data.next = self.payload.val();
        self.free.next = false;
        self.tag.next = 0.into();
        self.oldest_is_in.next = false;
        self.failed.next = false;
        self.last.next = false;
        for i in 0..SLOTS {
            self.trackers[i].clock.next = self.clock.val();
            self.trackers[i].events.next = self.events.val();
            self.trackers[i].tlp.next = self.tlp.val();
            self.trackers[i].words.next = self.words.val();
            self.trackers[i].start.next = false;
            self.lengths[i].clock.next = self.clock.val();
            self.lengths[i].d.next = self.lengths[i].q.val();
            if self.started.q.val().get_bits::<2>(0).index() == i {
                self.free.next = self.trackers[i].free.val()
                    && (self.started.q.val() ^ self.delivered.q.val()) != 0b100;
                self.tag.next = self.trackers[i].tag.val();
                self.trackers[i].start.next = self.start.val();
                if self.start.val() {
                    self.lengths[i].d.next = self.words.val();
                }
            }
            if self.trackers[i].accepts.val() {
                self.ram.write_lanes.next = 0xF.into();
                self.write_slot.next = i.to_bits();
                self.write_position.next = self.trackers[i].position.val();
            }
            if self.delivered.q.val().get_bits::<2>(0).index() == i {
                self.oldest_is_in.next = !self.trackers[i].waiting.val()
                    && self.started.q.val() != self.delivered.q.val();
                self.failed.next = self.trackers[i].failed.val();
                self.last.next = self.next_position.val() == self.lengths[i].q.val();
            }
        }
        self.ram.write_address.next = (bit_cast::<RAM_ADDRESS_BITS, 2>(self.write_slot.val()) << 5)
            | bit_cast::<RAM_ADDRESS_BITS, 5>(self.write_position.val());

        if self.start.val() {
            self.started.d.next = self.started.q.val() + 1;
        }
        if !self.delivering.q.val() {
            self.delivering.d.next = self.oldest_is_in.val();
            self.position.d.next = 0.into();
        } else if self.ready.val() {
            self.position.d.next = self.next_position.val();
            if self.last.val() {
                self.delivering.d.next = false;
                self.delivered.d.next = self.delivered.q.val() + 1;
            }
        }
        if self.events.val().reset {
            self.delivering.d.next = false;
            self.delivered.d.next = self.started.q.val();
        }
        // The RAM takes a clock, so it is asked for the word of the next one.
        self.ram.read_address.next =
            (bit_cast::<RAM_ADDRESS_BITS, 2>(self.delivered.q.val().get_bits::<2>(0)) << 5)
                | bit_cast::<RAM_ADDRESS_BITS, 5>(self.position.d.val().get_bits::<5>(0));
        self.data.next = self.ram.read_data.val();
        self.valid.next = self.delivering.q.val();
    }
}
