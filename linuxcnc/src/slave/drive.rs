//! A drive behind the pins that hal-cia402 has.

use std::fmt::Display;
use std::sync::Arc;

use sercore_master::{Axis, AxisState, Error, Hindrance, OperatingMode, Progress};

use super::drive_pins::DrivePins;
use super::{Label, Permit};
use crate::messages::Messages;

/// How far `pos-cmd` may be from the axis when it begins to follow, in mm or degrees. It can sag
/// or be moved between "machine on" and the torque.
const WIDEST_GAP: f64 = 1.0;
/// The time constant with which that gap is closed.
const GAP_SECONDS: f64 = 0.1;

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Off,
    Starting {
        seconds: f64,
    },
    /// `gap` is added to the position command.
    Following {
        gap: f64,
    },
    Homing,
    /// It stays so until `enable` falls, so that nothing starts again by itself.
    Failed,
}

#[derive(Clone, Copy, PartialEq)]
enum Reset {
    None,
    Wanted,
    Running,
}

/// The drive cannot go on. The operator has been told why.
struct Stopped;

pub struct Drive {
    label: Arc<Label>,
    pins: DrivePins,
    cycle_seconds: f64,
    stage: Stage,
    reset: Reset,
    has_torque: bool,
    /// What the pins said when it was last off. A change under way would make the axis jump.
    scale: f64,
    mode: Option<OperatingMode>,
    /// What is added to the feedback, in machine units, from the start of homing until it succeeds.
    shift: f64,
}

impl Drive {
    pub fn new(label: Arc<Label>, pins: DrivePins, cycle_ns: u32) -> Self {
        Self {
            label,
            pins,
            cycle_seconds: f64::from(cycle_ns) * 1e-9,
            stage: Stage::Off,
            reset: Reset::None,
            has_torque: false,
            scale: 1.0,
            mode: None,
            shift: 0.0,
        }
    }

    pub fn is_off(&self) -> bool {
        !self.has_torque
    }

    /// Shows the feedback, and says whether it is valid.
    pub fn read(&mut self, axis: Option<Axis<'_>>) -> bool {
        self.pins.show_status(axis.as_ref());
        if self.stage == Stage::Off {
            self.scale = self.pins.scale().unwrap_or(self.scale);
            (self.mode, self.shift) = (self.pins.mode(), 0.0);
        }
        let Some(mut axis) = axis else { return false };
        let (valid, homing) = (axis.status().valid, axis.homing());
        let Ok(axis) = axis.in_units() else { return false };
        self.pins.show_rates(&axis, self.scale);
        let Some(position) = axis.position().ok().and_then(|sample| sample.get()) else {
            return valid && self.pins.position.is_none();
        };
        let position = position / self.scale;
        // LinuxCNC takes the drive's homing for a search for an index pulse. It commands a move of
        // its own meanwhile, and expects the true position in the cycle in which the pin falls.
        if self.stage == Stage::Homing && homing == Progress::Done(()) && self.pins.home.high {
            self.pins.home.clear();
            (self.stage, self.shift) = (Stage::Starting { seconds: 0.0 }, 0.0);
        } else if homing.is_busy() && self.stage != Stage::Off {
            self.shift = self.pins.command(OperatingMode::Position).unwrap_or(position) - position;
        }
        self.pins.position.as_ref().inspect(|pin| pin.set(position + self.shift));
        valid
    }

    /// Samples the pins that act when they rise, and says whether one asks for a reset.
    pub fn take_requests(&mut self, reset_all: bool) -> bool {
        self.pins.home.sample();
        let asked = self.pins.enable.sample() | self.pins.fault_reset.sample() | reset_all;
        if asked && self.reset == Reset::None {
            self.reset = Reset::Wanted;
        }
        asked
    }

    pub fn write(&mut self, mut axis: Option<Axis<'_>>, permit: Permit, messages: &mut Messages) {
        let outcome = axis.as_mut().map_or(Ok(()), |axis| self.reset(axis, permit, messages));
        let next = outcome.and_then(|()| match (self.stage, permit, &mut axis) {
            (Stage::Failed, ..) | (_, Permit::Fault, _) => Err(Stopped),
            _ if !self.pins.enable.high => Ok(Stage::Off),
            (Stage::Off | Stage::Starting { .. }, Permit::Wait, _) => {
                Ok(Stage::Starting { seconds: 0.0 })
            }
            (Stage::Off, ..) => Ok(Stage::Starting { seconds: 0.0 }),
            (Stage::Starting { seconds }, _, Some(axis)) => {
                self.start(axis, seconds, permit, messages)
            }
            (Stage::Following { gap }, Permit::Run, Some(axis)) => self.follow(axis, gap, messages),
            (Stage::Homing, Permit::Run, Some(axis)) => self.home(axis, messages),
            _ => Err(self.tell(messages, "has stopped, because the bus is not ready")),
        });
        self.stage = if self.pins.enable.high { next.unwrap_or(Stage::Failed) } else { Stage::Off };
        self.pins.fault.set(self.stage == Stage::Failed);
        if self.stage == Stage::Off {
            self.pins.home.clear();
        }
        self.has_torque = match (self.stage, axis) {
            (_, None) => false,
            (Stage::Following { .. } | Stage::Homing, _) => true,
            (Stage::Starting { .. }, _) if self.may_start(permit) => true,
            // A drive that is out of reach is no reason to put a reset off.
            (_, Some(mut axis)) => !axis.switch_off() && axis.state() != AxisState::Unknown,
        };
    }

    fn may_start(&self, permit: Permit) -> bool {
        permit == Permit::Run && self.reset == Reset::None
    }

