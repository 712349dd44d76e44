//! The eight telegrams of a cycle, and the phases that they belong to.

use core::fmt;

/// One of MDT0-3 and AT0-3. They sort in the order in which they are sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Telegram(u8);

impl Telegram {
    /// The telegram whose header starts the cycle.
    pub const MDT0: Self = Self(0);
    /// The first acknowledge telegram.
    pub const AT0: Self = Self(4);
    /// MDT0-3.
    pub const MDTS: [Self; 4] = [Self(0), Self(1), Self(2), Self(3)];
    /// AT0-3.
    pub const ATS: [Self; 4] = [Self(4), Self(5), Self(6), Self(7)];
    /// The shortest payload, in bytes.
    pub const MIN_PAYLOAD: u16 = 40;
    /// The longest payload, in bytes.
    pub const MAX_PAYLOAD: u16 = 1494;

    /// MDT0-3, then AT0-3.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..8).map(Self)
    }

    /// 0-3 for the MDTs and 4-7 for the ATs.
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    /// The number 0-3 within its kind.
    pub const fn number(self) -> usize {
        self.index() % 4
    }

    /// Whether slaves write into it.
    pub const fn is_at(self) -> bool {
        self.0 >= 4
    }
}

impl fmt::Display for Telegram {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = if self.is_at() { "AT" } else { "MDT" };
        write!(f, "{kind}{}", self.number())
    }
}

/// A communication phase. Where no telegrams flow (NRT) there is none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Phase {
    /// Discovery of the topology and the addresses.
    Cp0,
    /// Start of the service channels.
    Cp1,
    /// Parameterization.
    Cp2,
    /// The final layout and timing, without valid cyclic data.
    Cp3,
    /// Cyclic operation.
    Cp4,
}

impl Phase {
    /// The phase with this number, if there is one.
    pub const fn from_number(number: u8) -> Option<Self> {
        match number {
            0 => Some(Self::Cp0),
            1 => Some(Self::Cp1),
            2 => Some(Self::Cp2),
            3 => Some(Self::Cp3),
            4 => Some(Self::Cp4),
            _ => None,
        }
    }

    /// The number 0-4.
    pub const fn number(self) -> u8 {
        self as u8
    }
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "CP{}", self.number())
    }
}
