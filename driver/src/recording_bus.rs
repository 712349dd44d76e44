//! Plain memory behind a [`Bus`], for tests of what the driver writes.

extern crate std;

use core::time::Duration;
use std::{vec, vec::Vec};

use sercore_registers::{IDENTITY, MAJOR_VERSION, MINOR_VERSION, WINDOW_BYTES, map};

use crate::{Bus, BusError, Controller, Role};

pub struct RecordingBus {
    words: Vec<u32>,
    pub writes: Vec<(u32, u32)>,
    pub reads: usize,
}

impl RecordingBus {
    /// Memory that identifies itself as a core with the UC channel and images of 8 KiB.
    pub fn core(role: Role) -> Self {
        let mut bus = Self { words: vec![0; WINDOW_BYTES as usize / 4], writes: vec![], reads: 0 };
        bus.preset(map::identity::OFFSET, IDENTITY);
        bus.preset(map::version::OFFSET, map::version::MAJOR.put(MAJOR_VERSION) | MINOR_VERSION);
        bus.preset(map::features::OFFSET, 0xD2 | u32::from(role == Role::Master));
        bus
    }

    pub fn controller(role: Role) -> Controller<Self> {
        let mut controller = Controller::open(Self::core(role)).unwrap();
        controller.bus.reads = 0;
        controller
    }

    pub fn preset(&mut self, offset: u32, word: u32) {
        self.words[offset as usize / 4] = word;
    }

    pub fn words(&self, offset: u32, count: usize) -> &[u32] {
        &self.words[offset as usize / 4..][..count]
    }
}

impl Bus for RecordingBus {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        self.reads += 1;
        Ok(self.words(offset, 1)[0])
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.writes.push((offset, value));
        self.preset(offset, value);
        Ok(())
    }

    fn wait_for_interrupt(&mut self, _timeout: Duration) -> Result<bool, BusError> {
        Ok(self.words(map::status::OFFSET, 1)[0] & map::status::PENDING.mask() != 0)
    }
}
