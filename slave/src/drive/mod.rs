//! The drive profile: S-0-0134, S-0-0135 and the position, velocity and torque modes.
//!
//! A [`Drive`] runs the state machine, and tells a [`Motor`] what to do. Positions are increments,
//! velocities 0.0001 rpm, and torques 0.1 % of the peak torque.

mod motor;
mod state;
mod table;
#[cfg(test)]
mod tests;

pub use motor::{Demand, Feedback, Motor, SimulatedMotor};
use sercore_protocol::Idn;
use sercore_protocol::class::Profile;
use sercore_protocol::diagnosis::{DiagnosticNumber, Severity, Source};
use sercore_protocol::drive::{DriveControl, DriveStatus, OperatingMode};
pub use state::State;

use self::state::Reaction;
use crate::{Commands, Cycle, Device, Diagnostic, Direction};

/// A class 1 diagnostic, with its bit in S-0-0011.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Fault(Diagnostic, u16);

impl Fault {
    const VENDOR_BIT: u16 = 1 << 15;
    const DEVIATION: Self = Self::new(0x0001, "the following error is beyond S-0-0159", 11);
    const COMMUNICATION: Self = Self::new(0x0002, "the commands stopped while it was enabled", 12);
    const OVERTRAVEL: Self = Self::new(0x0003, "the position command is beyond a limit", 13);
    const MAIN_POWER: Self = Self::new(0x0004, "main power failed while it was enabled", 9);

    const fn new(code: u16, text: &'static str, bit: u8) -> Self {
        let number = DiagnosticNumber::vendor(Source::Drive, Severity::Error, code);
        Self(Diagnostic { number, text }, 1 << bit)
    }
}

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
    /// The master has sent "drive off" since the drive last stopped, so "drive on" is meant.
    armed: bool,
    main_power: bool,
    fault: Option<Fault>,
    warning: Option<Diagnostic>,
    control: u16,
    /// The selected one of `modes`.
    mode: u8,
    modes: [u16; 4],
    command: Setpoints,
    added_position: i32,
    feedback: Feedback,
    external_position: i32,
    /// The negative and the positive limit.
    travel: [i32; 2],
    monitoring_window: u32,
    reaction: u16,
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
        Self::build(Some(motor))
    }

    fn build(motor: Option<M>) -> Self {
        use OperatingMode::{Position, Torque, Velocity};
        Self {
            motor,
            state: State::ReadyToSwitchOn,
            armed: true,
            main_power: true,
            fault: None,
            warning: None,
            control: 0,
            mode: 0,
            modes: [Position, Velocity, Torque, Position].map(OperatingMode::bits),
            command: Setpoints::default(),
            added_position: 0,
            feedback: Feedback::default(),
            external_position: 0,
            travel: [i32::MIN, i32::MAX],
            monitoring_window: 0,
            reaction: Reaction::Freewheel as u16,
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
        status.set(DriveStatus::REFERENCED, self.motor.as_ref().is_some_and(M::is_referenced));
        status
    }

    /// The motor, if there is one.
    pub fn motor_mut(&mut self) -> Option<&mut M> {
        self.motor.as_mut()
    }

    /// Sets S-0-0053, the position of an encoder outside the motor.
    pub fn set_external_position(&mut self, position: i32) {
        self.external_position = position;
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

    fn shut_down(&mut self, fault: Fault, braking: bool) {
        self.fault.get_or_insert(fault);
        self.state =
            if braking && self.state.has_torque() { State::FaultReaction } else { State::Fault };
        self.armed = false;
    }

    fn operating_mode(&self) -> Option<OperatingMode> {
        OperatingMode::from_bits(*self.modes.get(usize::from(self.mode))?)
    }

    fn target(&self) -> i32 {
        self.command.position.wrapping_add(self.added_position)
    }

    fn following_error(&self) -> i32 {
        self.target().wrapping_sub(self.feedback.position)
    }

    fn lose_commands(&mut self, commands: Commands) {
        self.control = 0;
        if !matches!(self.state, State::Operating | State::Halted) {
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

    fn supervise(&mut self) {
        if !self.main_power && self.state.has_torque() {
            self.shut_down(Fault::MAIN_POWER, false);
        }
        if self.state != State::Operating || self.operating_mode() != Some(OperatingMode::Position)
        {
            return;
        }
        let deviation = self.following_error().unsigned_abs();
        if !(self.travel[0]..=self.travel[1]).contains(&self.target()) {
            self.shut_down(Fault::OVERTRAVEL, true);
        } else if self.monitoring_window != 0 && deviation > self.monitoring_window {
            self.shut_down(Fault::DEVIATION, true);
        }
    }

    fn demand(&self) -> Demand {
        match (self.state, self.operating_mode()) {
            (State::Operating, Some(OperatingMode::Position)) => Demand::Position(self.target()),
            (State::Operating, Some(OperatingMode::Velocity)) => {
                Demand::Velocity(self.command.velocity)
            }
            (State::Operating, Some(OperatingMode::Torque)) => Demand::Torque(self.command.torque),
            (state, _) if state.has_torque() => Demand::Stop,
            _ => Demand::Off,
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

    fn cycle(&mut self, cycle: Cycle) {
        let valid = cycle.commands.are_valid();
        if !valid {
            self.lose_commands(cycle.commands);
        }
        let control = DriveControl::from_bits_retain(self.control);
        self.armed |= valid && !control.contains(DriveControl::ON);
        if valid && usize::from(control.mode()) < self.modes.len() {
            self.mode = control.mode();
        }
        let standing =
            self.motor.is_none() || self.feedback.velocity.unsigned_abs() <= Feedback::STANDSTILL;
        let inputs = state::Inputs {
            control,
            valid,
            armed: self.armed,
            main_power: self.main_power,
            standing,
        };
        self.state = self.state.next(inputs);
        self.armed &= !self.state.has_torque() || !control.contains(DriveControl::ON);
        self.supervise();

        let (demand, position) = (self.demand(), self.target());
        self.feedback = match &mut self.motor {
            Some(motor) => motor.run(demand, cycle.elapsed_ns),
            None if valid => Feedback::new(position, self.command.velocity, self.command.torque),
            None => Feedback::new(position, 0, 0),
        };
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
        self.fault.map(|fault| fault.0).or(self.warning)
    }

    fn reset_errors(&mut self) {
        if self.state == State::Fault {
            (self.fault, self.state) = (None, State::SwitchOnDisabled);
        }
    }
}
