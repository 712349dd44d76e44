//! A drive's control word: starting, stopping and modes.

use std::time::Duration;

use sercore_protocol::drive::{DriveControl, DriveStatus, OperatingMode, Readiness};

use super::setup::MODE_IDNS;
use super::start::Situation;
use super::{Drive, Task};
use crate::error::{Hindrance, Problem};
use crate::process::{Image, Process};

const ON: DriveControl = DriveControl::ON;
const ENABLE: DriveControl = DriveControl::ENABLE;
const RUN: DriveControl = DriveControl::RUN;
const OPERATE: DriveControl = DriveControl::OPERATE;

/// A drive that has been asked to follow for this long without doing so is reported.
const REPORT_AFTER: Duration = Duration::from_secs(2);

#[derive(Debug, Default)]
pub(super) struct Control {
    /// Whether the application has used the drive as an axis.
    pub managed: bool,
    /// The last word that was sent, and since when its bits for on, enable and run are.
    sent: DriveControl,
    since: Duration,
    /// Whether the motor may have torque.
    energized: bool,
    /// "Enable" is to be cleared once it has none.
    releasing: bool,
    /// Whether the application has chosen the mode itself.
    mode_chosen: bool,
    /// A position mode that waits for a valid feedback to start from.
    deferred_mode: Option<u8>,
    attempt: Option<Attempt>,
}

/// The application's asking for the drive to follow, until it does.
#[derive(Clone, Copy, Debug)]
struct Attempt {
    began: Duration,
    retries: u8,
    hindrance: Hindrance,
    reported: bool,
}

impl Drive {
    /// The control word that was sent last.
    #[inline]
    pub(super) fn sent(&self) -> DriveControl {
        self.control.sent
    }

    /// Whether a position command would have no feedback to start from.
    fn is_blind(&self) -> bool {
        self.places.position_command.is_some() && !self.position_valid
    }

    /// Whether the drive follows in the selected mode, as far as its last valid status says.
    #[inline]
    pub fn is_following(&self, transmit: &Image) -> bool {
        let control = self.control_word(transmit);
        self.operates(control)
            && self.confirmed_mode == control.mode()
            && self.control.deferred_mode.is_none()
    }

    /// Whether it follows in any mode.
    #[inline]
    pub(super) fn operates(&self, control: DriveControl) -> bool {
        self.obeys
            && (control & self.control.sent).contains(OPERATE)
            && self.barred.is_none()
            && !self.tasks.is_homing()
    }

    /// Takes the drive one step towards following, and says whether it does.
    pub fn enable(&mut self, transmit: &mut Image) -> bool {
        self.control.managed = true;
        if self.is_following(transmit) {
            self.control.attempt = None;
            return self.status.is_some();
        }
        self.approach(transmit);
        false
    }

    fn approach(&mut self, transmit: &mut Image) {
        let control = self.control_word(transmit);
        let hindrance = Hindrance::Starting;
        let first = Attempt { began: self.now, retries: 0, hindrance, reported: false };
        let mut attempt = self.control.attempt.unwrap_or(first);
        attempt.hindrance = match self.obstacle(control) {
            Err(hindrance) => hindrance,
            Ok(status) => {
                let before = control & OPERATE;
                let is_position =
                    self.kind_of(control.mode()).is_none_or(|kind| kind == OperatingMode::Position);
                let at_ease =
                    self.is_standing() || !is_position || self.places.position_command.is_none();
                let held = self.held(control);
                let situation =
                    Situation { control: before, held, status, at_ease, retries: attempt.retries };
                let (bits, hindrance) = situation.next(self.pace);
                attempt.retries = attempt.retries.saturating_add(u8::from(!bits.contains(before)));
                self.control.releasing = false;
                self.places.control.set(transmit, ((control - OPERATE) | bits).bits());
                self.zero_rates(transmit);
                hindrance
            }
        };
        self.control.attempt = Some(attempt);
        self.guard_position(transmit);
    }

    /// What rules out any step towards following, or else the status to take it from.
    fn obstacle(&self, control: DriveControl) -> Result<DriveStatus, Hindrance> {
        self.barred.map_or(Ok(()), Err)?;
        let status = self.status.filter(|_| !self.is_blind()).ok_or(Hindrance::NoFeedback)?;
        if self.tasks.is_homing() {
            return Err(Hindrance::Homing);
        } else if self.operates(control) {
            return Err(Hindrance::ChangingMode);
        } else if control.contains(ON) || status.contains(DriveStatus::ERROR) {
            return Ok(status);
        } else if self.outdated || self.rereading {
            return Err(Hindrance::Parameterizing);
        }
        self.check_mode(control.mode()).map(|()| status)
    }

    /// A drive must not start in a mode whose command it has from nobody.
    fn check_mode(&self, mode: u8) -> Result<(), Hindrance> {
        let Some(&word) = self.setup.modes.get(usize::from(mode)) else { return Ok(()) };
        let fed = &self.places.fed_modes;
        let sound = match self.kind_of(mode) {
            // Without any cyclic command, or by choice, they come through the service channel.
            _ if fed.is_empty() || self.control.mode_chosen => true,
            Some(kind) => fed.contains(&kind),
            None => !(word.positions_itself() && fed.contains(&OperatingMode::Position)),
        };
        sound.then_some(()).ok_or(Hindrance::WrongMode { idn: MODE_IDNS[usize::from(mode)], word })
    }

