//! What homing, probing and a fault reset consist of.

use sercore_protocol::Idn;
use sercore_protocol::svc::CommandControl;

const START: u16 = CommandControl::START.bits();
const CANCEL: u16 = CommandControl::CANCEL.bits();

/// The edge of a probe input at which a drive stores its position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ProbeEdge {
    /// Probe 1 goes high.
    Rising1,
    /// Probe 1 goes low.
    Falling1,
    /// Probe 2 goes high.
    Rising2,
    /// Probe 2 goes low.
    Falling2,
}

impl ProbeEdge {
    /// Its probe's enable, its flag and its position.
    fn idns(self) -> [Idn; 3] {
        let [one, two] = [Idn::PROBE_1_ENABLE, Idn::PROBE_2_ENABLE];
        match self {
            Self::Rising1 => [one, Idn::PROBE_1_RISING_LATCHED, Idn::PROBE_1_RISING_POSITION],
            Self::Falling1 => [one, Idn::PROBE_1_FALLING_LATCHED, Idn::PROBE_1_FALLING_POSITION],
            Self::Rising2 => [two, Idn::PROBE_2_RISING_LATCHED, Idn::PROBE_2_RISING_POSITION],
            Self::Falling2 => [two, Idn::PROBE_2_FALLING_LATCHED, Idn::PROBE_2_FALLING_POSITION],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Task {
    Home,
    Probe(ProbeEdge),
    Reset,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    /// Through a connection if one carries the IDN, and else through the service channel.
    Write(Idn, u16),
    /// Reads the value that a later step, or the application, uses.
    Read(Idn),
    /// Reads a flag until it is set, or clear.
    Await(Idn, bool),
    /// Fails if the procedure command has.
    Check(Idn),
    /// Waits for the end of the procedure command.
    Finish(Idn),
    /// Waits for a round trip of the cyclic data.
    Settle,
    /// Waits until the drive no longer brakes after an error.
    Rest,
    /// Fails if the drive still shows an error.
    Verify,
    /// After a failure, halts the drive and waits until it stands.
    Halt,
    /// After a failure, reads S-0-0390.
    Diagnose,
    /// Makes the value that was read the position command.
    TakeOver,
    /// Waits until the drive follows again.
    Follow,
}

/// A task's steps. After a failure or an abort, only those from `closing` on are taken.
#[derive(Clone, Copy, Debug)]
pub(super) struct Script {
    steps: [Option<Step>; 13],
    /// The first step in which the drive is at work.
    pub running: usize,
    pub closing: usize,
}

impl Script {
    fn new(starting: &[Step], running: &[Step], closing: &[Step]) -> Self {
        let mut steps = [starting, running, closing].into_iter().flatten().copied();
        Self {
            steps: std::array::from_fn(|_| steps.next()),
            running: starting.len(),
            closing: starting.len() + running.len(),
        }
    }

    pub fn step(&self, index: usize) -> Option<Step> {
        *self.steps.get(index)?
    }
}

impl Task {
    pub(super) fn command(self) -> Idn {
        match self {
            Self::Home => Idn::HOME,
            Self::Probe(_) => Idn::PROBE,
            Self::Reset => Idn::RESET_ERRORS,
        }
    }

    pub(super) fn script(self) -> Script {
        use Step::*;
        let command = self.command();
        let (start, cancel) = (Write(command, START), Write(command, CANCEL));
        match self {
            // Once it is cancelled the drive follows the master again, who must have its position.
            Self::Home => Script::new(
                &[cancel, start],
                &[Finish(command)],
                &[Halt, Diagnose, Read(Idn::POSITION_COMMAND), TakeOver, cancel, Follow],
            ),
            Self::Probe(edge) => {
                let [enable, flag, position] = edge.idns();
                let choose = Write(Idn::PROBE_SETUP, 1 << edge as u16);
                let (arm, disarm) = (Write(enable, 1), Write(enable, 0));
                Script::new(
                    &[
                        cancel,
                        disarm,
                        choose,
                        start,
                        Check(command),
                        Await(flag, false),
                        arm,
                        Settle,
                    ],
                    &[Await(flag, true), Read(position)],
                    &[Diagnose, disarm, cancel],
                )
            }
            Self::Reset => Script::new(
                &[Rest, cancel, start],
                &[Finish(command), Settle, Verify],
                &[Diagnose, cancel],
            ),
        }
    }
}
