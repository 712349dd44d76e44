//! The line code: delimiters, bit stuffing, fill and NRZI.
//!
//! A 0 changes the level and a 1 keeps it, so polarity means nothing and the line is a series of
//! *runs*: a 0 and the 1s after it. Their length alone tells what they are part of.
//!
//! | Bits in a run | Part of |
//! |---|---|
//! | 1-6 | A telegram. After five 1s comes a stuffed 0 |
//! | 7 | The delimiter `01111110` before and after each telegram |
//! | 8 | The fill `01111111` between telegrams |

use core::iter;

/// The longest run in a telegram.
const STUFFED_RUN: u32 = 6;
/// The run of a delimiter. Its last 0 starts the next run.
pub const DELIMITER_RUN: u32 = 7;
/// The run of the fill.
pub const FILL_RUN: u32 = 8;
/// After so many bits without an edge, the fibre is taken to be broken. This is a guess.
pub const DEAD_RUN: u32 = 32;

fn bits_of(byte: u8) -> impl Iterator<Item = bool> {
    (0..8).map(move |bit| byte >> bit & 1 == 1)
}

/// The bits of a telegram, with both delimiters, from its bytes, which end with the FCS.
pub fn bits(bytes: &[u8]) -> impl Iterator<Item = bool> {
    let stuffed = bytes.iter().copied().flat_map(bits_of).scan(0, |ones, bit| {
        *ones = if bit { *ones % (STUFFED_RUN - 1) + 1 } else { 0 };
        Some(iter::once(bit).chain((*ones == STUFFED_RUN - 1).then_some(false)))
    });
    bits_of(0x7E).chain(stuffed.flatten()).chain(bits_of(0x7E))
}

/// The fill, without end.
pub fn fill() -> impl Iterator<Item = bool> {
    iter::repeat(0xFE).flat_map(bits_of)
}

/// The level in each bit time, after the level `before`.
pub fn levels(before: bool, bits: impl Iterator<Item = bool>) -> impl Iterator<Item = bool> {
    bits.scan(before, |level, bit| {
        *level ^= !bit;
        Some(*level)
    })
}

/// What a run completes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symbol {
    /// The next byte since the delimiter.
    Byte(u8),
    /// A delimiter, which closes any telegram and opens another.
    Delimiter {
        /// Whether it follows another after a whole number of bytes.
        aligned: bool,
    },
    /// Seven 1s have ended what a delimiter opened. The fill does that, so it is no error.
    Abort,
}

/// Turns runs into bytes and delimiters.
#[derive(Clone, Copy, Debug, Default)]
pub struct Decoder {
    open: bool,
    /// Whether the next 0 is stuffed, or ends a delimiter.
    skip_zero: bool,
    /// The bits that do not yet make a byte, and their number.
    bits: u32,
    count: u32,
}

impl Decoder {
    /// Takes a level that has lasted for `run` bit times. One of no length is ignored.
    #[inline]
    pub fn push(&mut self, run: u32) -> Option<Symbol> {
        match run {
            DELIMITER_RUN => {
                let aligned = self.open && self.count == 0;
                *self = Self { open: true, skip_zero: true, bits: 0, count: 0 };
                Some(Symbol::Delimiter { aligned })
            }
            1..=STUFFED_RUN if self.open => {
                self.count += u32::from(!self.skip_zero);
                self.bits |= ((1 << (run - 1)) - 1) << self.count;
                self.count += run - 1;
                self.skip_zero = run == STUFFED_RUN;
                self.count = self.count.checked_sub(8)?;
                let byte = self.bits as u8;
                self.bits >>= 8;
                Some(Symbol::Byte(byte))
            }
            0..=STUFFED_RUN => None,
            _ => core::mem::take(&mut self.open).then_some(Symbol::Abort),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Symbol::{Abort, Byte, Delimiter};
    use super::*;
    use std::string::String;
    use std::vec::Vec;

    const MST: [u8; 4] = [0xFF, 0x00, 0x87, 0xF0];
    /// A recorded MDT whose FCS ends in five 1s.
    const MDT: [u8; 7] = [0x01, 0x07, 0x00, 0xAD, 0x07, 0x2A, 0xF8];

    fn text(bits: impl Iterator<Item = bool>) -> String {
        bits.map(|bit| if bit { '1' } else { '0' }).collect()
    }

    fn decoded(bits: impl Iterator<Item = bool>) -> Vec<Symbol> {
        let (levels, mut decoder) = (Vec::from_iter(levels(false, bits)), Decoder::default());
        levels.chunk_by(|a, b| a == b).filter_map(|run| decoder.push(run.len() as u32)).collect()
    }

    #[test]
    fn telegrams_have_the_recorded_levels_and_bits() {
        let recorded = "11111110 000001111 01010101 11101011 01011111 00000001";
        assert_eq!(text(levels(false, bits(&MST))), recorded.replace(' ', ""));
        let recorded = "01111110 10000000 11100000 00000000 10110101 11100000 01010100 \
                        000111110 01111110";
        assert_eq!(text(bits(&MDT)), recorded.replace(' ', ""));
        assert_eq!(text(levels(true, fill().take(17))), "00000000111111110");
    }

    #[test]
    fn any_two_bytes_come_back() {
        for bytes in (0..=u16::MAX).map(u16::to_le_bytes) {
            let [open, close] = [false, true].map(|aligned| Delimiter { aligned });
            let symbols = decoded(bits(&bytes).chain(fill().take(8)));
            assert_eq!(symbols, [open, Byte(bytes[0]), Byte(bytes[1]), close, Abort]);
        }
    }

    #[test]
    fn a_lost_bit_shows_at_the_delimiter() {
        let shortened = bits(&MDT).enumerate().filter(|&(index, _)| index != 12).map(|bit| bit.1);
        assert_eq!(decoded(shortened).last(), Some(&Delimiter { aligned: false }));
    }
}
