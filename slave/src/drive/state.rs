//! The operating states of a drive.

use sercore_protocol::drive::{DriveControl, DriveStatus, Readiness};

/// Bit 7 of S-0-0135, which the standard leaves to the vendor.
const QUICK_STOP: DriveStatus = DriveStatus::from_bits_retain(1 << 7);

/// What a drive is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// There is no main power.
    SwitchOnDisabled,
    /// It waits for "enable".
    ReadyToSwitchOn,
    /// It waits for "drive on" to rise.
    SwitchedOn,
    /// It follows the commands.
    Operating,
    /// It brakes and holds the motor, and goes on when "run" returns.
    Halted,
    /// It brakes, and then removes the torque.
    QuickStop,
    /// It brakes because of an error.
    FaultReaction,
    /// It has no torque, and waits for S-0-0099.
    Fault,
}

/// What an enabled drive does when its commands end: the value of P-0-0100.
///
/// Commands that the master withdraws in good order stop it the same way, but never with an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reaction {
    /// It removes the torque at once, with an error.
    Freewheel = 0,
    /// It brakes and then removes the torque, with an error.
    Brake = 1,
    /// The same, without an error.
    BrakeWithoutFault = 2,
}

impl Reaction {
    pub(super) fn from_bits(bits: u16) -> Self {
        match bits {
            1 => Self::Brake,
            2 => Self::BrakeWithoutFault,
            _ => Self::Freewheel,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Inputs {
    pub control: DriveControl,
    /// Whether `control` is the master's. Otherwise it is 0, which must not cut braking short.
    pub valid: bool,
    pub armed: bool,
    pub main_power: bool,
    pub standing: bool,
}

impl State {
    /// Whether the motor is energized.
    pub const fn has_torque(self) -> bool {
        matches!(self, Self::Operating | Self::Halted | Self::QuickStop | Self::FaultReaction)
    }

    pub(super) fn next(self, inputs: Inputs) -> Self {
        let [on, enable, run] = [DriveControl::ON, DriveControl::ENABLE, DriveControl::RUN]
            .map(|bit| inputs.control.contains(bit));
        let braking = !inputs.standing && (enable || !inputs.valid);
        let following = matches!(self, Self::Operating | Self::Halted);
        match self {
            Self::FaultReaction | Self::QuickStop if braking => self,
            Self::FaultReaction | Self::Fault => Self::Fault,
            _ if !inputs.main_power && !following => Self::SwitchOnDisabled,
            _ if !enable => Self::ReadyToSwitchOn,
            _ if following && !on => Self::QuickStop,
            _ if !(following || on && inputs.armed) => Self::SwitchedOn,
            _ if run => Self::Operating,
            _ => Self::Halted,
        }
    }

    pub(super) fn status(self) -> DriveStatus {
        let (readiness, flags) = match self {
            Self::SwitchOnDisabled => (Readiness::LogicReady, DriveStatus::empty()),
            Self::ReadyToSwitchOn | Self::SwitchedOn => (Readiness::PowerOn, DriveStatus::empty()),
            Self::Operating => (Readiness::Enabled, DriveStatus::FOLLOWING),
            Self::Halted => (Readiness::Enabled, DriveStatus::HALTED),
            Self::QuickStop => (Readiness::Enabled, DriveStatus::HALTED | QUICK_STOP),
            Self::FaultReaction => (Readiness::Enabled, DriveStatus::ERROR),
            Self::Fault => (Readiness::PowerOn, DriveStatus::ERROR),
        };
        flags.with_readiness(readiness)
    }
}
