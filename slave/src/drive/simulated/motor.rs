//! The mechanics and the control loops of a simulated motor.

use core::f64::consts::TAU;

use sercore_protocol::Idn;
use sercore_protocol::svc::{Attribute, Format};

use super::{Imitation, Machine, Outfit, Truth};
use crate::drive::scaling::{Quantity, Scaling};
use crate::drive::{Demand, Features, Feedback, Motor, Sensors, State, Units};
use crate::parameter::{Parameter, Parameters, number};

const FULL_TORQUE: u16 = 1000;
/// The share of the peak torque that friction takes from a coasting motor.
const FRICTION: f64 = 0.01;
/// The position loop plans to brake with this share of the torque, which leaves it a reserve.
const BRAKING_SHARE: f64 = 0.5;

/// The seconds in which a weightless motor brakes and coasts to a stop, from any speed.
const BRAKING_TIME: f64 = 0.02;
const COASTING_TIME: f64 = 0.2;

/// A rigid motor and load, with an ideal velocity loop that only the torque limits.
#[derive(Clone, Debug)]
pub struct SimulatedMotor {
    inertia: f32,
    peak_torque: f32,
    /// It follows any command at once, and only stopping takes time.
    weightless: bool,
    machine: Machine,
    features: Features,
    /// It has S-0-0079 without the rest of the scaling.
    shows_resolution: bool,
    imitation: Imitation,
    units: Units,
    velocity_limit: u32,
    torque_limit: u16,
    /// In 1000/min with two decimal places.
    position_gain: u16,
    /// Since its encoder read 0.
    turns: f64,
    /// Where the inputs were last read.
    sensed_turns: f64,
    /// In turns per second.
    velocity: f64,
    /// That from which it began to stop.
    stopping_from: f64,
    /// The share of the peak torque in use.
    load: f64,
    previous: Demand,
    largest_step: u32,
}

impl SimulatedMotor {
    /// A motor at rest at position 0. The units are kg m², N m and rpm.
    pub fn new(inertia: f32, peak_torque: f32, top_speed: f32) -> Self {
        Self {
            inertia: inertia.max(f32::MIN_POSITIVE),
            peak_torque: peak_torque.max(f32::MIN_POSITIVE),
            weightless: false,
            machine: Machine::default(),
            features: Features::empty(),
            shows_resolution: true,
            imitation: Imitation::default(),
            units: *Scaling::new().units(),
            velocity_limit: ((f64::from(top_speed) * 10_000.0) as u32).min(i32::MAX as u32),
            torque_limit: FULL_TORQUE,
            position_gain: 1200,
            turns: 0.0,
            sensed_turns: 0.0,
            velocity: 0.0,
            stopping_from: 0.0,
            load: 0.0,
            previous: Demand::Off,
            largest_step: 0,
        }
    }

    pub(super) fn fitted(self, outfit: &Outfit) -> Self {
        let Outfit { weightless, machine, features, shows_resolution, quirks } = *outfit;
        let turns = (machine.start - machine.zero()) / machine.turn;
        let imitation = Imitation::new(quirks);
        let fitted = Self { weightless, machine, features, shows_resolution, imitation, ..self };
        Self { turns, sensed_turns: turns, ..fitted }
    }

    /// Keeps the speed that S-0-0091 had in the `old` units.
    pub(super) fn convert_limit(&mut self, old: &Units) {
        let limit = f64::from(self.velocity_limit) / old.velocity * self.units.velocity;
        self.velocity_limit = (libm::round(limit) as i32).unsigned_abs();
    }

    pub(super) fn truth(&self, state: State) -> Truth {
        Truth {
            position: self.place(self.turns),
            speed: self.velocity * self.machine.turn,
            has_torque: state.has_torque(),
            braking: state.is_braking(),
            torque_cuts: self.imitation.torque_cuts,
            largest_step: self.largest_step,
        }
    }

    /// Where the load is after so many turns.
    fn place(&self, turns: f64) -> f64 {
        self.machine.zero() + turns * self.machine.turn
    }

    fn count(&self, turns: f64) -> i32 {
        libm::round(turns * self.units.position) as i64 as i32
    }

    fn turns_between(&self, from: i32, to: i32) -> f64 {
        f64::from(to.wrapping_sub(from)) / self.units.position
    }

    /// In counts.
    fn full_torque(&self) -> f64 {
        self.units.torque.map_or(FULL_TORQUE.into(), |counts| counts * f64::from(self.peak_torque))
    }

    fn top_speed(&self) -> f64 {
        f64::from(self.velocity_limit) / self.units.velocity
    }

    /// The position that was demanded last, or else `otherwise`.
    fn previous_target(&self, otherwise: i32) -> i32 {
        if let Demand::Position(target) = self.previous { target } else { otherwise }
    }

    /// The velocity that the position loop asks for.
    fn approach(&self, target: i32, seconds: f64, acceleration: f64) -> f64 {
        let previous = self.previous_target(target);
        let error = self.turns_between(self.count(self.turns), previous);
        let gain = (f64::from(self.position_gain) / 6.0).min(0.5 / seconds);
        let stoppable = libm::sqrt(2.0 * BRAKING_SHARE * acceleration * error.abs());
        self.turns_between(previous, target) / seconds + (gain * error).clamp(-stoppable, stoppable)
    }

