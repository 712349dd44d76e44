//! The interrupt line as the registers show it, and what else the transports share.

use std::time::{Duration, Instant};

use sercore_registers::{WINDOW_BYTES, map};

use super::{SetupError, SetupFault};
use crate::{Bus, BusError, Controller};

/// A copy of `INTERRUPT_ENABLE`, which saves a read each time that the line is looked at.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Line {
    pub(crate) enabled: u32,
}

impl Line {
    /// Checks that `bus` leads to a core that this driver knows. Writes nothing.
    pub(crate) fn identify(
        mut bus: impl Bus,
        device: &str,
        hint: &str,
    ) -> Result<Self, SetupError> {
        Controller::open(&mut bus)
            .map(drop)
            .and_then(|()| Ok(Self { enabled: bus.read(map::interrupt_enable::OFFSET)? }))
            .map_err(|error| {
                SetupError::new(SetupFault::NotOurs, format!("{device}: {error}"), hint)
            })
    }

    /// Takes note of a write.
    pub(crate) fn observe(&mut self, offset: u32, words: &[u32]) {
        let index = map::interrupt_enable::OFFSET.checked_sub(offset).map(|bytes| bytes / 4);
        if let Some(word) = index.and_then(|index| words.get(index as usize)) {
            self.enabled = *word;
        }
    }

    pub(crate) fn is_high(self, bus: &mut impl Bus) -> Result<bool, BusError> {
        match bus.read(map::status::OFFSET)? {
            u32::MAX => Err(BusError::Gone),
            status => Ok(map::status::PENDING.get(status) & self.enabled != 0),
        }
    }

    /// Reads the status until the line is high, with a `pause` between reads.
    pub(crate) fn poll(
        self,
        bus: &mut impl Bus,
        timeout: Duration,
        pause: Duration,
    ) -> Result<bool, BusError> {
        let start = Instant::now();
        loop {
            // Judged before the read, so that a preempted thread still takes one last look.
            let expired = start.elapsed() >= timeout;
            if self.is_high(bus)? {
                return Ok(true);
            } else if expired {
                return Ok(false);
            }
            std::thread::sleep(pause);
        }
    }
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
