//! Exchanging the images through the host's memory, so that a cycle reads no register.
//!
//! The core writes a numbered report at each interrupt, whether or not the host has read the last.
//! A number that has not changed during the copy proves a report whole. It does not prove it new,
//! since the last report of a vanished card stays in memory. So a report is taken on trust only if
//! the host has just slept until it came. A host that is late asks the core.

use core::time::Duration;

use sercore_protocol::Port;
use sercore_registers::dma::{self as layout, REPORTED, report_offset};
use sercore_registers::map::{self, dma_control, dma_fetch, dma_images, dma_status};
use sercore_registers::{FetchOutcome, Field};

use crate::error::within;
use crate::{Bus, BusError, Controller, DmaMemory, Error, Feature, Status};

/// Even the fastest host port needs 6 ms for so many reads, and a transfer takes under 0.2 ms.
const MOST_POLLS: u32 = 100_000;
/// How often a report or a fetch is tried that a newer one, or the cycle, may overtake.
const TRIES: u32 = 8;

/// The registers that decide what is sent and reported.
const STEERING: [u32; 6] = [
    map::acknowledge::OFFSET,
    map::interrupt_enable::OFFSET,
    map::command::OFFSET,
    map::telegrams::OFFSET,
    map::watchdog::OFFSET,
    map::timers::OFFSET,
];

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
    /// The number of the report that was taken last.
    sequence: u32,
    /// Its `DMA_IMAGES`, and the status that was made of it.
    images: u32,
    status: u32,
    /// TCNT when the report before was taken, if the host was prompt for both.
    woken_ns: Option<u32>,
    /// The host has slept until the next report came.
    woken: bool,
    /// It had done so for the last one.
    prompt: bool,
    /// No setting has changed that would outdate a report.
    settled: bool,
    /// The last word written to `DMA_FETCH`, and whether that image may be unpublished yet.
    fetch: u32,
    fetching: bool,
}

/// The registers in a report.
struct Report {
    sequence: u32,
    words: [u32; REPORTED.len()],
}

impl Report {
    fn register<const OFFSET: u32>(&self) -> u32 {
        self.words[const { position(OFFSET) }]
    }
}

const fn position(offset: u32) -> usize {
    let mut index = 0;
    while REPORTED[index] != offset {
        index += 1;
    }
    index
}

fn word(memory: &mut dyn DmaMemory, offset: u32) -> u32 {
    let mut word = [0];
    memory.load(offset, &mut word);
    word[0]
}

fn sequence(memory: &mut dyn DmaMemory) -> u32 {
    word(memory, layout::SEQUENCE.offset)
}

impl Exchange {
    /// Copies the newest report, with those of its images that the host has not had.
    fn copy(&self, memory: &mut dyn DmaMemory) -> Option<Report> {
        let mut report = Report { sequence: sequence(memory), words: [0; REPORTED.len()] };
        let slot = report_offset(report.sequence);
        memory.load(slot + layout::REPORTED_REGISTERS.offset, &mut report.words);
        let words = dma_status::WORDS.get(report.register::<{ dma_status::OFFSET }>());
        for port in Port::BOTH.into_iter().filter(|&port| self.is_fresh(&report, port)) {
            let area = layout::RECEIVE_IMAGE[port.index()];
            memory.keep(port, slot + area.offset, area.bytes.min(4 * words) as usize);
        }
        (sequence(memory) == report.sequence).then_some(report)
    }

    fn is_fresh(&self, report: &Report, port: Port) -> bool {
        let count = [dma_images::PORT_1, dma_images::PORT_2][port.index()];
        count.is_set(report.register::<{ dma_images::OFFSET }>() ^ self.images)
    }

