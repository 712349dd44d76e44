//! Writes what differs, and reads everything back: one write may change another parameter.

use sercore_protocol::svc::SvcError;

use super::goal::{Fate, Goal};
use super::target::Target;
use crate::Result;
use crate::link::Refusal;
use crate::read::shown;

/// The second round takes the parameters whose limits had to wait for a later one.
const ROUNDS: usize = 2;

pub fn apply(target: &mut Target<'_>, goals: &mut [Goal<'_>]) -> Result {
    for _ in 0..ROUNDS {
        if !goals.iter().any(|goal| goal.due) {
            break;
        }
        goals.iter_mut().filter(|goal| goal.due).try_for_each(|goal| write(target, goal))?;
        goals.iter_mut().try_for_each(|goal| read_back(target, goal))?;
    }
    Ok(())
}

/// Writes what the parameterization level locked, and checks that leaving it changed nothing.
pub fn apply_in_operation(target: &mut Target<'_>, goals: &mut [Goal<'_>]) -> Result {
    goals
        .iter_mut()
        .filter(|goal| goal.awaits_operation)
        .try_for_each(|goal| write(target, goal))?;
    goals.iter_mut().try_for_each(|goal| read_back(target, goal))
}

fn write(target: &mut Target<'_>, goal: &mut Goal<'_>) -> Result {
    let Some(data) = &goal.data else { return Ok(()) };
    let refusal = target.write(goal.wanted.idn, data)?.err();
    goal.awaits_operation = matches!(refusal, Some(Refusal(SvcError::LockedInParameterization)));
    goal.fault = refusal.map(|refusal| format!("{}: {refusal}", shown(goal.wanted)));
    if goal.fate == Fate::Unchanged {
        goal.fate = Fate::Changed;
        goal.detail = format!("{} again, after another write changed it", shown(goal.wanted));
    }
    Ok(())
}

fn read_back(target: &mut Target<'_>, goal: &mut Goal<'_>) -> Result {
    let Some(data) = &goal.data else { return Ok(()) };
    let fault = match target.read(goal.wanted.idn)? {
        Ok(present) if present == *data => None,
        Ok(present) => {
            let mut held = goal.wanted.clone();
            held.data = present;
            Some(format!("it reads back as {}, not {}", shown(&held), shown(goal.wanted)))
        }
        Err(refusal) => Some(format!("it cannot be read back: {refusal}")),
    };
    goal.due = fault.is_some();
    // The slave's reason for refusing a write says more than the value that it kept.
    goal.fault = fault.map(|fault| goal.fault.take().unwrap_or(fault));
    Ok(())
}
