//! Words that this process shares with a device.

#![expect(unsafe_code, reason = "this is the edge to the hardware")]

use std::io;
use std::os::fd::AsRawFd;

use memmap2::{Advice, MmapOptions, MmapRaw};

use crate::bus::{pack, unpack};
use crate::linux::SetupError;

/// Whether [`barrier`] is enough for DMA on this processor.
pub(crate) const ORDERS_DMA: bool = cfg!(any(
    target_arch = "x86",
    target_arch = "x86_64",
    target_arch = "aarch64",
    target_arch = "riscv32",
    target_arch = "riscv64"
));

/// The BARs of a PCI device, or the `reg`s of a platform device.
pub(crate) trait Regions {
    /// The size of a region, which is 0 if it is missing or cannot be mapped.
    fn size(&self, region: u32) -> u64;

    /// Maps a part of a region that lies within its size.
    fn map(&self, region: u32, offset: u64, bytes: usize) -> Result<Words, SetupError>;

    /// Whether such a part is whole words, and lies within the region.
    fn holds(&self, region: u32, offset: u64, bytes: usize) -> bool {
        offset.is_multiple_of(4) && offset.saturating_add(bytes as u64) <= self.size(region)
    }
}

/// A mapping of little-endian words. Each call comes after all earlier ones, on any mapping.
///
/// Its methods panic for words outside of it. No reference to them is ever made, since the device
/// changes them at any time.
#[derive(Debug)]
pub(crate) struct Words {
    map: MmapRaw,
    /// The index in the mapping of the word that counts as the first.
    first: usize,
}

impl Words {
    pub(crate) fn of_file(file: &impl AsRawFd, offset: u64, bytes: usize) -> io::Result<Self> {
        if !offset.is_multiple_of(4) {
            return Err(io::ErrorKind::InvalidInput.into());
        }
        Ok(Self { map: MmapOptions::new().offset(offset).len(bytes).map_raw(file)?, first: 0 })
    }

    /// Zeroed memory of this process, which its children do not get.
    pub(super) fn anonymous(bytes: usize) -> io::Result<Self> {
        let map = MmapRaw::from(MmapOptions::new().len(bytes).map_anon()?);
        map.advise(Advice::DontFork)?;
        Ok(Self { map, first: 0 })
    }

    pub(super) fn start(&self) -> *mut u8 {
        self.map.as_mut_ptr()
    }

    pub(crate) fn skipping(self, words: usize) -> Self {
        Self { first: self.first + words, ..self }
    }

    pub(crate) fn read(&self, index: usize) -> u32 {
        self.span(index, 1).load(0)
    }

    pub(crate) fn write(&self, index: usize, word: u32) {
        self.span(index, 1).store(0, word);
    }

    pub(crate) fn read_block(&self, index: usize, words: &mut [u32]) {
        let span = self.span(index, words.len());
        words.iter_mut().enumerate().for_each(|(index, word)| *word = span.load(index));
    }

    pub(crate) fn write_block(&self, index: usize, words: &[u32]) {
        let span = self.span(index, words.len());
        words.iter().enumerate().for_each(|(index, word)| span.store(index, *word));
    }

    /// Reads from any byte offset.
    pub(crate) fn read_bytes(&self, offset: usize, bytes: &mut [u8]) {
        let span = self.span(offset / 4, (offset % 4 + bytes.len()).div_ceil(4));
        unpack(|index| span.load(index), offset % 4, bytes);
    }

    /// Fills the last word with zeros.
    pub(crate) fn write_bytes(&self, index: usize, bytes: &[u8]) {
        let span = self.span(index, bytes.len().div_ceil(4));
        pack(bytes, |index, word| span.store(index, word));
    }

    #[inline]
    fn span(&self, index: usize, count: usize) -> Span<'_> {
        let (index, map) = (index.saturating_add(self.first), &self.map);
        assert!(index.saturating_add(count) <= map.len() / 4);
        barrier();
        Span { first: map.as_mut_ptr().cast::<u32>().wrapping_add(index), count, _map: map }
    }
}

/// Aligned words that lie in a mapping.
struct Span<'a> {
    first: *mut u32,
    count: usize,
    _map: &'a MmapRaw,
}

impl Span<'_> {
    #[inline]
    fn load(&self, index: usize) -> u32 {
        assert!(index < self.count);
        // SAFETY: the word lies in the mapping, and is only ever accessed as volatile.
        u32::from_le(unsafe { self.first.add(index).read_volatile() })
    }

    #[inline]
    fn store(&self, index: usize, word: u32) {
        assert!(index < self.count);
        // SAFETY: as in `load`. `Window` lets no write through that could aim a core's DMA.
        unsafe { self.first.add(index).write_volatile(word.to_le()) }
    }
}

/// Orders accesses to registers and to the DMA's memory: a buffer swap or a doorbell after the
/// writes that fill the buffer, and the reads of an image between those that prove it whole.
///
/// x86 keeps those in order. 64-bit ARM and RISC-V do not, and the fences that they use between
/// threads leave devices out. 32-bit ARM orders only those to registers, and so does no DMA.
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
