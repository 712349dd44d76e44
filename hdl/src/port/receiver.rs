//! Picks the selected telegrams out of a port's frames, and walks their descriptors.

use rust_hdl::prelude::*;
use sercore_registers::{map, memory};

use super::collector::Collector;
use super::parser::{Frame, Header, Parser};
use super::walker::{Task, Walker};
use crate::core::fields::{Access, Tally};
use crate::signals::Nibble;

/// The `TELEGRAMS` register.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Selection {
    pub enable: Bits<8>,
    pub phase: Bits<4>,
    pub announce: Bit,
    pub last: Bits<3>,
}

/// The progress of a selected telegram.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Reception {
    /// The present word as it is stored, valid with `word_end`: a CP0 counter is incremented.
    pub word: Bits<16>,
    /// The position of the upcoming word in the payload.
    pub position: Bits<10>,
    /// Where the upcoming word lies in the transmit image.
    pub upcoming_address: Bits<12>,
    pub telegram: Bits<3>,
    pub is_at: Bit,
    /// One clock: a selected header has come, not yet checked.
    pub claim: Bit,
    /// From then to the end of the frame.
    pub claimed: Bit,
    /// One clock: that header is good.
    pub begun: Bit,
    /// From then to the end of the frame.
    pub processing: Bit,
    /// A nibble completes a word of it.
    pub word_end: Bit,
    /// One clock: it has ended.
    pub finished: Bit,
    /// With `finished`: it had the listed length and a good FCS.
    pub intact: Bit,
}

#[derive(LogicBlock)]
pub struct Receiver {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub rx: Signal<In, Nibble>,
    pub selection: Signal<In, Selection>,
    /// Low on the inactive port of a loopback.
    pub enabled: Signal<In, Bit>,
    /// A `PublishReceive` event.
    pub flush: Signal<In, Bit>,
    pub frame: Signal<Out, Frame>,
    pub header: Signal<Out, Header>,
    pub reception: Signal<Out, Reception>,
    /// What is to be done with the present word, while `processing`.
    pub current: Signal<Out, Task>,
    pub published: Signal<Out, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    parser: Parser,
    walker: Walker,
    collector: Collector,
    bad_frames: Tally,
    claimed: DFF<Bit>,
    processing: DFF<Bit>,
    too_long: DFF<Bit>,
    enable: Signal<Local, Bits<8>>,
    telegram: Signal<Local, Bits<3>>,
    counted: Signal<Local, Bits<16>>,
    state: Signal<Local, Reception>,
}

impl Receiver {
    pub fn new(port: usize, image_bytes: u32) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            rx: Signal::default(),
            selection: Signal::default(),
            enabled: Signal::default(),
            flush: Signal::default(),
            frame: Signal::default(),
            header: Signal::default(),
            reception: Signal::default(),
            current: Signal::default(),
            published: Signal::default(),
            read_data: Signal::default(),
            parser: Parser::default(),
            walker: Walker::new(memory::RECEIVE_DESCRIPTORS),
            collector: Collector::new(port, image_bytes),
            bad_frames: Tally::new(map::errors::BAD_FRAMES, port),
            claimed: DFF::default(),
            processing: DFF::default(),
            too_long: DFF::default(),
            enable: Signal::default(),
            telegram: Signal::default(),
            counted: Signal::default(),
            state: Signal::default(),
        }
    }
}

impl Logic for Receiver {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, claimed, processing, too_long);
        clock!(self, clock, parser, walker, collector, bad_frames);
        self.parser.reset.next = self.access.val().reset;
        self.parser.rx.next = self.rx.val();
        self.enable.next = self.selection.val().enable;
        self.telegram.next = self.parser.header.val().telegram;
        self.counted.next = self.parser.frame.val().word + self.walker.current.val().counter;

        self.state.next.word =
            (self.parser.frame.val().word & 0x8000) | (self.counted.val() & 0x7FFF);
        self.state.next.position = self.walker.position.val();
        self.state.next.upcoming_address = self.walker.upcoming.val().address;
        self.state.next.telegram = self.telegram.val();
        self.state.next.is_at = self.telegram.val().get_bit(2);
        self.state.next.claim = self.parser.frame.val().header_seen
            && self.enabled.val()
            && self.enable.val().get_bit(self.telegram.val().index())
            && self.parser.header.val().phase == self.selection.val().phase
            && self.parser.header.val().announce == self.selection.val().announce;
        self.state.next.claimed = self.claimed.q.val();
        self.state.next.begun = self.claimed.q.val() && self.parser.frame.val().header_good;
        self.state.next.processing = self.processing.q.val();
        self.state.next.word_end = self.processing.q.val() && self.parser.frame.val().word_end;
        self.state.next.finished = self.processing.q.val() && self.parser.frame.val().ended;
        self.state.next.intact = self.parser.frame.val().good
            && self.walker.current.val().done
            && !self.too_long.q.val();

        self.claimed.d.next = self.claimed.q.val() || self.state.val().claim;
        self.processing.d.next = self.processing.q.val() || self.state.val().begun;
        if self.parser.frame.val().step
            && self.walker.current.val().done
            && !self.walker.current.val().open_ended
        {
            self.too_long.d.next = self.processing.q.val();
        }
        if self.parser.frame.val().ended || self.access.val().reset {
            self.claimed.d.next = false;
            self.processing.d.next = false;
            self.too_long.d.next = false;
        }

        self.walker.access.next = self.access.val();
        self.walker.start.next = self.parser.frame.val().header_seen;
        self.walker.telegram.next = self.telegram.val();
        self.walker.advance.next = self.claimed.q.val()
            && self.parser.frame.val().word_end
            && self.parser.frame.val().index >= 9;
        self.collector.access.next = self.access.val();
        self.collector.selection.next = self.selection.val();
        self.collector.header.next = self.parser.header.val();
        self.collector.reception.next = self.state.val();
        self.collector.current.next = self.walker.current.val();
        self.collector.flush.next = self.flush.val();
        self.bad_frames.access.next = self.access.val();
        self.bad_frames.count.next = self.parser.frame.val().ended && !self.parser.frame.val().good;

        self.frame.next = self.parser.frame.val();
        self.header.next = self.parser.header.val();
        self.reception.next = self.state.val();
        self.current.next = self.walker.current.val();
        self.published.next = self.collector.published.val();
        self.read_data.next = self.collector.read_data.val() | self.bad_frames.read_data.val();
    }
}
