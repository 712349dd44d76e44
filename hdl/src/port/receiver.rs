//! The stages that a port's frames pass on their way in.
//!
//! ```text
//! rx -> parser -> selector -> walker -> collector -> receive image
//! ```

use rust_hdl::prelude::*;
use sercore_registers::{map, memory};

use super::collector::Collector;
use super::parser::Parser;
use super::selector::Selector;
use super::walker::Walker;
use super::{Frame, Header, Reception, Selection, Task};
use crate::fields::{Access, Tally};
use crate::signals::Nibble;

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
    selector: Selector,
    walker: Walker,
    collector: Collector,
    bad_frames: Tally,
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
            selector: Selector::default(),
            walker: Walker::new(memory::RECEIVE_DESCRIPTORS),
            collector: Collector::new(port, image_bytes),
            bad_frames: Tally::new(map::errors::BAD_FRAMES, port),
        }
    }
}

impl Logic for Receiver {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, parser, selector, walker, collector, bad_frames);
        self.parser.reset.next = self.access.val().reset;
        self.parser.rx.next = self.rx.val();
        self.selector.reset.next = self.access.val().reset;
        self.selector.selection.next = self.selection.val();
        self.selector.enabled.next = self.enabled.val();
        self.selector.frame.next = self.parser.frame.val();
        self.selector.header.next = self.parser.header.val();
        self.selector.current.next = self.walker.current.val();
        self.selector.upcoming.next = self.walker.upcoming.val();
        self.selector.position.next = self.walker.position.val();
        self.walker.access.next = self.access.val();
        self.walker.start.next = self.parser.frame.val().header_seen;
        self.walker.telegram.next = self.parser.header.val().telegram;
        self.walker.advance.next = self.selector.reception.val().claimed
            && self.parser.frame.val().word_end
            && self.parser.frame.val().index >= 9;
        self.collector.access.next = self.access.val();
        self.collector.selection.next = self.selection.val();
        self.collector.header.next = self.parser.header.val();
        self.collector.reception.next = self.selector.reception.val();
        self.collector.current.next = self.walker.current.val();
        self.collector.flush.next = self.flush.val();
        self.bad_frames.access.next = self.access.val();
        self.bad_frames.count.next = self.parser.frame.val().ended && !self.parser.frame.val().good;

        self.frame.next = self.parser.frame.val();
        self.header.next = self.parser.header.val();
        self.reception.next = self.selector.reception.val();
        self.current.next = self.walker.current.val();
        self.published.next = self.collector.published.val();
        self.read_data.next = self.collector.read_data.val() | self.bad_frames.read_data.val();
    }
}
