//! Begins a report as a host begins its cycle: acknowledges the causes and takes the images.
//!
//! It acknowledges first, so an image that is published just after the take raises a new cause.

use rust_hdl::prelude::*;
use sercore_registers::map::{acknowledge, command, status};

use crate::constants::constants;
use crate::fields::Access;

const _: () = assert!(status::PENDING.shift == 0 && acknowledge::CAUSES.shift == 0);

constants!(Addresses: 14 {
    status = status::OFFSET / 4,
    acknowledge = acknowledge::OFFSET / 4,
    command = command::OFFSET / 4,
});

constants!(Format: 32 {
    take = command::TAKE_RECEIVED.mask(),
    fresh = status::FRESH.shift,
});

#[derive(Clone, Copy, Debug, PartialEq, LogicState)]
enum PollStep {
    Idle,
    ReadCauses,
    Acknowledge,
    Take,
    /// A command acts a clock after it is written.
    Settle,
    ReadFresh,
}

#[derive(LogicBlock, Default)]
pub struct Poller {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub start: Signal<In, Bit>,
    /// The host may have missed the last report, whose news are therefore kept.
    pub unseen: Signal<In, Bit>,
    pub bus: Signal<Out, Access>,
    pub granted: Signal<In, Bit>,
    pub core_data: Signal<In, Bits<32>>,
    /// The results below are valid from the next clock on.
    pub done: Signal<Out, Bit>,
    pub causes: Signal<Out, Bits<10>>,
    /// Per port: the host may not have had this image.
    pub images: Signal<Out, Bits<2>>,
    /// Per port: the fresh takes so far.
    pub counts: [Signal<Out, Bits<16>>; 2],
    step: DFF<PollStep>,
    news: DFF<Bits<10>>,
    new_images: DFF<Bits<2>>,
    count_1: DFF<Bits<16>>,
    count_2: DFF<Bits<16>>,
    fresh: Signal<Local, Bits<2>>,
    at: Addresses,
    format: Format,
}

impl Logic for Poller {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, step, news, new_images, count_1, count_2);
        self.bus.next.address = self.at.status.val();
        self.bus.next.data = self.format.take.val();
        self.bus.next.write = false;
        self.bus.next.reset = false;
        self.done.next = false;
        self.fresh.next = self.core_data.val().get_bits::<2>(self.format.fresh.val().index());
        match self.step.q.val() {
            PollStep::Idle => {
                if self.start.val() {
                    self.step.d.next = PollStep::ReadCauses;
                    if !self.unseen.val() {
                        self.news.d.next = 0.into();
                        self.new_images.d.next = 0.into();
                    }
                }
            }
            PollStep::ReadCauses => {
                if self.granted.val() {
                    self.news.d.next = self.news.q.val() | self.core_data.val().get_bits::<10>(0);
                    self.step.d.next = PollStep::Acknowledge;
                }
            }
            PollStep::Acknowledge => {
                self.bus.next.address = self.at.acknowledge.val();
                self.bus.next.data = bit_cast::<32, 10>(self.news.q.val());
                self.bus.next.write = true;
                if self.granted.val() {
                    self.step.d.next = PollStep::Take;
                }
            }
            PollStep::Take => {
                self.bus.next.address = self.at.command.val();
                self.bus.next.write = true;
                if self.granted.val() {
                    self.step.d.next = PollStep::Settle;
                }
            }
            PollStep::Settle => {
                self.step.d.next = PollStep::ReadFresh;
            }
            PollStep::ReadFresh => {
                if self.granted.val() {
                    self.new_images.d.next = self.new_images.q.val() | self.fresh.val();
                    self.done.next = true;
                    self.step.d.next = PollStep::Idle;
                }
            }
        }
        if self.done.val() && self.fresh.val().get_bit(0) {
            self.count_1.d.next = self.count_1.q.val() + 1;
        }
        if self.done.val() && self.fresh.val().get_bit(1) {
            self.count_2.d.next = self.count_2.q.val() + 1;
        }
        if self.reset.val() {
            self.step.d.next = PollStep::Idle;
            self.count_1.d.next = 0.into();
            self.count_2.d.next = 0.into();
        }
        self.causes.next = self.news.q.val();
        self.images.next = self.new_images.q.val();
        self.counts[0].next = self.count_1.q.val();
        self.counts[1].next = self.count_2.q.val();
    }
}
