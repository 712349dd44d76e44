//! DMA: reports the receive images to the host's memory, and fetches the transmit image from it.
//!
//! It is a second host on the core's bus, so the core needs no ports for it. The real host goes
//! first, then the fetch, then the report, and none keeps the bus while the memory stalls.

mod bursts;
mod copier;
mod fetcher;
mod order;
mod poller;
mod reporter;
mod settings;
mod writer;

use rust_hdl::prelude::*;
use sercore_registers::map;

use super::MemoryPins;
use crate::constants::constants;
use crate::fields::Access;
use fetcher::Fetcher;
use reporter::Reporter;
use settings::DmaSettings;
use writer::{Writer, WriterPort};

/// Width of a count of words, up to a whole image.
const COUNT_BITS: usize = 12;

constants!(Take: 32 {
    address = map::command::OFFSET / 4,
    mask = map::command::TAKE_RECEIVED.mask(),
});

#[derive(LogicBlock, Default)]
pub struct Dma {
    pub clock: Signal<In, Clock>,
    /// Resets the DMA alone.
    pub reset: Signal<In, Bit>,
    pub memory: MemoryPins,
    pub host: Signal<In, Access>,
    /// The host has an access that is not done in this clock.
    pub host_waits: Signal<In, Bit>,
    /// The bus is the host's.
    pub host_turn: Signal<Out, Bit>,
    pub access: Signal<Out, Access>,
    /// What the whole core reads, `read_data` included.
    pub core_data: Signal<In, Bits<32>>,
    pub read_data: Signal<Out, Bits<32>>,
    pub tcnt: Signal<In, Bits<26>>,
    /// A `SwapTransmit` event.
    pub swap: Signal<In, Bit>,
    /// An enabled cause is pending.
    pub cause: Signal<In, Bit>,
    pub irq: Signal<Out, Bit>,
    settings: DmaSettings,
    reporter: Reporter,
    writer: Writer,
    fetcher: Fetcher,
    turn: DFF<Bit>,
    line: DFF<Bit>,
    /// The bus as the DMA's own registers see it.
    own: Signal<Local, Access>,
    take: Take,
}

impl Dma {
    pub fn new(image_bytes: u32) -> Self {
        let words = image_bytes / 4;
        Self {
            settings: DmaSettings::new(words),
            reporter: Reporter::new(words),
            fetcher: Fetcher::new(words),
            ..Self::default()
        }
    }
}

impl Logic for Dma {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, turn, line);
        clock!(self, clock, settings, reporter, writer, fetcher);
        // The host waits a clock, so that even one that never pauses leaves two in a row.
        self.turn.d.next = self.host_waits.val();
        self.host_turn.next = self.turn.q.val();
        if self.turn.q.val() {
            self.access.next = self.host.val();
            if bit_cast::<32, 14>(self.host.val().address) == self.take.address.val()
                && (self.settings.enabled.val() || self.reporter.busy.val())
            {
                self.access.next.data = self.host.val().data & !self.take.mask.val();
            }
        } else if self.fetcher.wants_bus.val() {
            self.access.next = self.fetcher.bus.val();
        } else {
            self.access.next = self.reporter.bus.val();
        }
        self.access.next.reset = self.host.val().reset;
        self.own.next.address = self.access.val().address;
        self.own.next.data = self.host.val().data;
        self.own.next.write = self.host.val().write;
        self.own.next.reset = self.host.val().reset || self.reset.val();

        self.settings.access.next = self.own.val();
        self.settings.tcnt.next = self.tcnt.val();
        self.settings.reports.next = self.reporter.status.val();
        self.settings.fetches.next = self.fetcher.status.val();
        self.settings.write_failed.next = self.writer.failed.val();
        self.read_data.next = self.settings.read_data.val();
        self.reporter.reset.next = self.own.val().reset;
        self.reporter.control.next = self.settings.control.val();
        self.reporter.cause.next = self.cause.val();
        self.reporter.granted.next = !self.turn.q.val() && !self.fetcher.wants_bus.val();
        self.reporter.core_data.next = self.core_data.val();
        WriterPort::join(&mut self.reporter.writer, &mut self.writer.source);
        self.writer.reset.next = self.own.val().reset;
        self.writer.restart.next = self.settings.control.val().restart;
        self.fetcher.access.next = self.own.val();
        self.fetcher.enabled.next = self.settings.enabled.val();
        self.fetcher.swap.next = self.swap.val();
        self.fetcher.granted.next = !self.turn.q.val();
        self.fetcher.host_waits.next = self.host_waits.val();
        self.line.d.next = self.cause.val();
        if self.settings.enabled.val() {
            self.line.d.next = self.reporter.announced.val();
        }
        self.irq.next = self.line.q.val();

        self.memory.awaddr.next =
            self.settings.base.val() | bit_cast::<64, 16>(self.writer.burst.val().offset);
        self.memory.awlen.next = self.writer.burst.val().length;
        self.memory.awsize.next = 2.into();
        self.memory.awburst.next = 1.into();
        self.memory.awvalid.next = self.writer.burst.val().valid;
        self.writer.burst_taken.next = self.memory.awready.val();
        self.memory.wdata.next = self.writer.beat.val().data;
        self.memory.wstrb.next = 15.into();
        self.memory.wlast.next = self.writer.beat.val().last;
        self.memory.wvalid.next = self.writer.beat.val().valid;
        self.writer.beat_taken.next = self.memory.wready.val();
        self.writer.answered.next = self.memory.bvalid.val();
        self.writer.refused.next = self.memory.bresp.val().get_bit(1);
        self.memory.bready.next = true;
        self.memory.araddr.next =
            self.settings.base.val() | bit_cast::<64, 16>(self.fetcher.burst.val().offset);
        self.memory.arlen.next = self.fetcher.burst.val().length;
        self.memory.arsize.next = 2.into();
        self.memory.arburst.next = 1.into();
        self.memory.arvalid.next = self.fetcher.burst.val().valid;
        self.fetcher.burst_taken.next = self.memory.arready.val();
        self.fetcher.word.next = self.memory.rdata.val();
        self.fetcher.refused.next = self.memory.rresp.val().get_bit(1);
        self.fetcher.offered.next = self.memory.rvalid.val();
        self.memory.rready.next = self.fetcher.ready.val();
    }
}
