//! The drive profile: S-0-0134, S-0-0135 and the position, velocity and torque modes.
//!
//! A [`Drive`] runs the state machine, and tells a [`Motor`] what to do. Positions are increments,
//! velocities 0.0001 rpm, and torques 0.1 % of the peak torque. A motor can ask for more
//! [`Features`], such as scaling, homing and probes.

mod commands;
mod cycle;
mod fault;
mod homing;
mod motor;
mod position;
mod probe;
mod ramp;
mod scaling;
mod simulated;
mod state;
mod table;
#[cfg(test)]
mod tests;

pub use motor::{Demand, Features, Feedback, Motor, Sensors, Signal};
pub use scaling::{Quantity, Units};
use sercore_protocol::Idn;
use sercore_protocol::class::Profile;
use sercore_protocol::drive::{DriveStatus, ModeWord, OperatingMode, standard_telegram};
#[doc(hidden)]
pub use simulated::{Imitation, Machine, Outfit, Quirks};
pub use simulated::{SimulatedMotor, Truth};
pub use state::State;

use self::fault::Fault;
use self::homing::Homing;
use self::position::{Encoder, Positions, Reference};
use self::probe::Probes;
use self::scaling::Scaling;
use self::state::Reaction;
use crate::{Cycle, Device, Diagnostic, Direction};

/// S-0-0047, S-0-0036 and S-0-0080.
#[derive(Clone, Copy, Debug, Default)]
struct Setpoints {
    position: i32,
    velocity: i32,
    torque: i16,
}

/// A servo drive.
#[derive(Debug)]
pub struct Drive<M = SimulatedMotor> {
    motor: Option<M>,
    state: State,
    /// "Drive on" was clear in the master's last control word, and nothing has stopped it since.
    armed: bool,
    /// For how long it has been starting, or has stood after braking.
    waited_ns: u64,
    main_power: bool,
    fault: Option<Fault>,
    warning: Option<Diagnostic>,
    /// Why homing or probing has failed, until the command is cancelled.
    refusal: Option<Diagnostic>,
    control: u16,
    /// The last control word that was acted on, and the mode that it has chosen.
    taken: u16,
    operating_mode: Option<OperatingMode>,
    /// The active one of `modes`.
    mode: u8,
    modes: [u16; 4],
    command: Setpoints,
    added_position: i32,
    feedback: Feedback,
    standing: bool,
    positions: Positions,
    /// The negative and the positive limit.
    travel: [i32; 2],
    monitoring_window: u32,
    reaction: u16,
    /// S-0-0206 and S-0-0207.
    delays: [u32; 2],
    telegram_type: u16,
    scaling: Scaling,
    homing: Homing,
    probes: Probes,
}

impl Drive {
    /// A drive without a motor: its feedback equals the previous cycle's command, in any state.
    pub fn new() -> Self {
        Self::build(None)
    }
}

impl Default for Drive {
    fn default() -> Self {
        Self::new()
    }
}

impl<M: Motor> Drive<M> {
    /// A drive that controls `motor`.
    pub fn with_motor(motor: M) -> Self {
        let mut drive = Self::build(Some(motor));
        drive.apply_scaling();
        drive
    }

    fn build(motor: Option<M>) -> Self {
        use OperatingMode::{Position, Torque, Velocity};
        Self {
            motor,
            state: State::ReadyToSwitchOn,
            armed: true,
            waited_ns: 0,
            main_power: true,
            fault: None,
            warning: None,
            refusal: None,
            control: 0,
            taken: 0,
            operating_mode: None,
            mode: 0,
            modes: [Position, Velocity, Torque, Position].map(OperatingMode::bits),
            command: Setpoints::default(),
            added_position: 0,
            feedback: Feedback::default(),
            standing: true,
            positions: Positions::default(),
            travel: [i32::MIN, i32::MAX],
            monitoring_window: 0,
            reaction: Reaction::Freewheel as u16,
            delays: [0; 2],
            telegram_type: 7,
            scaling: Scaling::new(),
            homing: Homing::new(),
            probes: Probes::default(),
        }
    }

    /// The operating state.
    pub fn state(&self) -> State {
        self.state
    }

    /// S-0-0051, S-0-0040 and S-0-0084.
    pub fn feedback(&self) -> Feedback {
        self.feedback
    }

    /// S-0-0135.
    pub fn status(&self) -> DriveStatus {
        let mut status = self.state.status().with_mode(self.mode);
        status.set(DriveStatus::WARNING, self.warning.is_some());
        status.set(DriveStatus::REFERENCED, self.is_referenced());
        if self.is_homing() {
            status.remove(DriveStatus::FOLLOWING);
        }
        status
    }

    /// The motor, if there is one.
    pub fn motor_mut(&mut self) -> Option<&mut M> {
        self.motor.as_mut()
    }

    /// Sets S-0-0053, the position of an encoder that the motor does not [sense](Motor::sense).
    pub fn set_external_position(&mut self, position: i32) {
        self.positions.track_mut(Encoder::External).position = position;
    }

