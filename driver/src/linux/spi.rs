//! A core on an SPI bus.
//!
//! ```text
//! write   MOSI | 80+hi | lo | word | word | ...        hi, lo: the byte offset over four
//! read    MOSI |  hi   | lo | 00 |                     words are little-endian
//!         MISO                   | word | word | ...
//! ```

use std::path::Path;
use std::time::Duration;

use spidev::{SpiModeFlags, SpidevOptions, SpidevTransfer};

use super::error::failed;
use super::line::{Line, word_index};
use super::node::open_exclusively;
use super::{SetupError, SetupFault};
use crate::{Bus, BusError};

/// The fastest clock that the core's SPI port takes.
pub const MAX_SPI_HZ: u32 = 10_000_000;
/// Words per transfer: well within the 4,096 bytes that spidev allows by default.
const BURST_WORDS: usize = 256;
const WRITE: u16 = 0x8000;
const WRITE_HEADER: usize = 2;
const READ_HEADER: usize = 3;
/// Between reads of the status, so that waiting does not take a whole CPU.
const POLL_PAUSE: Duration = Duration::from_micros(20);

/// An SPI master in mode 0, most significant bit first.
pub trait SpiPort {
    /// Sends `bytes` under one chip select, and replaces them with what came back.
    fn transfer(&mut self, bytes: &mut [u8]) -> Result<(), BusError>;
}

/// A Linux spidev device, held exclusively.
#[derive(Debug)]
pub struct Spidev(spidev::Spidev);

impl SpiPort for Spidev {
    fn transfer(&mut self, bytes: &mut [u8]) -> Result<(), BusError> {
        let mut transfer = SpidevTransfer::read_write_in_place(bytes);
        self.0.transfer(&mut transfer).map_err(failed("an SPI transfer"))
    }
}

/// A core behind an SPI port. It waits for the interrupt by reading the status.
#[derive(Debug)]
pub struct Spi<P = Spidev> {
    port: P,
    line: Line,
}

impl Spi {
    /// Opens a device such as `/dev/spidev0.0` with a clock of `hz`, and checks the core on it.
    pub fn open(path: impl AsRef<Path>, hz: u32) -> Result<Self, SetupError> {
        let name = path.as_ref().display().to_string();
        if !(1..=MAX_SPI_HZ).contains(&hz) {
            let problem = format!("the core cannot take an SPI clock of {hz} Hz");
            return Err(SetupError::new(SetupFault::Setting, problem, "use 10 MHz or less"));
        }
        let if_missing = "enable the SPI controller and a spidev node in the device tree \
                          (on a Raspberry Pi: dtparam=spi=on)";
        let mut device = spidev::Spidev::new(open_exclusively(path.as_ref(), if_missing)?);
        let options = SpidevOptions::new()
            .mode(SpiModeFlags::SPI_MODE_0)
            .bits_per_word(8)
            .max_speed_hz(hz)
            .build();
        device.configure(&options).map_err(|cause| {
            let problem = format!("cannot set up {name} as an SPI port: {cause}");
            SetupError::new(SetupFault::Setting, problem, "name a device like /dev/spidev0.0")
        })?;
        Self::named(Spidev(device), &name)
    }
}

impl<P: SpiPort> Spi<P> {
    /// Checks the core on any SPI master, such as a USB adapter.
    pub fn new(port: P) -> Result<Self, SetupError> {
        Self::named(port, "the SPI port")
    }

    /// The port underneath.
    pub fn port_mut(&mut self) -> &mut P {
        &mut self.port
    }

    fn named(port: P, name: &str) -> Result<Self, SetupError> {
        let mut spi = Self { port, line: Line::default() };
        spi.line = Line::identify(&mut spi, name, "also check the wiring, or try a slower clock")?;
        Ok(spi)
    }
}

