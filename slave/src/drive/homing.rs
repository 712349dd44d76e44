//! Homing by the drive, S-0-0148.
//!
//! From the start of the command until it is cancelled, the drive follows a position command of
//! its own.

use sercore_protocol::diagnosis::{DiagnosticNumber, Severity, Source};

use super::position::{Encoder, Positions, Reference};
use super::ramp::Ramp;
use super::{Sensors, Signal, Units};
use crate::Diagnostic;
use crate::parameter::Progress;

bitflags::bitflags! {
    /// S-0-0147.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    struct Setup: u16 {
        const ANTICLOCKWISE = 1 << 0;
        const FALLING_EDGE = 1 << 1;
        const SWITCH_AT_DRIVE = 1 << 2;
        const EXTERNAL_ENCODER = 1 << 3;
        const ONLY_ENABLE = 1 << 4;
        const NO_SWITCH = 1 << 5;
        const NO_MARKER = 1 << 6;
        const GO_TO_REFERENCE = 1 << 7;
    }
}

impl Setup {
    fn direction(self) -> i32 {
        if self.contains(Self::ANTICLOCKWISE) { -1 } else { 1 }
    }

    fn encoder(self) -> Encoder {
        if self.contains(Self::EXTERNAL_ENCODER) { Encoder::External } else { Encoder::Motor }
    }
}

const fn failure(code: u16, text: &'static str) -> Diagnostic {
    Diagnostic::new(DiagnosticNumber::vendor(Source::Drive, Severity::Command, code), text)
}

pub(super) const NOT_OPERATING: Diagnostic =
    failure(0x0101, "homing needs control bits 15-13 set, and a drive without an error");
pub(super) const WITH_PROBING: Diagnostic =
    failure(0x0102, "homing and probing exclude each other; cancel S-0-0148 or S-0-0170");
const NO_INPUT: Diagnostic =
    failure(0x0103, "S-0-0147 asks for a home switch or an encoder that the drive lacks");
const NO_SPEED: Diagnostic = failure(0x0104, "homing needs S-0-0041 and S-0-0042 above 0");

/// Positions are the motor's counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    /// It started on the switch, and backs off.
    LeaveSwitch,
    SeekSwitch,
    SeekMarker {
        beyond: i32,
    },
    Found {
        at: i32,
    },
    Approach {
        goal: i32,
    },
    Brake,
    /// The command rests, and the motor is to follow.
    Settle,
    Done,
    Failed,
}

#[derive(Clone, Copy, Debug)]
struct Run {
    setup: Setup,
    stage: Stage,
    ramp: Ramp,
    interrupted: bool,
    on_switch: bool,
}

#[derive(Debug)]
pub(super) struct Homing {
    pub setup: u16,
    pub velocity: u32,
    pub acceleration: u32,
    /// By encoder, what it reads at the reference point.
    pub distances: [i32; 2],
    /// By encoder, the way from the marker to the reference point.
    pub offsets: [i32; 2],
    /// S-0-0400 and S-0-0407.
    pub switch: u16,
    pub enable: u16,
    has_switch: bool,
    run: Option<Run>,
}

impl Homing {
    /// It goes to the next marker at 100 rpm and 1,000 rad/s², if the scaling is the default one.
    pub fn new() -> Self {
        Self {
            setup: (Setup::SWITCH_AT_DRIVE | Setup::NO_SWITCH | Setup::GO_TO_REFERENCE).bits(),
            velocity: 1_000_000,
            acceleration: 1_000_000,
            distances: [0; 2],
            offsets: [0; 2],
            switch: 0,
            enable: 1,
            has_switch: false,
            run: None,
        }
    }

    /// The drive's own command in the motor's counts, while it has one.
    pub fn command(&self) -> Option<i32> {
        self.run.as_ref().map(|run| run.ramp.position())
    }

    pub fn is_set(&self) -> bool {
        self.run.is_some()
    }

    fn on_switch(&self, setup: Setup) -> bool {
        (setup.contains(Setup::ONLY_ENABLE) || self.switch & 1 != 0) && self.enable & 1 != 0
    }

    /// Takes over an axis that moves at `velocity`.
    pub fn start(
        &mut self,
        positions: &mut Positions,
        velocity: i32,
        units: &Units,
        has_external_encoder: bool,
    ) -> Result<(), Diagnostic> {
        let setup = Setup::from_bits_truncate(self.setup);
        let uses_switch = !setup.contains(Setup::NO_SWITCH);
        if uses_switch && setup.contains(Setup::SWITCH_AT_DRIVE) && !self.has_switch
            || setup.encoder() == Encoder::External && !has_external_encoder
        {
            return Err(NO_INPUT);
        } else if self.velocity == 0 || self.acceleration == 0 {
            return Err(NO_SPEED);
        }
        let (count, on_switch) = (positions.count(), self.on_switch(setup));
        let stage = match uses_switch {
            true if on_switch && !setup.contains(Setup::FALLING_EDGE) => Stage::LeaveSwitch,
            true => Stage::SeekSwitch,
            false => past_switch(setup, count),
        };
        let per_second = units.position / units.velocity;
        let ramp = Ramp::new(
            count,
            f64::from(velocity) * per_second,
            f64::from(self.velocity) * per_second,
            f64::from(self.acceleration) * units.position / units.acceleration,
        );
        positions.track_mut(setup.encoder()).reference = Reference::Lost;
        self.run = Some(Run { setup, stage, ramp, interrupted: false, on_switch });
        Ok(())
    }

