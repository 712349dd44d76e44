//! The stages that build a master's telegrams for one port.
//!
//! ```text
//! sequencer -+-> header words -------+-> serializer -> stream
//!            +-> walker -> payload --+
//! ```

use rust_hdl::prelude::*;
use sercore_registers::memory;

use super::Task;
use super::header_words::HeaderWords;
use super::sequencer::Sequencer;
use super::serializer::Serializer;
use super::walker::Walker;
use crate::fields::Access;
use crate::signals::Nibble;

/// What both ports send in this cycle.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Dispatch {
    /// One clock: these telegrams are to be sent.
    pub request: Bits<8>,
    pub gap_bytes: Bits<12>,
    pub phase: Bits<4>,
    pub announce: Bit,
    pub counter: Bits<3>,
    /// Cuts off the telegram in progress, whose descriptors the host may be about to change.
    pub stop: Bit,
}

#[derive(LogicBlock)]
pub struct Sender {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub dispatch: Signal<In, Dispatch>,
    pub mac: Signal<In, Bits<48>>,
    pub upcoming: Signal<Out, Task>,
    /// The word for `upcoming`. It is taken with `advance`, seven clocks after the previous one.
    pub payload: Signal<In, Bits<16>>,
    pub advance: Signal<Out, Bit>,
    /// One clock before the stream becomes active.
    pub start: Signal<Out, Bit>,
    pub busy: Signal<Out, Bit>,
    pub telegram: Signal<Out, Bits<3>>,
    pub stream: Signal<Out, Nibble>,
    sequencer: Sequencer,
    walker: Walker,
    header: HeaderWords,
    serializer: Serializer,
    secondary: Constant<Bit>,
}

impl Sender {
    pub fn new(port: usize) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            dispatch: Signal::default(),
            mac: Signal::default(),
            upcoming: Signal::default(),
            payload: Signal::default(),
            advance: Signal::default(),
            start: Signal::default(),
            busy: Signal::default(),
            telegram: Signal::default(),
            stream: Signal::default(),
            sequencer: Sequencer::default(),
            walker: Walker::new(memory::SEND_DESCRIPTORS[port]),
            header: HeaderWords::default(),
            serializer: Serializer::default(),
            secondary: Constant::new(port == 1),
        }
    }
}

impl Logic for Sender {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, sequencer, walker, serializer);
        self.sequencer.stop.next = self.dispatch.val().stop;
        self.sequencer.request.next = self.dispatch.val().request;
        self.sequencer.gap_bytes.next = self.dispatch.val().gap_bytes;
        self.sequencer.sending.next = self.serializer.stream.val().active;
        self.walker.access.next = self.access.val();
        self.walker.start.next = self.sequencer.start.val();
        self.walker.telegram.next = self.sequencer.telegram.val();
        self.walker.advance.next = self.serializer.advance.val();
        self.header.slot.next = self.serializer.slot.val();
        self.header.mac.next = self.mac.val();
        self.header.header.next.telegram = self.sequencer.telegram.val();
        self.header.header.next.counter_valid = true;
        self.header.header.next.secondary = self.secondary.val();
        self.header.header.next.phase = self.dispatch.val().phase;
        self.header.header.next.counter = self.dispatch.val().counter;
        self.header.header.next.announce = self.dispatch.val().announce;
        self.serializer.start.next = self.sequencer.start.val();
        self.serializer.stop.next = self.dispatch.val().stop;
        self.serializer.header.next = self.header.following.val();
        self.serializer.payload.next = self.payload.val();
        self.serializer.in_fcs.next = self.walker.current.val().fcs;
        self.serializer.last.next = self.walker.upcoming.val().done;

        self.upcoming.next = self.walker.upcoming.val();
        self.advance.next = self.serializer.advance.val();
        self.start.next = self.sequencer.start.val();
        self.busy.next = self.serializer.stream.val().active;
        self.telegram.next = self.sequencer.telegram.val();
        self.stream.next = self.serializer.stream.val();
    }
}
