//! The application behind a slave.

use sercore_protocol::class::Profile;
use sercore_protocol::diagnosis::{DiagnosticNumber, Severity};
use sercore_protocol::{Idn, Phase};

use crate::config::SMALL;
use crate::parameter::Parameters;

/// Which way a connection's data goes, seen from the slave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// The slave reads it.
    Consume,
    /// The slave writes it.
    Produce,
}

/// How far the consumed parameters can be trusted. The worst connection decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Commands {
    /// They were written in this cycle.
    Fresh,
    /// They are older, but no more so than the master allows.
    Held,
    /// The master gives none: not yet, or on purpose no longer. Outputs must be safe.
    Withdrawn,
    /// They have stopped coming. Outputs must be safe.
    Lost,
}

impl Commands {
    /// Whether the device may act on them.
    pub const fn are_valid(self) -> bool {
        matches!(self, Self::Fresh | Self::Held)
    }
}

/// One turn of a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cycle {
    /// The slave's phase, or `None` in NRT.
    pub phase: Option<Phase>,
    /// The time since the previous turn. In CP3 and CP4 it is a whole number of cycles. It may be 0.
    pub elapsed_ns: u32,
    /// The state of the consumed parameters.
    pub commands: Commands,
}

impl Cycle {
    /// A turn, for testing a device without a bus.
    pub const fn new(phase: Option<Phase>, elapsed_ns: u32, commands: Commands) -> Self {
        Self { phase, elapsed_ns, commands }
    }
}

/// A value of S-0-0390 with its text for S-0-0095.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// The number.
    pub number: DiagnosticNumber,
    /// What it means.
    pub text: &'static str,
}

impl Diagnostic {
    /// A number with a text of your own. A standard number converts by itself.
    pub const fn new(number: DiagnosticNumber, text: &'static str) -> Self {
        Self { number, text }
    }
}

impl From<DiagnosticNumber> for Diagnostic {
    fn from(number: DiagnosticNumber) -> Self {
        // The texts of all standard numbers take 5 KB.
        let text = match number.severity() {
            _ if !SMALL => number.text(),
            Severity::State => Some("no error"),
            _ => None,
        };
        Self { number, text: text.unwrap_or("see the diagnostic number") }
    }
}

/// What a slave controls.
///
/// The stack moves values between the connections and the device's [`Parameters`], and calls the
/// device in between. No call may block.
///
/// A device that wraps another must pass on every call, the provided ones included.
pub trait Device: Parameters {
    /// The profile shown in S-0-1302.0.1.
    fn profile(&self) -> Profile;

    /// What a connection holds unless the master lists other IDNs.
    fn contents(&self, direction: Direction) -> &[Idn];

    /// What a connection holds that takes its contents from S-0-0015, if the device can do that.
    fn standard_telegram(&self, _direction: Direction) -> Option<&[Idn]> {
        None
    }

    /// Acts on the consumed parameters, and brings the produced ones up to date.
    ///
    /// It is called once per cycle in CP3 and CP4, at once when those end, and every 4 ms otherwise.
    fn cycle(&mut self, cycle: Cycle);

    /// Takes new feedback just before it is sent. See [`Sampling`](crate::Sampling).
    fn sample(&mut self) {}

    /// Whether anything is energized. The parameterization level can be entered only if not.
    fn outputs_active(&self) -> bool;

    /// Reports each parameter that makes operation impossible, for S-0-0128 and S-0-0422.
    fn check(&self, _invalid: &mut dyn FnMut(Idn)) {}

    /// A master has passed S-0-0128, so the commands that follow are those of a new start-up.
    fn start(&mut self) {}

    /// The most severe of the device's own diagnostics.
    fn diagnostic(&self) -> Option<Diagnostic> {
        None
    }

    /// Clears the errors whose cause has gone, for S-0-0099.
    fn reset_errors(&mut self) {}
}
