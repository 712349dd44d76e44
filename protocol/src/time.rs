//! Sercos time, and the extended field of MDT0 that carries it in four fragments.

use core::fmt;

use crate::word::u16_at;

const NS_PER_SECOND: u64 = 1_000_000_000;

/// An instant since the start of 1970.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SercosTime {
    /// Whole seconds.
    pub seconds: u32,
    /// Nanoseconds within the second.
    pub nanoseconds: u32,
}

impl SercosTime {
    /// The instant `ns` nanoseconds after the start of 1970. It wraps in 2106.
    pub const fn from_ns(ns: u64) -> Self {
        Self { seconds: (ns / NS_PER_SECOND) as u32, nanoseconds: (ns % NS_PER_SECOND) as u32 }
    }

    /// Nanoseconds since the start of 1970.
    pub const fn as_ns(self) -> u64 {
        self.seconds as u64 * NS_PER_SECOND + self.nanoseconds as u64
    }

    /// Takes the value of a parameter, which has the seconds in its high half.
    pub const fn from_bits(bits: u64) -> Self {
        Self { seconds: (bits >> 32) as u32, nanoseconds: bits as u32 }
    }

    /// The value of a parameter.
    pub const fn bits(self) -> u64 {
        (self.seconds as u64) << 32 | self.nanoseconds as u64
    }

    /// The 16 bits that are sent while the header's cycle counter is `cycle`.
    pub const fn fragment(self, cycle: u8) -> u16 {
        (self.bits() >> (48 - 16 * (cycle % 8 / 2))) as u16
    }
}

/// Seconds, with nine decimal places.
impl fmt::Display for SercosTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{:09}", self.seconds, self.nanoseconds)
    }
}

/// The field after the hot-plug field in MDT0 of CP3 and CP4.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ExtendedField {
    /// Counts cycles from 0 to S-0-1061. A connection with a cycle of m bus cycles is produced
    /// when it is a multiple of m.
    pub reference_counter: u16,
    /// Whether `fragment` is part of a time.
    pub time_valid: bool,
    /// Toggles when the master sets a new time.
    pub time_toggle: bool,
    /// See [`SercosTime::fragment`].
    pub fragment: u16,
}

impl ExtendedField {
    /// Its offset in MDT0.
    pub const OFFSET: u16 = 8;
    /// Its length, without padding.
    pub const LEN: u16 = 4;
    /// The highest reference counter.
    pub const MAX_COUNTER: u16 = 0x3FFF;

    /// Reads the first four of `bytes`.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let word = u16_at(bytes, 0)?;
        Some(Self {
            reference_counter: word & Self::MAX_COUNTER,
            time_valid: word & 1 << 14 != 0,
            time_toggle: word & 1 << 15 != 0,
            fragment: u16_at(bytes, 2)?,
        })
    }

    /// The bytes in MDT0.
    pub const fn to_bytes(self) -> [u8; Self::LEN as usize] {
        let flags = (self.time_toggle as u16) << 15 | (self.time_valid as u16) << 14;
        let word = flags | self.reference_counter & Self::MAX_COUNTER;
        ((self.fragment as u32) << 16 | word as u32).to_le_bytes()
    }
}

/// Puts a [`SercosTime`] together from the fragments of eight cycles.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[doc(hidden)]
pub struct TimeAssembler {
    bits: u64,
    fragments: u8,
    last_cycle: u8,
    toggle: bool,
}

impl TimeAssembler {
    /// Takes the field of an MDT0 whose header has the cycle counter `cycle`.
    ///
    /// Returns the time that the master latched at count 0, once per round of eight cycles. One
    /// copy of each fragment is enough. The counter cannot show a gap of eight cycles or more:
    /// start with a new assembler after one.
    pub fn push(&mut self, cycle: u8, field: ExtendedField) -> Option<SercosTime> {
        let cycle = cycle % 8;
        if cycle <= self.last_cycle || field.time_toggle != self.toggle || !field.time_valid {
            self.fragments = 0;
        }
        (self.last_cycle, self.toggle) = (cycle, field.time_toggle);
        if !field.time_valid || cycle / 2 != self.fragments {
            return None;
        }
        self.bits = self.bits << 16 | u64::from(field.fragment);
        self.fragments += 1;
        let time = SercosTime::from_bits(self.bits);
        (self.fragments == 4 && u64::from(time.nanoseconds) < NS_PER_SECOND).then_some(time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TIME: SercosTime = SercosTime { seconds: 0x1122_3344, nanoseconds: 0x0566_7788 };

    fn assemble(cycles: &[u8]) -> std::vec::Vec<SercosTime> {
        let mut assembler = TimeAssembler::default();
        let field = |cycle| ExtendedField {
            time_valid: true,
            fragment: TIME.fragment(cycle),
            ..Default::default()
        };
        cycles.iter().filter_map(|&cycle| assembler.push(cycle, field(cycle))).collect()
    }

    #[test]
    fn seconds_go_first_and_high_halves_before_low() {
        assert_eq!(
            [0, 3, 4, 7].map(|cycle| TIME.fragment(cycle)),
            [0x1122, 0x3344, 0x0566, 0x7788]
        );
        let field = ExtendedField::parse(&[5, 0x40, 0x22, 0x11]).unwrap();
        assert_eq!(
            (field.reference_counter, field.time_valid, field.time_toggle),
            (5, true, false)
        );
        assert_eq!(field.to_bytes(), [5, 0x40, 0x22, 0x11]);
    }

    #[test]
    fn fragments_of_different_rounds_never_mix() {
        assert_eq!(assemble(&[6, 7, 0, 1, 2, 3, 4, 5, 6, 7]), [TIME]);
        assert_eq!(assemble(&[1, 2, 5, 7]), [TIME]);
        assert_eq!(assemble(&[0, 1, 4, 5, 6, 7]), []);
        assert_eq!(assemble(&[0, 1, 2, 3, 2, 4, 6]), []);
    }
}
