//! The interrupt line as the registers show it, and what else the transports share.

use sercore_registers::{WINDOW_BYTES, map};

use crate::{Bus, BusError};

/// A copy of `INTERRUPT_ENABLE`, which saves a read each time that the line is looked at.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Line {
    pub(crate) enabled: u32,
}

impl Line {
    pub(crate) fn of(bus: &mut impl Bus) -> Result<Self, BusError> {
        Ok(Self { enabled: bus.read(map::interrupt_enable::OFFSET)? })
    }

    /// Takes note of a write.
    pub(crate) fn observe(&mut self, offset: u32, words: &[u32]) {
        self.enabled =
            written(map::interrupt_enable::OFFSET, offset, words).unwrap_or(self.enabled);
    }

    pub(crate) fn is_high(self, bus: &mut impl Bus) -> Result<bool, BusError> {
        match bus.read(map::status::OFFSET)? {
            u32::MAX => Err(BusError::Gone),
            status => Ok(map::status::PENDING.get(status) & self.enabled != 0),
        }
    }
}

/// What a write of `words` from `offset` puts into `register`, if it reaches that.
pub(crate) fn written(register: u32, offset: u32, words: &[u32]) -> Option<u32> {
    words.get(register.checked_sub(offset)? as usize / 4).copied()
}

/// The index of the first of `count` words from `offset`, if they all lie in the window.
pub(crate) fn word_index(offset: u32, count: usize) -> Result<usize, BusError> {
    let index = offset as usize / 4;
    if offset.is_multiple_of(4) && index + count <= WINDOW_BYTES as usize / 4 {
        Ok(index)
    } else {
        Err(BusError::BadOffset { offset })
    }
}
