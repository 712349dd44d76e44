//! A core on a microcontroller's SPI bus.

use core::convert::Infallible;
use core::time::Duration;

use embedded_hal::delay::DelayNs;
use embedded_hal::digital::{ErrorType, InputPin};
use embedded_hal::spi::SpiDevice;

use super::{Framing, POLL_PAUSE_US, SpiPort, transfer_bytes};
use crate::{Bus, BusError, forward_accesses};

const BURST_WORDS: usize = 64;

/// A core behind `embedded-hal`'s [`SpiDevice`], in mode 0 at up to 10 MHz. Its chip select must
/// stay high for 100 ns between transfers.
///
/// It waits by reading the status every 20 us or so, unless it is given the
/// [interrupt pin](Self::with_interrupt). A timeout counts only the pauses, so it lasts longer.
#[derive(Debug)]
pub struct HalSpi<S, D, I = NoInterrupt> {
    framing: Framing<Port<S>, { transfer_bytes(BURST_WORDS) }>,
    delay: D,
    interrupt: Option<I>,
}

/// Stands for the pin of a [`HalSpi`] that has none.
#[derive(Debug)]
pub enum NoInterrupt {}

#[derive(Debug)]
struct Port<S>(S);

impl<S: SpiDevice> SpiPort for Port<S> {
    fn transfer(&mut self, bytes: &mut [u8]) -> Result<(), BusError> {
        self.0.transfer_in_place(bytes).map_err(|_| BusError::Peripheral { name: "SPI" })
    }
}

impl<S: SpiDevice, D: DelayNs> HalSpi<S, D> {
    /// Finds out whether the core has CRCs, and uses them if so. Writes nothing.
    pub fn new(device: S, delay: D) -> Result<Self, BusError> {
        let mut framing = Framing::new(Port(device))?;
        framing.line = crate::line::Line::of(&mut framing)?;
        Ok(Self { framing, delay, interrupt: None })
    }

    /// Waits by looking at `pin`, which is wired to the core's `irq`, every microsecond.
    pub fn with_interrupt<I: InputPin>(self, pin: I) -> HalSpi<S, D, I> {
        HalSpi { framing: self.framing, delay: self.delay, interrupt: Some(pin) }
    }
}

impl<S: SpiDevice, D: DelayNs, I: InputPin> Bus for HalSpi<S, D, I> {
    forward_accesses!(spi => spi.framing);

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        let mut left = timeout;
        loop {
            let (high, pause_us) = match &mut self.interrupt {
                Some(pin) => (pin.is_high().map_err(|_| BusError::Peripheral { name: "GPIO" })?, 1),
                None => (self.framing.wait_for_interrupt(Duration::ZERO)?, POLL_PAUSE_US),
            };
            if high || left.is_zero() {
                return Ok(high);
            }
            self.delay.delay_us(pause_us);
            left = left.saturating_sub(Duration::new(0, 1000 * pause_us));
        }
    }
}

impl ErrorType for NoInterrupt {
    type Error = Infallible;
}

impl InputPin for NoInterrupt {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        match *self {}
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        match *self {}
    }
}
