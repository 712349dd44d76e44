//! The telegrams of CP0, in which the master finds the slaves and their order.

use crate::MAX_SLAVES;
use crate::word::{u16_at, u32_at};

/// Payload bytes of MDT0.
pub const MDT_LEN: u16 = 40;
/// Payload bytes of AT0.
pub const AT_LEN: u16 = 1024;
/// The bit of the sequence counter that marks the channel which does not define the numbering.
pub const COUNTER_SECONDARY: u16 = 0x8000;

bitflags::bitflags! {
    /// The communication version, which opens MDT0.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Version: u32 {
        /// Addresses are collected by topology index. Always set since Sercos 1.1.1.
        const ADDRESS_ALLOCATION = 1 << 0;
        /// CP1 and CP2 use four MDTs and four ATs instead of two of each.
        const FOUR_TELEGRAMS = 1 << 16;
        /// MDT0 carries t1, t6 and t7 for CP1 and CP2.
        const TIMES = 1 << 20;
        /// The pause in a phase switch is at most 20 ms instead of 120 ms.
        const FAST_SWITCH = 1 << 21;
        /// From CP1 on, the last slave of a line sends no telegrams out of its inactive port.
        const NO_FORWARD_AT_END = 1 << 22;
    }
}

impl Version {
    /// The options that each slave has to confirm in its [`AddressField`].
    pub const OPTIONS: Self = Self::TIMES.union(Self::FAST_SWITCH).union(Self::NO_FORWARD_AT_END);

    /// How many MDTs, and as many ATs, a cycle of CP1 or CP2 has.
    pub const fn telegrams(self) -> usize {
        if self.contains(Self::FOUR_TELEGRAMS) { 4 } else { 2 }
    }

    /// Whether it asks for address allocation and for nothing unknown.
    pub const fn is_supported(self) -> bool {
        self.contains(Self::ADDRESS_ALLOCATION) && Self::all().contains(self)
    }
}

/// When the ATs start and the UC window is open in CP0-CP2, in ns after the MST.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Times {
    /// The start of AT0.
    pub t1: u32,
    /// The UC window opens.
    pub t6: u32,
    /// The UC window closes.
    pub t7: u32,
}

impl Times {
    /// The default in CP0, and in CP1 and CP2 with two MDTs and ATs.
    pub const TWO_TELEGRAMS: Self = Self { t1: 300_000, t6: 650_000, t7: 950_000 };
    /// The default in CP1 and CP2 with four MDTs and ATs.
    pub const FOUR_TELEGRAMS: Self = Self { t1: 520_000, t6: 1_050_000, t7: 1_950_000 };
}

/// The contents of MDT0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Mdt {
    /// What the master asks of the slaves.
    pub version: Version,
    /// The times of CP1 and CP2. They are sent only with [`Version::TIMES`].
    pub times: Times,
}

impl Mdt {
    /// An MDT0 with the default times of `version`.
    pub const fn new(version: Version) -> Self {
        let times =
            if version.telegrams() == 4 { Times::FOUR_TELEGRAMS } else { Times::TWO_TELEGRAMS };
        Self { version, times }
    }

    /// The same, with other times.
    #[must_use]
    pub const fn with_times(self, times: Times) -> Self {
        Self { times, ..self }
    }

    /// Reads the first 16 bytes of a payload. Times that it lacks get their defaults.
    pub fn parse(payload: &[u8]) -> Option<Self> {
        let mut mdt = Self::new(Version::from_bits_retain(u32_at(payload, 0)?));
        if mdt.version.contains(Version::TIMES) {
            mdt.times = Times {
                t1: u32_at(payload, 4)?,
                t6: u32_at(payload, 8)?,
                t7: u32_at(payload, 12)?,
            };
        }
        Some(mdt)
    }

    /// The whole payload.
    pub fn to_bytes(self) -> [u8; MDT_LEN as usize] {
        let words = [self.version.bits(), self.times.t1, self.times.t6, self.times.t7];
        let sent = if self.version.contains(Version::TIMES) { 4 } else { 1 };
        let mut payload = [0; MDT_LEN as usize];
        for (bytes, word) in payload.chunks_mut(4).zip(&words[..sent]) {
            bytes.copy_from_slice(&word.to_le_bytes());
        }
        payload
    }
}

/// What a slave writes into AT0 at its topology index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AddressField(pub u16);

impl AddressField {
    /// A field as the master sends it.
    pub const EMPTY: Self = Self(0xFFFF);

    /// The answer to `version` of a slave that implements the options in `supported`.
    pub const fn answer(address: u16, version: Version, supported: Version) -> Self {
        // A master that asked for no option takes the confirmation for part of the address.
        let asked = version.intersection(Version::OPTIONS);
        let confirmed = !asked.is_empty() && supported.contains(asked);
        Self(address & MAX_SLAVES | (confirmed as u16) << 15)
    }

