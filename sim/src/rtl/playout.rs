//! A receiving PHY: plays the dibits of frames into a port, as RMII, MII or RGMII.

use std::collections::VecDeque;

use sercore_files::network::Interface;

use super::clock::{Clock, NOMINAL_PERIOD_FS};
use super::pins::symbol::{CLOCK, CONTROL, DIBIT, ERROR, IDLE, VALID};
use super::pins::{LEAD_UNIT_FS, Word};
use crate::phy::Phys;

const PREAMBLE: [u8; 8] = [0x55, 0x55, 0x55, 0x55, 0x55, 0x55, 0x55, 0xD5];

/// The receive clock of MII and RGMII, and what the pins hold between its rises.
#[derive(Debug)]
struct Recovered {
    clock: Clock,
    held: u8,
}

/// Frames that wait to be played. The default is RMII without any loss.
#[derive(Debug, Default)]
pub(super) struct Playout {
    /// Each frame closes with an idle symbol.
    symbols: VecDeque<u8>,
    /// Per frame that has not begun: its first symbol goes with the first edge from this time on.
    starts_fs: VecDeque<u64>,
    playing: bool,
    recovered: Option<Recovered>,
    /// The dibits that each preamble loses, and those that the entering one has yet to lose.
    preamble_loss: u8,
    losing: u8,
}

impl Playout {
    pub fn new(phys: Phys) -> Self {
        let clock = Clock { edge_fs: 2 * NOMINAL_PERIOD_FS, period_fs: 2 * NOMINAL_PERIOD_FS };
        let recovered =
            (phys.interface != Interface::Rmii).then_some(Recovered { clock, held: IDLE });
        Self { recovered, preamble_loss: 2 * phys.preamble_loss, ..Self::default() }
    }

    /// Gives a recovered clock the rate of the `sender`.
    pub fn follow(&mut self, sender: Clock) {
        if let Some(recovered) = &mut self.recovered {
            recovered.clock.period_fs = 2 * sender.period_fs;
        }
    }

    pub fn begin(&mut self, start_fs: u64) {
        self.losing = self.preamble_loss;
        let lost = |recovered: &Recovered| u64::from(self.losing / 2) * recovered.clock.period_fs;
        self.starts_fs.push_back(start_fs + self.recovered.as_ref().map_or(0, lost));
    }

    #[inline]
    pub fn push(&mut self, symbol: u8) {
        if self.losing == 0 {
            return self.symbols.push_back(symbol);
        }
        self.losing -= 1;
        // On RMII the carrier comes on time all the same, with zeros for data.
        self.symbols.extend(self.recovered.is_none().then_some(VALID));
    }

    pub fn end(&mut self) {
        self.symbols.push_back(IDLE);
    }

    /// Adds a whole frame with a preamble.
    pub fn push_frame(&mut self, start_fs: u64, bytes: &[u8]) {
        self.begin(start_fs);
        self.push_bytes(&PREAMBLE);
        self.push_bytes(bytes);
        self.end();
    }

    pub fn push_bytes(&mut self, bytes: &[u8]) {
        let dibits = |byte: u8| [0, 2, 4, 6].map(|shift| VALID | byte >> shift & DIBIT);
        bytes.iter().copied().flat_map(dibits).for_each(|symbol| self.push(symbol));
    }

    /// Loses all that waits. In the middle of a frame that shows as a coding error.
    pub fn clear(&mut self) {
        self.starts_fs.clear();
        self.symbols.clear();
        if self.playing {
            self.symbols.extend([VALID | ERROR, VALID | ERROR, IDLE]);
        }
    }

    /// Adds a symbol at bit `shift` of each word.
    pub fn play(&mut self, words: &mut [Word], shift: u32, clock: Clock) {
        if let Some(mut recovered) = self.recovered.take() {
            for (index, word) in words.iter_mut().enumerate() {
                *word |= self.nibble_before(clock.after(index).edge_fs, &mut recovered) << shift;
            }
            self.recovered = Some(recovered);
            return;
        }
        let end_fs = clock.after(words.len()).edge_fs;
        if !self.playing && self.starts_fs.front().is_none_or(|&start_fs| start_fs >= end_fs) {
            return;
        }
        for (index, word) in words.iter_mut().enumerate() {
            if self.playing || self.take_start(clock.after(index).edge_fs).is_some() {
                *word |= Word::from(self.next_dibit()) << shift;
            }
        }
    }

    fn take_start(&mut self, edge_fs: u64) -> Option<u64> {
        self.starts_fs.pop_front_if(|start_fs| *start_fs <= edge_fs)
    }

    #[inline]
    fn next_dibit(&mut self) -> u8 {
        // The buffer runs dry only in a frame that is far too long.
        let symbol = self.symbols.pop_front().unwrap_or(VALID | ERROR);
        self.playing = symbol != IDLE;
        symbol
    }

    /// The pins of MII or RGMII in the core's clock that ends at `edge_fs`.
    fn nibble_before(&mut self, edge_fs: u64, recovered: &mut Recovered) -> Word {
        // Between frames a PHY may move its clock, to meet the next one's first nibble.
        if !self.playing
            && let Some(start_fs) = self.take_start(edge_fs)
        {
            let earliest_fs = edge_fs.saturating_sub(NOMINAL_PERIOD_FS);
            (recovered.clock.edge_fs, self.playing) = (start_fs.max(earliest_fs), true);
        }
        let Some(lead_fs) = edge_fs.checked_sub(recovered.clock.edge_fs) else {
            let control = (recovered.held & VALID != 0) != (recovered.held & ERROR != 0);
            return Word::from(recovered.held | if control { CONTROL } else { 0 });
        };
        recovered.clock = recovered.clock.after(1);
        let [low, high] = [(); 2].map(|()| if self.playing { self.next_dibit() } else { IDLE });
        recovered.held =
            if self.playing { low | high & !DIBIT | (high & DIBIT) << 2 } else { IDLE };
        let control = if self.playing { CONTROL } else { 0 };
        Word::from(recovered.held | CLOCK | control) | (lead_fs / LEAD_UNIT_FS).min(0xFF) << 8
    }
}
