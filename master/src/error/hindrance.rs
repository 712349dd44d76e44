//! Why a drive does not follow its commands.

use std::fmt;

use sercore_protocol::Idn;
use sercore_protocol::drive::ModeWord;

/// Why a drive does not follow its commands. It displays the cause, and what to try.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hindrance {
    /// It has not been enabled, or has been halted or switched off.
    NotEnabled,
    /// It is on its way.
    Starting,
    /// Its status word or its position feedback does not arrive.
    NoFeedback,
    /// The watchdog has stopped the outputs.
    OutputsStopped,
    /// The master is stopping all axes.
    Stopping,
    /// It is braking, after an error or because it was switched off.
    Braking,
    /// It has shut down with an error.
    Fault,
    /// It says that it is not ready.
    NotReady,
    /// It says that it has no main power.
    NoPower,
    /// It would be pulled back to where it was enabled, so it must stand first.
    Moving,
    /// It has power, but has let at least one rising edge of "drive on" pass.
    IgnoresStart,
    /// It has torque, but something other than the master keeps it from following.
    Held,
    /// It is homing.
    Homing,
    /// It is being parameterized, or the master is reading its modes and scaling again.
    Parameterizing,
    /// Its status word does not show the selected mode yet.
    ChangingMode,
    /// The selected mode does not follow any command that the connections carry.
    #[non_exhaustive]
    WrongMode {
        /// The mode's parameter, such as S-0-0032.
        idn: Idn,
        /// Its value.
        word: ModeWord,
    },
}

impl fmt::Display for Hindrance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::NotEnabled => "the drive is not enabled",
            Self::Starting => "the drive is starting",
            Self::NoFeedback => "the drive's status or feedback does not arrive; check its cables",
            Self::OutputsStopped => "the watchdog has stopped the outputs; recover the bus",
            Self::Stopping => "all axes are being stopped",
            Self::Braking => "the drive is braking",
            Self::Fault => "the drive has shut down with an error; read S-0-0390, and reset it",
            Self::NotReady => "the drive is not ready; read S-0-0390",
            Self::NoPower => "the drive has no main power; check its supply and safety inputs",
            Self::Moving => "the axis must stand before it can follow positions",
            Self::IgnoresStart => {
                "the drive has power, but ignores \"drive on\"; check its contactor and its enable \
                 and safety inputs"
            }
            Self::Held => "the drive has torque, but does not follow; check its halt input",
            Self::Homing => "the drive is homing",
            Self::Parameterizing => "the drive's modes or scaling are being changed",
            Self::ChangingMode => "the drive has not confirmed the selected mode",
            Self::WrongMode { idn, word } => {
                write!(f, "{idn} is {:#06X}, ", word.0)?;
                return match word.mode().filter(|_| !word.positions_itself()) {
                    Some(mode) => write!(
                        f,
                        "which follows {}; add that to `consume`, or set `modes`",
                        mode.command()
                    ),
                    None => write!(
                        f,
                        "which does not follow cyclic positions; set `modes = [\"position\"]`"
                    ),
                };
            }
        })
    }
}
