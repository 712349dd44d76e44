//! What a slave says is wrong: S-0-0390, S-0-0014 and the I/O diagnosis.

mod words;

use core::fmt;

use crate::Phase;
use crate::io::FunctionGroup;

/// How serious a diagnostic is. Later ones have priority.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// Information, or a class that is reserved.
    Information = 0x9,
    /// An operating state.
    State = 0xA,
    /// The state of a procedure command.
    Command = 0xC,
    /// A warning (class 2), which goes away with its cause.
    Warning = 0xE,
    /// An error (class 1), which stays until S-0-0099 clears it.
    Error = 0xF,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Information => "information",
            Self::State => "state",
            Self::Command => "command",
            Self::Warning => "warning",
            Self::Error => "error",
        })
    }
}

/// Which part of a slave a diagnostic comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Source {
    /// The drive profile.
    Drive = 0,
    /// The I/O profile.
    Io = 1,
    /// The generic device profile.
    Device = 2,
    /// Communication.
    Communication = 3,
}

/// The value of S-0-0390. It is shown with its meaning.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct DiagnosticNumber(u32);

impl DiagnosticNumber {
    /// A number whose `code` has the meaning that Sercos gives it.
    pub const fn standard(source: Source, severity: Severity, code: u16) -> Self {
        Self(0xC000_0000 | Self::vendor(source, severity, code).0)
    }

    /// A number whose `code` has the meaning that the vendor gives it.
    pub const fn vendor(source: Source, severity: Severity, code: u16) -> Self {
        Self((source as u32) << 24 | (severity as u32) << 16 | code as u32)
    }

    /// The state of a healthy slave in `phase`, or in NRT.
    pub const fn phase(phase: Option<Phase>) -> Self {
        let code = match phase {
            Some(phase) => phase.number() as u16,
            None => 8,
        };
        Self::standard(Source::Communication, Severity::State, code)
    }

    /// Takes the parameter's value.
    pub const fn from_bits(bits: u32) -> Self {
        Self(bits)
    }

    /// The parameter's value.
    pub const fn bits(self) -> u32 {
        self.0
    }

    /// How serious it is.
    pub const fn severity(self) -> Severity {
        match self.0 >> 16 & 0xF {
            0xA => Severity::State,
            0xC => Severity::Command,
            0xE => Severity::Warning,
            0xF => Severity::Error,
            _ => Severity::Information,
        }
    }

    /// The status code.
    pub const fn code(self) -> u16 {
        self.0 as u16
    }

    /// The class and the code, as a drive's display and manual give them: `F2174`.
    pub fn short(self) -> impl fmt::Display {
        struct Short(u32);
        impl fmt::Display for Short {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{:05X}", self.0)
            }
        }
        Short(self.0 & 0xF_FFFF)
    }

    /// Whether Sercos, not the vendor, defines the code.
    pub const fn is_standard(self) -> bool {
        self.0 >> 30 == 3
    }
}

impl fmt::Display for DiagnosticNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#010X}", self.0)?;
        match (self.text(), self.severity()) {
            (Some(text), severity @ (Severity::Warning | Severity::Error)) => {
                write!(f, " ({severity}: {text})")
            }
            (Some(text), _) => write!(f, " ({text})"),
            (None, severity) => {
                write!(f, " ({severity} {}, see the device's manual)", self.short())
            }
        }
    }
}

impl fmt::Debug for DiagnosticNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}")
    }
}

bitflags::bitflags! {
    /// The value of S-0-0014: the phase, and communication faults latched until S-0-0099.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct InterfaceStatus: u16 {
        /// Too many MSTs were lost.
        const MST_LOSS = 1 << 3;
        /// Too many MDTs were lost.
        const MDT_LOSS = 1 << 4;
        /// A phase above 4 was sent.
        const INVALID_PHASE = 1 << 5;
        /// A phase was skipped.
        const BAD_STEP_UP = 1 << 6;
        /// The phase went down, but not to CP0.
        const BAD_STEP_DOWN = 1 << 7;
        /// The phase was switched before the slave was ready.
        const NOT_READY = 1 << 8;
        /// An announced phase did not come.
        const SWITCH_TIMEOUT = 1 << 12;
        /// The phase changed without announcement.
        const UNANNOUNCED = 1 << 13;
        const _ = !0;
    }
}

