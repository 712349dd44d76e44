//! Writes a report: the new images, the registers, and once all of that has arrived its number.
//!
//! Reports alternate between two places, so the one that the number names stands still until the
//! number changes. The registers come late, so that the cycle number shows how old the images are
//! however long the memory has stalled.

use rust_hdl::prelude::*;
use sercore_registers::{dma, map, memory};

use super::COUNT_BITS;
use super::copier::Copier;
use super::poller::Poller;
use super::settings::Control;
use super::writer::WriterPort;
use crate::constants::{Fixed, constant, constants};
use crate::fields::Access;
use crate::signals::WORD_ADDRESS_BITS;

const REPORTED: usize = dma::REPORTED.len();
const _: () = assert!(dma::REPORTED[0] == map::status::OFFSET && REPORTED <= 16);

constants!(Offsets: 16 {
    sequence = dma::SEQUENCE.offset,
    registers = dma::REPORTED_REGISTERS.offset,
    image_1 = dma::RECEIVE_IMAGE_1.offset,
    image_2 = dma::RECEIVE_IMAGE_2.offset,
    odd = dma::ODD_REPORT_OFFSET,
});

constants!(Addresses: 14 {
    image_1 = memory::RECEIVE_IMAGE_1.offset / 4,
    image_2 = memory::RECEIVE_IMAGE_2.offset / 4,
});

constants!(Lengths: 11 {
    registers = REPORTED as u32 - 1,
});

#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct ReportStatus {
    pub images_1: Bits<16>,
    pub images_2: Bits<16>,
    pub words: Bits<COUNT_BITS>,
    /// One is due or in progress.
    pub busy: Bit,
}

#[derive(Clone, Copy, Debug, PartialEq, LogicState)]
enum ReportPart {
    Idle,
    Poll,
    Image1,
    Image2,
    Registers,
    Number,
}

#[derive(LogicBlock, Default)]
pub struct Reporter {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub control: Signal<In, Control>,
    /// An enabled cause is pending.
    pub cause: Signal<In, Bit>,
    pub bus: Signal<Out, Access>,
    pub granted: Signal<In, Bit>,
    pub core_data: Signal<In, Bits<32>>,
    pub writer: WriterPort,
    pub busy: Signal<Out, Bit>,
    pub status: Signal<Out, ReportStatus>,
    /// A report is in the memory, and not acknowledged. Low while the next number is written.
    pub announced: Signal<Out, Bit>,
    poller: Poller,
    copier: Copier,
    reported: ReportedRegisters,
    part: DFF<ReportPart>,
    /// The part's run has been started.
    begun: DFF<Bit>,
    requested: DFF<Bit>,
    words: DFF<Bits<COUNT_BITS>>,
    number: DFF<Bits<32>>,
    unseen: DFF<Bit>,
    due: Signal<Local, Bit>,
    /// The part has words to write.
    wanted: Signal<Local, Bit>,
    may_go_on: Signal<Local, Bit>,
    next_part: Signal<Local, ReportPart>,
    offset: Signal<Local, Bits<16>>,
    last: Signal<Local, Bits<11>>,
    start: Signal<Local, Bit>,
    word_mask: Fixed<Bits<11>>,
    to: Offsets,
    from: Addresses,
    length: Lengths,
}

impl Reporter {
    pub fn new(image_words: u32) -> Self {
        Self { word_mask: Fixed::new(bits((image_words - 1).into())), ..Self::default() }
    }
}