impl<P: SpiPort> Bus for Spi<P> {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        let mut word = [0];
        self.read_block(offset, &mut word)?;
        Ok(word[0])
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.write_block(offset, &[value])
    }

    fn read_block(&mut self, offset: u32, words: &mut [u32]) -> Result<(), BusError> {
        let starts = (word_index(offset, words.len())? as u16..).step_by(BURST_WORDS);
        for (burst, start) in words.chunks_mut(BURST_WORDS).zip(starts) {
            let bytes = &mut [0; READ_HEADER + 4 * BURST_WORDS][..READ_HEADER + 4 * burst.len()];
            bytes[..2].copy_from_slice(&start.to_be_bytes());
            self.port.transfer(bytes)?;
            for (word, bytes) in burst.iter_mut().zip(bytes[READ_HEADER..].as_chunks().0) {
                *word = u32::from_le_bytes(*bytes);
            }
        }
        Ok(())
    }

    fn write_block(&mut self, offset: u32, words: &[u32]) -> Result<(), BusError> {
        let starts = (word_index(offset, words.len())? as u16..).step_by(BURST_WORDS);
        self.line.observe(offset, words);
        for (burst, start) in words.chunks(BURST_WORDS).zip(starts) {
            let bytes = &mut [0; WRITE_HEADER + 4 * BURST_WORDS][..WRITE_HEADER + 4 * burst.len()];
            bytes[..2].copy_from_slice(&(WRITE | start).to_be_bytes());
            for (word, bytes) in burst.iter().zip(bytes[WRITE_HEADER..].as_chunks_mut().0) {
                *bytes = word.to_le_bytes();
            }
            self.port.transfer(bytes)?;
        }
        Ok(())
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        self.line.poll(self, timeout, POLL_PAUSE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Keeps what was sent, and answers with a count of the bytes.
    #[derive(Default)]
    struct Probe(Vec<Vec<u8>>);

    impl SpiPort for Probe {
        fn transfer(&mut self, bytes: &mut [u8]) -> Result<(), BusError> {
            self.0.push(bytes.to_vec());
            bytes.iter_mut().enumerate().for_each(|(count, byte)| *byte = count as u8);
            Ok(())
        }
    }

    fn probed() -> Spi<Probe> {
        Spi { port: Probe::default(), line: Line::default() }
    }

    #[test]
    fn transfers_match_known_bytes() {
        let mut spi = probed();
        spi.write(0x2004, 0x1122_3344).unwrap();
        assert_eq!(spi.read(0x4010), Ok(0x0605_0403));
        assert_eq!(spi.port.0[0], [0x88, 0x01, 0x44, 0x33, 0x22, 0x11]);
        assert_eq!(spi.port.0[1], [0x10, 0x04, 0, 0, 0, 0, 0]);
    }

    #[test]
    fn a_long_block_is_split_into_bursts() {
        let mut spi = probed();
        spi.write_block(0x2000, &[0; 300]).unwrap();
        let bursts: Vec<_> = spi.port.0.iter().map(|sent| (sent[0], sent[1], sent.len())).collect();
        assert_eq!(bursts, [(0x88, 0, 1026), (0x89, 0, 178)]);
        assert_eq!(spi.write_block(0xFFFC, &[0; 2]), Err(BusError::BadOffset { offset: 0xFFFC }));
    }

    #[test]
    fn each_fault_of_opening_has_its_kind() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("spidev0.0");
        let fault = |hz| Spi::open(&path, hz).unwrap_err().kind();
        assert_eq!(fault(MAX_SPI_HZ), SetupFault::NotFound);
        assert_eq!(fault(MAX_SPI_HZ + 1), SetupFault::Setting);
        let holder = std::fs::File::create(&path).unwrap();
        assert_eq!(fault(MAX_SPI_HZ), SetupFault::Setting);
        holder.lock().unwrap();
        assert_eq!(fault(MAX_SPI_HZ), SetupFault::InUse);
        assert_eq!(Spi::new(Probe::default()).err().unwrap().kind(), SetupFault::NotOurs);
    }
}
