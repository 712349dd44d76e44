//! The system on a chip as its firmware sees it: a slave core, a processor, memory and pins.
//!
//! The processor is `VexRiscv_IMAC` at the core's 50 MHz. It runs [`TARGET`], and has `mcycle`,
//! `minstret` and `wfi`. It has caches of 4 KiB for code and for data, and starts at the entry
//! point of the firmware's ELF file.
//!
//! | Address | Content |
//! |---|---|
//! | [`MEMORY_BASE`] | Code, data and stack |
//! | [`CORE_BASE`] | The core's window, for whole words |
//! | [`PINS_BASE`] | The registers of this module, for whole words. All reset to 0 |
//!
//! A load or store anywhere else never ends, so the outputs go off. A stack at the bottom of the
//! memory therefore cannot overflow into anything.
//!
//! Outputs are leased. The firmware writes [`outputs`] and [`step_target`] and hands both over with
//! [`commit`]; the next rise of CON_CLK puts them on the pins. They go off when the lease ends or
//! the core's `host_alive` falls.

/// The Rust target whose instructions the processor has.
pub const TARGET: &str = "riscv32imc-unknown-none-elf";
/// Where the memory starts.
pub const MEMORY_BASE: u32 = 0x1000_0000;
/// The memory that every board has, which is all that an ECP5-25 can spare. A larger FPGA gives
/// more to a firmware whose sections reach further.
pub const MEMORY_BYTES: u32 = 86 * 1024;
/// Where the core's window starts.
pub const CORE_BASE: u32 = 0x8000_0000;
/// What the offsets in this module count from.
pub const PINS_BASE: u32 = 0x8001_0000;
/// The processor's CSR that lets lines raise the machine external interrupt.
pub const INTERRUPT_MASK_CSR: u16 = 0xBC0;
/// The bit of the core's interrupt line in [`INTERRUPT_MASK_CSR`].
pub const CORE_INTERRUPT: u32 = 1 << 0;
/// The Sercos address to take while [`address`] reads 0.
pub const DEFAULT_ADDRESS: u16 = 1;

registers! {
    /// Every register, by offset.
    #[doc(hidden)]
    pub REGISTERS;

    /// Counts the core's clocks, and wraps after 86 s.
    clocks @ 0x00, ReadOnly {
        /// Clocks since reset.
        COUNT: 0..32,
    }

    /// The Sercos address that is set at the pins. Pins that a board lacks read 0.
    address @ 0x04, ReadOnly {
        /// A bit is 1 while its pin `address_n` is low.
        VALUE: 0..9,
    }

    /// The digital inputs. Pins that a board lacks read 0.
    inputs @ 0x08, ReadOnly {
        /// The pins at the last rise of CON_CLK.
        LATCHED: 0..16,
        /// The pins now.
        NOW: 16..32,
    }

    /// What the next `COMMIT` hands over.
    outputs @ 0x0C, WriteOnly {
        /// The digital outputs.
        LEVELS: 0..16,
        /// The pin `enable`. No step starts while that is low.
        ENABLE: 16..17,
    }

    /// Hands over `OUTPUTS` and `STEP_TARGET`, which take effect together at the next rise of
    /// CON_CLK. It is ignored while `host_alive` is low or `STATUS.TRIPPED` is set.
    commit @ 0x10, WriteOnly {
        /// The lease: everything goes off this many clocks from now, unless another commit comes.
        /// 0 turns everything off at once, without a trip.
        CLOCKS: 0..24,
        /// Take effect now, not at CON_CLK.
        AT_ONCE: 31..32,
    }

    /// The state of the outputs.
    status @ 0x14, ReadOnly {
        /// A lease is running.
        LEASED: 0..1,
        /// A lease ran out, or `host_alive` fell during one. Stays until `REARM`.
        TRIPPED: 1..2,
        /// The core's `host_alive`.
        HOST_ALIVE: 2..3,
        /// At the last rise of CON_CLK, steps to the target before were still to be made.
        STEPS_BEHIND: 3..4,
    }

    /// Accepts commits again.
    rearm @ 0x18, WriteOnly {
        /// Clears `STATUS.TRIPPED`.
        TRIPPED: 0..1,
    }

    /// Where the axis is to go; the next `COMMIT` hands it over.
    step_target @ 0x20, WriteOnly {
        /// In steps, as `STEP_POSITION` counts them. The way there is the shorter one modulo 2^32.
        /// Its steps are spread evenly over `STEP_PERIOD`, and any that `STEP_TIMING` has no room
        /// for follow after it.
        STEPS: 0..32,
    }

    /// The time for each move: the cycle time.
    step_period @ 0x24, WriteOnly {
        /// In clocks. While this is 0, steps come as fast as `STEP_TIMING` allows.
        CLOCKS: 0..22,
    }

    /// What the power stage needs. A time is one clock longer than its field says.
    step_timing @ 0x28, WriteOnly {
        /// The pin `step` is high for this many clocks, and then low for at least as many.
        PULSE: 0..12,
        /// Clocks from a change of the pin `direction` to the next pulse. It changes only after
        /// the low time of the pulse before.
        SETUP: 16..28,
    }

    /// The pulses that were made since reset: up while `direction` is high, else down.
    step_position @ 0x2C, ReadOnly {
        /// The count now.
        STEPS: 0..32,
    }

    /// The same count at the last rise of CON_CLK.
    step_latched @ 0x30, ReadOnly {
        /// The count then.
        STEPS: 0..32,
    }
}
