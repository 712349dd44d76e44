//! A drive's command values: whose they are in each cycle, and how far one may step.

use sercore_protocol::drive::{DriveControl, OperatingMode};

use super::Drive;
use super::odometer::Odometer;
use crate::item::Item;
use crate::process::{Image, Inlet, Outlet, Process};

/// After homing, the drive's own command is believed within so many steps of a standstill.
const TAKE_OVER_STEPS: i64 = 100;

#[derive(Debug)]
pub(super) struct Commands {
    /// The position that was sent last.
    position: Odometer,
    /// The one in the latest production, and the number of that production.
    produced: (i64, u64),
    velocity: Rate<i32>,
    torque: Rate<i16>,
}

impl Commands {
    pub fn new(position: Odometer) -> Self {
        Self { position, produced: (0, 0), velocity: Rate::default(), torque: Rate::default() }
    }

    /// Whether the velocity or the torque command tracks its feedback.
    pub fn track_rates(&self) -> bool {
        self.velocity.tracking || self.torque.tracking
    }
}

/// A velocity or torque command. Some drives add it in other modes, so it cannot always track.
#[derive(Debug, Default)]
struct Rate<T> {
    sent: T,
    /// Its mode has been selected, and neither confirmed nor given a value.
    tracking: bool,
}

impl<T: Item + Default + PartialEq> Rate<T> {
    fn guard(&mut self, outlet: Option<Outlet<T>>, inlet: Option<Inlet<T>>, process: &mut Process) {
        let Some(outlet) = outlet else { return };
        self.tracking &= outlet.get(&process.transmit) == self.sent;
        if self.tracking {
            let feedback = inlet.and_then(|inlet| inlet.get(process));
            outlet.set(&mut process.transmit, feedback.unwrap_or_default());
        }
    }
}

/// Who sets the position command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Owner {
    Application,
    Feedback,
    /// It stays as it was sent.
    Nobody,
}

/// Why a position is not sent.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Leap {
    /// The counts a second that it would take, and those that are allowed.
    pub speed: f64,
    pub limit: f64,
}

impl Drive {
    #[inline]
    fn position_owner(&self, control: DriveControl) -> Owner {
        let active = self.kind_of(self.confirmed_mode);
        if self.operates(control) {
            match active {
                Some(OperatingMode::Position) => Owner::Application,
                None if self.confirmed_mode == control.mode() => Owner::Application,
                _ => Owner::Feedback,
            }
        } else if self.tasks.is_homing() && !self.tasks.drive_leads() {
            Owner::Nobody
        } else if control.contains(DriveControl::OPERATE) || self.is_standing() {
            Owner::Feedback
        } else {
            // The drive cannot start before the axis stands.
            Owner::Nobody
        }
    }

    /// Whether the application's position command is the one that is sent.
    pub fn takes_positions(&self, transmit: &Image) -> bool {
        self.position_owner(self.control_word(transmit)) == Owner::Application
    }

    pub(super) fn guard_position(&mut self, transmit: &mut Image) {
        let Some(outlet) = self.places.position_command else { return };
        match self.position_owner(self.control_word(transmit)) {
            Owner::Application => return,
            Owner::Feedback if self.position_valid => self.command_from(self.position),
            Owner::Feedback | Owner::Nobody => {}
        }
        outlet.set(transmit, self.commands.position.raw);
    }

    fn command_from(&mut self, position: Odometer) {
        (self.commands.position, self.commands.produced.0) = (position, position.total);
    }

    /// Makes sure that no command which the drive is about to follow is a stale one.
    pub(super) fn guard_commands(&mut self, process: &mut Process) {
        self.guard_position(&mut process.transmit);
        let control = self.control_word(&process.transmit);
        let pending = self.operates(control) && control.mode() != self.confirmed_mode;
        let selected = self.kind_of(control.mode()).filter(|_| pending);
        let entering = selected.filter(|&kind| Some(kind) != self.kind_of(self.confirmed_mode));
        let just_now = control.mode() != self.sent().mode();
        let Commands { velocity, torque, .. } = &mut self.commands;
        velocity.tracking =
            (velocity.tracking || just_now) && entering == Some(OperatingMode::Velocity);
        torque.tracking = (torque.tracking || just_now) && entering == Some(OperatingMode::Torque);
        velocity.guard(self.places.velocity_command, self.places.velocity, process);
        torque.guard(self.places.torque_command, self.places.torque, process);
    }

    /// Notes what is sent in the bus cycle with this `count`.
    #[inline]
    pub(super) fn note_commands(&mut self, transmit: &Image, count: u64) {
        let Self { places, commands, .. } = self;
        if let Some(outlet) = &places.position_command {
            commands.position.follow(outlet.get(transmit));
            let production = outlet.production(count);
            if production != commands.produced.1 {
                commands.produced = (commands.position.total, production);
            }
        }
        if let Some(outlet) = &places.velocity_command {
            commands.velocity.sent = outlet.get(transmit);
        }
        if let Some(outlet) = &places.torque_command {
            commands.torque.sent = outlet.get(transmit);
        }
    }

    pub(super) fn zero_rates(&self, transmit: &mut Image) {
        self.places.velocity_command.inspect(|outlet| outlet.set(transmit, 0));
        self.places.torque_command.inspect(|outlet| outlet.set(transmit, 0));
    }

    /// Continues from the position command that a homing drive has made itself, once there is a
    /// feedback to check it against: another maker's drive may show something else there.
    pub(super) fn take_over(&mut self, transmit: &mut Image, own: Option<i32>) -> bool {
        let Some(outlet) = self.places.position_command else { return true };
        if self.position_valid {
            let mut position = self.position;
            let near =
                |&own: &i32| position.step_to(own).abs() <= TAKE_OVER_STEPS * self.still_step;
            position.follow(own.filter(near).unwrap_or(position.raw));
            self.command_from(position);
            outlet.set(transmit, position.raw);
        }
        self.position_valid
    }

    /// The position command, without wrapping.
    #[inline]
    pub fn position_command(&self, transmit: &Image) -> Option<i64> {
        let sent = self.commands.position;
        Some(sent.total + sent.step_to(self.places.position_command?.get(transmit)))
    }

    /// What the drive calls the position `total`, unless that is too far from the last production.
    #[inline]
    pub fn step_to(&self, total: f64) -> Result<i32, Leap> {
        let every = self.places.position_command.map_or(1, |outlet| outlet.every);
        // The cycles that the host has missed have passed for the drive too.
        let cycles = self.elapsed_cycles.max(every.into()) as f64;
        let widest = self.commands.position.longest_step() as f64;
        // Two positions that are each rounded can lie one count further apart.
        let allowed = self.full_step.map_or(widest, |step| widest.min(step * cycles + 1.0));
        let total = total.round();
        let step = (total - self.commands.produced.0 as f64).abs();
        if step <= allowed {
            Ok(self.commands.position.wrap(total as i64))
        } else {
            let seconds = cycles * self.cycle.as_secs_f64();
            let limit = self.full_step.map_or(widest, |step| widest.min(step * cycles));
            Err(Leap { speed: step / seconds, limit: limit / seconds })
        }
    }
}
