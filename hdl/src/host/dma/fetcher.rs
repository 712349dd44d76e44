//! Fetches the transmit image, and publishes it only if it is whole, wanted and on time.
//!
//! The host changes `TRANSMIT_CHECK` before it touches the image, and that word is read after all
//! of the image has come. AXI4 cannot call a read off, so a fetch that is in vain runs to its end.

use rust_hdl::prelude::*;
use sercore_registers::{FetchOutcome, dma, map, memory};

use super::COUNT_BITS;
use super::bursts::{Burst, Bursts};
use super::order::OrderBook;
use crate::constants::constants;
use crate::fields::Access;

constants!(Offsets: 16 {
    image = dma::TRANSMIT_IMAGE.offset,
    check = dma::TRANSMIT_CHECK.offset,
});

constants!(Addresses: 14 {
    image = memory::TRANSMIT_IMAGE.offset / 4,
    command = map::command::OFFSET / 4,
});

constants!(Commands: 32 {
    publish = map::command::PUBLISH_TRANSMIT.mask(),
});

constants!(Outcomes: 3 {
    published = FetchOutcome::Published.code(),
    read_failed = FetchOutcome::ReadFailed.code(),
    changed = FetchOutcome::Changed.code(),
    late = FetchOutcome::Late.code(),
    replaced = FetchOutcome::Replaced.code(),
});

#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct FetchStatus {
    /// Of the last fetch that is over.
    pub tag: Bits<8>,
    pub outcome: Bits<3>,
    /// One is due or in progress.
    pub busy: Bit,
}

#[derive(Clone, Copy, Debug, PartialEq, LogicState)]
enum FetchStep {
    Idle,
    Image,
    Check,
    Finish,
}

#[derive(LogicBlock, Default)]
pub struct Fetcher {
    pub clock: Signal<In, Clock>,
    /// Only the host's writes.
    pub access: Signal<In, Access>,
    pub enabled: Signal<In, Bit>,
    /// A `SwapTransmit` event.
    pub swap: Signal<In, Bit>,
    pub bus: Signal<Out, Access>,
    pub wants_bus: Signal<Out, Bit>,
    pub granted: Signal<In, Bit>,
    /// The host has the bus in the next clock.
    pub host_waits: Signal<In, Bit>,
    pub burst: Signal<Out, Burst>,
    pub burst_taken: Signal<In, Bit>,
    pub word: Signal<In, Bits<32>>,
    pub refused: Signal<In, Bit>,
    pub offered: Signal<In, Bit>,
    pub ready: Signal<Out, Bit>,
    pub status: Signal<Out, FetchStatus>,
    book: OrderBook,
    bursts: Bursts,
    step: DFF<FetchStep>,
    words: DFF<Bits<COUNT_BITS>>,
    tag: DFF<Bits<8>>,
    /// The words that have gone into the image.
    stored: DFF<Bits<COUNT_BITS>>,
    held: DFF<Bits<32>>,
    holding: DFF<Bit>,
    failed: DFF<Bit>,
    changed: DFF<Bit>,
    last_tag: DFF<Bits<8>>,
    last_outcome: DFF<Bits<3>>,
    /// How it would end now.
    outcome: Signal<Local, Bits<3>>,
    good: Signal<Local, Bit>,
    from: Offsets,
    to: Addresses,
    command: Commands,
    is: Outcomes,
}

impl Fetcher {
    pub fn new(image_words: u32) -> Self {
        Self { book: OrderBook::new(image_words), ..Self::default() }
    }
}

impl Logic for Fetcher {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, step, words, tag, stored, held, holding, failed, changed);
        dff_setup!(self, clock, last_tag, last_outcome);
        clock!(self, clock, book, bursts);
        self.book.access.next = self.access.val();
        self.book.enabled.next = self.enabled.val();
        self.book.swap.next = self.swap.val();
        self.book.begins.next = self.step.q.val() == FetchStep::Idle;
        self.bursts.reset.next = self.access.val().reset;
        self.bursts.taken.next = self.burst_taken.val();
        self.burst.next = self.bursts.burst.val();

        self.good.next = false;
        if self.book.order.val().waiting || self.book.order.val().withdrawn {
            self.outcome.next = self.is.replaced.val();
        } else if self.failed.q.val() {
            self.outcome.next = self.is.read_failed.val();
        } else if self.book.order.val().late {
            self.outcome.next = self.is.late.val();
        } else if self.changed.q.val() {
            self.outcome.next = self.is.changed.val();
        } else {
            self.outcome.next = self.is.published.val();
            self.good.next = true;
        }
        self.ready.next = !self.holding.q.val() || self.granted.val();
        if self.ready.val() {
            self.held.d.next = self.word.val();
            self.holding.d.next = self.offered.val();
            self.failed.d.next = self.failed.q.val() || (self.offered.val() && self.refused.val());
        }

        self.bursts.run.next.start = false;
        self.bursts.run.next.offset = self.from.check.val();
        self.bursts.run.next.last = 0.into();
        self.wants_bus.next = false;
        self.bus.next.address =
            self.to.image.val() | bit_cast::<14, COUNT_BITS>(self.stored.q.val());
        self.bus.next.data = self.held.q.val();
        self.bus.next.write = self.good.val();
        self.bus.next.reset = false;
        match self.step.q.val() {
            FetchStep::Idle => {
                self.tag.d.next = self.book.order.val().tag;
                self.words.d.next = self.book.order.val().words;
                self.stored.d.next = 0.into();
                self.failed.d.next = false;
                self.changed.d.next = false;
                self.bursts.run.next.offset = self.from.image.val();
                self.bursts.run.next.last =
                    bit_cast::<11, COUNT_BITS>(self.book.order.val().words) - 1;
                if self.book.order.val().waiting {
                    self.step.d.next = FetchStep::Finish;
                    if !self.book.order.val().withdrawn {
                        self.bursts.run.next.start = self.book.order.val().words != 0;
                        self.step.d.next = FetchStep::Image;
                    }
                }
            }
            FetchStep::Image => {
                self.wants_bus.next = self.holding.q.val();
                if self.holding.q.val() && self.granted.val() {
                    self.stored.d.next = self.stored.q.val() + 1;
                }
                if self.stored.q.val() == self.words.q.val() {
                    self.step.d.next = FetchStep::Finish;
                    if self.good.val() {
                        self.bursts.run.next.start = true;
                        self.step.d.next = FetchStep::Check;
                    }
                }
            }
            FetchStep::Check => {
                if self.holding.q.val() && self.granted.val() {
                    self.changed.d.next = self.held.q.val() != self.book.order.val().word;
                    self.step.d.next = FetchStep::Finish;
                }
            }
            FetchStep::Finish => {
                self.bus.next.address = self.to.command.val();
                self.bus.next.data = self.command.publish.val();
                // A command acts in the next clock, when a host's word would still get into the image.
                if self.granted.val() && !self.host_waits.val() {
                    self.wants_bus.next = true;
                    self.last_tag.d.next = self.tag.q.val();
                    self.last_outcome.d.next = self.outcome.val();
                    self.step.d.next = FetchStep::Idle;
                }
            }
        }
        if self.access.val().reset {
            self.step.d.next = FetchStep::Idle;
            self.holding.d.next = false;
            self.last_tag.d.next = 0.into();
            self.last_outcome.d.next = 0.into();
        }
        self.status.next.busy =
            self.book.order.val().waiting || self.step.q.val() != FetchStep::Idle;
        self.status.next.tag = self.last_tag.q.val();
        self.status.next.outcome = self.last_outcome.q.val();
    }
}
