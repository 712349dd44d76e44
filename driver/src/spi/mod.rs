//! A core on an SPI bus: the framing that all SPI masters share.
//!
//! ```text
//! write   MOSI | 80+hi | lo | word | word | ...        hi, lo: the byte offset over four
//! read    MOSI |  hi   | lo | 00 |                     words are little-endian
//!         MISO                   | word | word | ...
//! ```
//!
//! With a core that has them, transfers carry the CRCs of [`sercore_registers::spi`].

#[cfg(feature = "embedded-hal")]
mod hal;

use sercore_registers::memory::CYCLE_EVENTS;
use sercore_registers::spi::{CHECKED, RECEIPT, crc};
use sercore_registers::{IDENTITY, map};

#[cfg(feature = "embedded-hal")]
pub use self::hal::{HalSpi, NoInterrupt};
use crate::line::{Line, word_index};
use crate::{Bus, BusError};

const WRITE: u8 = 0x80;
const WRITE_HEADER: usize = 2;
const READ_HEADER: usize = 3;
const CHECKED_HEADER: usize = 4;
const CHECKED_WORD: usize = 6;
/// A word that is damaged so often in a row is not hit by chance.
const TRIES: u32 = 8;
/// Between reads of the status, so that waiting does not take a whole CPU.
pub(crate) const POLL_PAUSE_US: u32 = 20;

/// The bytes that a transfer of so many words takes at most.
pub(crate) const fn transfer_bytes(words: usize) -> usize {
    CHECKED_HEADER + CHECKED_WORD * words + 1
}

/// An SPI master in mode 0, most significant bit first.
pub trait SpiPort {
    /// Sends `bytes` under one chip select, and replaces them with what came back.
    fn transfer(&mut self, bytes: &mut [u8]) -> Result<(), BusError>;
}

/// Accesses as transfers of at most `BYTES` bytes. As a [`Bus`] it looks at the line, but never waits.
#[derive(Debug)]
pub(crate) struct Framing<P, const BYTES: usize> {
    pub port: P,
    pub line: Line,
    /// The count of damaged transfers, if they carry CRCs.
    damaged: Option<u64>,
    /// What `SPI_STATUS.WRITTEN` holds, unless a failed write has left that open.
    written: Option<u32>,
    buffer: [u8; BYTES],
}

impl<P: SpiPort, const BYTES: usize> Framing<P, BYTES> {
    const BURST_WORDS: usize = (BYTES - transfer_bytes(0)) / CHECKED_WORD;

    /// Finds out whether the core has CRCs. Whatever is no Sercore controller gets only plain reads.
    pub fn new(port: P) -> Result<Self, BusError> {
        let mut framing =
            Self { port, line: Line::default(), damaged: None, written: None, buffer: [0; BYTES] };
        // One damaged bit must not turn the checks off, so two readings have to agree.
        let mut last = None;
        for _ in 0..TRIES {
            let mut words = [0; 3];
            framing.read_block(map::identity::OFFSET, &mut words)?;
            if last.replace(words) == Some(words) {
                let [identity, _, features] = words;
                let checked = identity == IDENTITY && map::features::SPI_CRC.is_set(features);
                return Ok(Self { damaged: checked.then_some(0), ..framing });
            }
        }
        Err(BusError::Damaged { offset: map::identity::OFFSET })
    }

    fn plain_read(&mut self, index: usize, words: &mut [u32]) -> Result<usize, BusError> {
        let bytes = &mut self.buffer[..READ_HEADER + 4 * words.len()];
        bytes.fill(0);
        bytes[..2].copy_from_slice(&header(0, index));
        self.port.transfer(bytes)?;
        for (word, bytes) in words.iter_mut().zip(bytes[READ_HEADER..].as_chunks().0) {
            *word = u32::from_le_bytes(*bytes);
        }
        Ok(words.len())
    }

