//! A core on an SPI bus of Linux.

use std::path::Path;
use std::time::Duration;

use spidev::{SpiModeFlags, SpidevOptions, SpidevTransfer};

use super::error::failed;
use super::line::{identify, not_ours, poll};
use super::node::open_exclusively;
use super::{SetupError, SetupFault};
use crate::spi::{Framing, POLL_PAUSE_US, SpiPort, transfer_bytes};
use crate::{Bus, BusError, forward_accesses};

/// The fastest clock that the core's SPI port takes.
pub const MAX_SPI_HZ: u32 = 10_000_000;
/// Words per transfer: well within the 4,096 bytes that spidev allows by default.
const BURST_WORDS: usize = 256;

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
///
/// If the core has CRCs, a damaged transfer is repeated, so that each write acts exactly once.
#[derive(Debug)]
pub struct Spi<P = Spidev> {
    framing: Box<Framing<P, { transfer_bytes(BURST_WORDS) }>>,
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
        &mut self.framing.port
    }

    fn named(port: P, name: &str) -> Result<Self, SetupError> {
        let hint = "also check the wiring, or try a slower clock";
        let mut framing = Framing::new(port).map_err(|error| not_ours(name, error.into(), hint))?;
        framing.line = identify(&mut framing, name, hint)?;
        Ok(Self { framing: framing.into() })
    }
}

impl<P: SpiPort> Bus for Spi<P> {
    forward_accesses!(spi => spi.framing);

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        let pause = Duration::from_micros(POLL_PAUSE_US.into());
        poll(timeout, pause, || self.framing.wait_for_interrupt(Duration::ZERO))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Answers with what was sent.
    struct Echo;

    impl SpiPort for Echo {
        fn transfer(&mut self, _: &mut [u8]) -> Result<(), BusError> {
            Ok(())
        }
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
        assert_eq!(Spi::new(Echo).err().unwrap().kind(), SetupFault::NotOurs);
    }
}
