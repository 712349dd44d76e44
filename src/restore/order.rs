//! The order of a restore. A parameter is compared only after those that it depends on are written.

use std::collections::HashMap;

use sercore_files::par::{Parameter, ParameterFile};
use sercore_master::Idn;

use super::apply::{apply, apply_in_operation};
use super::compare::Comparison;
use super::goal::{Entry, Fate, Goal};
use super::scaling::{self, Scaling};
use super::target::Target;
use crate::Result;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    ScalingTypes,
    ScalingFactors,
    Mechanics,
    Values,
    /// It could lock the others.
    Protection,
}

fn stage(idn: Idn) -> Stage {
    match idn {
        _ if scaling::TYPES.contains(&idn) => Stage::ScalingTypes,
        _ if scaling::is_factor(idn) => Stage::ScalingFactors,
        Idn::TEMPERATURE_SCALING
        | Idn::POSITION_POLARITY
        | Idn::VELOCITY_POLARITY
        | Idn::TORQUE_POLARITY
        | Idn::GEAR_INPUT
        | Idn::GEAR_OUTPUT
        | Idn::FEED_CONSTANT
        | Idn::MODULO => Stage::Mechanics,
        Idn::PROTECTED_IDNS => Stage::Protection,
        _ => Stage::Values,
    }
}

fn listed(idns: &[Idn]) -> String {
    Vec::from_iter(idns.iter().map(Idn::to_string)).join(", ")
}

pub struct Outcome {
    /// One for each parameter, in the order of the file.
    pub entries: Vec<Entry>,
    /// What went wrong beyond single parameters.
    pub faults: Vec<String>,
    pub warning: Option<String>,
}

pub struct Restoration<'a, 'b> {
    target: &'a mut Target<'b>,
    file: &'a ParameterFile,
    comparison: Comparison,
    dry_run: bool,
    goals: Vec<Goal<'a>>,
    warning: Option<String>,
}

impl<'a, 'b> Restoration<'a, 'b> {
    /// `foreign` says that the file is from another slave.
    pub fn new(
        target: &'a mut Target<'b>,
        file: &'a ParameterFile,
        foreign: bool,
        dry_run: bool,
    ) -> Self {
        let comparison = Comparison { foreign, rescaling: false };
        Self { target, file, comparison, dry_run, goals: Vec::new(), warning: None }
    }

    pub fn run(mut self) -> Result<Outcome> {
        let mut faults = Vec::from_iter(self.restore_scaling()?);
        if faults.is_empty() {
            self.restore_values()?;
        }
        match self.target.leave_level()? {
            Some(Ok(())) => apply_in_operation(self.target, &mut self.goals)?,
            Some(Err(error)) => {
                faults.push(format!("it stays in the parameterization level: {error}"))
            }
            None => {}
        }
        let places: HashMap<_, _> = self.file.parameters.iter().map(|it| it.idn).zip(0..).collect();
        self.goals.sort_by_key(|goal| places[&goal.wanted.idn]);
        Ok(Outcome {
            entries: self.goals.into_iter().map(Goal::into_entry).collect(),
            faults,
            warning: self.warning,
        })
    }

    fn parameters(&self, wanted: impl Fn(Stage) -> bool) -> Vec<&'a Parameter> {
        self.file.parameters.iter().filter(|parameter| wanted(stage(parameter.idn))).collect()
    }

    fn restore_stage(&mut self, stage: Stage) -> Result {
        let first = self.goals.len();
        for wanted in self.parameters(|other| other == stage) {
            self.goals.push(self.comparison.goal(self.target, wanted)?);
        }
        if self.dry_run || !self.goals[first..].iter().any(|goal| goal.due) {
            return Ok(());
        }
        apply(self.target, &mut self.goals)
    }

    /// Gives the reason if the slave does not take the file's scaling.
    fn restore_scaling(&mut self) -> Result<Option<String>> {
        if self.parameters(|stage| stage <= Stage::ScalingFactors).is_empty() {
            return Ok(None);
        }
        self.target.link.progress().stage("scaling");
        let before = Scaling::read(self.target)?;
        self.restore_stage(Stage::ScalingTypes)?;
        self.restore_stage(Stage::ScalingFactors)?;
        for goal in &mut self.goals {
            let failed = goal.fault.is_some() || goal.fate == Fate::Refused;
            if failed && scaling::is_idle(goal.wanted.idn, self.file) {
                *goal = Goal::new(goal.wanted, Fate::Skipped, "the scaling type does not use it");
            }
        }
        let planned = |goal: &&Goal<'_>| self.dry_run && goal.fate == Fate::Changed;
        let planned = Vec::from_iter(self.goals.iter().filter(planned).map(|goal| goal.wanted.idn));
        self.comparison.rescaling = planned.iter().any(|&idn| !scaling::is_idle(idn, self.file));
        let after = Scaling::read(self.target)?;
        let wrong =
            Vec::from_iter(after.differences(self.file).filter(|idn| !planned.contains(idn)));
        if wrong.is_empty() {
            if before.differences(self.file).next().is_some() {
                let limits = scaling::limits_left_out(self.target, self.file)?;
                self.warning = (!limits.is_empty()).then(|| {
                    format!("the file changes the scaling but lacks the limits {}; check what they are then", listed(&limits))
                });
            }
            return Ok(None);
        }
        let state = if self.dry_run || before.put_back(self.target)? {
            "so it keeps its own, and no other value is written"
        } else {
            "and its own could not be put back; check its scaling before it moves"
        };
        self.abandon(&wrong);
        Ok(Some(format!("it does not take the file's scaling ({}), {state}", listed(&wrong))))
    }

    fn abandon(&mut self, wrong: &[Idn]) {
        let skipped = |wanted| Goal::new(wanted, Fate::Skipped, "the scaling is not restored");
        for goal in &mut self.goals {
            let wanted = goal.wanted;
            *goal = match (goal.fault.take(), goal.fate) {
                (Some(fault), _) => Goal::new(wanted, Fate::Refused, fault),
                (None, Fate::Changed) => skipped(wanted),
                (None, Fate::Skipped) if wrong.contains(&wanted.idn) => {
                    Goal::new(wanted, Fate::Refused, "it is read-only, and differs in the slave")
                }
                (None, fate) => Goal::new(wanted, fate, goal.detail.clone()),
            };
        }
        let rest = self.parameters(|stage| stage > Stage::ScalingFactors);
        self.goals.extend(rest.into_iter().map(skipped));
    }

    fn restore_values(&mut self) -> Result {
        let stage = if self.dry_run { "comparing" } else { "comparing, writing and reading back" };
        self.target.link.progress().stage(stage);
        self.restore_stage(Stage::Mechanics)?;
        self.restore_stage(Stage::Values)?;
        if self.target.touched {
            self.retry_other_units()?;
        }
        self.restore_stage(Stage::Protection)
    }

    /// A vendor's parameter, such as the type of motor, may have changed units too.
    fn retry_other_units(&mut self) -> Result {
        let mut due = false;
        for goal in self.goals.iter_mut().filter(|goal| goal.awaits_scaling) {
            *goal = self.comparison.goal(self.target, goal.wanted)?;
            due |= goal.due;
        }
        if due { apply(self.target, &mut self.goals) } else { Ok(()) }
    }
}
