//! The one seam between the stacks and a controller, real or simulated.

use core::time::Duration;

use sercore_protocol::Port;

/// Words per block access. It bounds the stack that a transfer of bytes needs.
const BLOCK_WORDS: usize = 128;
/// Short transfers take a buffer of this size, which costs less to clear.
const SHORT_WORDS: usize = 16;

/// Word access to a controller's address window, and its interrupt.
///
/// Offsets count bytes and are multiples of four. Accesses reach the controller in program order.
///
/// A bus that wraps another should pass on the provided methods too, or it loses what they offer.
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

    /// Reads bytes from any offset, with one read of each word that they touch.
    #[doc(hidden)]
    fn read_bytes(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), BusError> {
        if bytes.len() + 3 <= 4 * SHORT_WORDS {
            read_through(self, &mut [0; SHORT_WORDS], offset, bytes)
        } else {
            read_through(self, &mut [0; BLOCK_WORDS], offset, bytes)
        }
    }

    /// Writes bytes at a word boundary, and fills the last word with zeros.
    #[doc(hidden)]
    fn write_bytes(&mut self, offset: u32, bytes: &[u8]) -> Result<(), BusError> {
        if bytes.len() <= 4 * SHORT_WORDS {
            write_through(self, &mut [0; SHORT_WORDS], offset, bytes)
        } else {
            write_through(self, &mut [0; BLOCK_WORDS], offset, bytes)
        }
    }

    /// Blocks until the interrupt line is high, and returns `false` if `timeout` passes first.
    ///
    /// The line is a level: the call returns at once while an enabled cause is pending.
    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError>;

    /// How many transfers have failed their check, repeated or not. `None` if they carry no check.
    fn damaged_transfers(&mut self) -> Option<u64> {
        None
    }

    /// The memory that the core's DMA can reach, if there is any.
    #[inline]
    fn dma_memory(&mut self) -> Option<&mut dyn DmaMemory> {
        None
    }
}

/// The memory that a core's DMA reaches, in the layout of [`sercore_registers::dma`].
///
/// A [`Bus`] that offers one owns the DMA's address. Each access comes after all earlier ones, those
/// to the registers included.
pub trait DmaMemory {
    /// Writes this memory's address to the core, and then `control` to `DMA_CONTROL`.
    fn enable(&mut self, control: u32) -> Result<(), BusError>;

    /// Reads consecutive words.
    fn load(&mut self, offset: u32, words: &mut [u32]);

    /// Writes bytes at a word boundary, and fills the last word with zeros.
    fn store(&mut self, offset: u32, bytes: &[u8]);

    /// Copies whole words of `bytes` bytes from `offset` to a buffer of `port`, where the core cannot change them.
    fn keep(&mut self, port: Port, offset: u32, bytes: usize);

    /// What was last kept for `port`.
    fn kept(&self, port: Port) -> &[u8];
}

/// Implements all of [`Bus`] but the wait, by passing each call on to another bus.
#[doc(hidden)]
#[macro_export]
macro_rules! forward_accesses {
    ($this:ident => $inner:expr) => {
        $crate::forward_accesses! { $this => $inner;
            read(offset: u32) -> Result<u32, $crate::BusError>;
            write(offset: u32, value: u32) -> Result<(), $crate::BusError>;
            read_block(offset: u32, words: &mut [u32]) -> Result<(), $crate::BusError>;
            write_block(offset: u32, words: &[u32]) -> Result<(), $crate::BusError>;
            read_bytes(offset: u32, bytes: &mut [u8]) -> Result<(), $crate::BusError>;
            write_bytes(offset: u32, bytes: &[u8]) -> Result<(), $crate::BusError>;
            damaged_transfers() -> Option<u64>;
            dma_memory() -> Option<&mut dyn $crate::DmaMemory>;
        }
    };
    ($this:ident => $inner:expr; $($name:ident($($argument:ident: $kind:ty),*) -> $result:ty;)+) => {
        $(#[inline]
        fn $name(&mut self, $($argument: $kind),*) -> $result {
            let $this = self;
            $inner.$name($($argument),*)
        })+
    };
}

impl<B: Bus + ?Sized> Bus for &mut B {
    forward_accesses!(bus => (**bus));

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        (**self).wait_for_interrupt(timeout)
    }
}

