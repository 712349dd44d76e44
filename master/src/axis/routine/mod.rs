//! The short way through a cycle, for a drive about which nothing changes but its position.
//!
//! A full cycle leaves a [`Routine`] if doing it again would only count the travel. Any doubt ends
//! it: other words, a production that is not fresh, and any mutable access to the [`Drive`].

use std::ops::{Deref, DerefMut};

use sercore_protocol::drive::DriveStatus;

use super::{Drive, Tick};
use crate::process::{Image, Inlet, Process};

/// A drive, and its routine if it has one.
#[derive(Debug)]
pub(crate) struct Supervised {
    routine: Option<Routine>,
    drive: Drive,
}

#[derive(Clone, Copy, Debug)]
struct Routine {
    /// These two come in one connection.
    status_inlet: Inlet<u16>,
    position_inlet: Inlet<i32>,
    status: DriveStatus,
    /// Whether the application has enabled it, and it follows.
    enabled: bool,
    /// Whether the position command is not the application's to set.
    guarded: bool,
}

impl Supervised {
    pub fn new(drive: Drive) -> Self {
        Self { routine: None, drive }
    }

    /// [`Drive::observe`] in a cycle that comes straight after the last, with nothing barred. Says
    /// whether the routine was enough. If not, it has ended.
    #[inline]
    pub fn observe_routinely(&mut self, tick: &Tick, process: &Process) -> bool {
        let Some(routine) = &self.routine else { return false };
        let as_before = routine.status_inlet.came_in(tick.cycle, process)
            && routine.status_inlet.last(process) == routine.status.bits();
        if as_before {
            let drive = &mut self.drive;
            (drive.now, drive.sampled) = (tick.now, Some(tick.cycle));
            let step = drive.position.follow(routine.position_inlet.last(process));
            drive.judge_step(step, drive.still_step);
        } else {
            self.end_routine();
        }
        as_before
    }

    #[inline]
    pub fn has_routine(&self) -> bool {
        self.routine.is_some()
    }

    #[inline]
    pub fn end_routine(&mut self) {
        self.routine = None;
    }

    /// [`Drive::is_usable`].
    #[inline]
    pub fn is_usable(&self) -> bool {
        self.has_routine() || self.drive.is_usable()
    }

    /// [`Drive::enable`].
    #[inline]
    pub fn enable(&mut self, transmit: &mut Image) -> bool {
        self.routine_for(transmit).is_some_and(|routine| routine.enabled)
            || self.deref_mut().enable(transmit)
    }

    /// [`Drive::takes_positions`].
    #[inline]
    pub fn takes_positions(&self, transmit: &Image) -> bool {
        self.routine_for(transmit).is_some_and(|routine| routine.enabled && !routine.guarded)
            || self.drive.takes_positions(transmit)
    }

    /// Has the last word on the outputs of the production with this `count` of bus cycles.
    #[inline]
    pub fn publish(&mut self, process: &mut Process, count: u64) {
        let unguarded = matches!(self.routine, Some(Routine { guarded: false, .. }));
        if !unguarded || self.drive.control_word(&process.transmit) != self.drive.sent() {
            self.supervise(process);
        }
        self.drive.note_commands(&process.transmit, count);
    }

    /// The routine, unless the control word has changed.
    #[inline]
    fn routine_for(&self, transmit: &Image) -> Option<&Routine> {
        self.routine.as_ref().filter(|_| self.drive.control_word(transmit) == self.drive.sent())
    }

    #[cold]
    fn supervise(&mut self, process: &mut Process) {
        if self.routine_for(&process.transmit).is_some() {
            self.drive.guard_position(&mut process.transmit);
        } else {
            self.drive.supervise(process);
            self.routine = Routine::of(&self.drive, process);
        }
    }
}

impl Routine {
    fn of(drive: &Drive, process: &Process) -> Option<Self> {
        let (status_inlet, position_inlet) = (drive.places.status?, drive.encoder.1?);
        let transmit = &process.transmit;
        let managed = drive.control.managed;
        let sampled_now = status_inlet.input == position_inlet.input
            && drive.position_valid
            && drive.sampled_now
            && drive.elapsed_cycles == 1;
        let undisturbed = drive.is_usable()
            && drive.barred.is_none()
            && !(drive.outdated || drive.has_task() || drive.commands.track_rates());
        (sampled_now && undisturbed && drive.is_settled()).then_some(Self {
            status_inlet,
            position_inlet,
            status: drive.status?,
            enabled: managed && drive.is_following(transmit),
            guarded: managed && !drive.takes_positions(transmit),
        })
    }
}

impl Deref for Supervised {
    type Target = Drive;

    #[inline]
    fn deref(&self) -> &Drive {
        &self.drive
    }
}

impl DerefMut for Supervised {
    #[inline]
    fn deref_mut(&mut self) -> &mut Drive {
        self.end_routine();
        &mut self.drive
    }
}

#[cfg(test)]
mod tests;
