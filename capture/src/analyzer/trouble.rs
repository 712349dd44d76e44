//! Tells the accesses that went wrong from those that a master expects to fail.

use sercore_protocol::diagnosis::{DiagnosticNumber, Severity};
use sercore_protocol::svc::{Element, SvcError};
use sercore_protocol::{Idn, Phase};

use super::log::Log;
use super::service::{Ended, Failure};
use super::slave::Slave;
use crate::{Access, Level};

/// What a master reads to learn why something failed.
const INVALID_LISTS: [Idn; 3] =
    [Idn::INVALID_FOR_CP3, Idn::INVALID_FOR_CP4, Idn::INVALID_FOR_OPERATION];
const DIAGNOSES: [Idn; 3] =
    [Idn::DIAGNOSTIC_NUMBER, Idn::DIAGNOSTIC_MESSAGE, Idn::INTERFACE_STATUS];
const MAX_TEXT: usize = 1_000;

/// How likely a failure is to have stopped the master.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Weight {
    /// The slave lacks an IDN, which may be just what the master wanted to know.
    Probe,
    Refusal,
    Command,
}

/// A slave's failure that the master has not gone past, with what it has read about it since.
pub(super) struct Trouble {
    pub weight: Weight,
    pub text: String,
}

/// Reports what is wrong with an access, and updates the slave's trouble.
pub(super) fn judge(slave: &mut Slave, access: &Ended, phase: Phase, log: &mut Log) {
    let Some(failure) = access.failure else { return follow_up(slave, access, log) };
    let idn =
        access.idn.name().map_or(access.idn.to_string(), |name| format!("{} ({name})", access.idn));
    let (weight, text) = match failure {
        Failure::Refused(SvcError::NoSuchElement(_)) => return,
        Failure::CommandFailed => (Weight::Command, format!("the command {idn} failed")),
        Failure::Refused(SvcError::NoSuchIdn) => {
            (Weight::Probe, format!("{idn} is refused: {failure}"))
        }
        _ if access.access == Access::Write => {
            (Weight::Refusal, format!("{idn} = {} is refused: {failure}", access.value()))
        }
        _ => (Weight::Refusal, format!("{idn} is refused: {failure}")),
    };
    let text = format!("{slave}, {phase}: {text}");
    match weight {
        Weight::Command => log.find(Level::Error, &text),
        // Probing belongs to a start-up, and a slave that is hot-plugged is not valid during its own.
        Weight::Probe if phase < Phase::Cp4 || slave.status.is_none() => {}
        _ => log.find(Level::Warning, &text),
    }
    if slave.trouble.as_ref().is_none_or(|trouble| trouble.weight <= weight) {
        slave.trouble = Some(Trouble { weight, text });
    }
}

fn follow_up(slave: &mut Slave, access: &Ended, log: &mut Log) {
    let inquiry = INVALID_LISTS.contains(&access.idn) || DIAGNOSES.contains(&access.idn);
    slave.trouble.take_if(|trouble| match trouble.weight {
        Weight::Probe => !inquiry,
        Weight::Refusal => access.access == Access::Write,
        Weight::Command => access.access == Access::Command,
    });
    let (Access::Read, Element::Data, Some([_, ..])) =
        (access.access, access.element, access.data())
    else {
        return;
    };
    let number = access.number().map(DiagnosticNumber::from_bits).unwrap_or_default();
    let text = if INVALID_LISTS.contains(&access.idn) {
        format!("{slave} lists in {} as invalid: {}", access.idn, access.value())
    } else if access.idn == Idn::DIAGNOSTIC_NUMBER && number.severity() >= Severity::Command {
        format!("{slave} reports {number}")
    } else {
        return;
    };
    log.find(Level::Warning, &text);
    if let Some(trouble) = slave.trouble.as_mut().filter(|trouble| trouble.text.len() < MAX_TEXT) {
        trouble.text = format!("{}; {text}", trouble.text);
    }
}
