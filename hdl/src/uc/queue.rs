//! A ring of frames in one block RAM. Each is a word with its [`Entry`], then its bytes.

use rust_hdl::prelude::*;

use super::appender::Appender;
use crate::memory::{Lane, RAM_ADDRESS_BITS, Ram};

/// What the queue knows of a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Entry {
    /// In bytes, with the FCS.
    pub length: Bits<11>,
    /// What is to be done with the frame; the queue's user gives the bits their meaning.
    pub flags: Bits<2>,
}

/// A write into the frame that is not yet committed.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct QueueWrite {
    pub data: Bits<32>,
    pub word: Bits<9>,
    pub lanes: Bits<4>,
}

#[derive(Clone, Copy, Debug, PartialEq, LogicState)]
enum Oldest {
    None,
    Fetching,
    Ready,
    /// It has seen one tick.
    Aged,
    Expired,
}

#[derive(LogicBlock)]
pub struct Queue {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    /// Every 125 ms.
    pub tick: Signal<In, Bit>,
    /// Words that the new frame may take.
    pub room: Signal<Out, Bits<9>>,
    /// Ignored beyond the room.
    pub write: Signal<In, QueueWrite>,
    /// Makes what was written a frame. Not in the clock of a write or after another commit.
    pub commit: Signal<In, Bit>,
    pub entry: Signal<In, Entry>,
    /// With `commit`: the length is illegal or beyond the room, and nothing happens.
    pub refused: Signal<Out, Bit>,
    /// There is a frame, and `oldest` describes it.
    pub ready: Signal<Out, Bit>,
    pub oldest: Signal<Out, Entry>,
    pub expired: Signal<Out, Bit>,
    /// A word of that frame; `data` follows by one clock.
    pub word: Signal<In, Bits<9>>,
    pub data: Signal<Out, Bits<32>>,
    /// The words before `word` will not be read again, and are room for new frames. Two frames of
    /// full size thus pass in one window, one leaving as the other arrives.
    pub consume: Signal<In, Bit>,
    pub pop: Signal<In, Bit>,
    ram: Ram,
    appender: Appender,
    head: DFF<Bits<9>>,
    /// The first word that is still needed.
    floor: DFF<Bits<9>>,
    state: DFF<Oldest>,
    current: DFF<Entry>,
    old_bytes: Signal<Local, Bits<11>>,
    next_head: Signal<Local, Bits<9>>,
    read_address: Signal<Local, Bits<9>>,
}

impl Default for Queue {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            reset: Signal::default(),
            tick: Signal::default(),
            room: Signal::default(),
            write: Signal::default(),
            commit: Signal::default(),
            entry: Signal::default(),
            refused: Signal::default(),
            ready: Signal::default(),
            oldest: Signal::default(),
            expired: Signal::default(),
            word: Signal::default(),
            data: Signal::default(),
            consume: Signal::default(),
            pop: Signal::default(),
            ram: Ram::new(512, Lane::Byte),
            appender: Appender::default(),
            head: DFF::default(),
            floor: DFF::default(),
            state: DFF::default(),
            current: DFF::default(),
            old_bytes: Signal::default(),
            next_head: Signal::default(),
            read_address: Signal::default(),
        }
    }
}