    fn adopt(&mut self, report: &Report, prompt: bool) -> Result<(), Error> {
        let fresh = Port::BOTH.map(|port| u32::from(self.is_fresh(report, port)));
        let status = report.register::<{ map::status::OFFSET }>();
        self.status = map::status::FRESH.replace(status, fresh[0] | fresh[1] << 1);
        (self.sequence, self.images) =
            (report.sequence, report.register::<{ dma_images::OFFSET }>());
        let time_ns =
            map::dma_acknowledged::TIME.get(report.register::<{ map::dma_acknowledged::OFFSET }>());
        self.woken_ns = (prompt && self.prompt).then_some(time_ns);
        (self.prompt, self.settled) = (prompt, true);
        self.follow_fetch(report.register::<{ dma_status::OFFSET }>())
    }

    /// Learns from a value of `DMA_STATUS` what has become of the last fetch.
    fn follow_fetch(&mut self, status: u32) -> Result<(), Error> {
        if self.fetching && dma_status::TAG.get(status) == dma_fetch::TAG.get(self.fetch) {
            let outcome = dma_status::OUTCOME.get(status);
            if outcome == FetchOutcome::ReadFailed.code() {
                return Err(Error::Dma { problem: "the host's memory refused a read" });
            }
            self.fetching = outcome != FetchOutcome::Published.code();
        }
        Ok(())
    }

    /// Gives the next fetch its tag. The core drops one that is running from here on.
    fn announce(&mut self, memory: &mut dyn DmaMemory, words: u32) {
        let tag = dma_fetch::TAG.get(self.fetch) % dma_fetch::TAG.max() + 1;
        (self.fetch, self.fetching) = (dma_fetch::TAG.put(tag) | dma_fetch::WORDS.put(words), true);
        memory.store(layout::TRANSMIT_CHECK.offset, &self.fetch.to_le_bytes());
    }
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
            exchange.settled = false;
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

    /// The status after the last read of a cycle. It fails if the device has vanished meanwhile, so
    /// that what was read is all ones.
    ///
    /// With DMA and a prompt host, that cannot be: this is then the status of the poll, at no cost.
    pub fn status_after_reads(&mut self) -> Result<Status, Error> {
        match self.dma {
            Dma::On(Exchange { prompt: true, status, .. }) => Ok(Status(status)),
            _ => self.status(),
        }
    }

