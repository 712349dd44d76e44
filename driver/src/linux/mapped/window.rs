//! The core's address window, mapped into this process, and the guard of its DMA.

use std::time::{Duration, Instant};

use sercore_protocol::Port;
use sercore_registers::map::{self, dma_acknowledge, dma_control};
use sercore_registers::{WINDOW_BYTES, dma};

use super::interrupt::{DELIVERY, make_edge};
use super::{Events, MapOptions, Pinned, Regions, Words};
use crate::dma::{is_enabled, silence};
use crate::line::{Line, word_index, written};
use crate::linux::line::{identify, poll};
use crate::linux::{SetupError, SetupFault};
use crate::{Bus, BusError, DmaMemory};

/// Word access to a mapped core. As a [`Bus`] it waits by looking at the line without a pause.
///
/// It refuses every write that would aim or start the DMA. Only [`DmaMemory::enable`] does those.
#[derive(Debug)]
pub(crate) struct Window {
    words: Words,
    line: Line,
    pinned: Option<Pinned>,
    /// While DMA is on, the last report that was acknowledged.
    acknowledged: Option<u32>,
    /// Whether it has ever been on.
    tried: bool,
    kept: [Vec<u8>; 2],
}

impl Window {
    /// Maps the core and checks it. Only then does it write to a bridge.
    pub(crate) fn open(
        regions: &impl Regions,
        options: MapOptions,
        name: &str,
    ) -> Result<Self, SetupError> {
        let MapOptions { bar, offset, .. } = options;
        if !regions.holds(bar, offset, WINDOW_BYTES as usize) {
            let size = regions.size(bar);
            return Err(SetupError::new(
                SetupFault::NotOurs,
                format!("{name} is not a Sercore controller: its region {bar} has {size} bytes"),
                format!(
                    "the core needs 64 KiB of memory from offset {offset:#x} there; \
                     check the address, `bar=`, `offset=` and the bitstream"
                ),
            ));
        }
        let mut window = Self::on(regions.map(bar, offset, WINDOW_BYTES as usize)?);
        let hint = "after loading one, rescan the bus or reboot; behind a bridge, give `bar=` and `offset=`";
        window.line = identify(&mut window, name, hint)?;
        if window.has_dma() {
            // A host that was killed has left its address in a core that nobody has reset.
            silence(&mut window).ok();
        }
        if let Some(bridge) = options.bridge {
            bridge.unmask(regions, options, name)?;
        }
        Ok(window)
    }

    fn on(words: Words) -> Self {
        let kept = Default::default();
        Self { words, line: Line::default(), pinned: None, acknowledged: None, tried: false, kept }
    }

    pub(crate) fn has_dma(&mut self) -> bool {
        self.read(map::features::OFFSET).is_ok_and(|features| map::features::DMA.is_set(features))
    }

    /// Lets the core's DMA use `pinned`.
    pub(crate) fn adopt(&mut self, pinned: Pinned) {
        self.kept = dma::RECEIVE_IMAGE.map(|area| Vec::with_capacity(area.bytes as usize));
        self.pinned = Some(pinned);
    }

    /// With DMA on, the line is high while a report waits, which costs no read to see.
    fn is_high(&mut self) -> Result<bool, BusError> {
        let Some(acknowledged) = self.acknowledged else { return self.line.is_high(self) };
        Ok(dma_acknowledge::SEQUENCE.is_set(self.newest_report() ^ acknowledged))
    }

    fn newest_report(&self) -> u32 {
        self.memory().read(dma::SEQUENCE.offset as usize / 4)
    }

    /// Whether DMA has been given up without a single report.
    pub(crate) fn dma_has_failed(&self) -> bool {
        self.tried && self.acknowledged.is_none() && self.newest_report() == 0
    }

    /// Readies MSI or MSI-X for the next wait. With DMA the core makes an edge for each report.
    pub(crate) fn rearm_edge(&mut self) -> Result<(), BusError> {
        let line = self.line;
        if self.acknowledged.is_some() { Ok(()) } else { make_edge(self, line) }
    }

    /// Sleeps until the line is high. `rearm` must cause a new event if it is high already.
    pub(crate) fn sleep(
        &mut self,
        events: &Events,
        timeout: Duration,
        mut rearm: impl FnMut(&mut Self) -> Result<(), BusError>,
    ) -> Result<bool, BusError> {
        if self.acknowledged.is_none() {
            return events.wait(self, self.line, timeout, rearm);
        }
        // An event that is left over costs the sleep one more turn, and saves a call in each cycle.
        let start = Instant::now();
        while !self.is_high()? {
            rearm(self)?;
            let left = timeout.saturating_sub(start.elapsed());
            if !events.sleep(left)? {
                // A report must not hide that its interrupt does not come.
                return Ok(self.last_look()? && events.sleep(DELIVERY)?);
            }
            // The event may have overtaken its report, which a read pushes on, or tell of a failure.
            if !self.is_high()? && (!is_enabled(self)? || left.is_zero()) {
                break;
            }
        }
        Ok(true)
    }

    /// Returns when all earlier writes have arrived, those of the core too.
    pub(crate) fn flush(&mut self) -> Result<(), BusError> {
        self.read(map::identity::OFFSET).map(drop)
    }

    fn last_look(&mut self) -> Result<bool, BusError> {
        self.flush()?;
        self.is_high()
    }

    fn memory(&self) -> &Words {
        &self.pinned.as_ref().expect("only a window with memory does DMA").words
    }
}

