//! The core's address window, mapped into this process.

#![expect(unsafe_code, reason = "this is the edge to the hardware")]

use std::os::fd::AsRawFd;
use std::time::Duration;

use memmap2::{MmapOptions, MmapRaw};
use sercore_registers::WINDOW_BYTES;
use volatile_register::RW;

use crate::linux::line::{Line, word_index};
use crate::{Bus, BusError};

/// Word access to a mapped core. As a [`Bus`] it waits by reading the status without a pause.
#[derive(Debug)]
pub(super) struct Window {
    map: MmapRaw,
    pub(super) line: Line,
}

impl Window {
    /// Maps the window that starts at `offset` of `file`.
    pub(super) fn map(file: &impl AsRawFd, offset: u64) -> std::io::Result<Self> {
        let map = MmapOptions::new().offset(offset).len(WINDOW_BYTES as usize).map_raw(file)?;
        Ok(Self { map, line: Line::default() })
    }

    /// The `count` words from `offset`, to be accessed after all earlier accesses.
    fn words(&self, offset: u32, count: usize) -> Result<&[RW<u32>], BusError> {
        let index = word_index(offset, count)?;
        barrier();
        // SAFETY: the map is page-aligned and lives as long as `self`, and `word_index` has checked
        // that the words lie in it. `RW` makes every access volatile.
        Ok(unsafe {
            std::slice::from_raw_parts(self.map.as_ptr().cast::<RW<u32>>().add(index), count)
        })
    }
}

/// Keeps a buffer swap from overtaking the writes that fill the buffer, and reads of an image from
/// overtaking its take.
///
/// VFIO maps the window uncached, and x86 and 32-bit ARM keep such accesses in order. 64-bit ARM
/// and RISC-V promise less, and the fences that they use between threads leave devices out.
#[inline]
fn barrier() {
    std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a barrier changes no register and no memory.
    unsafe {
        std::arch::asm!("dmb osh", options(nostack, preserves_flags));
    }
    #[cfg(any(target_arch = "riscv32", target_arch = "riscv64"))]
    // SAFETY: a barrier changes no register and no memory.
    unsafe {
        std::arch::asm!("fence iorw, iorw", options(nostack, preserves_flags));
    }
}

impl Bus for Window {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        Ok(u32::from_le(self.words(offset, 1)?[0].read()))
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.write_block(offset, &[value])
    }

    fn read_block(&mut self, offset: u32, words: &mut [u32]) -> Result<(), BusError> {
        for (register, word) in self.words(offset, words.len())?.iter().zip(words) {
            *word = u32::from_le(register.read());
        }
        Ok(())
    }

    fn write_block(&mut self, offset: u32, words: &[u32]) -> Result<(), BusError> {
        for (register, word) in self.words(offset, words.len())?.iter().zip(words) {
            // SAFETY: the core has no DMA, so no value written to it can reach this process's memory.
            unsafe { register.write(word.to_le()) };
        }
        self.line.observe(offset, words);
        Ok(())
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        self.line.poll(self, timeout, Duration::ZERO)
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::FileExt;

    use sercore_registers::map;

    use super::*;

    fn mapped_file() -> (std::fs::File, Window) {
        let file = tempfile::tempfile().unwrap();
        file.set_len(WINDOW_BYTES.into()).unwrap();
        let window = Window::map(&file, 0).unwrap();
        (file, window)
    }

    #[test]
    fn words_are_little_endian_and_stay_in_the_window() {
        let (file, mut window) = mapped_file();
        window.write_block(0xFFF8, &[0x0403_0201, 5]).unwrap();
        let mut bytes = [0; 8];
        file.read_exact_at(&mut bytes, 0xFFF8).unwrap();
        assert_eq!(bytes, [1, 2, 3, 4, 5, 0, 0, 0]);
        for offset in [2, 0xFFFC, 0x1_0000, u32::MAX - 3] {
            assert_eq!(window.read_block(offset, &mut [0; 2]), Err(BusError::BadOffset { offset }));
        }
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
