//! Writes what differs, and reads everything back: one write may change another parameter.

use sercore_files::par::{Parameter, ParameterFile};
use sercore_master::Parameters;
use sercore_protocol::svc::Element;

use super::{Entry, Fate, shown};
use crate::Result;
use crate::session::Session;

/// The second round takes the parameters whose limits had to wait for a later one.
const ROUNDS: usize = 2;

/// A parameter that the slave is to have.
struct Goal<'a> {
    wanted: &'a Parameter,
    entry: &'a mut Entry,
    /// Why the slave does not have it yet.
    fault: Option<String>,
    due: bool,
}

/// Carries out the `entries` of a comparison with `file`, and updates them.
pub fn apply(
    session: &mut Session,
    slave: &Parameters,
    file: &ParameterFile,
    entries: &mut [Entry],
) -> Result {
    session.progress.stage("writing and reading back");
    let mut goals: Vec<_> = (file.parameters.iter().zip(entries))
        .filter(|(_, entry)| matches!(entry.result, Fate::Changed | Fate::Unchanged))
        .map(|(wanted, entry)| Goal {
            due: entry.result == Fate::Changed,
            wanted,
            entry,
            fault: None,
        })
        .collect();
    for _ in 0..ROUNDS {
        if !goals.iter().any(|goal| goal.due) {
            break;
        }
        goals.iter_mut().filter(|goal| goal.due).try_for_each(|goal| goal.write(session, slave))?;
        goals.iter_mut().try_for_each(|goal| goal.read_back(session, slave))?;
    }
    for Goal { entry, fault, .. } in goals {
        if let Some(fault) = fault {
            (entry.result, entry.detail) = (Fate::Refused, fault);
        }
    }
    Ok(())
}

impl Goal<'_> {
    fn write(&mut self, session: &mut Session, slave: &Parameters) -> Result {
        let Parameter { idn, attribute, data, .. } = self.wanted;
        self.entry.result = Fate::Changed;
        let refusal = session.attempt(slave.write_data(*idn, data))?.err();
        self.fault = refusal.map(|refusal| format!("{}: {refusal}", shown(*attribute, data)));
        Ok(())
    }

    fn read_back(&mut self, session: &mut Session, slave: &Parameters) -> Result {
        let Parameter { idn, attribute, data, .. } = self.wanted;
        let fault = match session.attempt(slave.read_element(*idn, Element::Data))? {
            Ok(present) if present == *data => None,
            Ok(present) => {
                let [present, wanted] = [&present, data].map(|data| shown(*attribute, data));
                Some(format!("it reads back as {present}, not {wanted}"))
            }
            Err(refusal) => Some(format!("it cannot be read back: {refusal}")),
        };
        self.due = fault.is_some();
        // The slave's reason for refusing a write says more than the value that it kept.
        self.fault = fault.map(|fault| self.fault.take().unwrap_or(fault));
        Ok(())
    }
}
