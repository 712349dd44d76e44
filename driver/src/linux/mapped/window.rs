//! The core's address window, mapped into this process.

use std::time::Duration;

use sercore_registers::WINDOW_BYTES;

use super::{MapOptions, Regions, Words};
use crate::linux::line::{Line, word_index};
use crate::linux::{SetupError, SetupFault};
use crate::{Bus, BusError};

/// Word access to a mapped core. As a [`Bus`] it waits by reading the status without a pause.
#[derive(Debug)]
pub(crate) struct Window {
    words: Words,
    pub(crate) line: Line,
}

impl Window {
    /// Maps the core and checks it. Only then does it write to a bridge.
    pub(crate) fn open(
        regions: &impl Regions,
        options: MapOptions,
        name: &str,
    ) -> Result<Self, SetupError> {
        let MapOptions { bar, offset, .. } = options;
        if !regions.holds(bar, offset, WINDOW_BYTES as usize) {
            let size = regions.size(bar);
            return Err(SetupError::new(
                SetupFault::NotOurs,
                format!("{name} is not a Sercore controller: its region {bar} has {size} bytes"),
                format!(
                    "the core needs 64 KiB of memory from offset {offset:#x} there; \
                     check the address, `bar=`, `offset=` and the bitstream"
                ),
            ));
        }
        let words = regions.map(bar, offset, WINDOW_BYTES as usize)?;
        let mut window = Self { words, line: Line::default() };
        let hint = "after loading one, rescan the bus or reboot; behind a bridge, give `bar=` and `offset=`";
        window.line = Line::identify(&mut window, name, hint)?;
        if let Some(bridge) = options.bridge {
            bridge.unmask(regions, options, name)?;
        }
        Ok(window)
    }
}

impl Bus for Window {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        Ok(self.words.read(word_index(offset, 1)?))
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.write_block(offset, &[value])
    }

    fn read_block(&mut self, offset: u32, words: &mut [u32]) -> Result<(), BusError> {
        self.words.read_block(word_index(offset, words.len())?, words);
        Ok(())
    }

    #[inline]
    fn write_block(&mut self, offset: u32, words: &[u32]) -> Result<(), BusError> {
        self.words.write_block(word_index(offset, words.len())?, words);
        self.line.observe(offset, words);
        Ok(())
    }

    fn read_bytes(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), BusError> {
        word_index(offset & !3, (offset as usize % 4 + bytes.len()).div_ceil(4))?;
        self.words.read_bytes(offset as usize, bytes);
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
        let words = Words::of_file(&file, 0, WINDOW_BYTES as usize).unwrap();
        (file, Window { words, line: Line::default() })
    }

    #[test]
    fn words_are_little_endian_and_stay_in_the_window() {
        let (file, mut window) = mapped_file();
        window.write_block(0xFFF8, &[0x0403_0201, 5]).unwrap();
        let mut bytes = [0; 8];
        file.read_exact_at(&mut bytes, 0xFFF8).unwrap();
        assert_eq!(bytes, [1, 2, 3, 4, 5, 0, 0, 0]);
        window.read_bytes(0xFFFA, &mut bytes[..3]).unwrap();
        assert_eq!(bytes[..3], [3, 4, 5]);
        assert!(window.read_bytes(0xFFFA, &mut bytes[..7]).is_err());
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
