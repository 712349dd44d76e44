//! What a slave can do: its communication classes (S-0-1000) and its profile (S-0-1302.0.1).

use core::fmt;

/// One entry of S-0-1000: a class and a version. A slave lists each version that it has.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Class(u16);

macro_rules! classes {
    ($($(#[$doc:meta])* $constant:ident = $bits:literal, $name:literal;)*) => {
        impl Class {
            $($(#[$doc])* pub const $constant: Self = Self($bits);)*

            /// The short name of a known class, in any version.
            pub const fn name(self) -> Option<&'static str> {
                match self.with_version(1) {
                    $(Self::$constant => Some($name),)*
                    _ => None,
                }
            }
        }
    };
}

classes! {
    /// Two fixed connections. Version 2 adds S-0-1037, version 3 connection stop.
    FIX_CFG = 0x0101, "FixCFG";
    /// Configurable connections, with versions as for FixCFG.
    VAR_CFG = 0x0201, "VarCFG";
    /// Synchronization. Version 2 adds S-0-1036 and S-0-1047, version 3 longer cycles.
    SYNC = 0x0301, "Sync";
    /// Connection watchdog.
    WATCHDOG = 0x0401, "WD";
    /// Diagnosis counters.
    DIAGNOSIS = 0x0501, "Diag";
    /// Real-time bits.
    REAL_TIME_BITS = 0x0601, "RTB";
    /// Hot-plug.
    HOT_PLUG = 0x0701, "HP";
    /// The messaging protocol.
    MESSAGING = 0x0801, "SMP";
    /// Multiplexed container.
    MULTIPLEX = 0x0901, "Mux";
    /// IP in the UC channel.
    NRT = 0x0A01, "NRT";
    /// Signal words.
    SIGNAL_WORDS = 0x0B01, "Sig";
    /// Segmented lists.
    SEGMENTED_LISTS = 0x0C01, "ListSeg";
    /// Parameter access over IP.
    SIP = 0x0D01, "S/IP";
    /// File transfer.
    TFTP = 0x0E01, "TFTP";
    /// Connection capabilities.
    CAPABILITIES = 0x0F01, "Cap";
    /// Extended multiplexed container.
    EXTENDED_MULTIPLEX = 0x1001, "ExtMux";
    /// Real-time bit lists, as producer.
    BIT_LIST_PRODUCER = 0x1101, "RTBListProd";
    /// Real-time bit lists, as consumer.
    BIT_LIST_CONSUMER = 0x1201, "RTBListCons";
    /// Sercos time.
    SYSTEM_TIME = 0x1301, "SysTime";
    /// Real-time bit words, as producer.
    BIT_WORD_PRODUCER = 0x1401, "RTBWordProd";
    /// Real-time bit words, as consumer.
    BIT_WORD_CONSUMER = 0x1501, "RTBWordCons";
    /// Safety connections.
    SAFETY = 0x1601, "Safety";
    /// Oversampling.
    OVERSAMPLING = 0x1701, "OvS";
    /// IP settings that a command applies.
    NRT_COMMAND = 0x1801, "NRTPC";
    /// Cyclic data without synchronization.
    CYCLIC = 0x1901, "Cyc";
    /// Connection watchdog with a loss count.
    WATCHDOG_LOSSES = 0x1A01, "WDCon";
    /// Other industrial Ethernet in the UC channel.
    OTHER_ETHERNET = 0x1B01, "SWC";
}

impl Class {
    /// Takes an entry of the list.
    pub const fn from_bits(bits: u16) -> Self {
        Self(bits)
    }

    /// The entry of the list.
    pub const fn bits(self) -> u16 {
        self.0
    }

    /// The version, 0-15. The named constants have version 1.
    pub const fn version(self) -> u8 {
        self.0 as u8 & 0xF
    }

    /// The same class in another version.
    #[must_use]
    pub const fn with_version(self, version: u8) -> Self {
        Self(self.0 & 0xFF00 | version as u16 & 0xF)
    }

    /// Whether this entry is the class `wanted`, in that version or a later one.
    pub const fn provides(self, wanted: Self) -> bool {
        self.0 >> 8 == wanted.0 >> 8 && self.version() >= wanted.version()
    }
}

impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.name(), self.version()) {
            (Some(name), 1) => f.write_str(name),
            (Some(name), version) => write!(f, "{name} v{version}"),
            (None, _) => write!(f, "{:#06X}", self.0),
        }
    }
}

impl fmt::Debug for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}")
    }
}

/// What kind of device a slave is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Profile {
    /// Inputs and outputs.
    Io,
    /// A servo drive.
    Drive,
    /// An encoder.
    Encoder,
}

impl Profile {
    /// The profile in a value of S-0-1302.0.1, if it is a known one.
    pub const fn from_bits(bits: u32) -> Option<Self> {
        match bits >> 16 {
            1 => Some(Self::Io),
            2 => Some(Self::Drive),
            3 => Some(Self::Encoder),
            _ => None,
        }
    }

    /// The value of S-0-1302.0.1 for version 1 of the profile.
    pub const fn bits(self) -> u32 {
        (self as u32 + 1) << 16 | 1
    }
}

/// The word that a network file uses.
impl fmt::Display for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["io", "drive", "encoder"][*self as usize])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::format;

    #[test]
    fn later_versions_provide_earlier_ones() {
        let sync2 = Class::from_bits(0x0302);
        assert!(sync2.provides(Class::SYNC) && sync2.provides(sync2));
        assert!(!Class::SYNC.provides(sync2) && !sync2.provides(Class::VAR_CFG));
        let classes = [Class::VAR_CFG, sync2, Class::from_bits(0x7F01)];
        assert_eq!(format!("{classes:?}"), "[VarCFG, Sync v2, 0x7F01]");
    }

    #[test]
    fn the_profile_is_in_the_high_half() {
        assert_eq!(Profile::Io.bits(), 0x0001_0001);
        assert_eq!(Profile::from_bits(0x0002_0003), Some(Profile::Drive));
    }
}
