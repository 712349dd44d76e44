//! A bus that records what a master reads, and one that plays it back. The master is deterministic,
//! so the second takes it through the same start-up and cycles without a simulator.

use std::hint::black_box;
use std::time::Duration;

use sercore_driver::{Bus, BusError};
use sercore_registers::WINDOW_BYTES;

pub struct Recorder<B> {
    bus: B,
    pub tape: Vec<u8>,
}

impl<B> Recorder<B> {
    pub fn new(bus: B) -> Self {
        Self { bus, tape: Vec::new() }
    }
}

impl<B: Bus> Bus for Recorder<B> {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        self.bus.read(offset).inspect(|word| self.tape.extend(word.to_le_bytes()))
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.bus.write(offset, value)
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        self.bus.wait_for_interrupt(timeout)
    }
}

/// Each access is a copy from or to plain memory.
pub struct Player {
    tape: Vec<u32>,
    played: usize,
    window: Vec<u32>,
}

impl Player {
    pub fn new(tape: &[u8]) -> Self {
        let tape = tape.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect();
        Self { tape, played: 0, window: vec![0; WINDOW_BYTES as usize / 4] }
    }
}

impl Bus for Player {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        let mut word = [0];
        self.read_block(offset, &mut word).map(|()| word[0])
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.write_block(offset, &[value])
    }

    fn read_block(&mut self, _: u32, words: &mut [u32]) -> Result<(), BusError> {
        words.copy_from_slice(self.tape[self.played..].get(..words.len()).ok_or(BusError::Gone)?);
        self.played += words.len();
        Ok(())
    }

    fn write_block(&mut self, offset: u32, words: &[u32]) -> Result<(), BusError> {
        black_box(&mut self.window)[offset as usize / 4..][..words.len()].copy_from_slice(words);
        Ok(())
    }

    fn wait_for_interrupt(&mut self, _: Duration) -> Result<bool, BusError> {
        Ok(true)
    }
}
