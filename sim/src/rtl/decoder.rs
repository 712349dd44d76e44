//! Reads frames off one direction of a port, dibit by dibit.

use super::pins::symbol::{DIBIT, ERROR, VALID};

const DELIMITER_END: u8 = 0b11;
/// A sender that never stops must not fill the memory.
const MOST_BYTES: usize = 16_384;

/// A frame as it was seen at the pins.
#[derive(Debug, Default)]
pub(super) struct PinFrame {
    /// The start of the preamble.
    pub start_fs: u64,
    /// The last dibit of the start delimiter.
    pub delimiter_fs: u64,
    pub bytes: Vec<u8>,
    /// It had a coding error, or ended within a byte.
    pub malformed: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum State {
    #[default]
    Idle,
    Preamble,
    /// With this many dibits of the next byte.
    Data(u8),
}

#[derive(Debug, Default)]
pub(super) struct Decoder {
    state: State,
    partial: u8,
    passing: PinFrame,
    /// The last frame that has ended.
    pub last: PinFrame,
}

impl Decoder {
    /// The whole bytes so far and the dibits beyond them, once the delimiter has passed.
    pub fn progress(&self) -> Option<(&[u8], u8)> {
        match self.state {
            State::Data(dibits) => Some((&self.passing.bytes, dibits)),
            State::Idle | State::Preamble => None,
        }
    }

    pub fn is_in_frame(&self) -> bool {
        self.state != State::Idle
    }

    /// Takes the symbol of one clock. Returns whether it has ended a frame that had a delimiter.
    #[inline]
    pub fn feed(&mut self, symbol: u8, time_fs: u64) -> bool {
        if symbol & VALID == 0 {
            let State::Data(dibits) = std::mem::take(&mut self.state) else { return false };
            self.passing.malformed |= dibits != 0;
            std::mem::swap(&mut self.passing, &mut self.last);
            return true;
        }
        match self.state {
            State::Idle => {
                self.passing.bytes.clear();
                (self.passing.start_fs, self.passing.malformed) = (time_fs, false);
                self.state = State::Preamble;
            }
            State::Preamble if symbol & DIBIT == DELIMITER_END => {
                self.passing.delimiter_fs = time_fs;
                self.state = State::Data(0);
            }
            State::Preamble => {}
            State::Data(dibits) => {
                self.partial = self.partial >> 2 | symbol << 6;
                self.state = State::Data((dibits + 1) % 4);
                if dibits == 3 && self.passing.bytes.len() < MOST_BYTES {
                    self.passing.bytes.push(self.partial);
                }
            }
        }
        self.passing.malformed |= symbol & ERROR != 0;
        false
    }
}
