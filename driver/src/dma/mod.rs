//! Exchanging the images through the host's memory, so that a cycle reads no register.

mod fetch;
mod reports;

use sercore_registers::map::{dma_control, dma_status};
use sercore_registers::{Field, dma as layout};

use self::fetch::Fetch;
use self::reports::Reports;
use crate::{Bus, BusError, Controller, DmaMemory, Error, Feature};

/// Even the fastest host port needs 6 ms for so many reads, and a transfer takes under 0.2 ms.
const MOST_POLLS: u32 = 100_000;
/// How often a report or a fetch is tried that a newer one, or the cycle, may overtake.
const TRIES: u32 = 8;

/// Whether a controller uses DMA.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Dma {
    Off,
    /// An earlier host has left it on, so the core takes the images by itself.
    Inherited,
    /// Its reports do not arrive.
    Unusable,
    On(Exchange),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Exchange {
    reports: Reports,
    fetch: Fetch,
}

impl<B: Bus> Controller<B> {
    /// Has the images moved by DMA until [`stop`](Self::stop), if core and bus can. Says whether.
    ///
    /// Each interrupt then brings the first `receive_bytes` of the receive images, and only
    /// [`poll`](Self::poll) ends it. Call this again when that length changes, and poll before reading
    /// further. The first call takes the images, as a poll does.
    pub fn use_dma(&mut self, receive_bytes: usize) -> Result<bool, Error> {
        self.check_fit(receive_bytes)?;
        if !self.has(Feature::Dma)
            || self.bus.dma_memory().is_none()
            || matches!(self.dma, Dma::Unusable)
        {
            return Ok(false);
        }
        let words = receive_bytes.div_ceil(4).max(1) as u32;
        let control = dma_control::ENABLE.mask() | dma_control::WORDS.put(words);
        if self.uses_dma() {
            self.require_dma()?;
            let (exchange, memory) = self.running()?;
            exchange.reports.outdate();
            memory.enable(control)?;
            return Ok(true);
        }
        self.start_dma(control)?;
        match self.poll() {
            Err(Error::Dma { .. }) => {
                self.stop_dma()?;
                self.dma = Dma::Unusable;
                Ok(false)
            }
            result => result.map(|_| true),
        }
    }

    /// Whether the images move by DMA now.
    pub fn uses_dma(&self) -> bool {
        matches!(self.dma, Dma::On(_))
    }

    /// Whether the images move by DMA. One that an earlier host has left on is ended here.
    #[inline]
    pub(crate) fn by_dma(&mut self) -> Result<bool, Error> {
        if matches!(self.dma, Dma::Inherited) {
            self.stop_dma()?;
        }
        Ok(self.exchange().is_some())
    }

    #[inline]
    pub(crate) fn exchange(&mut self) -> Option<(&mut Exchange, &mut dyn DmaMemory)> {
        let Dma::On(exchange) = &mut self.dma else { return None };
        Some((exchange, self.bus.dma_memory()?))
    }

    /// The same where DMA is known to be on. Only a bus that has lost its memory fails.
    fn running(&mut self) -> Result<(&mut Exchange, &mut dyn DmaMemory), Error> {
        self.exchange().ok_or(BusError::Gone.into())
    }

    fn start_dma(&mut self, control: u32) -> Result<(), Error> {
        self.dma = Dma::Inherited;
        self.stop_dma()?;
        let fetch = Fetch::after(self.get(dma_status::TAG)?);
        let memory = self.bus.dma_memory().ok_or(BusError::Gone)?;
        memory.store(layout::SEQUENCE.offset, &[0; 4]);
        memory.enable(control)?;
        self.dma = Dma::On(Exchange { reports: Reports::default(), fetch });
        Ok(())
    }

    /// Hands the images back to the registers. A fetch that is not over is dropped.
    pub(crate) fn stop_dma(&mut self) -> Result<(), Error> {
        if matches!(self.dma, Dma::On(_) | Dma::Inherited) {
            self.dma = Dma::Inherited;
            silence(&mut self.bus)?;
            self.dma = Dma::Off;
        }
        Ok(())
    }

    fn dma_status(&mut self) -> Result<u32, Error> {
        match self.bus.read(dma_status::OFFSET)? {
            u32::MAX => Err(BusError::Gone.into()),
            status if dma_status::WRITE_FAILED.is_set(status) => {
                Err(Error::Dma { problem: "the host's memory refused a write" })
            }
            status => Ok(status),
        }
    }

    fn require_dma(&mut self) -> Result<(), Error> {
        if is_enabled(&mut self.bus)? {
            return Ok(());
        }
        self.dma_status()?;
        Err(Error::Dma { problem: "a reset, or a lack of bus mastering, has turned it off" })
    }
}

/// A failed write and a reset of the card's function turn the DMA off.
pub(crate) fn is_enabled(bus: &mut impl Bus) -> Result<bool, BusError> {
    match bus.read(dma_control::OFFSET)? {
        u32::MAX => Err(BusError::Gone),
        control => Ok(dma_control::ENABLE.is_set(control)),
    }
}

/// Turns a core's DMA off, and waits for the end of its transfers.
pub(crate) fn silence(bus: &mut impl Bus) -> Result<(), Error> {
    bus.write(dma_control::OFFSET, 0)?;
    wait_while(bus, &[dma_status::REPORTING, dma_status::FETCHING]).map(drop)
}

/// Returns `DMA_STATUS` once none of these flags is set.
fn wait_while(bus: &mut impl Bus, flags: &[Field]) -> Result<u32, Error> {
    for _ in 0..MOST_POLLS {
        match bus.read(dma_status::OFFSET)? {
            u32::MAX => return Err(BusError::Gone.into()),
            status if flags.iter().any(|flag| flag.is_set(status)) => {}
            status => return Ok(status),
        }
    }
    Err(Error::Dma { problem: "the host's memory does not answer" })
}
