//! One direction of a cable with a PHY at each end, dibit by dibit.
//!
//! ```text
//! tx_en (sender's clock)    _/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾\___________________
//!                            |<-- delay -->|
//! crs_dv (receiver's clock) ________________/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾\____
//! ```
//!
//! The receiving PHY starts a frame at the edge of its own clock that is nearest to the arrival,
//! and then gives one dibit per clock. The dibits in flight are its elastic buffer.

use std::collections::VecDeque;

use super::clock::{Clock, NOMINAL_PERIOD_FS, to_fs};
use super::decoder::Decoder;
use super::pins::Word;
use super::pins::symbol::{DIBIT, ERROR, IDLE, VALID};
use crate::lane::Lane;
use crate::wiring::{BYTE_NS, GAP_NS, frame_ns};

const PREAMBLE: [u8; 8] = [0x55, 0x55, 0x55, 0x55, 0x55, 0x55, 0x55, 0xD5];
/// The elastic buffer takes up the drift between two clocks for this many of them: 2 KiB.
const ELASTIC_CLOCKS: u64 = 8192;

/// Frames that wait to be played into a port.
#[derive(Debug, Default)]
pub(super) struct Playout {
    /// Each frame closes with an idle symbol.
    symbols: VecDeque<u8>,
    /// Per frame that has not begun: its first symbol goes with the first edge from this time on.
    starts_fs: VecDeque<u64>,
    playing: bool,
}

impl Playout {
    /// Adds a whole frame with a preamble.
    pub fn push_frame(&mut self, start_fs: u64, bytes: &[u8]) {
        self.starts_fs.push_back(start_fs);
        self.push_bytes(&PREAMBLE);
        self.push_bytes(bytes);
        self.symbols.push_back(IDLE);
    }

    fn push_bytes(&mut self, bytes: &[u8]) {
        let dibits = |byte: u8| [0, 2, 4, 6].map(|shift| VALID | byte >> shift & DIBIT);
        self.symbols.extend(bytes.iter().copied().flat_map(dibits));
    }

    /// Adds a symbol at bit `shift` of each word.
    pub fn play(&mut self, words: &mut [Word], shift: u32, clock: Clock) {
        let end_fs = clock.after(words.len()).edge_fs;
        if !self.playing && self.starts_fs.front().is_none_or(|&start_fs| start_fs >= end_fs) {
            return;
        }
        for (index, word) in words.iter_mut().enumerate() {
            let due = |start_fs: &mut u64| *start_fs <= clock.after(index).edge_fs;
            if self.playing || self.starts_fs.pop_front_if(due).is_some() {
                // The buffer runs dry only in a frame that is far too long.
                let symbol = self.symbols.pop_front().unwrap_or(VALID | ERROR);
                self.playing = symbol != IDLE;
                *word |= Word::from(symbol) << shift;
            }
        }
    }
}

#[derive(Debug)]
pub(super) struct Wire {
    pub playout: Playout,
    /// From the edge that sends a symbol to the earliest that samples it.
    delay_fs: u64,
    /// How far the receiver may run ahead of the sender.
    pub look_ahead_fs: u64,
    /// The sender is in a frame.
    busy: bool,
    /// That frame has entered the lane.
    entered: bool,
    /// Its symbols still get through.
    passing: bool,
    /// The bits to invert in the present byte.
    mask: u8,
    /// When the gap after the last frame ends.
    free_fs: u64,
    /// The same for the last bytes that did not come from the sender.
    jammed_fs: u64,
    /// Foreign frames that wait for the sender's frame to end.
    intruders: Vec<Vec<u8>>,
}

impl Wire {
    pub fn new(delay_ns: u64, sender: Clock, receiver: Clock) -> Self {
        // The PHY drives a symbol at the edge nearest to its arrival, and the next edge samples it.
        let delay_fs = to_fs(delay_ns) + NOMINAL_PERIOD_FS / 2;
        let drift_fs = sender.period_fs.saturating_sub(receiver.period_fs) * ELASTIC_CLOCKS;
        Self {
            playout: Playout::default(),
            delay_fs,
            look_ahead_fs: delay_fs.saturating_sub(drift_fs).max(NOMINAL_PERIOD_FS),
            busy: false,
            entered: false,
            passing: false,
            mask: 0,
            free_fs: 0,
            jammed_fs: 0,
            intruders: Vec::new(),
        }
    }

    /// Takes the sender's symbol of one clock. `sent` has decoded those before it.
    #[inline]
    pub fn carry(&mut self, symbol: u8, time_fs: u64, sent: &Decoder, lane: &mut Lane) {
        if symbol & VALID == 0 {
            if self.busy {
                self.end_frame(time_fs, lane);
            }
            return;
        }
        if !self.busy {
            self.begin_frame(time_fs, lane);
        }
        if !self.passing {
            return;
        }
        let mut flipped = 0;
        if let Some((bytes, dibits)) = sent.progress() {
            if dibits == 0 {
                match if lane.is_clean() { Some(0) } else { lane.next_byte(bytes) } {
                    Some(mask) => self.mask = mask,
                    None => return self.close(),
                }
            }
            flipped = self.mask >> (2 * dibits) & DIBIT;
        }
        self.playout.symbols.push_back(symbol ^ flipped);
    }

    /// Loses all that is in flight. A PHY in the middle of a frame reports a coding error.
    pub fn clear(&mut self) {
        self.passing = false;
        self.intruders.clear();
        self.playout.starts_fs.clear();
        self.playout.symbols.clear();
        if self.playout.playing {
            self.playout.symbols.extend([VALID | ERROR, VALID | ERROR, IDLE]);
        }
    }

    /// Puts a foreign frame into the next gap.
    pub fn inject(&mut self, now_fs: u64, bytes: Vec<u8>) {
        if self.busy && self.entered {
            return self.intruders.push(bytes);
        }
        let start_fs = now_fs.max(self.free_fs);
        self.playout.push_frame(start_fs + self.delay_fs, &bytes);
        self.free_fs = start_fs + to_fs(frame_ns(bytes.len()) + GAP_NS);
        self.jammed_fs = self.free_fs;
    }

    fn begin_frame(&mut self, time_fs: u64, lane: &mut Lane) {
        let jammed = time_fs < self.jammed_fs;
        lane.traffic.swallowed += u64::from(jammed && lane.conducts);
        self.busy = true;
        self.entered = lane.conducts && !jammed;
        self.passing = self.entered;
        if self.entered {
            self.playout.starts_fs.push_back(time_fs + self.delay_fs);
        }
    }

    fn end_frame(&mut self, time_fs: u64, lane: &mut Lane) {
        self.busy = false;
        if !self.entered {
            return;
        }
        let tail = lane.end_frame();
        self.free_fs = time_fs + to_fs(tail.len() as u64 * BYTE_NS + GAP_NS);
        if self.passing {
            if !tail.is_empty() {
                self.playout.push_bytes(&tail);
                self.jammed_fs = self.free_fs;
            }
            self.close();
        }
        for bytes in std::mem::take(&mut self.intruders) {
            self.inject(time_fs, bytes);
        }
    }

    fn close(&mut self) {
        self.passing = false;
        self.playout.symbols.push_back(IDLE);
    }
}
