//! The drive profile: S-0-0134, S-0-0135 and the position, velocity and torque modes.
//!
//! A [`Drive`] runs the state machine, and tells a [`Motor`] what to do. Positions are increments,
//! velocities 0.0001 rpm, and torques 0.1 % of the peak torque. A motor can ask for more
//! [`Features`], such as scaling, homing and probes.

mod commands;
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
use sercore_protocol::drive::{
    DriveControl, DriveStatus, ModeWord, OperatingMode, standard_telegram,
};
#[doc(hidden)]
pub use simulated::{Imitation, Machine, Outfit, Quirks};
pub use simulated::{SimulatedMotor, Truth};
pub use state::State;

use self::fault::Fault;
use self::homing::Homing;
use self::position::{Encoder, Positions, Reference};
use self::probe::Probes;
use self::scaling::Scaling;
use self::state::{Inputs, Reaction};
use crate::{Commands, Cycle, Device, Diagnostic, Direction};

/// One count of S-0-0206 and S-0-0207.
const DELAY_UNIT_NS: u64 = 100_000;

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

    fn has(&self, features: Features) -> bool {
        self.motor.as_ref().is_some_and(|motor| motor.features().intersects(features))
    }

    fn imitation(&mut self) -> Option<&mut Imitation> {
        self.motor.as_mut()?.imitation()
    }

    fn mode_word(&self) -> ModeWord {
        ModeWord(self.modes.get(usize::from(self.mode)).copied().unwrap_or(0))
    }

    fn operating_mode(&self) -> Option<OperatingMode> {
        Some(self.mode_word()).filter(|word| !word.positions_itself())?.mode()
    }

    /// The one that position commands refer to.
    fn encoder(&self) -> Encoder {
        if self.mode_word().uses_external_encoder() { Encoder::External } else { Encoder::Motor }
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
        let scaled = |motor: &&mut M| motor.features().contains(Features::SCALING);
        let Some(motor) = self.motor.as_mut().filter(scaled) else { return };
        let moved = self.scaling.update();
        motor.set_units(self.scaling.units());
        if moved || self.scaling.modulo() != self.positions.modulo() {
            self.positions = Positions::new(self.scaling.modulo());
        }
    }

    fn lose_commands(&mut self, commands: Commands) {
        self.control = 0;
        if !self.state.is_on() {
            return;
        }
        let reaction = Reaction::from_bits(self.reaction);
        let braking = reaction != Reaction::Freewheel;
        if commands == Commands::Lost && reaction != Reaction::BrakeWithoutFault {
            self.shut_down(Fault::COMMUNICATION, braking);
        } else {
            self.state = if braking { State::QuickStop } else { State::ReadyToSwitchOn };
            self.armed = false;
        }
    }

    /// Takes the control word.
    fn switch(&mut self, valid: bool, elapsed_ns: u32) {
        let control = DriveControl::from_bits_retain(self.control);
        let on = control.contains(DriveControl::ON);
        let edge = valid && core::mem::replace(&mut self.armed, !on) && on;
        if valid && usize::from(control.mode()) < self.modes.len() {
            let (active, selected) = (self.mode, control.mode());
            self.mode = self.imitation().map_or(selected, |i| i.next_mode(active, selected));
        }
        let (before, standing) = (self.state, self.standing);
        let waiting = before == State::Starting || before.is_braking() && standing;
        self.waited_ns = if waiting { self.waited_ns + u64::from(elapsed_ns) } else { 0 };
        let delay = self.delays[usize::from(before.is_braking())];
        let waited = delay == 0 || self.waited_ns >= u64::from(delay) * DELAY_UNIT_NS;
        let inputs = Inputs { control, valid, edge, main_power: self.main_power, standing, waited };
        let usual = before.next(inputs);
        self.state =
            self.imitation().map_or(usual, |i| i.next_state(before, usual, inputs, elapsed_ns));
        if self.state != before {
            self.waited_ns = 0;
        }
    }

    fn supervise(&mut self) {
        if !self.main_power && self.state.has_torque() {
            self.shut_down(Fault::MAIN_POWER, false);
        }
        let homing = self.is_homing();
        let follows = !homing && self.operating_mode() == Some(OperatingMode::Position);
        if self.state != State::Operating || !(follows || homing) {
            return;
        }
        let (command, window) = (self.command.position, self.monitoring_window);
        if follows && self.positions.modulo().is_some_and(|end| !(0..end).contains(&command)) {
            self.shut_down(Fault::MODULO, true);
        } else if follows && !(self.travel[0]..=self.travel[1]).contains(&self.target()) {
            self.shut_down(Fault::OVERTRAVEL, true);
        } else if window != 0 && self.following_error().unsigned_abs() > window {
            self.shut_down(Fault::DEVIATION, true);
        }
    }

    fn demand(&mut self, elapsed_ns: u32) -> Demand {
        let demand = match (self.state, self.operating_mode()) {
            (State::Operating, _) if self.is_homing() => {
                self.homing.advance(elapsed_ns).map_or(Demand::Stop, Demand::Position)
            }
            (State::Operating, Some(OperatingMode::Position)) => {
                return Demand::Position(self.positions.follow(self.encoder(), self.target()));
            }
            (State::Operating, Some(OperatingMode::Velocity)) => {
                Demand::Velocity(self.command.velocity)
            }
            (State::Operating, Some(OperatingMode::Torque)) => Demand::Torque(self.command.torque),
            (state, _) if state.has_torque() => Demand::Stop,
            _ => Demand::Off,
        };
        self.positions.stop_following();
        demand
    }

    /// Runs the motor, and takes what it and the inputs report.
    fn run_motor(&mut self, demand: Demand, elapsed_ns: u32) {
        let Some(motor) = &mut self.motor else { return };
        let features = motor.features();
        self.feedback = motor.run(demand, elapsed_ns);
        self.standing = self.feedback.velocity.unsigned_abs() <= self.scaling.standstill();
        self.positions.advance(Encoder::Motor, self.feedback.position);
        if features.intersects(Features::SENSED) {
            let sensors = motor.sense();
            self.observe(&sensors, features);
        }
        self.feedback.position = self.positions.track(Encoder::Motor).position;
    }

    fn observe(&mut self, sensors: &Sensors, features: Features) {
        if features.contains(Features::EXTERNAL_ENCODER) {
            self.positions.advance(Encoder::External, sensors.external_position);
        }
        if features.contains(Features::HOMING) {
            if self.state != State::Operating {
                self.homing.abort(self.positions.count());
            }
            self.homing.observe(sensors, self.standing, &mut self.positions);
        }
        if features.contains(Features::PROBES) {
            let encoder = self.encoder();
            self.probes.observe(&sensors.probes, |count| self.positions.reading(encoder, count));
        }
    }

    /// Reports the commands as the feedback.
    fn echo(&mut self, valid: bool) {
        let Setpoints { velocity, torque, .. } =
            if valid { self.command } else { Setpoints::default() };
        self.feedback = Feedback::new(self.target(), velocity, torque);
        self.positions.track_mut(Encoder::Motor).position = self.feedback.position;
        self.positions.stop_following();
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

    fn cycle(&mut self, cycle: Cycle) {
        let valid = cycle.commands.are_valid();
        if !valid {
            self.lose_commands(cycle.commands);
        }
        self.switch(valid, cycle.elapsed_ns);
        self.supervise();
        let demand = self.demand(cycle.elapsed_ns);
        self.run_motor(demand, cycle.elapsed_ns);
        if self.motor.is_none() || self.imitation().is_some_and(|i| i.quirks.echoes) {
            self.echo(valid);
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

    fn diagnostic(&self) -> Option<Diagnostic> {
        self.fault.map(|fault| fault.0).or(self.warning).or(self.refusal)
    }

    fn reset_errors(&mut self) {
        if self.state == State::Fault {
            (self.fault, self.state) = (None, State::SwitchOnDisabled);
        }
    }
}