impl Bus for Window {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        Ok(self.words.read(word_index(offset, 1)?))
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.write_block(offset, &[value])
    }

    fn read_block(&mut self, offset: u32, words: &mut [u32]) -> Result<(), BusError> {
        self.words.read_block(word_index(offset, words.len())?, words);
        Ok(())
    }

    #[inline]
    fn write_block(&mut self, offset: u32, words: &[u32]) -> Result<(), BusError> {
        let index = word_index(offset, words.len())?;
        let to = |register| written(register, offset, words);
        let control = to(dma_control::OFFSET);
        if to(map::dma_address_low::OFFSET).or(to(map::dma_address_high::OFFSET)).is_some()
            || control.is_some_and(|control| dma_control::ENABLE.is_set(control))
        {
            return Err(BusError::AimsDma { offset });
        }
        self.words.write_block(index, words);
        self.line.observe(offset, words);
        self.acknowledged = (self.acknowledged.filter(|_| control.is_none()))
            .map(|before| to(dma_acknowledge::OFFSET).unwrap_or(before));
        Ok(())
    }

    fn read_bytes(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), BusError> {
        word_index(offset & !3, (offset as usize % 4 + bytes.len()).div_ceil(4))?;
        self.words.read_bytes(offset as usize, bytes);
        Ok(())
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        let high = poll(timeout, Duration::ZERO, || self.is_high())?;
        Ok(high || self.acknowledged.is_some() && !timeout.is_zero() && self.last_look()?)
    }

    fn dma_memory(&mut self) -> Option<&mut dyn DmaMemory> {
        if self.pinned.is_some() { Some(self) } else { None }
    }
}

impl DmaMemory for Window {
    fn enable(&mut self, control: u32) -> Result<(), BusError> {
        let address = self.pinned.as_ref().ok_or(BusError::Gone)?.address;
        for (register, word) in [
            (map::dma_address_low::OFFSET, address as u32),
            (map::dma_address_high::OFFSET, (address >> 32) as u32),
            (dma_control::OFFSET, control),
        ] {
            self.words.write(register as usize / 4, word);
        }
        self.tried = true;
        self.acknowledged =
            dma_control::ENABLE.is_set(control).then_some(self.acknowledged.unwrap_or(0));
        Ok(())
    }

    fn load(&mut self, offset: u32, words: &mut [u32]) {
        self.memory().read_block(offset as usize / 4, words);
    }

    fn store(&mut self, offset: u32, bytes: &[u8]) {
        self.memory().write_bytes(offset as usize / 4, bytes);
    }

    fn keep(&mut self, port: Port, offset: u32, bytes: usize) {
        let mut kept = std::mem::take(&mut self.kept[port.index()]);
        kept.resize(bytes, 0);
        self.memory().read_bytes(offset as usize, &mut kept);
        self.kept[port.index()] = kept;
    }

    fn kept(&self, port: Port) -> &[u8] {
        &self.kept[port.index()]
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        // The IOMMU would stop a transfer that outlives its memory, but would log a fault.
        if self.acknowledged.is_some() {
            silence(self).ok();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::FileExt;

    use super::*;

    fn mapped_file() -> (std::fs::File, Window) {
        let file = tempfile::tempfile().unwrap();
        file.set_len(WINDOW_BYTES.into()).unwrap();
        let window = Window::on(Words::of_file(&file, 0, WINDOW_BYTES as usize).unwrap());
        (file, window)
    }

    #[test]
    fn words_are_little_endian_and_stay_in_the_window() {
        let (file, mut window) = mapped_file();
        window.write_block(0xFFF8, &[0x0403_0201, 5]).unwrap();
        let mut bytes = [0; 8];
        file.read_exact_at(&mut bytes, 0xFFF8).unwrap();
        assert_eq!(bytes, [1, 2, 3, 4, 5, 0, 0, 0]);
        window.read_bytes(0xFFFA, &mut bytes[..3]).unwrap();
        assert_eq!(bytes[..3], [3, 4, 5]);
        assert!(window.read_bytes(0xFFFA, &mut bytes[..7]).is_err());
        for offset in [2, 0xFFFC, 0x1_0000, u32::MAX - 3] {
            assert_eq!(window.read_block(offset, &mut [0; 2]), Err(BusError::BadOffset { offset }));
        }
    }

    #[test]
    fn no_write_aims_or_starts_the_dma() {
        let (_file, mut window) = mapped_file();
        for (offset, words) in [(0x100, 1), (0x104, 1), (0x108, 1), (0xFC, 2), (0, 0x100)] {
            let refused = Err(BusError::AimsDma { offset });
            assert_eq!(window.write_block(offset, &[!0; 0x100][..words]), refused);
            assert_eq!(window.write_bytes(offset, &[!0; 0x400][..4 * words - 3]), refused);
        }
        let mut words = [1; 0x100];
        window.read_block(0, &mut words).unwrap();
        assert_eq!(words, [0; 0x100]);
        assert_eq!(window.write(0x108, 0), Ok(()));
        assert!(window.dma_memory().is_none());
    }

    #[test]
    fn polling_sees_enabled_causes_and_a_vanished_device() {
        let (_file, mut window) = mapped_file();
        window.write(map::status::OFFSET, 0b10).unwrap();
        assert_eq!(window.wait_for_interrupt(Duration::from_millis(1)), Ok(false));
        window.write(map::interrupt_enable::OFFSET, 0b10).unwrap();
        assert_eq!(window.wait_for_interrupt(Duration::ZERO), Ok(true));
        window.write(map::status::OFFSET, u32::MAX).unwrap();
        assert_eq!(window.wait_for_interrupt(Duration::MAX), Err(BusError::Gone));
    }
}
