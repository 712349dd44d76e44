//! The ways in which other makers' slaves are awkward, for the simulator to imitate.

use sercore_protocol::Idn;
use sercore_protocol::cp0::Version;

/// No product should have these. The default is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Quirks {
    /// The cycles for which each step of the service channel is busy.
    pub busy_cycles: u8,
    /// Procedure commands of the stack, each with the ns that pass before it acts.
    pub slow_commands: &'static [(Idn, u32)],
    /// Master-valid counts for nothing, and a connection without monitoring keeps its last data
    /// when producer-ready falls.
    pub holds_outputs: bool,
    /// S-0-1050.x.1 refuses to turn a connection round.
    pub fixed_directions: bool,
    /// A real-time bit keeps its assignment until that is overwritten, even through CP0.
    pub keeps_real_time_bits: bool,
    /// C-CON stands still in a cycle without telegrams.
    pub counts_telegrams: bool,
    /// It stays in NRT while CP0 asks for one of these.
    pub unknown_options: Version,
}

impl Quirks {
    pub(crate) fn delay_ns(&self, command: Idn) -> u64 {
        self.slow_commands.iter().find(|slow| slow.0 == command).map_or(0, |slow| slow.1.into())
    }
}