    fn reset(
        &mut self,
        axis: &mut Axis<'_>,
        permit: Permit,
        messages: &mut Messages,
    ) -> Result<(), Stopped> {
        self.reset = match (self.reset, axis.state(), axis.resetting()) {
            (Reset::Wanted, AxisState::Unknown, _) => Reset::Wanted,
            // A reset of the bus may clear the error too.
            (Reset::Wanted, ..) if permit == Permit::Wait => Reset::Wanted,
            (Reset::Wanted, AxisState::Fault, _) => {
                axis.reset_fault();
                Reset::Running
            }
            (Reset::Running, _, Progress::Starting | Progress::Running) => Reset::Running,
            (Reset::Running, _, Progress::Failed(error)) => {
                self.reset = Reset::None;
                return Err(self.blame(messages, "keeps its error", &error));
            }
            _ => Reset::None,
        };
        Ok(())
    }

    fn start(
        &self,
        axis: &mut Axis<'_>,
        seconds: f64,
        permit: Permit,
        messages: &mut Messages,
    ) -> Result<Stage, Stopped> {
        if self.may_start(permit) {
            if self.pins.scale().is_none() {
                return Err(self.tell(messages, "needs a `scale` other than 0"));
            }
            if let Some(mode) = self.mode.filter(|_| self.pins.has_several_commands()) {
                axis.select(mode)
                    .map_err(|error| self.blame(messages, "does not start", &error))?;
            }
            if axis.enable() {
                return self.engage(axis, messages);
            }
        }
        let hindrance = axis.hindrance().unwrap_or(Hindrance::Starting);
        let is_final = matches!(hindrance, Hindrance::Fault | Hindrance::WrongMode { .. });
        if seconds < self.pins.enable_timeout.get() && !(is_final && self.may_start(permit)) {
            Ok(Stage::Starting { seconds: seconds + self.cycle_seconds })
        } else if permit == Permit::Run {
            Err(self.tell(messages, format_args!("does not start: {hindrance}")))
        } else {
            Err(self.tell(messages, "does not start: the bus is busy, or the thread not in sync"))
        }
    }

    /// Goes from the drive's own position command over to that of the pin.
    fn engage(&self, axis: &mut Axis<'_>, messages: &mut Messages) -> Result<Stage, Stopped> {
        let standing = axis.in_units().and_then(|axis| axis.position_command()).ok();
        let wanted = self.command().filter(|_| self.mode == Some(OperatingMode::Position));
        let gap = standing.zip(wanted).map_or(0.0, |(standing, wanted)| standing - wanted);
        if gap.abs() <= WIDEST_GAP {
            return Ok(Stage::Following { gap });
        }
        let apart = (gap / self.scale).abs();
        let advice = "it must equal pos-fb until stat-op-enabled is true";
        Err(self.tell(messages, format_args!("would jump: pos-cmd is {apart:.3} off; {advice}")))
    }

    fn follow(
        &self,
        axis: &mut Axis<'_>,
        gap: f64,
        messages: &mut Messages,
    ) -> Result<Stage, Stopped> {
        if let Some(hindrance) = axis.hindrance() {
            let cause: &dyn Display = match hindrance {
                _ if axis.state() == AxisState::Fault => &"the drive has an error",
                Hindrance::NotEnabled => &"check the drive's power, and its halt and safety inputs",
                _ => &hindrance,
            };
            return Err(self.tell(messages, format_args!("no longer follows: {cause}")));
        }
        if self.pins.home.high {
            axis.start_homing().map_err(|error| self.blame(messages, "cannot home", &error))?;
            return Ok(Stage::Homing);
        }
        let gap = gap * (1.0 - self.cycle_seconds / GAP_SECONDS);
        let sent = axis.in_units().and_then(|mut axis| match self.mode.zip(self.command()) {
            Some((OperatingMode::Position, position)) => axis.set_position(position + gap),
            Some((OperatingMode::Velocity, velocity)) => axis.set_velocity(velocity),
            Some((_, torque)) => axis.set_torque(torque),
            None => Ok(()),
        });
        sent.map_err(|error| self.blame(messages, "has stopped at a command", &error))?;
        Ok(Stage::Following { gap })
    }

    fn home(&self, axis: &mut Axis<'_>, messages: &mut Messages) -> Result<Stage, Stopped> {
        match axis.homing() {
            // The pin stays high, since its fall would mean success.
            Progress::Failed(error) => Err(self.blame(messages, "has not homed", &error)),
            _ if !self.pins.home.high => {
                axis.abort_homing();
                Ok(Stage::Starting { seconds: 0.0 })
            }
            Progress::Idle => Err(self.tell(messages, "has been stopped while homing")),
            _ => Ok(Stage::Homing),
        }
    }

    /// The command of the selected mode, in the drive's units.
    fn command(&self) -> Option<f64> {
        let mode = self.mode?;
        let command = self.pins.command(mode)?;
        Some(match mode {
            OperatingMode::Position => (command - self.shift) * self.scale,
            OperatingMode::Velocity => command * self.scale,
            _ => command * self.scale.signum(),
        })
    }

    fn tell(&self, messages: &mut Messages, what: impl Display) -> Stopped {
        messages.push(format_args!("{} {what}", self.label));
        Stopped
    }

    /// The same with an error, less its own words for the slave.
    fn blame(&self, messages: &mut Messages, what: &str, error: &Error) -> Stopped {
        match error {
            Error::Slave { idn: Some(idn), problem, .. } => {
                self.tell(messages, format_args!("{what} ({idn}): {problem}"))
            }
            _ => self.tell(messages, format_args!("{what}: {error}")),
        }
    }
}