    /// TCNT as the host took up its cycle, for statistics. Call it soon after [`poll`](Self::poll).
    ///
    /// With DMA and a prompt host, this is the time of the poll before, at no cost.
    pub fn poll_time_ns(&mut self) -> Result<u32, Error> {
        match self.dma {
            Dma::On(Exchange { woken_ns: Some(time_ns), .. }) => Ok(time_ns),
            _ => self.cycle_time_ns(),
        }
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
        let fetch = dma_fetch::TAG.put(self.get(dma_status::TAG)?);
        let memory = self.bus.dma_memory().ok_or(BusError::Gone)?;
        memory.store(layout::SEQUENCE.offset, &[0; 4]);
        memory.enable(control)?;
        self.dma = Dma::On(Exchange {
            sequence: 0,
            images: 0,
            status: 0,
            woken_ns: None,
            woken: false,
            prompt: false,
            settled: false,
            fetch,
            fetching: false,
        });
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

    /// Waits for the interrupt, and notes whether the next report has come only meanwhile.
    pub(crate) fn wait_by_dma(&mut self, timeout: Duration) -> Result<bool, Error> {
        let (exchange, memory) = self.running()?;
        let early = sequence(memory) == exchange.sequence;
        let high = self.bus.wait_for_interrupt(timeout)?;
        self.running()?.0.woken = early && high;
        Ok(high)
    }

    pub(crate) fn poll_by_dma(&mut self) -> Result<Status, Error> {
        let (exchange, memory) = self.running()?;
        let (taken, woken) = (exchange.sequence, core::mem::take(&mut exchange.woken));
        if woken && sequence(memory) == taken {
            // Behind some bridges the interrupt overtakes its report.
            self.await_report(taken)?;
        }
        let (exchange, memory) = self.running()?;
        let waiting = exchange.settled.then(|| exchange.copy(memory)).flatten();
        let (report, prompt) = match waiting.filter(|report| report.sequence != taken) {
            Some(report) if woken && report.sequence == taken.wrapping_add(1) => (report, true),
            Some(report) if self.is_newest(&report)? => (report, false),
            _ => (self.ask_for_report()?, false),
        };
        self.bus.write(map::dma_acknowledge::OFFSET, report.sequence & 0xFFFF)?;
        let (exchange, _) = self.running()?;
        exchange.adopt(&report, prompt)?;
        Ok(Status(exchange.status))
    }

    /// Whether the core still runs its DMA, and has taken no image since `report`.
    fn is_newest(&mut self, report: &Report) -> Result<bool, Error> {
        let images = self.bus.read(dma_images::OFFSET)?;
        Ok(images == report.register::<{ dma_images::OFFSET }>() && is_enabled(&mut self.bus)?)
    }

    fn ask_for_report(&mut self) -> Result<Report, Error> {
        let before = sequence(self.running()?.1);
        self.bus.write(map::dma_command::OFFSET, map::dma_command::REPORT.mask())?;
        self.await_report(before)?;
        let (exchange, memory) = self.running()?;
        let report = (0..TRIES).find_map(|_| exchange.copy(memory));
        report.ok_or(Error::Dma { problem: "its reports come faster than this host can read one" })
    }

    /// Returns when no report is due, and one later than number `before` is in memory.
    fn await_report(&mut self, before: u32) -> Result<(), Error> {
        self.require_dma()?;
        for _ in 0..MOST_POLLS {
            let over = !dma_status::REPORTING.is_set(self.dma_status()?);
            if over && sequence(self.running()?.1) != before {
                return Ok(());
            }
        }
        Err(Error::Dma { problem: "its reports do not reach the host's memory" })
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

    /// Adds to the status register what the core has moved into a report.
    pub(crate) fn complete_status(&mut self, register: u32) -> u32 {
        let Some((exchange, memory)) = self.exchange() else { return register };
        let newest = sequence(memory);
        let place = layout::REPORTED_REGISTERS.offset + 4 * position(map::status::OFFSET) as u32;
        let reported = if newest == exchange.sequence {
            0
        } else {
            word(memory, report_offset(newest) + place)
        };
        let fresh = map::status::FRESH;
        fresh.replace(register, fresh.get(exchange.status)) | reported & map::status::PENDING.mask()
    }

    pub(crate) fn read_kept(
        &mut self,
        port: Port,
        offset: usize,
        bytes: &mut [u8],
    ) -> Result<(), Error> {
        let (image, end) = (self.running()?.1.kept(port), offset + bytes.len());
        within("the end of a read from a DMA image", end as u32, 0, image.len() as u32)?;
        bytes.copy_from_slice(&image[offset..end]);
        Ok(())
    }

    pub(crate) fn publish_by_dma(&mut self, image: &[u8]) -> Result<(), Error> {
        let (exchange, memory) = self.running()?;
        exchange.announce(memory, image.len().div_ceil(4).max(1) as u32);
        memory.store(layout::TRANSMIT_IMAGE.offset, image);
        let fetch = exchange.fetch;
        Ok(self.bus.write(dma_fetch::OFFSET, fetch)?)
    }

    /// Comes before a write to `register`, which would overtake a fetch. The watchdog must not be
    /// rearmed, nor a telegram selected, while an older image is still in use.
    pub(crate) fn settle_dma(&mut self, register: u32) -> Result<(), Error> {
        if !STEERING.contains(&register) {
            return Ok(());
        }
        self.running()?.0.settled = false;
        for _ in 0..TRIES {
            if !self.running()?.0.fetching {
                return Ok(());
            }
            self.require_dma()?;
            let status = wait_while(&mut self.bus, &[dma_status::FETCHING])?;
            let (exchange, memory) = self.running()?;
            exchange.follow_fetch(status)?;
            if exchange.fetching {
                exchange.announce(memory, dma_fetch::WORDS.get(exchange.fetch));
                let fetch = exchange.fetch;
                self.bus.write(dma_fetch::OFFSET, fetch)?;
            }
        }
        Err(Error::Dma { problem: "the transmit image is not fetched in time" })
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