    /// Why the drive does not follow, if it does not.
    pub fn hindrance(&self, transmit: &Image) -> Option<Hindrance> {
        if self.is_following(transmit) {
            return None;
        }
        let control = self.control_word(transmit);
        let erring = self.status.is_some_and(|status| status.contains(DriveStatus::ERROR));
        Some(match (self.obstacle(control), self.control.attempt) {
            (Err(hindrance), _) => hindrance,
            _ if self.is_braking_after_error() => Hindrance::Braking,
            _ if erring => Hindrance::Fault,
            (_, Some(attempt)) => attempt.hindrance,
            (_, None) => Hindrance::NotEnabled,
        })
    }

    /// A hindrance that the application should hear of, once in an attempt.
    #[inline]
    pub fn complaint(&mut self) -> Option<Hindrance> {
        use Hindrance::*;
        let attempt = self.control.attempt.as_mut().filter(|attempt| !attempt.reported)?;
        attempt.reported = match attempt.hindrance {
            WrongMode { .. } => true,
            NotReady | NoPower | Moving | IgnoresStart | Held | ChangingMode => {
                self.now - attempt.began > REPORT_AFTER
            }
            // These pass by themselves, or have an event of their own.
            _ => false,
        };
        attempt.reported.then_some(attempt.hindrance)
    }

    /// Clears bits of the control word, which ends any wish to follow.
    pub fn withdraw(&mut self, transmit: &mut Image, bits: DriveControl) {
        self.clear(transmit, bits);
        self.control.attempt = None;
        self.abort(|task| task == Task::Home);
    }

    pub(super) fn clear(&mut self, transmit: &mut Image, bits: DriveControl) {
        self.places.control.set(transmit, (self.control_word(transmit) - bits).bits());
    }

    /// Brakes the drive, and clears "enable" once it has removed the torque itself.
    pub fn switch_off(&mut self, transmit: &mut Image) {
        self.withdraw(transmit, ON | RUN);
        self.control.releasing = true;
    }

    /// Switches the drive off and ends its task, whatever else is asked of it in this cycle.
    pub fn stop(&mut self, transmit: &mut Image) {
        self.barred = Some(Hindrance::Stopping);
        self.switch_off(transmit);
        self.abort(|task| task != Task::Reset);
    }

    /// Keeps the torque of a drive that still brakes from before the master knew it.
    pub fn let_brake(&mut self, transmit: &mut Image) {
        self.places.control.set(transmit, ENABLE.bits());
        (self.control.energized, self.control.releasing) = (true, true);
    }

    /// Whether the motor has no torque.
    pub fn is_at_rest(&self) -> bool {
        !self.control.energized
    }

    /// The first mode of the control word that follows this command.
    pub fn find_mode(&self, kind: OperatingMode) -> Result<u8, Problem> {
        let found =
            (0..self.setup.modes.len() as u8).find(|&mode| self.kind_of(mode) == Some(kind));
        let mode = found.ok_or(Problem::NoSuchMode(kind))?;
        self.places.fed_modes.contains(&kind).then_some(mode).ok_or(Problem::NotCyclic)
    }

    pub fn select_mode(&mut self, transmit: &mut Image, mode: u8) -> Result<(), Problem> {
        let control = self.control_word(transmit);
        let to_position = self.kind_of(mode) == Some(OperatingMode::Position);
        let external = || self.setup.modes[usize::from(mode)].uses_external_encoder();
        let on = control.contains(ON);
        if on && to_position && self.places.encoder(external()).0 != self.encoder.0 {
            return Err(Problem::OtherEncoder);
        }
        (self.control.managed, self.control.mode_chosen) = (true, true);
        if on && to_position && self.is_blind() && mode != control.mode() {
            self.control.deferred_mode = Some(mode);
            return Ok(());
        }
        self.control.deferred_mode = None;
        self.places.control.set(transmit, control.with_mode(mode).bits());
        self.choose_encoder(mode);
        Ok(())
    }

    /// How long the drive has been sent these bits for on, enable and run.
    fn held(&self, control: DriveControl) -> Duration {
        let unchanged = !(control ^ self.control.sent).intersects(OPERATE);
        if unchanged { self.now - self.control.since } else { Duration::ZERO }
    }

    /// Whether time alone changes nothing more about the control word that was sent.
    pub(super) fn is_settled(&self) -> bool {
        let Control { sent, attempt, deferred_mode, .. } = self.control;
        let answered = || self.held(sent) >= self.pace.round_trip;
        attempt.is_none() && deferred_mode.is_none() && (sent.contains(ON | ENABLE) || answered())
    }

    /// Has the last word on the outputs.
    pub(super) fn supervise(&mut self, process: &mut Process) {
        let transmit = &mut process.transmit;
        if self.barred == Some(Hindrance::Stopping) {
            self.stop(transmit);
        }
        if let Some(mode) = self.control.deferred_mode.filter(|_| self.position_valid) {
            self.select_mode(transmit, mode).ok();
        }
        self.follow_torque(transmit);
        if self.control.managed {
            self.guard_commands(process);
        }
        let transmit = &process.transmit;
        let control = self.control_word(transmit);
        self.control.since = self.now - self.held(control);
        self.control.sent = control;
        if self.control.attempt.is_some() && self.is_following(transmit) {
            self.control.attempt = None;
        }
    }

    fn follow_torque(&mut self, transmit: &mut Image) {
        let control = self.control_word(transmit);
        let answered = self.held(control) >= self.pace.round_trip;
        let torque = self.status.map(|status| status.readiness() == Readiness::Enabled);
        if !control.contains(ENABLE) {
            self.control.energized &= !answered;
        } else if control.contains(ON) || torque == Some(true) {
            self.control.energized = true;
        } else if answered && torque == Some(false) {
            self.control.energized = false;
        }
        self.control.releasing &= !control.contains(ON);
        if self.control.releasing && !self.control.energized {
            self.control.releasing = false;
            self.clear(transmit, ENABLE);
        }
    }
}
