//! The newest `DMA_FETCH`, and what has happened since that keeps its image from being published.

use rust_hdl::prelude::*;
use sercore_registers::map::{command, dma_fetch};
use sercore_registers::memory;

use super::COUNT_BITS;
use crate::constants::constant;
use crate::fields::{Access, AreaDecoder, Written};

#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Order {
    /// As it was written, and as `TRANSMIT_CHECK` must have it.
    pub word: Bits<32>,
    pub words: Bits<COUNT_BITS>,
    pub tag: Bits<8>,
    /// Its fetch has not begun.
    pub waiting: Bit,
    pub late: Bit,
    /// The host has turned DMA off, or uses the transmit image itself.
    pub withdrawn: Bit,
}

#[derive(LogicBlock)]
pub struct OrderBook {
    pub clock: Signal<In, Clock>,
    /// Only the host's writes.
    pub access: Signal<In, Access>,
    pub enabled: Signal<In, Bit>,
    /// A `SwapTransmit` event.
    pub swap: Signal<In, Bit>,
    /// The fetch of a waiting order begins.
    pub begins: Signal<In, Bit>,
    pub order: Signal<Out, Order>,
    tag: Written<8>,
    words: Written<COUNT_BITS>,
    publish: Written<1>,
    image: AreaDecoder,
    newest: DFF<Order>,
    /// One swap may pass, as it may while a host writes the image itself.
    swapped: DFF<Bit>,
    most_words: Constant<Bits<COUNT_BITS>>,
}

impl OrderBook {
    pub fn new(image_words: u32) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            enabled: Signal::default(),
            swap: Signal::default(),
            begins: Signal::default(),
            order: Signal::default(),
            tag: Written::new(dma_fetch::TAG),
            words: Written::new(dma_fetch::WORDS),
            publish: Written::new(command::PUBLISH_TRANSMIT),
            image: AreaDecoder::new(memory::TRANSMIT_IMAGE),
            newest: DFF::default(),
            swapped: DFF::default(),
            most_words: constant(image_words),
        }
    }
}

impl Default for OrderBook {
    fn default() -> Self {
        Self::new(0)
    }
}

impl Logic for OrderBook {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, newest, swapped);
        self.tag.access.next = self.access.val();
        self.words.access.next = self.access.val();
        self.publish.access.next = self.access.val();
        self.image.access.next = self.access.val();

        if self.swap.val() {
            self.swapped.d.next = true;
            self.newest.d.next.late = self.swapped.q.val();
        }
        if !self.enabled.val()
            || self.image.write_lanes.val().any()
            || (self.publish.strobe.val() && self.publish.value.val().any())
        {
            self.newest.d.next.withdrawn = true;
        }
        if self.begins.val() {
            self.newest.d.next.waiting = false;
        }
        if self.tag.strobe.val() && self.enabled.val() {
            self.newest.d.next.word = self.access.val().data;
            self.newest.d.next.tag = self.tag.value.val();
            self.newest.d.next.words = self.words.value.val();
            if self.words.value.val() > self.most_words.val() {
                self.newest.d.next.words = self.most_words.val();
            }
            self.newest.d.next.waiting = true;
            self.newest.d.next.late = false;
            self.newest.d.next.withdrawn = false;
            self.swapped.d.next = false;
        }
        if self.access.val().reset {
            self.newest.d.next.waiting = false;
        }
        self.order.next = self.newest.q.val();
    }
}
