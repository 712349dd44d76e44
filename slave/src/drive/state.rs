//! The operating states of a drive.

use sercore_protocol::drive::{DriveControl, DriveStatus, Readiness};

/// Bit 7 of S-0-0135, which the standard leaves to the vendor.
const QUICK_STOP: DriveStatus = DriveStatus::from_bits_retain(1 << 7);

/// What a drive is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// There is no main power, or a freewheel stop or an error has just ended.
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
    /// It has torque and holds the motor, until S-0-0206 has passed.
    Starting,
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
    /// "Drive on" has risen in this very cycle.
    pub edge: bool,
    pub main_power: bool,
    pub standing: bool,
    /// S-0-0206 has passed since the torque came, or S-0-0207 since braking ended.
    pub waited: bool,
}

impl State {
    /// Whether the motor is energized.
    pub const fn has_torque(self) -> bool {
        self.is_on() || self.is_braking()
    }

    pub(super) const fn is_on(self) -> bool {
        matches!(self, Self::Starting | Self::Operating | Self::Halted)
    }

    pub(super) const fn is_braking(self) -> bool {
        matches!(self, Self::QuickStop | Self::FaultReaction)
    }

    pub(super) fn next(self, inputs: Inputs) -> Self {
        let [on, enable, run] = [DriveControl::ON, DriveControl::ENABLE, DriveControl::RUN]
            .map(|bit| inputs.control.contains(bit));
        let braking = !(inputs.standing && inputs.waited) && (enable || !inputs.valid);
        match self {
            Self::FaultReaction | Self::QuickStop if braking => self,
            Self::FaultReaction | Self::Fault => Self::Fault,
            _ if !inputs.main_power && !self.is_on() => Self::SwitchOnDisabled,
            _ if !enable => Self::ReadyToSwitchOn,
            _ if self.is_on() && !on => Self::QuickStop,
            Self::SwitchOnDisabled | Self::QuickStop => Self::SwitchedOn,
            Self::ReadyToSwitchOn | Self::SwitchedOn if !inputs.edge => Self::SwitchedOn,
            Self::ReadyToSwitchOn | Self::SwitchedOn | Self::Starting if !inputs.waited => {
                Self::Starting
            }
            _ if run => Self::Operating,
            _ => Self::Halted,
        }
    }

    pub(super) fn status(self) -> DriveStatus {
        let (readiness, flags) = match self {
            Self::SwitchOnDisabled => (Readiness::LogicReady, DriveStatus::empty()),
            Self::ReadyToSwitchOn | Self::SwitchedOn => (Readiness::PowerOn, DriveStatus::empty()),
            Self::Starting => (Readiness::Enabled, DriveStatus::empty()),
            Self::Operating => (Readiness::Enabled, DriveStatus::FOLLOWING),
            Self::Halted => (Readiness::Enabled, DriveStatus::HALTED),
            Self::QuickStop => (Readiness::Enabled, DriveStatus::HALTED | QUICK_STOP),
            Self::FaultReaction => (Readiness::Enabled, DriveStatus::ERROR),
            Self::Fault => (Readiness::PowerOn, DriveStatus::ERROR),
        };
        flags.with_readiness(readiness)
    }
}
