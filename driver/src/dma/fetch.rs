//! From the host to the core.

use sercore_registers::map::{self, dma_fetch, dma_status};
use sercore_registers::{FetchOutcome, dma as layout};

use super::{Exchange, TRIES, wait_while};
use crate::{Bus, Controller, DmaMemory, Error};

/// The registers that decide what is sent and reported.
const STEERING: [u32; 6] = [
    map::acknowledge::OFFSET,
    map::interrupt_enable::OFFSET,
    map::command::OFFSET,
    map::telegrams::OFFSET,
    map::watchdog::OFFSET,
    map::timers::OFFSET,
];

/// The last fetch that was asked for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fetch {
    /// What was written to `DMA_FETCH`.
    word: u32,
    /// Its image may be unpublished yet.
    pending: bool,
}

impl Fetch {
    /// Goes on from the last tag of an earlier host.
    pub fn after(tag: u32) -> Self {
        Self { word: dma_fetch::TAG.put(tag), pending: false }
    }

    /// Learns from a value of `DMA_STATUS` what has become of the last fetch.
    pub fn follow(&mut self, status: u32) -> Result<(), Error> {
        if self.pending && dma_status::TAG.get(status) == dma_fetch::TAG.get(self.word) {
            let outcome = dma_status::OUTCOME.get(status);
            if outcome == FetchOutcome::ReadFailed.code() {
                return Err(Error::Dma { problem: "the host's memory refused a read" });
            }
            self.pending = outcome != FetchOutcome::Published.code();
        }
        Ok(())
    }

    /// Gives the next fetch its tag. The core drops one that is running from here on.
    fn announce(&mut self, memory: &mut dyn DmaMemory, words: u32) {
        let tag = dma_fetch::TAG.get(self.word) % dma_fetch::TAG.max() + 1;
        (self.word, self.pending) = (dma_fetch::TAG.put(tag) | dma_fetch::WORDS.put(words), true);
        memory.store(layout::TRANSMIT_CHECK.offset, &self.word.to_le_bytes());
    }
}

impl<B: Bus> Controller<B> {
    pub(crate) fn publish_by_dma(&mut self, image: &[u8]) -> Result<(), Error> {
        let (Exchange { fetch, .. }, memory) = self.running()?;
        fetch.announce(memory, image.len().div_ceil(4).max(1) as u32);
        memory.store(layout::TRANSMIT_IMAGE.offset, image);
        let word = fetch.word;
        Ok(self.bus.write(dma_fetch::OFFSET, word)?)
    }

    /// Comes before a write to `register`, which would overtake a fetch. The watchdog must not be
    /// rearmed, nor a telegram selected, while an older image is still in use.
    pub(crate) fn settle_dma(&mut self, register: u32) -> Result<(), Error> {
        if !STEERING.contains(&register) {
            return Ok(());
        }
        self.running()?.0.reports.outdate();
        for _ in 0..TRIES {
            if !self.running()?.0.fetch.pending {
                return Ok(());
            }
            self.require_dma()?;
            let status = wait_while(&mut self.bus, &[dma_status::FETCHING])?;
            let (Exchange { fetch, .. }, memory) = self.running()?;
            fetch.follow(status)?;
            if fetch.pending {
                fetch.announce(memory, dma_fetch::WORDS.get(fetch.word));
                let word = fetch.word;
                self.bus.write(dma_fetch::OFFSET, word)?;
            }
        }
        Err(Error::Dma { problem: "the transmit image is not fetched in time" })
    }
}
