//! The bit rates of a ring.

use core::fmt;

/// The bit rate, which is the same all around a ring. Sercos I has only the first two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Rate {
    /// 2 Mbit/s.
    Mbit2,
    /// 4 Mbit/s.
    Mbit4,
    /// 8 Mbit/s.
    Mbit8,
    /// 16 Mbit/s.
    Mbit16,
}

impl Rate {
    /// From the slowest to the fastest.
    pub const ALL: [Self; 4] = [Self::Mbit2, Self::Mbit4, Self::Mbit8, Self::Mbit16];

    /// Bits in a second.
    pub const fn hz(self) -> u32 {
        2_000_000 << self as u32
    }

    /// The time of one bit, in picoseconds.
    pub const fn bit_ps(self) -> u32 {
        500_000 >> self as u32
    }

    /// How far a telegram may be from its time. The rule is a guess that fits one recorded layout.
    pub fn jitter_ns(self, cycle_ns: u32) -> u32 {
        match self {
            Self::Mbit2 | Self::Mbit4 => (cycle_ns / 200).min(5_000) + 4 * self.bit_ps() / 1_000,
            Self::Mbit8 | Self::Mbit16 => 1_000,
        }
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} Mbit/s", self.hz() / 1_000_000)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_follow_the_rate() {
        assert_eq!(Rate::ALL.map(Rate::bit_ps), [500_000, 250_000, 125_000, 62_500]);
        assert_eq!(Rate::ALL.map(|rate| rate.jitter_ns(2_000_000)), [7_000, 6_000, 1_000, 1_000]);
        assert_eq!(Rate::Mbit4.jitter_ns(500_000), 3_500);
        assert_eq!(std::format!("{}", Rate::Mbit16), "16 Mbit/s");
    }
}