    /// Says whether the power stage has its supply.
    pub fn set_main_power(&mut self, present: bool) {
        self.main_power = present;
    }

    /// Shows a class 2 diagnostic, or none.
    pub fn set_warning(&mut self, warning: Option<Diagnostic>) {
        self.warning = warning;
    }

    /// Brakes the drive and shuts it down with a class 1 diagnostic, until S-0-0099.
    pub fn fail(&mut self, error: Diagnostic) {
        self.shut_down(Fault(error, Fault::VENDOR_BIT), true);
    }

    /// Removes the torque at once and without an error, as an input for a freewheel stop does.
    pub fn freewheel(&mut self) {
        self.state = if self.fault.is_some() { State::Fault } else { State::SwitchOnDisabled };
        self.armed = false;
    }

    fn shut_down(&mut self, fault: Fault, braking: bool) {
        self.fault.get_or_insert(fault);
        self.state =
            if braking && self.state.has_torque() { State::FaultReaction } else { State::Fault };
        self.armed = false;
    }

    fn features(&self) -> Features {
        self.motor.as_ref().filter(|_| M::HAS_FEATURES).map_or(Features::empty(), M::features)
    }

    fn has(&self, features: Features) -> bool {
        self.features().intersects(features)
    }

    fn imitation(&mut self) -> Option<&mut Imitation> {
        self.motor.as_mut()?.imitation()
    }

    fn mode_word(&self) -> ModeWord {
        ModeWord(self.modes.get(usize::from(self.mode)).copied().unwrap_or(0))
    }

    /// The one that position commands refer to.
    fn encoder(&self) -> Encoder {
        if M::HAS_FEATURES && self.mode_word().uses_external_encoder() {
            Encoder::External
        } else {
            Encoder::Motor
        }
    }

    fn is_referenced(&self) -> bool {
        match self.positions.track(self.encoder()).reference {
            Reference::Own => self.motor.as_ref().is_some_and(M::is_referenced),
            reference => reference == Reference::Homed,
        }
    }

    fn is_homing(&self) -> bool {
        self.has(Features::HOMING) && self.homing.is_set()
    }

    /// The position command in force: the master's, or the drive's own.
    fn target(&self) -> i32 {
        match self.has(Features::HOMING).then(|| self.homing.command()).flatten() {
            Some(count) => self.positions.reading(self.encoder(), count),
            None => self.positions.add(self.command.position, self.added_position),
        }
    }

    fn following_error(&self) -> i32 {
        self.positions.lag(self.encoder(), self.target())
    }

    /// Tells the motor its units. Positions in other units or another range lose their reference.
    fn apply_scaling(&mut self) {
        let scaled = self.has(Features::SCALING);
        let Some(motor) = self.motor.as_mut().filter(|_| scaled) else { return };
        let moved = self.scaling.update();
        motor.set_units(self.scaling.units());
        if moved || self.scaling.modulo() != self.positions.modulo() {
            self.positions = Positions::new(self.scaling.modulo());
        }
    }
}

impl<M: Motor> Device for Drive<M> {
    fn profile(&self) -> Profile {
        Profile::Drive
    }

    fn contents(&self, direction: Direction) -> &[Idn] {
        match direction {
            Direction::Consume => &[Idn::DRIVE_CONTROL, Idn::POSITION_COMMAND],
            Direction::Produce => &[Idn::DRIVE_STATUS, Idn::POSITION_FEEDBACK],
        }
    }

    fn standard_telegram(&self, direction: Direction) -> Option<&[Idn]> {
        let lists = standard_telegram(self.telegram_type)?;
        self.has(Features::STANDARD_TELEGRAMS).then_some(lists[direction as usize])
    }

    #[inline(always)]
    fn cycle(&mut self, cycle: Cycle) {
        self.take_turn(cycle);
    }

    fn sample(&mut self) {
        if let Some(count) = self.motor.as_mut().and_then(M::sample) {
            self.positions.advance(Encoder::Motor, count);
            self.feedback.position = self.positions.track(Encoder::Motor).position;
        }
    }

    fn outputs_active(&self) -> bool {
        self.state.has_torque()
    }

    fn check(&self, invalid: &mut dyn FnMut(Idn)) {
        if self.travel[0] > self.travel[1] {
            invalid(Idn::POSITIVE_POSITION_LIMIT);
            invalid(Idn::NEGATIVE_POSITION_LIMIT);
        }
    }

    fn start(&mut self) {
        self.armed = self.fault.is_none();
    }

    #[inline]
    fn diagnostic(&self) -> Option<Diagnostic> {
        self.fault
            .as_ref()
            .map(|fault| &fault.0)
            .or(self.warning.as_ref())
            .or(self.refusal.as_ref())
            .copied()
    }

    fn reset_errors(&mut self) {
        if self.state == State::Fault {
            (self.fault, self.state) = (None, State::SwitchOnDisabled);
        }
    }
}