    /// The address. 0 means that the slave has none yet; above 511 it is illegal.
    pub const fn address(self) -> u16 {
        self.0 & 0x7FFF
    }

    /// Whether the slave supports all options that the master asked for.
    pub const fn confirms(self) -> bool {
        self.0 & 0x8000 != 0
    }
}

/// A view of AT0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct At<'a>(&'a [u8; AT_LEN as usize]);

impl<'a> At<'a> {
    /// Views the first 1024 bytes of a payload.
    pub fn parse(payload: &'a [u8]) -> Option<Self> {
        payload.first_chunk().map(Self)
    }

    /// The payload as a master sends it: the first counter value and empty fields.
    pub fn blank(counter: u16) -> [u8; AT_LEN as usize] {
        let mut payload = [0xFF; AT_LEN as usize];
        payload[..2].copy_from_slice(&counter.to_le_bytes());
        payload
    }

    /// The sequence counter, [`COUNTER_SECONDARY`] included.
    pub const fn counter(&self) -> u16 {
        u16::from_le_bytes([self.0[0], self.0[1]])
    }

    /// The field of a topology index 1-511, if a slave has written it.
    pub fn field(&self, index: u16) -> Option<AddressField> {
        let field = AddressField(u16_at(self.0, 2 * usize::from(index))?);
        (index != 0 && field != AddressField::EMPTY).then_some(field)
    }
}

/// A slave's topology index, from the counters that last arrived on its two ports.
pub fn topology_index(counters: [Option<u16>; 2]) -> Option<u16> {
    counters.into_iter().flatten().min().map(|counter| counter & !COUNTER_SECONDARY)
}

/// How many slaves an AT0 has passed, from the counter sent and the one received.
///
/// In a ring each slave counts once. In a line all but the last count twice, so an even gain
/// means that a slave is at fault, and gives `None`.
pub const fn slaves_passed(sent: u16, received: u16, ring: bool) -> Option<u16> {
    match received.checked_sub(sent) {
        Some(gain) if ring && gain <= MAX_SLAVES => Some(gain),
        Some(gain) if !ring && gain % 2 == 1 && gain < 2 * MAX_SLAVES => Some(gain / 2 + 1),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_sent_only_when_announced() {
        let plain = Mdt::new(Version::ADDRESS_ALLOCATION | Version::FOUR_TELEGRAMS);
        assert_eq!(plain.to_bytes()[..8], [1, 0, 1, 0, 0, 0, 0, 0]);
        assert_eq!(Mdt::parse(&plain.to_bytes()).unwrap().times.t1, 520_000);
        let times = Times { t1: 280_000, t6: 560_000, t7: 950_000 };
        let timed = Mdt::new(Version::ADDRESS_ALLOCATION | Version::TIMES).with_times(times);
        assert_eq!(timed.to_bytes()[..8], [1, 0, 0x10, 0, 0xC0, 0x45, 4, 0]);
        assert_eq!(Mdt::parse(&timed.to_bytes()), Some(timed));
        assert_eq!(Mdt::parse(&timed.to_bytes()[..15]), None);
        assert!(timed.version.is_supported());
        assert!(!Version::from_bits_retain(0x2_0001).is_supported());
    }

    #[test]
    fn a_slave_confirms_only_what_was_asked() {
        let plain = Version::ADDRESS_ALLOCATION;
        let fast = plain | Version::FAST_SWITCH;
        assert_eq!(AddressField::answer(11, plain, Version::OPTIONS).0, 0x000B);
        assert_eq!(AddressField::answer(11, fast, Version::OPTIONS).0, 0x800B);
        assert_eq!(AddressField::answer(11, fast, Version::TIMES).0, 0x000B);
    }

    #[test]
    fn counters_give_indices_and_counts() {
        assert_eq!(topology_index([Some(0x8001), Some(3)]), Some(3));
        assert_eq!(topology_index([None, Some(0x8003)]), Some(3));
        assert_eq!(slaves_passed(1, 6, false), Some(3));
        assert_eq!(slaves_passed(0x8001, 0x8004, true), Some(3));
        assert_eq!(slaves_passed(0x8003, 0x8006, false), Some(2));
        assert_eq!(slaves_passed(1, 1022, false), Some(511));
        assert_eq!(slaves_passed(1, 5, false), None);
        assert_eq!(slaves_passed(0x8001, 4, true), None);
    }

    #[test]
    fn only_written_fields_are_reported() {
        let mut payload = At::blank(2);
        payload[2..4].copy_from_slice(&[11, 0x80]);
        let at = At::parse(&payload).unwrap();
        assert_eq!(at.field(1).map(AddressField::address), Some(11));
        assert_eq!([at.field(0), at.field(2), at.field(512)], [None; 3]);
    }
}
