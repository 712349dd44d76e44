//! One direction of a cable with a PHY at each end, dibit by dibit.
//!
//! ```text
//! tx_en (sender's clock)    _/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾\___________________
//!                            |<-- delay -->|
//! crs_dv (receiver's clock) ________________/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾\____
//! ```
//!
//! An RMII PHY starts a frame at the edge of the receiver's clock that is nearest to the arrival,
//! and then gives one dibit per clock. The dibits in flight are its elastic buffer. An MII or RGMII
//! PHY starts at the arrival itself, and keeps the sender's rate.

use sercore_files::network::Interface;

use super::clock::{Clock, NOMINAL_PERIOD_FS, to_fs};
use super::decoder::Decoder;
use super::pins::setup_fs;
use super::pins::symbol::{DIBIT, VALID};
use super::playout::Playout;
use crate::lane::Lane;
use crate::phy::Phys;
use crate::wiring::{BYTE_NS, GAP_NS, frame_ns};

/// The elastic buffer takes up the drift between two clocks for this many of them: 2 KiB.
const ELASTIC_CLOCKS: u64 = 8192;

#[derive(Debug)]
pub(super) struct Wire {
    pub playout: Playout,
    /// From the edge that sends a symbol to the earliest that samples it.
    delay_fs: u64,
    /// The most by which a symbol is needed before that.
    early_fs: u64,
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
    /// It must be [tuned](Self::tune) before it is used.
    pub fn new(delay_ns: u64, sender: Phys, receiver: Phys) -> Self {
        let sampled_fs = match receiver.interface {
            // The PHY drives a symbol at the edge nearest to its arrival, and the next edge samples it.
            Interface::Rmii => NOMINAL_PERIOD_FS / 2,
            other => setup_fs(other),
        };
        // A nibble waits for its second dibit, and RGMII sends half a clock before the core's edge.
        let dibits_only = [sender, receiver].iter().all(|phys| phys.interface == Interface::Rmii);
        Self {
            playout: Playout::new(receiver),
            delay_fs: to_fs(delay_ns) + sampled_fs,
            early_fs: if dibits_only { 0 } else { 3 * NOMINAL_PERIOD_FS / 2 },
            look_ahead_fs: 0,
            busy: false,
            entered: false,
            passing: false,
            mask: 0,
            free_fs: 0,
            jammed_fs: 0,
            intruders: Vec::new(),
        }
    }

    /// Takes the present rates of the oscillators at its ends.
    pub fn tune(&mut self, sender: Clock, receiver: Clock) {
        let drift_fs = sender.period_fs.saturating_sub(receiver.period_fs) * ELASTIC_CLOCKS;
        self.look_ahead_fs =
            self.delay_fs.saturating_sub(self.early_fs + drift_fs).max(NOMINAL_PERIOD_FS);
        self.playout.follow(sender);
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
        self.playout.push(symbol ^ flipped);
    }

    /// Loses all that is in flight. A PHY in the middle of a frame reports a coding error.
    pub fn clear(&mut self) {
        self.passing = false;
        self.intruders.clear();
        self.playout.clear();
    }

    /// Puts a foreign frame into the next gap.
    pub fn inject(&mut self, now_fs: u64, bytes: Vec<u8>, lane: &Lane) {
        if self.busy && self.entered {
            return self.intruders.push(bytes);
        }
        let start_fs = now_fs.max(self.free_fs);
        self.playout.push_frame(self.arrival_fs(start_fs, lane), &bytes);
        self.free_fs = start_fs + to_fs(frame_ns(bytes.len()) + GAP_NS);
        self.jammed_fs = self.free_fs;
    }

    fn arrival_fs(&self, sent_fs: u64, lane: &Lane) -> u64 {
        sent_fs + self.delay_fs + to_fs(lane.phase_ns)
    }

    fn begin_frame(&mut self, time_fs: u64, lane: &mut Lane) {
        let jammed = time_fs < self.jammed_fs;
        lane.traffic.swallowed += u64::from(jammed && lane.conducts);
        self.busy = true;
        self.entered = lane.conducts && !jammed;
        self.passing = self.entered;
        if self.entered {
            self.playout.begin(self.arrival_fs(time_fs, lane));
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
            self.inject(time_fs, bytes, lane);
        }
    }

    fn close(&mut self) {
        self.passing = false;
        self.playout.end();
    }
}
