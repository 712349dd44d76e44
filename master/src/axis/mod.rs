//! What the master keeps about a drive, so that its axis neither jumps nor loses its torque.
//!
//! A [`Drive`] looks at the ATs before the application does, and at the outputs after it. It
//! changes commands only once the application has used it through an [`Axis`](crate::Axis).

mod commands;
mod control;
mod drives;
mod odometer;
mod places;
mod routine;
mod scaling;
mod script;
pub(crate) mod setup;
mod start;
mod task;

use std::time::Duration;

pub(crate) use drives::Drives;
use odometer::Odometer;
pub(crate) use places::Places;
pub(crate) use routine::Supervised;
pub use scaling::Scaling;
pub(crate) use scaling::{Scale, Stated, are_alike};
pub use script::ProbeEdge;
pub(crate) use script::Task;
use sercore_protocol::Idn;
use sercore_protocol::drive::{DriveControl, DriveStatus, ModeWord, OperatingMode, Readiness};
use setup::Setup;
use start::Pace;
pub use task::Progress;

use crate::error::Hindrance;
use crate::process::{Image, Inlet, Process};

/// The cycles that a word takes to a drive and back, beyond waiting for its productions.
const TRAVEL_CYCLES: u32 = 4;
/// An axis stands at less than this share of its velocity limit.
const STANDSTILL_SHARE: f64 = 0.01;
/// The counts that it may always move in a cycle, as noise; and those if its limit is not known.
const STANDSTILL_COUNTS: [i64; 2] = [4, 32];
/// It must do so in this many samples.
const STANDSTILL_SAMPLES: u8 = 2;

/// A cycle, as a drive's supervision needs it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tick {
    pub now: Duration,
    /// The bus cycle whose ATs it has brought.
    pub cycle: u64,
    /// The bus cycles since the last one.
    pub cycles: u64,
    /// What keeps it from following, whatever it says itself.
    pub barred: Option<Hindrance>,
}

#[derive(Debug)]
pub(crate) struct Drive {
    places: Places,
    setup: Setup,
    cycle: Duration,
    pace: Pace,
    /// The feedback that position commands refer to.
    encoder: (Idn, Option<Inlet<i32>>),
    /// The counts in a bus cycle at the velocity limit, and at a standstill.
    full_step: Option<f64>,
    still_step: i64,
    /// The setup may have changed, and must be read again before the drive is enabled.
    pub outdated: bool,
    pub rereading: bool,

    now: Duration,
    elapsed_cycles: u64,
    barred: Option<Hindrance>,
    /// `None` unless it is valid in this cycle.
    status: Option<DriveStatus>,
    position: Odometer,
    position_valid: bool,
    /// The cycle of the last position.
    sampled: Option<u64>,
    /// Whether that is this cycle.
    sampled_now: bool,
    still_samples: u8,
    /// What the last valid status showed: that it follows, and in which mode.
    obeys: bool,
    confirmed_mode: u8,

    control: control::Control,
    commands: commands::Commands,
    tasks: task::Tasks,
}

impl Drive {
    pub fn new(places: Places, setup: Setup, cycle: Duration, now: Duration) -> Self {
        let position = Odometer::new(0, None);
        let mut drive = Self {
            encoder: places.encoder(false),
            places,
            setup: Setup::default(),
            cycle,
            pace: Pace::default(),
            full_step: None,
            still_step: 0,
            outdated: false,
            rereading: false,
            now,
            elapsed_cycles: 1,
            barred: None,
            status: None,
            position,
            position_valid: false,
            sampled: None,
            sampled_now: false,
            still_samples: STANDSTILL_SAMPLES,
            obeys: false,
            confirmed_mode: 0,
            control: control::Control::default(),
            commands: commands::Commands::new(position),
            tasks: task::Tasks::default(),
        };
        drive.set_up(setup, 0);
        drive
    }

    /// Takes what the drive has said, while `mode` is selected.
    pub fn set_up(&mut self, setup: Setup, mode: u8) {
        let counts = |setup: &Setup| (setup.modulo, setup.scaling.map(|s| s.counts_per_unit));
        let rescaled = counts(&setup) != counts(&self.setup);
        let (cycle, places) = (self.cycle, &self.places);
        self.pace = Pace {
            production: cycle * places.control.every.into(),
            round_trip: cycle * (TRAVEL_CYCLES + 2 * u32::from(places.slowest)),
            on_delay: setup.on_delay,
        };
        self.full_step = setup.scaling.and_then(|scaling| {
            Some(scaling.velocity_limit? * scaling.counts_per_unit.abs() * cycle.as_secs_f64())
        });
        let [noise, unknown] = STANDSTILL_COUNTS;
        self.still_step =
            self.full_step.map_or(unknown, |step| noise.max((step * STANDSTILL_SHARE) as i64));
        self.setup = setup;
        self.choose_encoder(mode);
        if rescaled {
            self.restart_count();
        }
    }

