//! Tells the accesses that went wrong from those that a master expects to fail.

use sercore_protocol::diagnosis::{DiagnosticNumber, Severity};
use sercore_protocol::svc::{Element, SvcError};
use sercore_protocol::{Idn, Phase};

use super::log::Log;
use super::service::{Ended, Failure};
use crate::{Access, Level, SlaveSummary};

/// What a master reads to learn why something failed.
const INVALID_LISTS: [Idn; 3] =
    [Idn::INVALID_FOR_CP3, Idn::INVALID_FOR_CP4, Idn::INVALID_FOR_OPERATION];
const DIAGNOSES: [Idn; 3] =
    [Idn::DIAGNOSTIC_NUMBER, Idn::DIAGNOSTIC_MESSAGE, Idn::INTERFACE_STATUS];
const MAX_TEXT: usize = 1_000;

/// How likely a failure is to have stopped the master.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Weight {
    /// The slave lacks an IDN, which may be just what the master wanted to know.
    Probe,
    Refusal,
    Command,
}

/// A slave's failure that the master has not gone past, with what it has read about it since.
pub(crate) struct Trouble {
    weight: Weight,
    text: String,
}

/// Why a start-up has stopped: the weightiest of the slaves' troubles, or else their `silence`.
pub(crate) fn stopping_cause<'a>(
    troubles: impl DoubleEndedIterator<Item = &'a Trouble>,
    silence: impl FnOnce() -> Option<String>,
) -> Option<String> {
    match troubles.rev().max_by_key(|trouble| trouble.weight) {
        Some(trouble) if trouble.weight > Weight::Probe => Some(trouble.text.clone()),
        probe => silence().or(probe.map(|trouble| trouble.text.clone())),
    }
}

/// Logs an access and what is wrong with it, and updates the slave's `trouble`. While a slave is
/// `starting`, it may lack an IDN.
pub(crate) fn judge(
    slave: &SlaveSummary,
    trouble: &mut Option<Trouble>,
    access: &Ended,
    phase: Phase,
    starting: bool,
    log: &mut Log,
) {
    log.transfer(slave, access, phase);
    let Some(failure) = access.failure else { return follow_up(slave, trouble, access, log) };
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
        Weight::Probe if starting => {}
        _ => log.find(Level::Warning, &text),
    }
    if trouble.as_ref().is_none_or(|trouble| trouble.weight <= weight) {
        *trouble = Some(Trouble { weight, text });
    }
}

fn follow_up(slave: &SlaveSummary, trouble: &mut Option<Trouble>, access: &Ended, log: &mut Log) {
    let inquiry = INVALID_LISTS.contains(&access.idn) || DIAGNOSES.contains(&access.idn);
    trouble.take_if(|trouble| match trouble.weight {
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
    if let Some(trouble) = trouble.as_mut().filter(|trouble| trouble.text.len() < MAX_TEXT) {
        trouble.text = format!("{}; {text}", trouble.text);
    }
}
