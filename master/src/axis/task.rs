//! Homing, probing and the fault reset, a step in each cycle and without allocating.

use std::time::Duration;

use sercore_protocol::diagnosis::DiagnosticNumber;
use sercore_protocol::drive::{DriveControl, DriveStatus};
use sercore_protocol::svc::DataStatus;
use sercore_protocol::{Idn, Phase};

use super::Drive;
use super::script::{Script, Step, Task};
use crate::error::{Error, Hindrance, Problem, SlaveId};
use crate::process::{Connection, Image, Outlet};
use crate::service::{Channel, Errand};

/// The longest wait for a drive to follow again after homing.
const FOLLOW_PATIENCE: Duration = Duration::from_millis(200);

/// How far homing, probing or a fault reset has come. A result stays until the next start.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Progress<T = ()> {
    /// It has not been started, or has been aborted.
    #[default]
    Idle,
    /// The drive is being prepared. A probe would not be seen yet.
    Starting,
    /// The drive is at work.
    Running,
    /// It has succeeded.
    Done(T),
    /// It has failed.
    Failed(Error),
}

impl<T> Progress<T> {
    /// Whether it has begun and is not over.
    pub fn is_busy(&self) -> bool {
        matches!(self, Self::Starting | Self::Running)
    }

    /// The same with its result converted.
    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Progress<U> {
        match self {
            Self::Idle => Progress::Idle,
            Self::Starting => Progress::Starting,
            Self::Running => Progress::Running,
            Self::Done(value) => Progress::Done(convert(value)),
            Self::Failed(error) => Progress::Failed(error),
        }
    }
}

/// What a task reaches a drive through.
pub(super) struct Link<'a> {
    pub id: SlaveId,
    /// Whether the slave is on the bus.
    pub present: bool,
    pub channel: &'a mut Channel,
    pub connections: &'a [Connection],
    pub transmit: &'a mut Image,
    /// The limit for a procedure command other than homing and probing.
    pub limit: Duration,
}

#[derive(Debug)]
enum End {
    Aborted,
    Failed(Idn, Problem),
}

#[derive(Debug)]
struct Run {
    task: Task,
    script: Script,
    index: usize,
    /// When the present step began.
    since: Duration,
    /// What has been read, as the drive has it and without wrapping.
    value: Option<(i32, i64)>,
    end: Option<End>,
    /// The slave was lost. The task is closed if it comes back, and has its result already.
    stranded: bool,
}

#[derive(Debug, Default)]
pub(super) struct Tasks {
    run: Option<Run>,
    /// It starts once the one before has been closed.
    next: Option<Task>,
    /// The results of homing, probing and the reset.
    results: [Progress<(i32, i64)>; 3],
    errand: Errand,
}

fn slot(task: Task) -> usize {
    match task {
        Task::Home => 0,
        Task::Probe(_) => 1,
        Task::Reset => 2,
    }
}

impl Tasks {
    #[inline]
    pub fn is_idle(&self) -> bool {
        self.run.is_none() && self.next.is_none()
    }

    #[inline]
    pub fn is_homing(&self) -> bool {
        self.run.as_ref().is_some_and(|run| run.task == Task::Home) || self.next == Some(Task::Home)
    }

    /// Whether homing has handed the position to the drive, and not yet taken it back.
    pub fn drive_leads(&self) -> bool {
        self.run.as_ref().is_some_and(|Run { task, script, index, .. }| {
            let handed_back = || (0..*index).any(|past| script.step(past) == Some(Step::TakeOver));
            *task == Task::Home && *index >= script.running && !handed_back()
        })
    }
}

impl Drive {
    /// Starts a task, and aborts any other. A task that is under way goes on.
    pub fn start(&mut self, task: Task) {
        let tasks = &mut self.tasks;
        if tasks.run.as_ref().is_none_or(|run| run.task != task || run.end.is_some()) {
            self.abort(|_| true);
            (self.tasks.next, self.tasks.results[slot(task)]) = (Some(task), Progress::Idle);
        }
    }

    /// Closes the task, if it is one of those that are `meant`.
    pub fn abort(&mut self, meant: impl Fn(Task) -> bool) {
        self.tasks.next.take_if(|task| meant(*task));
        if let Some(run) = self.tasks.run.as_mut().filter(|run| meant(run.task)) {
            run.end.get_or_insert(End::Aborted);
        }
    }

    /// How far the last task of this kind has come.
    pub fn progress(&self, kind: Task) -> Progress<(i32, i64)> {
        let Tasks { run, next, results, .. } = &self.tasks;
        match run.as_ref().filter(|run| slot(run.task) == slot(kind) && !run.stranded) {
            _ if next.map(slot) == Some(slot(kind)) => Progress::Starting,
            Some(run) if run.index < run.script.running => Progress::Starting,
            Some(_) => Progress::Running,
            None => results[slot(kind)].clone(),
        }
    }

    #[inline]
    pub fn has_task(&self) -> bool {
        !self.tasks.is_idle()
    }