    pub fn set_interrupted(&mut self, interrupted: bool) {
        if let Some(run) = &mut self.run {
            run.interrupted = interrupted;
        }
    }

    pub fn cancel(&mut self) {
        self.run = None;
    }

    pub fn progress(&self) -> Result<Progress, Diagnostic> {
        match self.run.map(|run| run.stage) {
            Some(Stage::Done) => Ok(Progress::Done),
            Some(Stage::Failed) | None => Err(NOT_OPERATING),
            Some(_) => Ok(Progress::Running),
        }
    }

    /// Moves the drive's own command on, and returns it.
    pub fn advance(&mut self, elapsed_ns: u32) -> Option<i32> {
        let run = self.run.as_mut()?;
        let (seconds, direction) = (f64::from(elapsed_ns) * 1e-9, run.setup.direction());
        match run.stage {
            _ if elapsed_ns == 0 => {}
            _ if run.interrupted => run.ramp.cruise(0, seconds),
            Stage::LeaveSwitch => run.ramp.cruise(-direction, seconds),
            Stage::SeekSwitch | Stage::SeekMarker { .. } => run.ramp.cruise(direction, seconds),
            Stage::Approach { goal } => {
                if run.ramp.approach(goal, seconds) {
                    run.stage = Stage::Settle;
                }
            }
            _ => run.ramp.cruise(0, seconds),
        }
        Some(run.ramp.position())
    }

    /// The drive does not follow any command now, so its own stays with the motor.
    pub fn abort(&mut self, count: i32) {
        if let Some(run) = &mut self.run {
            run.stage = if run.stage == Stage::Done { Stage::Done } else { Stage::Failed };
            run.ramp.rest_at(count);
        }
    }

    /// Takes what the inputs have seen in this cycle.
    pub fn observe(&mut self, sensors: &Sensors, standing: bool, positions: &mut Positions) {
        let setup = self.run.as_ref().map_or(Setup::from_bits_truncate(self.setup), |r| r.setup);
        let wired = sensors.home_switch.filter(|_| setup.contains(Setup::SWITCH_AT_DRIVE));
        self.has_switch = sensors.home_switch.is_some();
        self.switch = wired.map_or(self.switch, |switch| switch.level.into());
        let on_switch = self.on_switch(setup);
        let counts = self.enable & 1 != 0 && !setup.contains(Setup::ONLY_ENABLE);
        let Some(run) = &mut self.run else { return };

        let edge = run.edge(wired.filter(|_| counts), on_switch, positions.count());
        let ahead = |marker: i32, of: i32| marker.wrapping_sub(of).signum() == setup.direction();
        // One cycle can pass the switch and the marker.
        loop {
            run.stage = match (run.stage, edge, sensors.marker) {
                (Stage::LeaveSwitch, ..) if !on_switch => Stage::SeekSwitch,
                (Stage::SeekSwitch, Some(edge), _) => past_switch(setup, edge),
                (Stage::SeekMarker { beyond }, _, Some(at)) if ahead(at, beyond) => {
                    Stage::Found { at }
                }
                (Stage::Found { at }, ..) => {
                    let encoder = setup.encoder();
                    let goal = at.wrapping_add(self.offsets[encoder as usize]);
                    positions.refer(encoder, goal, self.distances[encoder as usize]);
                    let goes = setup.contains(Setup::GO_TO_REFERENCE);
                    if goes { Stage::Approach { goal } } else { Stage::Brake }
                }
                (Stage::Brake, ..) if run.ramp.velocity() == 0.0 => Stage::Settle,
                (Stage::Settle, ..) if standing => Stage::Done,
                _ => return,
            };
        }
    }
}

fn past_switch(setup: Setup, at: i32) -> Stage {
    match setup.contains(Setup::NO_MARKER) {
        true => Stage::Found { at },
        false => Stage::SeekMarker { beyond: at },
    }
}

impl Run {
    /// Where the chosen edge of the switch has been passed in the chosen direction. One that no
    /// input has `latched` is taken to be at the present `count`.
    fn edge(&mut self, latched: Option<Signal>, on_switch: bool, count: i32) -> Option<i32> {
        let rising = !self.setup.contains(Setup::FALLING_EDGE);
        let changed = core::mem::replace(&mut self.on_switch, on_switch) != on_switch;
        let latched =
            latched.and_then(|switch| if rising { switch.rose_at } else { switch.fell_at });
        let forward = self.ramp.velocity() * f64::from(self.setup.direction()) >= 0.0;
        latched.or((changed && on_switch == rising).then_some(count)).filter(|_| forward)
    }
}
