//! The memory that a simulated host shares with its core's DMA.

use std::fmt;

use sercore_registers::dma::{MEMORY_BYTES, SEQUENCE};

/// Where it lies. Both halves of the address matter.
pub(super) const ADDRESS: u64 = 0x12_3456_0000;

/// Takes an address, and the word if it is a write. Gives the word there, or `None` to refuse.
type Backing = Box<dyn FnMut(u64, Option<u32>) -> Option<u32>>;

/// A host's memory, and the way to it from the core's AXI4 master.
pub struct Ram {
    /// From the last word of a burst until it is in memory.
    pub write_ns: u64,
    /// Whether a write is answered before that, so that the interrupt overtakes it.
    pub answers_early: bool,
    /// From the address of a read to its first word.
    pub read_ns: u64,
    /// The share of clocks in which each channel stalls.
    pub stalls: f64,
    /// Writes are answered with an error.
    pub refuses_writes: bool,
    /// Reads are.
    pub refuses_reads: bool,
    /// Writes are answered as good and then dropped, as an IOMMU drops posted ones.
    pub loses_writes: bool,
    /// How long the host takes before each word that it reads or writes here. Without it, no time.
    pub pause_ns: Option<Box<dyn FnMut() -> u64>>,
    /// Stands in for the memory, for a host outside of the simulation.
    pub backing: Option<Backing>,
    /// If set, gets the time at which each report's number has reached the memory.
    pub report_times_ps: Option<Vec<u64>>,
    /// Empty unless the core has DMA.
    pub(super) words: Vec<u32>,
}

/// The times are guesses for a PC.
impl Default for Ram {
    fn default() -> Self {
        Self {
            write_ns: 300,
            answers_early: false,
            read_ns: 1000,
            stalls: 0.0,
            refuses_writes: false,
            refuses_reads: false,
            loses_writes: false,
            pause_ns: None,
            backing: None,
            report_times_ps: None,
            words: Vec::new(),
        }
    }
}

impl Ram {
    pub(crate) fn connect(&mut self) {
        self.words.resize(MEMORY_BYTES as usize / 4, 0);
    }

    /// A read by the core.
    pub(crate) fn read(&mut self, address: u64) -> Option<u32> {
        match &mut self.backing {
            _ if self.refuses_reads => None,
            Some(backing) => backing(address, None),
            None => self.place(address).copied(),
        }
    }

    /// A write by the core. Says whether it is answered as good.
    pub(crate) fn write(&mut self, address: u64, word: u32, time_ps: u64) -> bool {
        if self.refuses_writes || self.loses_writes {
            return !self.refuses_writes;
        }
        if address == ADDRESS + u64::from(SEQUENCE.offset) {
            self.report_times_ps.iter_mut().for_each(|times| times.push(time_ps));
        }
        match &mut self.backing {
            Some(backing) => backing(address, Some(word)).is_some(),
            None => self.place(address).map(|place| *place = word).is_some(),
        }
    }

    fn place(&mut self, address: u64) -> Option<&mut u32> {
        self.words.get_mut(usize::try_from(address.checked_sub(ADDRESS)? / 4).ok()?)
    }
}

impl fmt::Debug for Ram {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ram").finish_non_exhaustive()
    }
}