impl Logic for Queue {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, head, floor, state, current);
        clock!(self, clock, ram, appender);
        self.appender.reset.next = self.reset.val();
        self.appender.floor.next = self.floor.q.val();
        self.appender.write.next = self.write.val();
        self.appender.commit.next = self.commit.val();
        self.appender.entry.next = self.entry.val();
        self.room.next = self.appender.room.val();
        self.refused.next = self.appender.refused.val();

        self.read_address.next = self.head.q.val() + self.word.val() + 1;
        self.old_bytes.next = self.current.q.val().length + 3;
        self.next_head.next = self.head.q.val() + self.old_bytes.val().get_bits::<9>(2) + 1;
        if self.consume.val() {
            self.floor.d.next = self.read_address.val();
        }
        match self.state.q.val() {
            Oldest::None => {
                self.read_address.next = self.head.q.val();
                if self.appender.occupied.val() {
                    self.state.d.next = Oldest::Fetching;
                }
            }
            Oldest::Fetching => {
                self.current.d.next.length = self.ram.read_data.val().get_bits::<11>(0);
                self.current.d.next.flags = self.ram.read_data.val().get_bits::<2>(11);
                self.state.d.next = Oldest::Ready;
            }
            _ => {
                if self.pop.val() {
                    self.head.d.next = self.next_head.val();
                    self.floor.d.next = self.next_head.val();
                    self.state.d.next = Oldest::None;
                } else if self.tick.val() && self.state.q.val() == Oldest::Ready {
                    self.state.d.next = Oldest::Aged;
                } else if self.tick.val() {
                    self.state.d.next = Oldest::Expired;
                }
            }
        }
        if self.reset.val() {
            self.head.d.next = 0.into();
            self.floor.d.next = 0.into();
            self.state.d.next = Oldest::None;
        }

        self.ram.write_address.next =
            bit_cast::<RAM_ADDRESS_BITS, 9>(self.appender.store.val().word);
        self.ram.write_data.next = self.appender.store.val().data;
        self.ram.write_lanes.next = self.appender.store.val().lanes;
        self.ram.read_address.next = bit_cast::<RAM_ADDRESS_BITS, 9>(self.read_address.val());
        self.data.next = self.ram.read_data.val();
        self.ready.next =
            self.state.q.val() != Oldest::None && self.state.q.val() != Oldest::Fetching;
        self.oldest.next = self.current.q.val();
        self.expired.next = self.state.q.val() == Oldest::Expired;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::native::tick;

    /// Commits a frame whose last word holds its length, and returns whether it was taken.
    fn push(queue: &mut Queue, length: u32) -> bool {
        queue.write.next = QueueWrite {
            data: length.to_bits(),
            word: ((length - 1) / 4).to_bits(),
            lanes: 15.into(),
        };
        tick!(*queue);
        queue.write.next = QueueWrite::default();
        (queue.commit.next, queue.entry.next) =
            (true, Entry { length: length.to_bits(), flags: 2.into() });
        tick!(*queue);
        let refused = queue.refused.val();
        queue.commit.next = false;
        (0..3).for_each(|_| tick!(*queue));
        !refused
    }

    fn pop(queue: &mut Queue) -> u32 {
        assert!(queue.ready.val() && queue.oldest.val().flags == 2);
        let length = queue.oldest.val().length.to_u32();
        queue.word.next = ((length - 1) / 4).to_bits();
        tick!(*queue);
        assert_eq!(queue.data.val().to_u32(), length);
        for pop in [true, false, false] {
            queue.pop.next = pop;
            tick!(*queue);
        }
        length
    }

    #[test]
    fn frames_wrap_around_and_never_overwrite_each_other() {
        let mut queue = Queue::default();
        tick!(queue);
        for _ in 0..3 {
            assert!(push(&mut queue, 1522));
            assert_eq!(queue.room.val(), 128);
            assert!(!push(&mut queue, 513) && !push(&mut queue, 600) && push(&mut queue, 512));
            assert!(!push(&mut queue, 64));
            assert_eq!([pop(&mut queue), pop(&mut queue)], [1522, 512]);
            assert!(!queue.ready.val() && !push(&mut queue, 1523));
        }
    }

    #[test]
    fn a_frame_makes_room_as_it_is_consumed() {
        let mut queue = Queue::default();
        tick!(queue);
        assert!(push(&mut queue, 1522) && !push(&mut queue, 1520));
        (queue.word.next, queue.consume.next) = (300.into(), true);
        (0..2).for_each(|_| tick!(queue));
        queue.consume.next = false;
        assert!(push(&mut queue, 1520));
        assert_eq!([pop(&mut queue), pop(&mut queue)], [1522, 1520]);
    }

    #[test]
    fn the_oldest_frame_expires_at_the_second_tick() {
        let mut queue = Queue::default();
        tick!(queue);
        assert!(push(&mut queue, 64));
        queue.tick.next = true;
        for expired in [false, true] {
            tick!(queue);
            assert_eq!(queue.expired.val(), expired);
        }
    }
}