impl InterfaceStatus {
    /// The slave's phase.
    pub const fn phase(self) -> Option<Phase> {
        Phase::from_number(self.bits() as u8 & 7)
    }

    /// Sets the slave's phase.
    #[must_use]
    pub const fn with_phase(self, phase: Phase) -> Self {
        Self::from_bits_retain(self.bits() & !7 | phase.number() as u16)
    }

    /// The latched faults, in words.
    pub fn faults(self) -> impl Iterator<Item = &'static str> {
        [
            (Self::MST_LOSS, "too many MSTs were lost"),
            (Self::MDT_LOSS, "too many MDTs were lost"),
            (Self::INVALID_PHASE, "a phase above 4 was sent"),
            (Self::BAD_STEP_UP, "a phase was skipped"),
            (Self::BAD_STEP_DOWN, "the phase went down, but not to CP0"),
            (Self::NOT_READY, "the phase was switched before the slave was ready"),
            (Self::SWITCH_TIMEOUT, "an announced phase did not come"),
            (Self::UNANNOUNCED, "the phase changed without announcement"),
        ]
        .into_iter()
        .filter_map(move |(fault, text)| self.contains(fault).then_some(text))
    }
}

/// The value of S-0-1500.0.32 and S-0-1500.0.33: a diagnostic and the module that has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct IoDiagnosis {
    /// What is wrong.
    pub number: DiagnosticNumber,
    /// The module's function.
    pub group: FunctionGroup,
    /// The module's slot, from 1.
    pub slot: u8,
    /// The slave on the module's own bus, or 0.
    pub sub_bus_slave: u8,
    /// The channel, or 0 for the whole module.
    pub channel: u8,
}

impl IoDiagnosis {
    /// Takes the parameter's value. 0 means that nothing is wrong.
    pub const fn from_bits(bits: u64) -> Option<Self> {
        if bits == 0 {
            return None;
        }
        let [.., slot, sub_bus_slave, channel] = bits.to_be_bytes();
        let origin = if bits >> 60 == 0 { 0xC100_0000 } else { 0x0100_0000 };
        let number = DiagnosticNumber(origin | (bits >> 40) as u32 & 0xF_FFFF);
        Some(Self {
            number,
            group: FunctionGroup((bits >> 24) as u16),
            slot,
            sub_bus_slave,
            channel,
        })
    }

    /// The parameter's value.
    pub const fn bits(self) -> u64 {
        let place = u32::from_be_bytes([0, self.slot, self.sub_bus_slave, self.channel]);
        let vendor = if self.number.is_standard() { 0 } else { 1 << 63 };
        vendor
            | (self.number.0 as u64 & 0xF_FFFF) << 40
            | (self.group.0 as u64) << 24
            | place as u64
    }
}

impl fmt::Display for IoDiagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} in slot {}", self.group, self.slot)?;
        if self.channel != 0 {
            write!(f, ", channel {}", self.channel)?;
        }
        write!(f, ": {}", self.number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::string::ToString;

    #[test]
    fn a_short_circuit_in_slot_4() {
        let diagnosis = IoDiagnosis::from_bits(0x0E23_4405_DE04_0000).unwrap();
        assert_eq!(diagnosis.number, DiagnosticNumber::OUTPUT_OVERLOADED);
        assert_eq!(diagnosis.bits(), 0x0E23_4405_DE04_0000);
        assert_eq!(
            diagnosis.to_string(),
            "digital output in slot 4: 0xC10E2344 (warning: output overloaded)"
        );
    }

    #[test]
    fn numbers_are_put_into_words() {
        for (bits, text) in [
            (0xC30F_4001, "0xC30F4001 (error: too many MSTs were lost)"),
            (0xC30A_0002, "0xC30A0002 (in CP2)"),
            (0xC10F_4210, "0xC10F4210 (error: temperature)"),
            (0x000F_2031, "0x000F2031 (error F2031, see the device's manual)"),
        ] {
            assert_eq!(DiagnosticNumber::from_bits(bits).to_string(), text);
        }
        assert_eq!(DiagnosticNumber::phase(Some(Phase::Cp2)).bits(), 0xC30A_0002);
    }

    #[test]
    fn the_interface_status_lists_its_faults() {
        let status = InterfaceStatus::from_bits_retain(0x1002);
        assert_eq!(status.phase(), Some(Phase::Cp2));
        assert!(status.faults().eq(["an announced phase did not come"]));
    }
}