    /// Takes the ATs of a cycle, and whether the slave is on the bus.
    fn observe(&mut self, tick: Tick, present: bool, process: &Process) {
        self.obeys &= present;
        (self.now, self.elapsed_cycles, self.barred) = (tick.now, tick.cycles, tick.barred);
        let status = self.places.status.and_then(|inlet| inlet.get(process));
        self.status = status.map(DriveStatus::from_bits_retain);
        if let Some(status) = self.status {
            self.obeys = status.readiness() == Readiness::Enabled
                && status & (DriveStatus::FOLLOWING | DriveStatus::HALTED | DriveStatus::ERROR)
                    == DriveStatus::FOLLOWING;
            self.confirmed_mode = status.mode();
        }
        let sample = self.encoder.1.and_then(|encoder| {
            Some((encoder.get(process)?, process.freshness(encoder.input).received))
        });
        self.position_valid = sample.is_some();
        self.sampled_now = sample.is_some_and(|(_, cycle)| cycle == tick.cycle);
        if let Some((raw, cycle)) = sample {
            self.follow_position(raw, cycle);
        }
    }

    fn follow_position(&mut self, raw: i32, cycle: u64) {
        let Some(before) = self.sampled.replace(cycle) else {
            self.position = Odometer::new(raw, self.setup.modulo);
            return;
        };
        let step = self.position.follow(raw);
        if cycle != before {
            self.judge_step(step, self.still_step.saturating_mul((cycle - before) as i64));
        }
        // The position steps when the reference is found, and whole turns count from there.
        if self.tasks.drive_leads() {
            self.position = Odometer::new(raw, self.setup.modulo);
        }
    }

    /// Takes the travel between two samples, and the most that would be a standstill.
    #[inline]
    fn judge_step(&mut self, step: i64, still: i64) {
        if step.unsigned_abs() > still.cast_unsigned() {
            self.still_samples = 0;
        } else if !self.is_standing() {
            self.still_samples += 1;
        }
    }

    /// Makes the next feedback the start of the count.
    fn restart_count(&mut self) {
        (self.sampled, self.position_valid) = (None, false);
    }

    /// A mode that does not control positions leaves the encoder as it is.
    fn choose_encoder(&mut self, mode: u8) {
        let is_position = |word: &&ModeWord| word.mode() == Some(OperatingMode::Position);
        let selected = self.setup.modes.get(usize::from(mode)).filter(is_position);
        let first = self.setup.modes.iter().find(is_position).filter(|_| self.sampled.is_none());
        if let Some(word) = selected.or(first) {
            let encoder = self.places.encoder(word.uses_external_encoder());
            if std::mem::replace(&mut self.encoder, encoder).0 != encoder.0 {
                self.restart_count();
            }
        }
    }

    /// What a mode of the control word follows, if it is known to follow a cyclic command.
    fn kind_of(&self, mode: u8) -> Option<OperatingMode> {
        self.setup.modes.get(usize::from(mode)).filter(|word| !word.positions_itself())?.mode()
    }

    #[inline]
    fn is_standing(&self) -> bool {
        self.still_samples >= STANDSTILL_SAMPLES
    }

    pub fn is_braking_after_error(&self) -> bool {
        self.status.is_some_and(|status| {
            status.contains(DriveStatus::ERROR) && status.readiness() == Readiness::Enabled
        })
    }

    /// Whether it has a status word, and any position command can track the feedback.
    pub fn is_usable(&self) -> bool {
        let tracks = self.places.position_command.is_some() && self.encoder.1.is_some();
        self.places.status.is_some() && (tracks || !self.places.sends_position)
    }

    #[inline]
    pub fn places(&self) -> &Places {
        &self.places
    }

    /// The feedback that position commands refer to, and its IDN even if it is not produced.
    #[inline]
    pub fn encoder(&self) -> (Idn, Option<Inlet<i32>>) {
        self.encoder
    }

    /// The last valid position without wrapping, and whether it is valid now.
    #[inline]
    pub fn position(&self) -> (i64, bool) {
        (self.position.total, self.position_valid)
    }

    #[inline]
    pub fn scaling(&self) -> Option<&Scaling> {
        self.setup.scaling.as_ref()
    }

    #[inline]
    pub fn control_word(&self, transmit: &Image) -> DriveControl {
        DriveControl::from_bits_retain(self.places.control.get(transmit))
    }
}