impl Logic for Reporter {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, part, begun, requested, words, number, unseen);
        clock!(self, clock, poller, copier);
        self.due.next = self.control.val().enabled && (self.cause.val() || self.requested.q.val());
        self.poller.reset.next = self.reset.val() || self.control.val().restart;
        self.poller.start.next = self.due.val() && self.part.q.val() == ReportPart::Idle;
        self.poller.unseen.next = self.unseen.q.val();
        self.poller.granted.next = self.granted.val();
        self.poller.core_data.next = self.core_data.val();
        self.reported.index.next = self.copier.index.val();

        self.bus.next = self.poller.bus.val();
        self.writer.beat.next.data = self.core_data.val();
        self.copier.from_ram.next = false;
        self.wanted.next = false;
        self.may_go_on.next = !self.writer.addressing.val();
        self.offset.next = self.to.odd.val();
        if self.number.q.val().get_bit(0) {
            self.offset.next = 0.into();
        }
        self.last.next = bit_cast::<11, COUNT_BITS>(self.words.q.val()) - 1;
        match self.part.q.val() {
            ReportPart::Idle => {
                self.may_go_on.next = self.due.val();
                self.next_part.next = ReportPart::Poll;
            }
            ReportPart::Poll => {
                self.may_go_on.next = self.poller.done.val();
                self.next_part.next = ReportPart::Image1;
            }
            ReportPart::Image1 => {
                self.wanted.next = self.poller.images.val().get_bit(0) && self.words.q.val().any();
                self.copier.from_ram.next = true;
                self.bus.next.address = self.from.image_1.val()
                    | bit_cast::<14, 11>(self.copier.next_index.val() & self.word_mask.val());
                self.offset.next = self.offset.val() | self.to.image_1.val();
                self.next_part.next = ReportPart::Image2;
            }
            ReportPart::Image2 => {
                self.wanted.next = self.poller.images.val().get_bit(1) && self.words.q.val().any();
                self.copier.from_ram.next = true;
                self.bus.next.address = self.from.image_2.val()
                    | bit_cast::<14, 11>(self.copier.next_index.val() & self.word_mask.val());
                self.offset.next = self.offset.val() | self.to.image_2.val();
                self.next_part.next = ReportPart::Registers;
            }
            ReportPart::Registers => {
                self.wanted.next = true;
                self.bus.next.address = self.reported.address.val();
                if !self.copier.index.val().any() {
                    self.writer.beat.next.data = ((self.core_data.val() >> 10) << 10)
                        | bit_cast::<32, 10>(self.poller.causes.val());
                }
                self.offset.next = self.offset.val() | self.to.registers.val();
                self.last.next = self.length.registers.val();
                self.may_go_on.next = self.writer.quiet.val();
                self.next_part.next = ReportPart::Number;
            }
            ReportPart::Number => {
                self.wanted.next = !self.writer.failed.val();
                self.writer.beat.next.data = self.number.q.val();
                self.offset.next = self.to.sequence.val();
                self.last.next = 0.into();
                self.may_go_on.next = self.writer.quiet.val();
                self.next_part.next = ReportPart::Idle;
            }
        }

        self.start.next = self.wanted.val() && !self.begun.q.val();
        if self.start.val() {
            self.begun.d.next = true;
        } else if self.may_go_on.val() && !self.copier.busy.val() {
            self.begun.d.next = false;
            self.part.d.next = self.next_part.val();
        }
        self.writer.run.next.start = self.start.val();
        self.writer.run.next.offset = self.offset.val();
        self.writer.run.next.last = self.last.val();
        self.copier.reset.next = self.reset.val();
        self.copier.start.next = self.start.val();
        self.copier.last.next = self.last.val();
        self.copier.granted.next = self.granted.val();
        self.copier.ready.next = self.writer.ready.val();
        self.writer.beat.next.valid = self.copier.copies.val();
        self.writer.beat.next.last = self.copier.ends_burst.val();

        self.requested.d.next = self.control.val().enabled
            && (self.control.val().report || (self.requested.q.val() && !self.poller.start.val()));
        if self.poller.start.val() {
            self.words.d.next = self.control.val().words;
        }
        // The host may see the number, and acknowledge it, before the write has its response.
        if self.start.val() && self.part.q.val() == ReportPart::Number {
            self.number.d.next = self.number.q.val() + 1;
            self.unseen.d.next = true;
        } else if self.control.val().acknowledge
            && self.control.val().acknowledged == self.number.q.val().get_bits::<16>(0)
        {
            self.unseen.d.next = false;
        }
        if self.reset.val() || self.control.val().restart {
            self.part.d.next = ReportPart::Idle;
            self.begun.d.next = false;
            self.words.d.next = 0.into();
            self.number.d.next = 0.into();
            self.unseen.d.next = false;
        }
        self.announced.next = self.unseen.q.val() && self.part.q.val() != ReportPart::Number;
        self.busy.next = self.part.q.val() != ReportPart::Idle;
        self.status.next.busy = self.busy.val() || self.due.val();
        self.status.next.words = self.words.q.val();
        self.status.next.images_1 = self.poller.counts[0].val();
        self.status.next.images_2 = self.poller.counts[1].val();
    }
}

/// The address of each register in a report.
#[derive(LogicBlock)]
struct ReportedRegisters {
    index: Signal<In, Bits<11>>,
    address: Signal<Out, Bits<WORD_ADDRESS_BITS>>,
    indices: [Constant<Bits<4>>; REPORTED],
    addresses: [Constant<Bits<WORD_ADDRESS_BITS>>; REPORTED],
}

impl Default for ReportedRegisters {
    fn default() -> Self {
        Self {
            index: Signal::default(),
            address: Signal::default(),
            indices: std::array::from_fn(|index| constant(index as u32)),
            addresses: std::array::from_fn(|index| constant(dma::REPORTED[index] / 4)),
        }
    }
}

impl Logic for ReportedRegisters {
    #[hdl_gen]
    fn update(&mut self) {
        self.address.next = 0.into();
        for i in 0..self.indices.len() {
            if self.index.val().get_bits::<4>(0) == self.indices[i].val() {
                self.address.next = self.addresses[i].val();
            }
        }
    }
}
