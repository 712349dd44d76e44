//! The core on the processor's own bus.

use core::time::Duration;

use sercore_driver::{Bus, BusError};
use sercore_registers::{CLOCK_NS, soc};

use crate::register::Window;

/// The core's window and its interrupt, for a main loop of your own.
#[derive(Debug)]
#[non_exhaustive]
pub struct CoreBus;

impl CoreBus {
    /// Lets the core's interrupt wake the processor. No handler is called.
    #[allow(unsafe_code, reason = "the interrupt mask is a CSR")]
    #[allow(clippy::new_without_default, reason = "it changes the processor's state")]
    pub fn new() -> Self {
        // SAFETY: `mstatus.MIE` stays clear, so the interrupt only ends a `wfi`.
        unsafe {
            core::arch::asm!(
                "csrwi {}, {}",
                const soc::INTERRUPT_MASK_CSR,
                const soc::CORE_INTERRUPT,
            );
            riscv::register::mie::set_mext();
        }
        Self
    }
}

/// Returns at once while the core's interrupt line is high.
#[inline(always)]
pub(crate) fn sleep() {
    riscv::asm::wfi();
}

impl Bus for CoreBus {
    #[inline(always)]
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        Ok(Window::CORE.read(offset))
    }

    #[inline(always)]
    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        Window::CORE.write(offset, value);
        Ok(())
    }

    #[inline(always)]
    fn read_block(&mut self, mut offset: u32, words: &mut [u32]) -> Result<(), BusError> {
        for word in words {
            (*word, offset) = (Window::CORE.read(offset), offset + 4);
        }
        Ok(())
    }

    #[inline(always)]
    fn write_block(&mut self, mut offset: u32, words: &[u32]) -> Result<(), BusError> {
        for &word in words {
            Window::CORE.write(offset, word);
            offset += 4;
        }
        Ok(())
    }

    /// It polls, since the processor has no timer that could end a sleep.
    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        let clocks = || Window::PINS.read(soc::clocks::OFFSET);
        let (mut left, mut before) = (timeout, clocks());
        while !riscv::register::mip::read().mext() {
            let now = clocks();
            let passed = now.wrapping_sub(core::mem::replace(&mut before, now));
            match left.checked_sub(Duration::new(0, passed.saturating_mul(CLOCK_NS))) {
                Some(rest) => left = rest,
                None => return Ok(false),
            }
        }
        Ok(true)
    }
}