fn read_through<B: Bus + ?Sized>(
    bus: &mut B,
    buffer: &mut [u32],
    mut offset: u32,
    mut bytes: &mut [u8],
) -> Result<(), BusError> {
    while !bytes.is_empty() {
        let skip = offset as usize % 4;
        let (block, rest) = bytes.split_at_mut(bytes.len().min(4 * buffer.len() - skip));
        let words = &mut buffer[..(skip + block.len()).div_ceil(4)];
        bus.read_block(offset & !3, words)?;
        unpack(|index| words[index], skip, block);
        offset += block.len() as u32;
        bytes = rest;
    }
    Ok(())
}

fn write_through<B: Bus + ?Sized>(
    bus: &mut B,
    buffer: &mut [u32],
    mut offset: u32,
    bytes: &[u8],
) -> Result<(), BusError> {
    for block in bytes.chunks(4 * buffer.len()) {
        let words = &mut buffer[..block.len().div_ceil(4)];
        pack(block, |index, word| words[index] = word);
        bus.write_block(offset, words)?;
        offset += block.len() as u32;
    }
    Ok(())
}

/// Fills `bytes` from little-endian words, which `load` gives by index, less `skip` of the first.
#[inline]
pub(crate) fn unpack(load: impl Fn(usize) -> u32, skip: usize, bytes: &mut [u8]) {
    let spread = |word: u32, bytes: &mut [u8]| {
        bytes.iter_mut().zip(word.to_le_bytes()).for_each(|(place, byte)| *place = byte);
    };
    let (head, body) = bytes.split_at_mut(bytes.len().min((4 - skip) % 4));
    if !head.is_empty() {
        spread(load(0) >> (8 * skip), head);
    }
    let ((whole, tail), first) = (body.as_chunks_mut(), usize::from(skip != 0));
    for (index, bytes) in whole.iter_mut().enumerate() {
        *bytes = load(first + index).to_le_bytes();
    }
    if !tail.is_empty() {
        spread(load(first + whole.len()), tail);
    }
}

/// Gives `store` the index and value of each little-endian word, the last filled with zeros.
#[inline]
pub(crate) fn pack(bytes: &[u8], mut store: impl FnMut(usize, u32)) {
    let (whole, tail) = bytes.as_chunks();
    for (index, bytes) in whole.iter().enumerate() {
        store(index, u32::from_le_bytes(*bytes));
    }
    if !tail.is_empty() {
        store(whole.len(), tail.iter().rfold(0, |word, byte| word << 8 | u32::from(*byte)));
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
    /// Transfers keep failing their check.
    #[error(
        "SPI transfers at offset {offset:#x} keep arriving damaged; check the controller's power and wiring, or use a slower clock"
    )]
    #[non_exhaustive]
    Damaged {
        /// Where the last one began.
        offset: u32,
    },
    /// The write would aim or start the DMA, which only the driver may.
    #[error(
        "the write at offset {offset:#x} would aim or start the DMA, which only the driver may"
    )]
    #[non_exhaustive]
    AimsDma {
        /// The offset asked for.
        offset: u32,
    },
    /// A microcontroller's own peripheral reports an error.
    #[error("the {name} peripheral of this processor reports an error")]
    #[non_exhaustive]
    Peripheral {
        /// Its kind.
        name: &'static str,
    },
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Role;
    use crate::recording_bus::RecordingBus;

    #[test]
    fn bytes_of_any_length_and_offset_touch_each_word_once() {
        let pattern: [u8; 1100] = core::array::from_fn(|i| (i % 251) as u8 + 1);
        let mut bus = RecordingBus::core(Role::Master);
        for length in (0..70).chain(508..518).chain([1100]) {
            bus.writes.clear();
            bus.write_bytes(0x2000, &pattern[..length]).unwrap();
            assert_eq!(bus.writes.len(), length.div_ceil(4));
            assert!(length % 4 == 0 || bus.writes[length / 4].1 >> (8 * (length % 4)) == 0);
            for skip in 0..length.min(6) {
                let bytes = &mut [0; 1100][skip..length];
                bus.reads = 0;
                bus.read_bytes(0x2000 + skip as u32, bytes).unwrap();
                assert_eq!(bytes, &pattern[skip..length]);
                assert_eq!(bus.reads, length.div_ceil(4) - skip / 4);
            }
        }
    }
}
