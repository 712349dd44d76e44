//! What a drive moves, and a simulation of it.

use core::f64::consts::TAU;

use sercore_protocol::Idn;
use sercore_protocol::svc::{Attribute, Format};

use super::table::{position, torque, velocity};
use crate::parameter::{Parameter, Parameters};

/// What a drive asks of its motor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Demand {
    /// No torque.
    Off,
    /// Brake, and then hold.
    Stop,
    /// Go to this position.
    Position(i32),
    /// Turn at this velocity.
    Velocity(i32),
    /// Give this torque.
    Torque(i16),
}

/// The state of a motor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Feedback {
    /// In increments. It wraps.
    pub position: i32,
    /// In 0.0001 rpm.
    pub velocity: i32,
    /// In 0.1 % of the peak torque.
    pub torque: i16,
}

impl Feedback {
    /// Braking ends at 1 rpm.
    pub(super) const STANDSTILL: u32 = 10_000;

    /// What a motor has measured.
    pub const fn new(position: i32, velocity: i32, torque: i16) -> Self {
        Self { position, velocity, torque }
    }
}

/// A motor with its control loops and its power stage. Its table continues that of the drive.
pub trait Motor: Parameters {
    /// Takes a new demand, `elapsed_ns` after the previous one, and returns the feedback.
    fn run(&mut self, demand: Demand, elapsed_ns: u32) -> Feedback;

    /// Whether the position refers to the machine's zero (S-0-0403).
    fn is_referenced(&self) -> bool {
        false
    }
}

/// Radians per second in one unit of velocity.
const VELOCITY_UNIT: f64 = TAU / 60.0 / 10_000.0;
const FULL_TORQUE: u16 = 1000;
/// The share of the peak torque that friction takes from a coasting motor.
const FRICTION: f64 = 0.01;
/// The position loop plans to brake with this share of the torque, which leaves it a reserve.
const BRAKING_SHARE: f64 = 0.5;

/// A rigid motor and load, with an ideal velocity loop that only the torque limits.
#[derive(Clone, Debug)]
pub struct SimulatedMotor {
    inertia: f32,
    peak_torque: f32,
    resolution: u32,
    velocity_limit: u32,
    torque_limit: u16,
    /// In 1000/min with two decimal places.
    position_gain: u16,
    /// In increments, without wrapping.
    position: f64,
    /// In radians per second.
    velocity: f64,
    /// The share of the peak torque in use.
    load: f64,
    previous_target: Option<i32>,
}

impl SimulatedMotor {
    /// A motor at rest at position 0. The units are kg m², N m and rpm.
    pub fn new(inertia: f32, peak_torque: f32, top_speed: f32) -> Self {
        Self {
            inertia: inertia.max(f32::MIN_POSITIVE),
            peak_torque: peak_torque.max(f32::MIN_POSITIVE),
            resolution: 131_072,
            velocity_limit: ((f64::from(top_speed) * 10_000.0) as u32).min(i32::MAX as u32),
            torque_limit: FULL_TORQUE,
            position_gain: 1200,
            position: 0.0,
            velocity: 0.0,
            load: 0.0,
            previous_target: None,
        }
    }

    fn increments_per_radian(&self) -> f64 {
        f64::from(self.resolution) / TAU
    }

    fn feedback(&self) -> Feedback {
        Feedback {
            position: libm::round(self.position) as i64 as i32,
            velocity: libm::round(self.velocity / VELOCITY_UNIT) as i32,
            torque: libm::round(self.load * f64::from(FULL_TORQUE)) as i16,
        }
    }

    /// The velocity that the position loop asks for.
    fn approach(&self, target: i32, seconds: f64, acceleration: f64) -> f64 {
        let previous = self.previous_target.unwrap_or(target);
        let radians = |increments: i32| f64::from(increments) / self.increments_per_radian();
        let error = radians(previous.wrapping_sub(self.feedback().position));
        let gain = (f64::from(self.position_gain) / 6.0).min(0.5 / seconds);
        let stoppable = libm::sqrt(2.0 * BRAKING_SHARE * acceleration * error.abs());
        radians(target.wrapping_sub(previous)) / seconds
            + (gain * error).clamp(-stoppable, stoppable)
    }
}

impl Motor for SimulatedMotor {
    fn run(&mut self, demand: Demand, elapsed_ns: u32) -> Feedback {
        if elapsed_ns == 0 {
            self.load = if demand == Demand::Off { 0.0 } else { self.load };
            return self.feedback();
        }
        let seconds = f64::from(elapsed_ns) * 1e-9;
        let peak = f64::from(self.peak_torque) / f64::from(self.inertia);
        let limit = f64::from(self.torque_limit) / f64::from(FULL_TORQUE);
        let top = f64::from(self.velocity_limit) * VELOCITY_UNIT;
        let (wanted, share) = match demand {
            Demand::Off => (0.0, FRICTION),
            Demand::Stop => (0.0, limit),
            Demand::Position(target) => (self.approach(target, seconds, peak * limit), limit),
            Demand::Velocity(velocity) => (f64::from(velocity) * VELOCITY_UNIT, limit),
            Demand::Torque(torque) => {
                let share = f64::from(torque) / f64::from(FULL_TORQUE);
                (self.velocity + share * peak * seconds, limit)
            }
        };
        let load =
            ((wanted.clamp(-top, top) - self.velocity) / (peak * seconds)).clamp(-share, share);
        self.velocity += load * peak * seconds;
        self.position += self.velocity * seconds * self.increments_per_radian();
        self.load = if demand == Demand::Off { 0.0 } else { load };
        self.previous_target =
            if let Demand::Position(target) = demand { Some(target) } else { None };
        self.feedback()
    }

    fn is_referenced(&self) -> bool {
        true
    }
}

type Row = Parameter<SimulatedMotor>;
const FLOAT: Attribute = Attribute::new(Format::Float, 4);

impl Parameters for SimulatedMotor {
    #[rustfmt::skip]
    const TABLE: &[Row] = &[
        position::<Self>(Idn::POSITION_RESOLUTION)
            .stores(|m, _| &mut m.resolution).limits(1, 1 << 30).setting(),
        velocity::<Self>(Idn::VELOCITY_LIMIT)
            .stores(|m, _| &mut m.velocity_limit).limits(0, i32::MAX as i64).backup(),
        torque::<Self>(Idn::TORQUE_LIMIT)
            .stores(|m, _| &mut m.torque_limit).limits(1, FULL_TORQUE as i64).backup(),
        Row::standard(Idn::POSITION_GAIN)
            .stores(|m, _| &mut m.position_gain).unit("1000/min").decimals(2).backup(),
        Row::new(Idn::product(110), "Moment of inertia", FLOAT)
            .stores(|m, _| &mut m.inertia).unit("kg m2").float_limits(1e-9, 1e6).setting(),
        Row::new(Idn::product(111), "Peak torque", FLOAT)
            .stores(|m, _| &mut m.peak_torque).unit("N m").float_limits(1e-6, 1e9).setting(),
    ];
}
