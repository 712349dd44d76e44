//! A whole slave: the core, a VexRiscv, its memory and its pins.
//!
//! ```text
//!            fetch  +--------+--> memory
//! VexRiscv -------->| system |--> pins: inputs, leased outputs, steps
//!          -------->|        |--> the core's Wishbone port
//!            data   +--------+
//! ```

mod firmware;
mod lease;
mod memory;
mod pins;
mod processor;
mod ram;
mod stepper;
mod system;
#[cfg(test)]
mod tests;
mod top;

use std::path::Path;

use sercore_registers::soc::{MEMORY_BASE, MEMORY_BYTES};

pub use firmware::{Firmware, FirmwareError};

use crate::{Host, Options, Verilog};

/// What one of an ECP5's block RAMs holds of words of 32 bits.
const BLOCK_BYTES: u32 = 2048;
/// The data of both caches. Their tags and the processor's registers go into LUTs.
const PROCESSOR_BLOCKS: u32 = 4;

/// A system on a chip with its firmware.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Soc {
    firmware: Firmware,
    memory_bytes: u32,
    /// What the names of the memory's files start with.
    name: String,
}

impl Soc {
    /// What Yosys must do before synthesis: put the core's two descriptor lists into LUTs.
    pub const YOSYS_COMMANDS: &str = "setattr -set ram_style \"distributed\" *__lists__ram/m:*;";

    /// The memory that an ECP5 of `block_rams` has left beside the processor and this core.
    pub fn room(block_rams: u32, options: &Options) -> u32 {
        let image = (3 * options.image_bytes as u32).div_ceil(BLOCK_BYTES);
        let (event_lists, queues) = (3, if options.uc_channel { 3 } else { 0 });
        block_rams.saturating_sub(PROCESSOR_BLOCKS + event_lists + 3 * image + queues) * BLOCK_BYTES
    }

    /// A system with the memory that `firmware` needs.
    pub fn new(firmware: Firmware, name: &str) -> Self {
        let memory_bytes = firmware.needed_bytes().next_multiple_of(BLOCK_BYTES);
        Self { firmware, memory_bytes, name: name.into() }
    }

    /// Gives it all of `room`, unless the standard size is enough.
    #[must_use]
    pub fn standard_or(self, room: u32) -> Self {
        if self.memory_bytes == MEMORY_BYTES { self } else { Self { memory_bytes: room, ..self } }
    }

    /// The modules that the Verilog of a system lacks, from the `folder` of the pinned package.
    pub fn processor_source(folder: &Path) -> Result<String, String> {
        processor::source(folder)
    }

    /// Its firmware.
    pub fn firmware(&self) -> &Firmware {
        &self.firmware
    }

    /// The size of its memory.
    pub fn memory_bytes(&self) -> u32 {
        self.memory_bytes
    }

    /// The design in a line of words.
    pub fn summary(&self, options: &Options) -> String {
        let core = options.clone().with_host(Host::Wishbone).summary();
        format!("{core}, VexRiscv with {} KiB", self.memory_bytes / 1024)
    }

    /// The name and the words of each file that the Verilog reads with `$readmemh`.
    pub fn memory_files(&self) -> Vec<(String, Vec<u32>)> {
        let file = |bank: memory::Span| {
            let words = (bank.first..bank.first + bank.words).map(|at| self.firmware.word(4 * at));
            (bank.file, words.collect())
        };
        self.banks().into_iter().map(file).collect()
    }

    /// The system for a simulator, which depends on the firmware only by the size of the memory.
    ///
    /// It has the core's ports but for the host's; `entry`, `inputs`, `outputs`, `address`, `step`,
    /// `direction`, `enable` and `fault`; `stall`, which holds up the next load or store; and
    /// ports that start with `trace_` and show the processor.
    pub fn traced_verilog(&self, options: &Options) -> Verilog {
        top::generate(self, options, true)
    }

    pub(crate) fn verilog(&self, options: &Options) -> Verilog {
        top::generate(self, options, false)
    }

    /// One bank for each bit of the size, the largest first, so that each is aligned.
    fn banks(&self) -> Vec<memory::Span> {
        let all = self.memory_bytes / 4;
        let sizes = (0..u32::BITS).rev().map(|bit| 1 << bit).filter(|words| all & words != 0);
        let bank = |(number, words): (usize, u32)| memory::Span {
            first: MEMORY_BASE / 4 + (all & !(2 * words - 1)),
            words,
            file: format!("{}.bank{number}.hex", self.name),
        };
        sizes.enumerate().map(bank).collect()
    }
}
