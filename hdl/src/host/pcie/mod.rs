//! A PCI Express endpoint: the transaction layer above AMD's 7-series hard block.
//!
//! ```text
//!          the block's user clock  :  the core's clock
//!                                  :
//! rx ------> unpacker ------> received ----> reader --+--> completer <--> registers
//!                                  :                  |        |
//!                                  :                  +--> requester <--> DMA
//!                                  :                           |   |
//! tx <------ packer <-------- to_send <----- merger <----------+   |
//! interrupt <- interrupter <-- synchronizer <----------------------+
//! ```
//!
//! The hard block has the link, flow control and the configuration space. Packets cross the clocks
//! word by word and in order, so all that knows their meaning runs on the core's clock.

mod beats;
mod block_side;
mod completer;
mod completion;
mod crossing;
mod flush;
mod header;
mod interrupter;
mod merger;
mod reader;
mod reorder;
mod request;
mod requester;
mod stream;
mod tag;

use super::MemoryPort;
use crate::signals::HostPort;
use block_side::BlockSide;
pub use block_side::PciePins;
use completer::BarCompleter;
use crossing::{TwoStages, WordCrossing};
use merger::TlpMerger;
use reader::TlpReader;
use requester::DmaRequester;
use rust_hdl::prelude::*;
use stream::WordSource;

/// The core's `reset` ends the DMA and nothing else, since a read must be answered even then. A
/// link that goes down ends all packets, and leaves the core running.
#[derive(Default, LogicBlock)]
pub struct PcieEndpoint {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub pins: PciePins,
    pub core: HostPort,
    pub memory: MemoryPort,
    pub irq: Signal<In, Bit>,
    /// High while the function may not write to memory, which covers every kind of its reset.
    pub dma_reset: Signal<Out, Bit>,
    block_side: BlockSide,
    received: WordCrossing,
    to_send: WordCrossing,
    /// Straight from the pins, since the user clock can stop in a reset.
    user_reset: TwoStages<1>,
    link_up: TwoStages<1>,
    mastering: TwoStages<1>,
    reader: TlpReader,
    completer: BarCompleter,
    requester: DmaRequester,
    merger: TlpMerger,
    link_down: Signal<Local, Bit>,
}

impl Logic for PcieEndpoint {
    #[hdl_gen]
    fn update(&mut self) {
        PciePins::link(&mut self.pins, &mut self.block_side.pins);
        WordSource::join(&mut self.block_side.received, &mut self.received.words_in);
        WordSource::join(&mut self.to_send.words_out, &mut self.block_side.to_send);
        self.received.write_clock.next = self.pins.user_clk.val();
        self.received.read_clock.next = self.clock.val();
        self.to_send.write_clock.next = self.clock.val();
        self.to_send.read_clock.next = self.pins.user_clk.val();

        clock!(self, clock, user_reset, link_up, mastering, reader, completer, requester, merger);
        self.user_reset.d.next = self.pins.user_reset.val().into();
        self.link_up.d.next = self.pins.user_lnk_up.val().into();
        self.mastering.d.next = self.block_side.mastering.val().into();
        self.link_down.next = self.user_reset.q.val().any() || !self.link_up.q.val().any();
        self.dma_reset.next =
            self.reset.val() || self.link_down.val() || !self.mastering.q.val().any();

        self.reader.link_down.next = self.link_down.val();
        WordSource::join(&mut self.received.words_out, &mut self.reader.words_in);
        self.reader.hold.next = self.completer.busy.val();

        self.completer.link_down.next = self.link_down.val();
        self.completer.tlp.next = self.reader.tlp.val();
        self.completer.payload.next = self.reader.payload.val();
        HostPort::link(&mut self.core, &mut self.completer.core);

        self.requester.link_down.next = self.link_down.val();
        self.requester.reset.next = self.dma_reset.val();
        self.requester.tlp.next = self.reader.tlp.val();
        self.requester.payload.next = self.reader.payload.val();
        self.requester.irq.next = self.irq.val();
        self.block_side.irq.next = self.requester.ordered_irq.val();
        MemoryPort::link(&mut self.memory, &mut self.requester.memory);

        self.merger.link_down.next = self.link_down.val();
        WordSource::join(&mut self.completer.words_out, &mut self.merger.completions);
        WordSource::join(&mut self.requester.words_out, &mut self.merger.requests);
        WordSource::join(&mut self.merger.words_out, &mut self.to_send.words_in);
    }
}
