//! A drive's work in each cycle, from the control word to the feedback.

use sercore_protocol::drive::{DriveControl, OperatingMode};

use super::position::Encoder;
use super::state::{Inputs, Reaction};
use super::{Demand, Drive, Fault, Features, Feedback, Motor, Sensors, Setpoints, State};
use crate::{Commands, Cycle};

/// One count of S-0-0206 and S-0-0207.
const DELAY_UNIT_NS: u64 = 100_000;

impl<M: Motor> Drive<M> {
    #[inline(always)]
    pub(super) fn take_turn(&mut self, cycle: Cycle) {
        let valid = cycle.commands.are_valid();
        if !valid {
            self.lose_commands(cycle.commands);
        }
        // The word that has made it operate keeps it so.
        if self.state != State::Operating
            || self.control != self.taken
            || self.imitation().is_some()
        {
            self.switch(valid, cycle.elapsed_ns);
        }
        self.supervise();
        let demand = self.demand(cycle.elapsed_ns);
        self.run_motor(demand, cycle.elapsed_ns);
        if self.motor.is_none() || self.imitation().is_some_and(|i| i.quirks.echoes) {
            self.echo(valid);
        }
    }

    #[cold]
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
    #[inline(never)]
    fn switch(&mut self, valid: bool, elapsed_ns: u32) {
        let control = DriveControl::from_bits_retain(self.control);
        let on = control.contains(DriveControl::ON);
        let edge = valid && core::mem::replace(&mut self.armed, !on) && on;
        if valid && usize::from(control.mode()) < self.modes.len() {
            let (active, selected) = (self.mode, control.mode());
            self.mode = self.imitation().map_or(selected, |i| i.next_mode(active, selected));
        }
        let word = self.mode_word();
        (self.taken, self.operating_mode) =
            (self.control, word.mode().filter(|_| !word.positions_itself()));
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

    #[inline(always)]
    fn supervise(&mut self) {
        if !self.main_power && self.state.has_torque() {
            self.shut_down(Fault::MAIN_POWER, false);
        }
        let homing = self.is_homing();
        let follows = !homing && self.operating_mode == Some(OperatingMode::Position);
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

    #[inline(always)]
    fn demand(&mut self, elapsed_ns: u32) -> Demand {
        let demand = match (self.state, self.operating_mode) {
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
    #[inline(always)]
    fn run_motor(&mut self, demand: Demand, elapsed_ns: u32) {
        let features = self.features();
        let Some(motor) = &mut self.motor else { return };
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
