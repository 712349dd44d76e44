//! The errors that a drive finds by itself.

use sercore_protocol::diagnosis::{DiagnosticNumber, Severity, Source};

use crate::Diagnostic;

/// A class 1 diagnostic, with its bit in S-0-0011.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Fault(pub Diagnostic, pub u16);

impl Fault {
    pub const VENDOR_BIT: u16 = 1 << 15;
    pub const DEVIATION: Self = Self::new(0x0001, "the following error is beyond S-0-0159", 11);
    pub const COMMUNICATION: Self =
        Self::new(0x0002, "the commands stopped while it was enabled", 12);
    pub const OVERTRAVEL: Self = Self::new(0x0003, "the position command is beyond a limit", 13);
    pub const MAIN_POWER: Self = Self::new(0x0004, "main power failed while it was enabled", 9);
    pub const MODULO: Self =
        Self::new(0x0005, "the position command is negative, or not below S-0-0103", 13);

    const fn new(code: u16, text: &'static str, bit: u8) -> Self {
        let number = DiagnosticNumber::vendor(Source::Drive, Severity::Error, code);
        Self(Diagnostic { number, text }, 1 << bit)
    }
}
