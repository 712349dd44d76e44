//! Identification numbers: the names of a slave's parameters.

mod standard;

use core::cmp::Ordering;
use core::fmt;
use core::str::FromStr;

/// The number of a parameter, written `S-set-number.instance.element`.
///
/// ```
/// use sercore_protocol::Idn;
///
/// let idn: Idn = "s-0-1050.1.6".parse()?;
/// assert_eq!(idn, Idn::CONNECTION_CONTENTS.with_instance(1));
/// assert_eq!(idn.bits(), 0x0106_041A);
/// assert_eq!(Idn::standard(47).to_string(), "S-0-0047");
/// # Ok::<(), sercore_protocol::ParseIdnError>(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Idn(u32);

const PRODUCT: u32 = 1 << 15;
const MAX_NUMBER: u32 = 0x0FFF;

impl Idn {
    /// `S-0-number`. The number is taken modulo 4096.
    pub const fn standard(number: u16) -> Self {
        Self(number as u32 & MAX_NUMBER)
    }

    /// `P-0-number`, which a vendor defines. The number is taken modulo 4096.
    pub const fn product(number: u16) -> Self {
        Self(PRODUCT | Self::standard(number).0)
    }

    /// The IDN that is sent as these 32 bits.
    pub const fn from_bits(bits: u32) -> Self {
        Self(bits)
    }

    /// The 32 bits that are sent.
    pub const fn bits(self) -> u32 {
        self.0
    }

    /// The same IDN in another structure instance (SI).
    #[must_use]
    pub const fn with_instance(self, instance: u8) -> Self {
        Self(self.0 & 0x00FF_FFFF | (instance as u32) << 24)
    }

    /// The same IDN with another structure element (SE).
    #[must_use]
    pub const fn with_element(self, element: u8) -> Self {
        Self(self.0 & 0xFF00_FFFF | (element as u32) << 16)
    }

    /// The structure instance (SI).
    pub const fn instance(self) -> u8 {
        (self.0 >> 24) as u8
    }

    /// The structure element (SE).
    pub const fn element(self) -> u8 {
        (self.0 >> 16) as u8
    }

    /// Whether this is a P parameter.
    pub const fn is_product(self) -> bool {
        self.0 & PRODUCT != 0
    }

    /// The parameter set, 0-7.
    pub const fn set(self) -> u8 {
        (self.0 >> 12 & 7) as u8
    }

    /// The number, 0-4095.
    pub const fn number(self) -> u16 {
        (self.0 & MAX_NUMBER) as u16
    }
}

/// IDNs sort as they are written: by kind, set, number, instance and element.
impl Ord for Idn {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.rotate_left(16).cmp(&other.0.rotate_left(16))
    }
}

impl PartialOrd for Idn {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// Leaves out `.0.0`, unless the alternate form `{:#}` is used.
impl fmt::Display for Idn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = if self.is_product() { 'P' } else { 'S' };
        write!(f, "{kind}-{}-{:04}", self.set(), self.number())?;
        if self.0 >> 16 != 0 || f.alternate() {
            write!(f, ".{}.{}", self.instance(), self.element())?;
        }
        Ok(())
    }
}

impl fmt::Debug for Idn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}")
    }
}

/// Why a text is not an IDN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseIdnError {
    /// The parts are not all there.
    #[error("an IDN is written like S-0-0047, S-0-1050.1.6 or P-0-2056.0.5")]
    Form,
    /// The parameter set is out of range.
    #[error("the parameter set of an IDN is 0 to 7")]
    Set,
    /// The number is out of range.
    #[error("the number of an IDN is 0 to 4095")]
    Number,
    /// The structure instance or element is out of range.
    #[error("the structure instance and element of an IDN are 0 to 255")]
    Structure,
}

impl FromStr for Idn {
    type Err = ParseIdnError;

    fn from_str(text: &str) -> Result<Self, ParseIdnError> {
        use ParseIdnError::{Form, Number, Set, Structure};
        // Text copied from a manual often has typographic dashes.
        let mut parts = text.trim().split(['-', '\u{2010}', '\u{2011}', '\u{2013}', '\u{2212}']);
        let [Some(kind), Some(set), Some(rest), None] = core::array::from_fn(|_| parts.next())
        else {
            return Err(Form);
        };
        let kind = match kind {
            "S" | "s" => 0,
            "P" | "p" => PRODUCT,
            _ => return Err(Form),
        };
        let mut parts = rest.split('.');
        let (number, instance, element) = match core::array::from_fn(|_| parts.next()) {
            [Some(number), None, None, None] => (number, "0", "0"),
            [Some(number), Some(instance), Some(element), None] => (number, instance, element),
            _ => return Err(Form),
        };
        Ok(Self(
            kind | decimal(set, 7, Set)? << 12
                | decimal(number, MAX_NUMBER, Number)?
                | decimal(instance, 255, Structure)? << 24
                | decimal(element, 255, Structure)? << 16,
        ))
    }
}

fn decimal(digits: &str, max: u32, too_large: ParseIdnError) -> Result<u32, ParseIdnError> {
    if digits.is_empty() || !digits.bytes().all(|digit| digit.is_ascii_digit()) {
        return Err(ParseIdnError::Form);
    }
    digits.parse().ok().filter(|&value| value <= max).ok_or(too_large)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::format;

    #[test]
    fn reads_what_people_type() {
        for (typed, bits, shown) in [
            ("S-0-0047", 0x2F, "S-0-0047"),
            (" s-0-47 ", 0x2F, "S-0-0047"),
            ("S\u{2011}0\u{2011}0047.0.0", 0x2F, "S-0-0047"),
            ("S-0-1050.1.06", 0x0106_041A, "S-0-1050.1.6"),
            ("P-0-2056.0.5", 0x0005_8808, "P-0-2056.0.5"),
            ("p-7-4095.255.255", u32::MAX, "P-7-4095.255.255"),
        ] {
            let idn: Idn = typed.parse().unwrap();
            assert_eq!((idn.bits(), format!("{idn}").as_str()), (bits, shown));
        }
        assert_eq!(format!("{:#}", Idn::standard(1)), "S-0-0001.0.0");
    }

    #[test]
    fn names_the_wrong_part() {
        use ParseIdnError::*;
        for (typed, error) in [
            ("47", Form),
            ("X-0-47", Form),
            ("S-0-+47", Form),
            ("S-0-1050.1", Form),
            ("S-0-47-1", Form),
            ("S-8-47", Set),
            ("S-0-4096", Number),
            ("S-0-99999999999", Number),
            ("S-0-1.256.0", Structure),
        ] {
            assert_eq!(typed.parse::<Idn>(), Err(error), "{typed}");
        }
    }

    #[test]
    fn sorts_as_written() {
        let texts = ["S-0-0047", "S-0-1050.0.6", "S-0-1050.1.1", "S-0-1051", "P-0-0001"];
        assert!(texts.map(|text| text.parse::<Idn>().unwrap()).is_sorted());
    }
}
