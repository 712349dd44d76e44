//! The one place that touches the hardware's addresses.

#![allow(unsafe_code, reason = "the registers are mapped into memory")]

use core::ptr;

use sercore_registers::{WINDOW_BYTES, soc};

/// The offsets of the whole words in a window.
const WORDS: u32 = WINDOW_BYTES - 4;

/// A window of registers.
#[derive(Clone, Copy)]
pub(crate) struct Window(u32);

impl Window {
    pub const CORE: Self = Self(soc::CORE_BASE);
    pub const PINS: Self = Self(soc::PINS_BASE);

    #[inline(always)]
    fn word(self, offset: u32) -> *mut u32 {
        ptr::with_exposed_provenance_mut((self.0 + (offset & WORDS)) as usize)
    }

    #[inline(always)]
    pub fn read(self, offset: u32) -> u32 {
        // SAFETY: the word is aligned, and neither window has memory that Rust uses.
        unsafe { self.word(offset).read_volatile() }
    }

    #[inline(always)]
    pub fn write(self, offset: u32, value: u32) {
        // SAFETY: as for a read. No register makes the hardware write to memory.
        unsafe { self.word(offset).write_volatile(value) }
    }
}
