//! Turns each burst of the DMA into one request for the host's memory.

use super::flush::WriteFlush;
use super::header::TlpHeader;
use super::reader::TlpPayload;
use super::reorder::ReorderBuffer;
use super::request::RequestSender;
use super::stream::WordSource;
use super::tag::TagEvents;
use crate::host::MemoryPort;
use rust_hdl::prelude::*;
use sercore_registers::dma::BURST_BYTES;

// A burst then fits the least limit on payloads and on reads, and crosses no page.
const _: () = assert!(BURST_BYTES == 128);

/// A write is answered once it is queued, since nothing that follows can pass it. Reads go first:
/// they are short, and only a few can be under way.
#[derive(Default, LogicBlock)]
pub struct DmaRequester {
    pub clock: Signal<In, Clock>,
    pub link_down: Signal<In, Bit>,
    pub reset: Signal<In, Bit>,
    pub memory: MemoryPort,
    pub tlp: Signal<In, TlpHeader>,
    pub payload: Signal<In, TlpPayload>,
    pub irq: Signal<In, Bit>,
    /// `irq`, once the writes before it have landed.
    pub ordered_irq: Signal<Out, Bit>,
    pub words_out: WordSource,
    sender: RequestSender,
    reads: ReorderBuffer,
    flush: WriteFlush,
    clocks: DFF<Bits<13>>,
    answering: DFF<Bit>,
    events: Signal<Local, TagEvents>,
    may_start: Signal<Local, Bit>,
    read_words: Signal<Local, Bits<6>>,
}

impl Logic for DmaRequester {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, clocks, answering);
        clock!(self, clock, sender, reads, flush);
        self.clocks.d.next = self.clocks.q.val() + 1;
        self.events.next.tick = self.clocks.q.val().all();
        self.events.next.word = self.payload.val().strobe;
        self.events.next.reset = self.reset.val();
        self.events.next.link_down = self.link_down.val();
        self.sender.link_down.next = self.link_down.val();
        self.sender.reset.next = self.reset.val();
        WordSource::link(&mut self.words_out, &mut self.sender.words_out);

        self.may_start.next = self.sender.idle.val() && !self.reset.val();
        self.read_words.next = bit_cast::<6, 5>(self.memory.arlen.val().get_bits::<5>(0)) + 1;
        self.flush.start.next = false;
        self.memory.arready.next = false;
        self.memory.awready.next = false;
        self.sender.request.next.write = false;
        if self.flush.wants_read.val() {
            self.flush.start.next = self.may_start.val();
            self.sender.request.next.address = self.sender.address.val();
            self.sender.request.next.words = 1.into();
            self.sender.request.next.tag = self.flush.tag.val();
        } else if self.memory.arvalid.val() && self.reads.free.val() {
            self.memory.arready.next = self.may_start.val();
            self.sender.request.next.address = self.memory.araddr.val();
            self.sender.request.next.words = self.read_words.val();
            self.sender.request.next.tag = self.reads.tag.val();
        } else {
            self.memory.awready.next = self.may_start.val()
                && self.memory.awvalid.val()
                && (self.memory.bready.val() || !self.answering.q.val());
            self.sender.request.next.write = true;
            self.sender.request.next.address = self.memory.awaddr.val();
            self.sender.request.next.words =
                bit_cast::<6, 5>(self.memory.awlen.val().get_bits::<5>(0)) + 1;
            self.sender.request.next.tag = 0.into();
        }
        self.sender.start.next =
            self.flush.start.val() || self.memory.arready.val() || self.memory.awready.val();

        self.sender.data.next = self.memory.wdata.val();
        self.sender.data_valid.next = self.memory.wvalid.val();
        self.memory.wready.next = self.sender.data_ready.val();
        self.answering.d.next = !self.reset.val()
            && (self.sender.written.val() || (self.answering.q.val() && !self.memory.bready.val()));
        self.memory.bvalid.next = self.answering.q.val();
        self.memory.bresp.next = 0.into();

        self.reads.events.next = self.events.val();
        self.reads.tlp.next = self.tlp.val();
        self.reads.payload.next = self.payload.val().data;
        self.reads.start.next = self.memory.arready.val();
        self.reads.words.next = self.read_words.val();
        self.memory.rdata.next = self.reads.data.val();
        self.memory.rresp.next = bits::<2>(0).replace_bit(1, self.reads.failed.val());
        self.memory.rlast.next = self.reads.last.val();
        self.memory.rvalid.next = self.reads.valid.val();
        self.reads.ready.next = self.memory.rready.val();

        self.flush.events.next = self.events.val();
        self.flush.tlp.next = self.tlp.val();
        self.flush.written.next = self.sender.written.val();
        self.flush.irq.next = self.irq.val();
        self.ordered_irq.next = self.flush.ordered_irq.val();
    }
}
