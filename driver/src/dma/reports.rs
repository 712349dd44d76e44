//! From the core to the host.
//!
//! The core writes a numbered report at each interrupt, whether or not the host has read the last.
//! A number that has not changed during the copy proves a report whole. It does not prove it new,
//! since the last report of a vanished card stays in memory. So a report is taken on trust only if
//! the host has just slept until it came. A host that is late asks the core.

use core::time::Duration;

use sercore_protocol::Port;
use sercore_registers::dma::{self as layout, REPORTED, report_offset};
use sercore_registers::map::{self, dma_images, dma_status};

use super::{Dma, Exchange, MOST_POLLS, TRIES, is_enabled};
use crate::error::within;
use crate::{Bus, Controller, DmaMemory, Error, Status};

/// What the host knows of the reports so far.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Reports {
    /// The number of the one that was taken last.
    sequence: u32,
    /// Its `DMA_IMAGES`, and the status that was made of it.
    images: u32,
    status: u32,
    /// TCNT when the one before was taken, if the host was prompt for both.
    woken_ns: Option<u32>,
    /// The host has slept until the next one came.
    woken: bool,
    /// It had done so for the last one.
    prompt: bool,
    /// No setting has changed since.
    settled: bool,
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

impl Reports {
    /// Notes a change of a setting, which a report that waits would not show.
    pub fn outdate(&mut self) {
        self.settled = false;
    }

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

    fn adopt(&mut self, report: &Report, prompt: bool) {
        let fresh = Port::BOTH.map(|port| u32::from(self.is_fresh(report, port)));
        let status = report.register::<{ map::status::OFFSET }>();
        self.status = map::status::FRESH.replace(status, fresh[0] | fresh[1] << 1);
        (self.sequence, self.images) =
            (report.sequence, report.register::<{ dma_images::OFFSET }>());
        let time_ns =
            map::dma_acknowledged::TIME.get(report.register::<{ map::dma_acknowledged::OFFSET }>());
        self.woken_ns = (prompt && self.prompt).then_some(time_ns);
        (self.prompt, self.settled) = (prompt, true);
    }
}

impl<B: Bus> Controller<B> {
    /// The status after the last read of a cycle. It fails if the device has vanished meanwhile, so
    /// that what was read is all ones.
    ///
    /// With DMA and a prompt host, that cannot be: this is then the status of the poll, at no cost.
    pub fn status_after_reads(&mut self) -> Result<Status, Error> {
        match self.dma {
            Dma::On(Exchange { reports: Reports { prompt: true, status, .. }, .. }) => {
                Ok(Status(status))
            }
            _ => self.status(),
        }
    }

    /// TCNT as the host took up its cycle, for statistics. Call it soon after [`poll`](Self::poll).
    ///
    /// With DMA and a prompt host, this is the time of the poll before, at no cost.
    pub fn poll_time_ns(&mut self) -> Result<u32, Error> {
        match self.dma {
            Dma::On(Exchange { reports: Reports { woken_ns: Some(time_ns), .. }, .. }) => {
                Ok(time_ns)
            }
            _ => self.cycle_time_ns(),
        }
    }

    /// Waits for the interrupt, and notes whether the next report has come only meanwhile.
    pub(crate) fn wait_by_dma(&mut self, timeout: Duration) -> Result<bool, Error> {
        let (Exchange { reports, .. }, memory) = self.running()?;
        let early = sequence(memory) == reports.sequence;
        let high = self.bus.wait_for_interrupt(timeout)?;
        self.running()?.0.reports.woken = early && high;
        Ok(high)
    }

    pub(crate) fn poll_by_dma(&mut self) -> Result<Status, Error> {
        let (Exchange { reports, .. }, memory) = self.running()?;
        let (taken, woken) = (reports.sequence, core::mem::take(&mut reports.woken));
        if woken && sequence(memory) == taken {
            // Behind some bridges the interrupt overtakes its report.
            self.await_report(taken)?;
        }
        let (Exchange { reports, .. }, memory) = self.running()?;
        let waiting = reports.settled.then(|| reports.copy(memory)).flatten();
        let (report, prompt) = match waiting.filter(|report| report.sequence != taken) {
            Some(report) if woken && report.sequence == taken.wrapping_add(1) => (report, true),
            Some(report) if self.is_newest(&report)? => (report, false),
            _ => (self.ask_for_report()?, false),
        };
        self.bus.write(map::dma_acknowledge::OFFSET, report.sequence & 0xFFFF)?;
        let Exchange { reports, fetch } = self.running()?.0;
        reports.adopt(&report, prompt);
        fetch.follow(report.register::<{ dma_status::OFFSET }>())?;
        Ok(Status(reports.status))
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
        let (Exchange { reports, .. }, memory) = self.running()?;
        let report = (0..TRIES).find_map(|_| reports.copy(memory));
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

    /// Adds to the status register what the core has moved into a report.
    pub(crate) fn complete_status(&mut self, register: u32) -> u32 {
        let Some((Exchange { reports, .. }, memory)) = self.exchange() else { return register };
        let newest = sequence(memory);
        let place = layout::REPORTED_REGISTERS.offset + 4 * position(map::status::OFFSET) as u32;
        let reported = if newest == reports.sequence {
            0
        } else {
            word(memory, report_offset(newest) + place)
        };
        let fresh = map::status::FRESH;
        fresh.replace(register, fresh.get(reports.status)) | reported & map::status::PENDING.mask()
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
}
