//! Turns the host's requests into accesses, and lets the DMA have the clocks between them.

use rust_hdl::prelude::*;

use super::CoreOptions;
use crate::fields::Access;
use crate::host::{Dma, MemoryPins};
use crate::signals::CorePort;

#[derive(LogicBlock, Default)]
pub struct HostBus {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub host: CorePort,
    pub access: Signal<Out, Access>,
    pub read_data: Signal<In, Bits<32>>,
    /// An enabled cause is pending.
    pub cause: Signal<In, Bit>,
    pub irq: Signal<Out, Bit>,
    pub memory: Vec<MemoryPins>,
    pub dma_reset: Signal<In, Bit>,
    pub tcnt: Signal<In, Bits<26>>,
    /// A `SwapTransmit` event.
    pub swap: Signal<In, Bit>,
    dma: Vec<Dma>,
    done: DFF<Bit>,
    waits: Signal<Local, Bit>,
    served: Signal<Local, Bit>,
    of_host: Signal<Local, Access>,
}

impl HostBus {
    pub fn new(options: &CoreOptions) -> Self {
        Self {
            memory: Vec::from_iter(options.dma.then(MemoryPins::default)),
            dma: Vec::from_iter(options.dma.then(|| Dma::new(options.image_bytes as u32))),
            ..Self::default()
        }
    }
}

impl Logic for HostBus {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, done);
        self.waits.next = self.host.request.val() && !self.done.q.val();
        self.served.next = self.waits.val();
        for i in 0..self.dma.len() {
            self.served.next = self.waits.val() && self.dma[i].host_turn.val();
        }
        // Every access takes two clocks: the block RAMs answer in the second.
        self.done.d.next = self.served.val();
        self.host.done.next = self.done.q.val();
        self.of_host.next.data = self.host.write_data.val();
        self.of_host.next.address = self.host.address.val();
        self.of_host.next.write = self.served.val() && self.host.write.val();
        self.of_host.next.reset = self.reset.val();

        self.access.next = self.of_host.val();
        self.host.read_data.next = self.read_data.val();
        self.irq.next = self.cause.val();
        for i in 0..self.dma.len() {
            self.dma[i].clock.next = self.clock.val();
            self.dma[i].reset.next = self.dma_reset.val();
            MemoryPins::link(&mut self.memory[i], &mut self.dma[i].memory);
            self.dma[i].host.next = self.of_host.val();
            self.dma[i].host_waits.next = self.waits.val();
            self.dma[i].core_data.next = self.read_data.val() | self.dma[i].read_data.val();
            self.dma[i].tcnt.next = self.tcnt.val();
            self.dma[i].swap.next = self.swap.val();
            self.dma[i].cause.next = self.cause.val();
            self.access.next = self.dma[i].access.val();
            self.host.read_data.next = self.read_data.val() | self.dma[i].read_data.val();
            self.irq.next = self.dma[i].irq.val();
        }
    }
}