    fn accelerate(&mut self, demand: Demand, seconds: f64) {
        let peak = f64::from(self.peak_torque) / f64::from(self.inertia) / TAU;
        let limit = f64::from(self.torque_limit) / f64::from(FULL_TORQUE);
        let top = self.top_speed();
        let (wanted, share) = match demand {
            Demand::Off => (0.0, FRICTION),
            Demand::Stop => (0.0, limit),
            Demand::Position(target) => (self.approach(target, seconds, peak * limit), limit),
            Demand::Velocity(velocity) => (f64::from(velocity) / self.units.velocity, limit),
            Demand::Torque(torque) => {
                (self.velocity + f64::from(torque) / self.full_torque() * peak * seconds, limit)
            }
        };
        self.load =
            ((wanted.clamp(-top, top) - self.velocity) / (peak * seconds)).clamp(-share, share);
        self.velocity += self.load * peak * seconds;
        self.turns += self.velocity * seconds;
    }

    fn follow_at_once(&mut self, demand: Demand, seconds: f64) {
        self.load = 0.0;
        match demand {
            Demand::Position(target) => {
                let step = self.turns_between(self.count(self.turns), target);
                self.turns = libm::round(self.turns * self.units.position) / self.units.position;
                self.turns += step;
                self.velocity = if seconds > 0.0 { step / seconds } else { self.velocity };
                return;
            }
            Demand::Velocity(velocity) => self.velocity = f64::from(velocity) / self.units.velocity,
            Demand::Torque(torque) => self.load = f64::from(torque) / self.full_torque(),
            Demand::Off | Demand::Stop => {
                if demand != self.previous {
                    self.stopping_from = self.velocity.abs().min(self.top_speed());
                }
                let time = if demand == Demand::Stop { BRAKING_TIME } else { COASTING_TIME };
                let speed = self.velocity.abs().min(self.stopping_from);
                let speed = (speed - self.stopping_from * seconds / time).max(0.0);
                self.velocity = speed.copysign(self.velocity);
            }
        }
        self.turns += self.velocity * seconds;
    }
}

impl Motor for SimulatedMotor {
    fn run(&mut self, demand: Demand, elapsed_ns: u32) -> Feedback {
        if let Demand::Position(target) = demand {
            let step = target.wrapping_sub(self.previous_target(self.count(self.turns)));
            self.largest_step = self.largest_step.max(step.unsigned_abs());
        }
        let seconds = f64::from(elapsed_ns) * 1e-9;
        if self.weightless {
            self.follow_at_once(demand, seconds);
            self.previous = demand;
        } else if elapsed_ns > 0 {
            self.accelerate(demand, seconds);
            self.previous = demand;
        }
        self.load = if demand == Demand::Off { 0.0 } else { self.load };
        Feedback {
            position: self.count(self.turns),
            velocity: libm::round(self.velocity * self.units.velocity) as i32,
            torque: libm::round(self.load * self.full_torque()) as i16,
        }
    }

    fn is_referenced(&self) -> bool {
        self.machine.referenced && !self.weightless
    }

    fn features(&self) -> Features {
        self.features
    }

    fn set_units(&mut self, units: &Units) {
        self.units = *units;
    }

    fn sense(&mut self) -> Sensors {
        let from = core::mem::replace(&mut self.sensed_turns, self.turns);
        let count = |place| self.count((place - self.machine.zero()) / self.machine.turn);
        self.machine.sense(self.place(from), self.place(self.turns), count)
    }

    fn imitation(&mut self) -> Option<&mut Imitation> {
        Some(&mut self.imitation)
    }
}

type Row = Parameter<SimulatedMotor>;
const FLOAT: Attribute = Attribute::new(Format::Float, 4);

const fn rigid(row: Row) -> Row {
    row.when(|motor, _| !motor.weightless)
}

impl Parameters for SimulatedMotor {
    #[rustfmt::skip]
    const TABLE: &[Row] = &[
        Row::standard(Idn::POSITION_RESOLUTION).unit("inc").limits(1, 1 << 30).setting()
            .shows(|m, _, out| out.put(m.units.position as u32))
            .on_write(|m, _, bytes| {
                m.units.position = number(bytes) as f64;
                Ok(())
            })
            .when(|m, _| m.shows_resolution),
        rigid(Row::standard(Idn::VELOCITY_LIMIT)).scaled(|m, _| m.units.notation(Quantity::Velocity))
            .stores(|m, _| &mut m.velocity_limit).limits(0, i32::MAX as i64).backup(),
        rigid(Row::standard(Idn::TORQUE_LIMIT)).unit("%").decimals(1)
            .stores(|m, _| &mut m.torque_limit).limits(1, FULL_TORQUE as i64).backup(),
        rigid(Row::standard(Idn::POSITION_GAIN))
            .stores(|m, _| &mut m.position_gain).unit("1000/min").decimals(2).backup(),
        rigid(Row::new(Idn::product(110), "Moment of inertia", FLOAT))
            .stores(|m, _| &mut m.inertia).unit("kg m2").float_limits(1e-9, 1e6).setting(),
        rigid(Row::new(Idn::product(111), "Peak torque", FLOAT))
            .stores(|m, _| &mut m.peak_torque).unit("N m").float_limits(1e-6, 1e9).setting(),
    ];
}
