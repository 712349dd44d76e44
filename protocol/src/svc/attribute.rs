//! Element 3 of a parameter: its size, display format and write protection.

use core::fmt;

use crate::Phase;

/// How the items of a parameter are shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Format {
    /// Single bits.
    Binary,
    /// A decimal number without sign.
    Unsigned,
    /// A decimal number in two's complement.
    Signed,
    /// A hexadecimal number.
    Hex,
    /// Characters.
    Text,
    /// An IDN.
    Idn,
    /// An IEEE 754 number.
    Float,
    /// A Sercos time.
    Time,
}

/// The type of a parameter.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Attribute(u32);

const LIST: u32 = 1 << 18;
const COMMAND: u32 = 1 << 19;
const PROTECTED: u32 = 7 << 28;

impl Attribute {
    /// One item of `size` bytes (1, 2, 4 or 8), unscaled and writable in every phase.
    pub const fn new(format: Format, size: usize) -> Self {
        Self((format as u32) << 20 | (size.trailing_zeros() & 3) << 16 | 1)
    }

    /// Takes the 32 bits that a slave sends.
    pub const fn from_bits(bits: u32) -> Self {
        Self(bits)
    }

    /// The 32 bits that a slave sends.
    pub const fn bits(self) -> u32 {
        self.0
    }

    /// A list of such items.
    #[must_use]
    pub const fn list(self) -> Self {
        Self(self.0 | LIST)
    }

    /// One item of such a list, as its minimum and maximum are.
    #[must_use]
    pub const fn item(self) -> Self {
        Self(self.0 & !LIST)
    }

    /// The same, as a procedure command.
    #[must_use]
    pub const fn command(self) -> Self {
        Self(self.0 | COMMAND)
    }

    /// The same, shown with 0-15 decimal places.
    #[must_use]
    pub const fn with_decimals(self, decimals: u8) -> Self {
        Self(self.0 & !(0xF << 24) | (decimals as u32 & 0xF) << 24)
    }

    /// The same, multiplied by `scale` for display.
    #[must_use]
    pub const fn with_scale(self, scale: u16) -> Self {
        Self(self.0 & !0xFFFF | scale as u32)
    }

    /// The same, write-protected in `phase` too.
    #[must_use]
    pub const fn protected_in(self, phase: Phase) -> Self {
        Self(self.0 | protection(phase))
    }

    /// The same, write-protected in every phase.
    #[must_use]
    pub const fn read_only(self) -> Self {
        Self(self.0 | PROTECTED)
    }

    /// How the items are shown.
    pub const fn format(self) -> Format {
        use Format::{Binary, Float, Hex, Idn, Signed, Text, Time, Unsigned};
        [Binary, Unsigned, Signed, Hex, Text, Idn, Float, Time][(self.0 >> 20 & 7) as usize]
    }

    /// Bytes of one item: 1, 2, 4 or 8.
    pub const fn item_size(self) -> usize {
        1 << (self.0 >> 16 & 3)
    }

    /// Whether the data is a list of items.
    pub const fn is_list(self) -> bool {
        self.0 & LIST != 0
    }

    /// Whether the parameter is a procedure command.
    pub const fn is_command(self) -> bool {
        self.0 & COMMAND != 0
    }

    /// The decimal places shown.
    pub const fn decimals(self) -> u8 {
        (self.0 >> 24 & 0xF) as u8
    }

    /// The factor from a raw value to the digits shown. A slave's 0 counts as 1.
    pub const fn scale(self) -> u16 {
        if self.0 as u16 == 0 { 1 } else { self.0 as u16 }
    }

    /// Whether the data can be written in `phase`. Nothing can before CP2.
    pub const fn is_writable_in(self, phase: Phase) -> bool {
        protection(phase) != 0 && self.0 & protection(phase) == 0
    }

    /// Whether the data can be written in no phase.
    pub const fn is_read_only(self) -> bool {
        self.0 & PROTECTED == PROTECTED
    }
}

const fn protection(phase: Phase) -> u32 {
    1 << (26 + phase.number()) & PROTECTED
}

impl fmt::Debug for Attribute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Attribute({:#010X})", self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_a_real_drives_cycle_time() {
        let cycle_time = Attribute::new(Format::Unsigned, 4)
            .with_decimals(3)
            .protected_in(Phase::Cp3)
            .protected_in(Phase::Cp4);
        assert_eq!(cycle_time.bits(), 0x6312_0001);
        let phases = [Phase::Cp1, Phase::Cp2, Phase::Cp3, Phase::Cp4];
        assert_eq!(
            phases.map(|phase| cycle_time.is_writable_in(phase)),
            [false, true, false, false]
        );
        assert!(!cycle_time.is_read_only() && cycle_time.read_only().is_read_only());
    }

    #[test]
    fn matches_a_real_drives_idn_list() {
        let list = Attribute::from_bits(0x6056_0001);
        assert_eq!((list.format(), list.item_size(), list.is_list()), (Format::Idn, 4, true));
        assert!(!list.is_command());
    }
}
