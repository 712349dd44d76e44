//! The one seam between the stacks and a controller, real or simulated.

use core::time::Duration;

/// Word access to a controller's address window, and its interrupt.
///
/// Offsets count bytes and are multiples of four. Accesses reach the controller in program order.
pub trait Bus {
    /// Reads one word.
    fn read(&mut self, offset: u32) -> Result<u32, BusError>;

    /// Writes one word.
    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError>;

    /// Reads consecutive words.
    fn read_block(&mut self, offset: u32, words: &mut [u32]) -> Result<(), BusError> {
        for (word, offset) in words.iter_mut().zip((offset..).step_by(4)) {
            *word = self.read(offset)?;
        }
        Ok(())
    }

    /// Writes consecutive words.
    fn write_block(&mut self, offset: u32, words: &[u32]) -> Result<(), BusError> {
        for (word, offset) in words.iter().zip((offset..).step_by(4)) {
            self.write(offset, *word)?;
        }
        Ok(())
    }

    /// Blocks until the interrupt line is high, and returns `false` if `timeout` passes first.
    ///
    /// The line is a level: the call returns at once while an enabled cause is pending.
    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError>;
}

impl<B: Bus + ?Sized> Bus for &mut B {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        (**self).read(offset)
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        (**self).write(offset, value)
    }

    fn read_block(&mut self, offset: u32, words: &mut [u32]) -> Result<(), BusError> {
        (**self).read_block(offset, words)
    }

    fn write_block(&mut self, offset: u32, words: &[u32]) -> Result<(), BusError> {
        (**self).write_block(offset, words)
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        (**self).wait_for_interrupt(timeout)
    }
}

/// Why an access did not reach the controller.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BusError {
    /// The offset is misaligned or outside the controller's window.
    #[error("offset {offset:#x} is not a word in the controller's window")]
    BadOffset {
        /// The offset asked for.
        offset: u32,
    },
    /// The controller does not answer any more.
    #[error("the controller does not answer; check its power, its link and its bitstream")]
    Gone,
    /// The operating system refused a call.
    #[error("{operation} failed with OS error {code}")]
    Os {
        /// What was tried.
        operation: &'static str,
        /// The value of `errno`.
        code: i32,
    },
}
