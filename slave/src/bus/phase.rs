//! Which changes of phase are legal.

use sercore_protocol::Phase;
use sercore_protocol::diagnosis::{DiagnosticNumber, InterfaceStatus};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    Nrt,
    Running(Phase),
    /// The master has announced this phase, and the slave has stopped writing.
    Switching(Phase),
    /// After a fault: the slave passes telegrams on, writes nothing and waits for CP0.
    Stopped,
}

/// An error of communication, as S-0-0390 and S-0-0014 show it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Fault(pub DiagnosticNumber, pub InterfaceStatus);

impl Fault {
    pub const MST_LOSS: Self = Self(DiagnosticNumber::MST_LOSS, InterfaceStatus::MST_LOSS);
    pub const INVALID: Self = Self(DiagnosticNumber::INVALID_PHASE, InterfaceStatus::INVALID_PHASE);
    pub const STEP_UP: Self = Self(DiagnosticNumber::BAD_STEP_UP, InterfaceStatus::BAD_STEP_UP);
    pub const STEP_DOWN: Self =
        Self(DiagnosticNumber::BAD_STEP_DOWN, InterfaceStatus::BAD_STEP_DOWN);
    pub const UNANNOUNCED: Self =
        Self(DiagnosticNumber::UNANNOUNCED_SWITCH, InterfaceStatus::UNANNOUNCED);
    pub const NOT_READY: Self =
        Self(DiagnosticNumber::UNANNOUNCED_SWITCH, InterfaceStatus::NOT_READY);
    pub const TIMEOUT: Self =
        Self(DiagnosticNumber::SWITCH_TIMEOUT, InterfaceStatus::SWITCH_TIMEOUT);
    pub const VERSION: Self = Self(DiagnosticNumber::UNSUPPORTED_VERSION, InterfaceStatus::empty());
    pub const PORT_LOST: Self = Self(DiagnosticNumber::ACTIVE_PORT_LOST, InterfaceStatus::empty());
}

/// What an MST means for a slave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Stay,
    Prepare(Phase),
    Enter(Phase),
    /// CP0 has begun without announcement, as it does when a master is restarted.
    Restart,
    Stop(Fault),
}

impl State {
    pub fn judge(self, number: u8, announced: bool) -> Verdict {
        use {Phase::Cp0, State::*, Verdict::*};
        match (self, Phase::from_number(number), announced) {
            (Nrt | Stopped | Switching(Cp0), Some(Cp0), false) => Enter(Cp0),
            (Nrt | Stopped, ..) => Stay,
            (_, None, _) => Stop(Fault::INVALID),
            (Running(now), Some(sent), false) | (Switching(now), Some(sent), true)
                if sent == now =>
            {
                Stay
            }
            (_, Some(Cp0), true) => Prepare(Cp0),
            (_, Some(Cp0), false) => Restart,
            (Switching(next), Some(sent), false) if sent == next => Enter(next),
            (Switching(next), Some(sent), _) if sent > next => Stop(Fault::STEP_UP),
            (Switching(_), ..) => Stop(Fault::STEP_DOWN),
            (Running(now), Some(sent), _) if sent <= now => Stop(Fault::STEP_DOWN),
            (Running(now), ..) if number > now.number() + 1 => Stop(Fault::STEP_UP),
            (Running(_), Some(next), true) => Prepare(next),
            (Running(_), _, false) => Stop(Fault::UNANNOUNCED),
        }
    }
}

#[cfg(test)]
mod tests {
    use {Phase::*, State::*, Verdict::*};

    use super::*;

    #[test]
    fn only_announced_steps_up_and_returns_to_cp0_are_legal() {
        let cases = [
            (Nrt, 0, false, Enter(Cp0)),
            (Nrt, 0, true, Stay),
            (Nrt, 4, false, Stay),
            (Running(Cp1), 2, true, Prepare(Cp2)),
            (Switching(Cp2), 2, true, Stay),
            (Switching(Cp2), 2, false, Enter(Cp2)),
            (Switching(Cp2), 0, true, Prepare(Cp0)),
            (Running(Cp4), 0, true, Prepare(Cp0)),
            (Running(Cp4), 0, false, Restart),
            (Running(Cp2), 5, true, Stop(Fault::INVALID)),
            (Running(Cp2), 4, true, Stop(Fault::STEP_UP)),
            (Running(Cp4), 2, true, Stop(Fault::STEP_DOWN)),
            (Running(Cp2), 3, false, Stop(Fault::UNANNOUNCED)),
            (Stopped, 3, false, Stay),
            (Stopped, 0, false, Enter(Cp0)),
        ];
        for (state, number, announced, verdict) in cases {
            assert_eq!(state.judge(number, announced), verdict, "{state:?} {number} {announced}");
        }
    }
}