    fn plain_write(&mut self, index: usize, words: &[u32]) -> Result<usize, BusError> {
        let bytes = &mut self.buffer[..WRITE_HEADER + 4 * words.len()];
        bytes[..2].copy_from_slice(&header(WRITE, index));
        for (word, bytes) in words.iter().zip(bytes[WRITE_HEADER..].as_chunks_mut().0) {
            *bytes = word.to_le_bytes();
        }
        self.port.transfer(bytes).map(|()| words.len())
    }

    /// Returns how many words, from the first on, have come undamaged.
    fn checked_read(&mut self, index: usize, words: &mut [u32]) -> Result<usize, BusError> {
        let bytes = &mut self.buffer[..CHECKED_HEADER + CHECKED_WORD * words.len()];
        bytes.fill(0);
        seal(&header(CHECKED, index), &mut bytes[..CHECKED_HEADER]);
        self.port.transfer(bytes)?;
        let (answers, mut good) = (bytes[CHECKED_HEADER..].as_chunks::<CHECKED_WORD>().0, 0);
        for (word, &[a, b, c, d, high, low]) in words.iter_mut().zip(answers) {
            if crc(&[a, b, c, d]) != [high, low] {
                break;
            }
            (*word, good) = (u32::from_le_bytes([a, b, c, d]), good + 1);
        }
        self.count_damage(good < words.len());
        Ok(good)
    }

    /// Returns how many words, from the first on, are known to have taken effect.
    fn checked_write(&mut self, index: usize, words: &[u32]) -> Result<usize, BusError> {
        let count = map::spi_status::WRITTEN;
        let before = match self.written.take() {
            Some(written) => written,
            None => count.get(self.read(count.offset)?),
        };
        let bytes = &mut self.buffer[..transfer_bytes(words.len())];
        let (start, rest) = bytes.split_at_mut(CHECKED_HEADER);
        seal(&header(CHECKED | WRITE, index), start);
        let (places, receipt) = rest.as_chunks_mut::<CHECKED_WORD>();
        words.iter().zip(places).for_each(|(word, place)| seal(&word.to_le_bytes(), place));
        receipt.fill(0);
        self.port.transfer(bytes)?;
        if bytes[CHECKED_HEADER..].iter().all(|&byte| byte == RECEIPT) {
            self.written = Some((before + words.len() as u32) & count.max());
            return Ok(words.len());
        }
        // Perhaps only the receipt was damaged, and a command must not act twice. The count wraps,
        // so for a long block, which can only go to a memory, it gives the least that was taken.
        self.count_damage(true);
        let after = count.get(self.read(count.offset)?);
        self.written = Some(after);
        match (after.wrapping_sub(before) & count.max()) as usize {
            taken if taken <= words.len() => Ok(taken),
            _ => Err(BusError::Damaged { offset: 4 * index as u32 }),
        }
    }

    fn count_damage(&mut self, damaged: bool) {
        self.damaged = self.damaged.map(|count| count + u64::from(damaged));
    }

    /// Moves `count` words from `offset`, of which each call of `burst` does as many as it can.
    fn in_bursts(
        &mut self,
        offset: u32,
        count: usize,
        mut burst: impl FnMut(&mut Self, usize, core::ops::Range<usize>) -> Result<usize, BusError>,
    ) -> Result<(), BusError> {
        let (first, mut done, mut failures) = (word_index(offset, count)?, 0, 0);
        let mut longest = Self::BURST_WORDS;
        while done < count {
            let (index, wanted) = (first + done, longest.min(count - done));
            // The count of written words must tell exactly how far a write to registers has come.
            let in_registers = self.damaged.is_some() && 4 * index < CYCLE_EVENTS.offset as usize;
            let most = map::spi_status::WRITTEN.max() as usize;
            let wanted = if in_registers { wanted.min(most) } else { wanted };
            let moved = burst(self, index, done..done + wanted)?;
            (done, failures) = (done + moved, if moved == 0 { failures + 1 } else { 0 });
            if failures == TRIES {
                return Err(BusError::Damaged { offset: 4 * index as u32 });
            } else if moved < wanted {
                longest = longest.min(most);
            }
        }
        Ok(())
    }
}

