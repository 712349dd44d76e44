//! How a master tells a slave where its fields lie.

use crate::Telegram;

/// The place of an SVC, C-DEV or S-DEV: the value of S-0-1009, 1011, 1013 or 1014.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position(u16);

impl Position {
    /// A payload offset in MDT or AT `number`, 0-3.
    pub const fn new(number: usize, offset: u16) -> Self {
        Self((number as u16 & 3) << 12 | offset & 0x0FFF)
    }

    /// Takes a parameter's value.
    pub const fn from_bits(bits: u16) -> Self {
        Self(bits)
    }

    /// The parameter's value.
    pub const fn bits(self) -> u16 {
        self.0
    }

    /// The telegram's number, 0-3.
    pub const fn number(self) -> usize {
        (self.0 >> 12 & 3) as usize
    }

    /// The MDT of that number.
    pub const fn mdt(self) -> Telegram {
        Telegram::MDTS[self.number()]
    }

    /// The AT of that number.
    pub const fn at(self) -> Telegram {
        Telegram::ATS[self.number()]
    }

    /// The offset in the payload.
    pub const fn offset(self) -> u16 {
        self.0 & 0x0FFF
    }
}

/// The place of a connection's C-CON: the value of S-0-1050.x.3.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ConnectionPosition(u16);

impl ConnectionPosition {
    const IN_MDT: u16 = 1 << 11;

    /// A payload offset in a telegram.
    pub const fn new(telegram: Telegram, offset: u16) -> Self {
        let kind = if telegram.is_at() { 0 } else { Self::IN_MDT };
        Self(Position::new(telegram.number(), offset % Self::IN_MDT).0 | kind)
    }

    /// Takes the parameter's value.
    pub const fn from_bits(bits: u16) -> Self {
        Self(bits)
    }

    /// The parameter's value.
    pub const fn bits(self) -> u16 {
        self.0
    }

    /// The telegram that carries the connection.
    pub const fn telegram(self) -> Telegram {
        if self.0 & Self::IN_MDT == 0 { Position(self.0).at() } else { Position(self.0).mdt() }
    }

    /// The offset in the payload.
    pub const fn offset(self) -> u16 {
        self.0 % Self::IN_MDT
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bit_11_selects_the_mdt() {
        for (telegram, offset, bits) in
            [(Telegram::MDT0, 38, 0x0826), (Telegram::ATS[3], 1492, 0x35D4)]
        {
            assert_eq!(ConnectionPosition::new(telegram, offset).bits(), bits);
            let position = ConnectionPosition::from_bits(bits);
            assert_eq!((position.telegram(), position.offset()), (telegram, offset));
        }
    }
}
