//! Builds a master's telegrams for one port, a 16-bit word in eight clocks.
//!
//! ```text
//! slot  | 0-3      | 4-6         | 7-9    | 10        | 11          | 12-13      | 14 ...        |
//!       | preamble | destination | source | EtherType | type, phase | header CRC | payload | FCS |
//! ```

use rust_hdl::prelude::*;
use sercore_registers::memory;

use super::Task;
use super::crc::{Crc, RESIDUE};
use super::header_words::HeaderWords;
use super::sequencer::Sequencer;
use super::walker::Walker;
use crate::core::fields::{Access, constants};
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

constants!(Checksums: 32 {
    start = u32::MAX,
    residue = RESIDUE,
});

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
    crc: Crc,
    sending: DFF<Bit>,
    slot: DFF<Bits<4>>,
    beat: DFF<Bits<3>>,
    outgoing: DFF<Bits<16>>,
    word_end: Signal<Local, Bit>,
    data: Signal<Local, Bits<4>>,
    secondary: Constant<Bit>,
    checksums: Checksums,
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
            crc: Crc::default(),
            sending: DFF::default(),
            slot: DFF::default(),
            beat: DFF::default(),
            outgoing: DFF::default(),
            word_end: Signal::default(),
            data: Signal::default(),
            secondary: Constant::new(port == 1),
            checksums: Checksums::default(),
        }
    }
}

impl Logic for Sender {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, sending, slot, beat, outgoing);
        clock!(self, clock, sequencer, walker, crc);
        self.word_end.next = self.sending.q.val() && self.beat.q.val().all();
        self.sequencer.stop.next = self.dispatch.val().stop;
        self.sequencer.request.next = self.dispatch.val().request;
        self.sequencer.gap_bytes.next = self.dispatch.val().gap_bytes;
        self.sequencer.sending.next = self.sending.q.val();
        self.walker.access.next = self.access.val();
        self.walker.start.next = self.sequencer.start.val();
        self.walker.telegram.next = self.sequencer.telegram.val();
        self.walker.advance.next = self.word_end.val() && self.slot.q.val() >= 13;
        self.header.slot.next = self.slot.q.val();
        self.header.mac.next = self.mac.val();
        self.header.header.next.telegram = self.sequencer.telegram.val();
        self.header.header.next.counter_valid = true;
        self.header.header.next.secondary = self.secondary.val();
        self.header.header.next.phase = self.dispatch.val().phase;
        self.header.header.next.counter = self.dispatch.val().counter;
        self.header.header.next.announce = self.dispatch.val().announce;

        self.beat.d.next = self.beat.q.val() + 1;
        if !self.sending.q.val() {
            self.slot.d.next = 0.into();
            self.beat.d.next = 0.into();
            self.outgoing.d.next = 0x5555.into();
            self.sending.d.next = self.sequencer.start.val();
        } else if self.word_end.val() && self.slot.q.val() >= 13 {
            self.slot.d.next = 14.into();
            self.outgoing.d.next = self.payload.val();
            self.sending.d.next = !self.walker.upcoming.val().done;
        } else if self.word_end.val() {
            self.slot.d.next = self.slot.q.val() + 1;
            self.outgoing.d.next = self.header.following.val();
        } else if self.beat.q.val().get_bit(0) {
            self.outgoing.d.next = self.outgoing.q.val() >> 4;
        }
        if self.dispatch.val().stop {
            self.sending.d.next = false;
        }

        self.data.next = self.outgoing.q.val().get_bits::<4>(0);
        self.crc.data.next = self.data.val();
        if self.slot.q.val() == 12
            || self.slot.q.val() == 13
            || (self.slot.q.val() == 14 && self.walker.current.val().fcs)
        {
            self.data.next = !self.crc.value.val().get_bits::<4>(0);
            self.crc.data.next = self.crc.value.val().get_bits::<4>(0);
        }
        self.crc.step.next = self.beat.q.val().get_bit(0);
        // After the header CRC, the FCS goes on from where any receiver's register stands.
        self.crc.load.next =
            self.slot.q.val() < 4 || (self.slot.q.val() == 13 && self.word_end.val());
        self.crc.seed.next = self.checksums.start.val();
        if self.slot.q.val().get_bit(3) {
            self.crc.seed.next = self.checksums.residue.val();
        }

        self.upcoming.next = self.walker.upcoming.val();
        self.advance.next = self.word_end.val() && self.slot.q.val() >= 13;
        self.start.next = self.sequencer.start.val();
        self.busy.next = self.sending.q.val();
        self.telegram.next = self.sequencer.telegram.val();
        self.stream.next.data = self.data.val();
        self.stream.next.strobe = !self.beat.q.val().get_bit(0);
        self.stream.next.active = self.sending.q.val();
        self.stream.next.error = false;
    }
}