fn header(flags: u8, index: usize) -> [u8; 2] {
    [flags | (index >> 8) as u8, index as u8]
}

/// Fills `place` with `bytes` and their CRC.
fn seal(bytes: &[u8], place: &mut [u8]) {
    let (data, check) = place.split_at_mut(bytes.len());
    data.copy_from_slice(bytes);
    check.copy_from_slice(&crc(bytes));
}

impl<P: SpiPort, const BYTES: usize> Bus for Framing<P, BYTES> {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        let mut word = [0];
        self.read_block(offset, &mut word)?;
        Ok(word[0])
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.write_block(offset, &[value])
    }

    fn read_block(&mut self, offset: u32, words: &mut [u32]) -> Result<(), BusError> {
        self.in_bursts(offset, words.len(), |framing, index, part| match framing.damaged {
            Some(_) => framing.checked_read(index, &mut words[part]),
            None => framing.plain_read(index, &mut words[part]),
        })
    }

    fn write_block(&mut self, offset: u32, words: &[u32]) -> Result<(), BusError> {
        self.in_bursts(offset, words.len(), |framing, index, part| match framing.damaged {
            Some(_) => framing.checked_write(index, &words[part]),
            None => framing.plain_write(index, &words[part]),
        })?;
        self.line.observe(offset, words);
        Ok(())
    }

    fn wait_for_interrupt(&mut self, _: core::time::Duration) -> Result<bool, BusError> {
        self.line.is_high(self)
    }

    fn damaged_transfers(&mut self) -> Option<u64> {
        self.damaged
    }
}

#[cfg(test)]
mod tests {
    extern crate std;

    use std::vec::Vec;

    use super::*;

    /// Keeps what was sent, and answers with a count of the bytes.
    #[derive(Default)]
    struct Probe(Vec<Vec<u8>>);

    impl SpiPort for Probe {
        fn transfer(&mut self, bytes: &mut [u8]) -> Result<(), BusError> {
            self.0.push(bytes.to_vec());
            bytes.iter_mut().enumerate().for_each(|(count, byte)| *byte = count as u8);
            Ok(())
        }
    }

    fn probed() -> Framing<Probe, { transfer_bytes(256) }> {
        let mut framing = Framing::new(Probe::default()).unwrap();
        assert_eq!(framing.damaged_transfers(), None);
        Framing { port: Probe::default(), ..framing }
    }

    #[test]
    fn transfers_match_known_bytes() {
        let mut spi = probed();
        spi.write(0x2004, 0x1122_3344).unwrap();
        assert_eq!(spi.read(0x4010), Ok(0x0605_0403));
        assert_eq!(spi.port.0[0], [0x88, 0x01, 0x44, 0x33, 0x22, 0x11]);
        assert_eq!(spi.port.0[1], [0x10, 0x04, 0, 0, 0, 0, 0]);

        (spi.damaged, spi.written) = (Some(0), Some(0));
        assert!(matches!(spi.write(0x1C, 0x1234_5678), Err(BusError::Damaged { .. })));
        assert_eq!(spi.port.0[2], [0xC0, 0x07, 0x7B, 0xBC, 0x78, 0x56, 0x34, 0x12, 0x54, 0x3A, 0]);
    }

    #[test]
    fn a_long_block_is_split_into_bursts() {
        let mut spi = probed();
        spi.write_block(0x2000, &[0; 300]).unwrap();
        let bursts: Vec<_> = spi.port.0.iter().map(|sent| (sent[0], sent[1], sent.len())).collect();
        assert_eq!(bursts, [(0x88, 0, 1026), (0x89, 0, 178)]);
        assert_eq!(spi.write_block(0xFFFC, &[0; 2]), Err(BusError::BadOffset { offset: 0xFFFC }));
    }
}