    /// Takes the task a step on, if it can.
    pub(super) fn work(&mut self, mut link: Link<'_>) {
        let first = self.tasks.run.take().or_else(|| {
            let task = self.tasks.next.take()?;
            let script = task.script();
            Some(Run {
                task,
                script,
                index: 0,
                since: self.now,
                value: None,
                end: None,
                stranded: false,
            })
        });
        let Some(mut run) = first else { return };
        if !link.present {
            self.strand(&mut run, link);
            self.tasks.run = Some(run);
            return;
        }
        // An answer that is still to come belongs to the step that asked for it.
        if run.end.is_some() && run.index < run.script.closing && !self.tasks.errand.is_out() {
            (run.index, run.since) = (run.script.closing, self.now);
        }
        let Some(step) = run.script.step(run.index) else {
            self.tasks.results[slot(run.task)] = match run.end {
                None => Progress::Done(run.value.unwrap_or_default()),
                Some(End::Aborted) => Progress::Idle,
                Some(End::Failed(idn, problem)) => {
                    Progress::Failed(link.id.error(Phase::Cp4, Some(idn), problem))
                }
            };
            return;
        };
        let outcome = self.take_step(step, &mut run, &mut link);
        if outcome != Ok(false) {
            (run.index, run.since) = (run.index + 1, self.now);
        }
        if let Err(problem) = outcome {
            let idn = match step {
                Step::Write(idn, _) | Step::Read(idn) | Step::Await(idn, _) => idn,
                _ => run.task.command(),
            };
            run.end.get_or_insert(End::Failed(idn, problem));
        }
        self.tasks.run = Some(run);
    }

    fn strand(&mut self, run: &mut Run, link: Link<'_>) {
        let idn = run.task.command();
        if run.task == Task::Home {
            self.clear(link.transmit, DriveControl::RUN);
        }
        self.tasks.errand.recall(link.channel);
        (run.stranded, run.end) = (true, Some(End::Failed(idn, Problem::Absent)));
        for task in self.tasks.next.take().into_iter().chain([run.task]) {
            let error = link.id.error(Phase::Cp4, Some(task.command()), Problem::Absent);
            self.tasks.results[slot(task)] = Progress::Failed(error);
        }
    }

    /// Says whether the step is over.
    fn take_step(
        &mut self,
        step: Step,
        run: &mut Run,
        link: &mut Link<'_>,
    ) -> Result<bool, Problem> {
        let (waited, errand) = (self.now - run.since, &mut self.tasks.errand);
        let settled = waited >= self.pace.round_trip;
        let erring = self.status.is_some_and(|status| status.contains(DriveStatus::ERROR));
        match step {
            Step::Write(idn, value) if link.send_cyclically(idn, value) => Ok(true),
            Step::Write(idn, value) => errand.write(link.channel, idn, value),
            Step::Await(idn, set) => {
                Ok(errand.read(link.channel, idn)?.is_some_and(|flag| (flag & 1 != 0) == set))
            }
            Step::Read(idn) => {
                let raw = match errand.read(link.channel, idn) {
                    // Homing can take the feedback over instead.
                    Err(Problem::Refused(_)) if run.task == Task::Home => return Ok(true),
                    answer => answer?.map(u32::cast_signed),
                };
                run.value = raw.map(|raw| (raw, self.position.total + self.position.step_to(raw)));
                Ok(raw.is_some())
            }
            Step::Check(idn) | Step::Finish(idn) => match errand.open(link.channel, idn)? {
                None => Ok(false),
                Some(DataStatus::DONE) => Ok(true),
                Some(DataStatus::RUNNING) if run.task == Task::Reset && waited > link.limit => {
                    Err(Problem::CommandTimeout)
                }
                Some(DataStatus::RUNNING) => Ok(step == Step::Check(idn)),
                Some(_) => Err(Problem::CommandFailed { diagnostic: None, invalid: Vec::new() }),
            },
            Step::Diagnose => {
                let Some(End::Failed(_, Problem::CommandFailed { diagnostic, .. })) = &mut run.end
                else {
                    return Ok(true);
                };
                let number = errand.read(link.channel, Idn::DIAGNOSTIC_NUMBER)?;
                *diagnostic = number.map(DiagnosticNumber::from_bits);
                Ok(diagnostic.is_some())
            }
            Step::Settle => Ok(settled),
            Step::Rest if waited > link.limit => Err(Problem::Hindered(Hindrance::Braking)),
            Step::Rest => Ok(!self.is_braking_after_error()),
            Step::Verify if erring => {
                Err(Problem::CommandFailed { diagnostic: None, invalid: Vec::new() })
            }
            Step::Verify => Ok(true),
            Step::Halt if run.end.is_none() => Ok(true),
            Step::Halt => {
                self.clear(link.transmit, DriveControl::RUN);
                Ok(settled && self.is_standing() || waited > link.limit)
            }
            Step::TakeOver if self.take_over(link.transmit, run.value.map(|value| value.0)) => {
                Ok(true)
            }
            Step::TakeOver if waited < FOLLOW_PATIENCE => Ok(false),
            Step::TakeOver => {
                // A halted drive ignores whatever position the master has.
                self.clear(link.transmit, DriveControl::RUN);
                Err(Problem::Hindered(Hindrance::NoFeedback))
            }
            Step::Follow => Ok(run.end.is_some() || self.obeys || waited > FOLLOW_PATIENCE),
        }
    }
}

impl Link<'_> {
    /// Sets a parameter that travels in a connection, and says whether it is one.
    fn send_cyclically(&mut self, idn: Idn, value: u16) -> bool {
        if let Some(outlet) = Outlet::find(self.connections, idn) {
            outlet.set(self.transmit, value);
            return true;
        }
        for connection in self.connections.iter().filter(|connection| connection.is_output()) {
            let mut assigned = connection.setup.real_time_bits.iter();
            if let Some(index) = assigned.position(|bit| (bit.idn, bit.bit) == (idn, 0)) {
                let mut bits = connection.real_time_bits(self.transmit);
                bits[index] = value != 0;
                connection.set_real_time_bits(self.transmit, bits);
                return true;
            }
        }
        false
    }
}
