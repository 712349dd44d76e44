//! The scaling parameters, and the units that they amount to.
//!
//! All arithmetic is done when one of them is written, and none in the cycle.

use core::f64::consts::TAU;

use sercore_protocol::Idn;
use sercore_protocol::svc::SvcError;

use crate::parameter::{Notation, Output};

const KIND: u16 = 7;
const LINEAR: u16 = 1;
const ROTARY: u16 = 2;
const BY_PARAMETERS: u16 = 1 << 3;
const INCH: u16 = 1 << 4;
const PER_SECOND: u16 = 1 << 5;
const AT_LOAD: u16 = 1 << 6;
const MODULO: u16 = 1 << 7;

const METRES_PER_INCH: f64 = 0.0254;
const NEWTONS_PER_POUND: f64 = 4.448_221_615_260_5;
const PREFERRED_RESOLUTION: u32 = 3_600_000;

/// For counts that are no decimal fraction of a unit.
const INCREMENTS: Notation = ("inc", 0);

/// What a drive's values measure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quantity {
    /// Scaled by S-0-0076.
    Position,
    /// Scaled by S-0-0044.
    Velocity,
    /// Scaled by S-0-0160.
    Acceleration,
    /// Scaled by S-0-0086.
    Torque,
}

/// What the counts of a drive mean at the shaft of its motor.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Units {
    /// Counts per turn.
    pub position: f64,
    /// Counts per turn per second.
    pub velocity: f64,
    /// Counts per turn per second squared.
    pub acceleration: f64,
    /// Counts per newton metre, or `None` where 1,000 are the peak torque.
    pub torque: Option<f64>,
    notations: [Notation; 4],
}

impl Units {
    /// The unit and the decimal places of a parameter, for
    /// [`Parameter::scaled`](crate::parameter::Parameter::scaled).
    pub fn notation(&self, quantity: Quantity) -> (&'static str, u8) {
        self.notations[quantity as usize]
    }
}

/// The scaling type of one quantity, with its factor and exponent.
#[derive(Clone, Copy, Debug)]
struct Weight {
    bits: u16,
    factor: u16,
    exponent: i16,
}

impl Weight {
    fn has(self, bit: u16) -> bool {
        self.bits & bit != 0
    }

    fn kind(self) -> u16 {
        self.bits & KIND
    }

    fn counts_per_unit(self) -> f64 {
        let power = (0..self.exponent.unsigned_abs()).fold(1.0, |power, _| power * 10.0);
        power / f64::from(self.factor)
    }

    fn counts_per_metre(self) -> f64 {
        self.counts_per_unit() / if self.has(INCH) { METRES_PER_INCH } else { 1.0 }
    }

    /// In a `unit` of which the scaling's own holds 10 to the power of `shift`.
    fn notation(self, unit: &'static str, shift: i16) -> Notation {
        let decimals = u8::try_from(-self.exponent - shift).ok().filter(|_| self.factor == 1);
        decimals.map_or(INCREMENTS, |decimals| (unit, decimals))
    }

    fn length_notation(self, millimetres: &'static str, inches: &'static str) -> Notation {
        if self.has(INCH) { self.notation(inches, 0) } else { self.notation(millimetres, 3) }
    }

    /// The exponent of preferred scaling, whose factor is 1.
    fn preferred_exponent(self, quantity: Quantity) -> Option<i16> {
        let (inch, per_second) = (self.has(INCH), self.has(PER_SECOND));
        Some(match (quantity, self.kind()) {
            _ if self.has(BY_PARAMETERS) => return None,
            (Quantity::Position, LINEAR) if inch => -6,
            (Quantity::Position, LINEAR) => -7,
            (Quantity::Velocity | Quantity::Acceleration, LINEAR) if inch => -5,
            (Quantity::Velocity | Quantity::Acceleration, LINEAR) => -6,
            (Quantity::Velocity, ROTARY) if per_second => -6,
            (Quantity::Velocity, ROTARY) => -4,
            (Quantity::Acceleration, ROTARY) => -3,
            (Quantity::Torque, LINEAR) => 0,
            (Quantity::Torque, ROTARY) => -2,
            _ => return None,
        })
    }
}

/// By quantity: the bits that its type may have, and the IDNs of type, factor and exponent.
const WEIGHTS: [(Quantity, u16, [Idn; 3]); 4] = [
    (
        Quantity::Position,
        0xDB,
        [Idn::POSITION_SCALING, Idn::POSITION_FACTOR, Idn::POSITION_EXPONENT],
    ),
    (
        Quantity::Velocity,
        0x7B,
        [Idn::VELOCITY_SCALING, Idn::VELOCITY_FACTOR, Idn::VELOCITY_EXPONENT],
    ),
    (
        Quantity::Acceleration,
        0x5B,
        [Idn::ACCELERATION_SCALING, Idn::ACCELERATION_FACTOR, Idn::ACCELERATION_EXPONENT],
    ),
    (Quantity::Torque, 0x5B, [Idn::TORQUE_SCALING, Idn::TORQUE_FACTOR, Idn::TORQUE_EXPONENT]),
];

#[derive(Debug)]
pub(super) struct Scaling {
    weights: [Weight; 4],
    resolution: u32,
    gear_input: u32,
    gear_output: u32,
    /// In the counts of linear positions.
    feed: u32,
    modulo: u32,
    units: Units,
    standstill: u32,
}

impl Scaling {
    /// 131,072 increments a turn, 0.0001 rpm and 0.1 % of the peak torque.
    pub const fn new() -> Self {
        const fn weight(bits: u16, exponent: i16) -> Weight {
            Weight { bits, factor: 1, exponent }
        }
        Self {
            weights: [
                weight(ROTARY | BY_PARAMETERS, -7),
                weight(ROTARY, -4),
                weight(ROTARY, -3),
                weight(0, -2),
            ],
            resolution: 131_072,
            gear_input: 1,
            gear_output: 1,
            feed: 100_000,
            modulo: PREFERRED_RESOLUTION,
            units: Units {
                position: 131_072.0,
                velocity: 600_000.0,
                acceleration: 1000.0 * TAU,
                torque: None,
                notations: [INCREMENTS, ("rpm", 4), ("rad/s²", 3), ("%", 1)],
            },
            standstill: 10_000,
        }
    }

    pub fn units(&self) -> &Units {
        &self.units
    }

    /// Braking ends at this velocity, which is 1 rpm.
    pub fn standstill(&self) -> u32 {
        self.standstill
    }

    pub fn modulo(&self) -> Option<i32> {
        self.weights[0].has(MODULO).then_some(self.modulo.cast_signed())
    }

    pub fn feed_notation(&self) -> Notation {
        self.weights[0].length_notation("mm/rev", "in/rev")
    }

    pub fn show(&self, idn: Idn, out: &mut Output<'_>) {
        for (weight, (.., idns)) in self.weights.iter().zip(WEIGHTS) {
            let values = [weight.bits, weight.factor, weight.exponent.cast_unsigned()];
            out.all(values.into_iter().zip(idns).filter(|item| item.1 == idn).map(|item| item.0));
        }
        match idn {
            Idn::POSITION_RESOLUTION => out.put(self.resolution),
            Idn::GEAR_INPUT => out.put(self.gear_input),
            Idn::GEAR_OUTPUT => out.put(self.gear_output),
            Idn::FEED_CONSTANT => out.put(self.feed),
            Idn::MODULO => out.put(self.modulo),
            _ => {}
        }
    }

    /// Takes a value that is within its limits. [`update`](Self::update) must follow.
    pub fn write(&mut self, idn: Idn, value: u32) -> Result<(), SvcError> {
        for (weight, (_, allowed, idns)) in self.weights.iter_mut().zip(WEIGHTS) {
            let value = value as u16;
            match idns.iter().position(|&own| own == idn) {
                Some(0) if value & !allowed != 0 || value & KIND > ROTARY => {
                    return Err(SvcError::InvalidValue);
                }
                Some(0) => weight.bits = value,
                Some(1) => weight.factor = value,
                Some(_) => weight.exponent = value.cast_signed(),
                None => {}
            }
        }
        match idn {
            Idn::POSITION_RESOLUTION => self.resolution = value,
            Idn::GEAR_INPUT => self.gear_input = value,
            Idn::GEAR_OUTPUT => self.gear_output = value,
            Idn::FEED_CONSTANT => self.feed = value,
            Idn::MODULO => self.modulo = value,
            _ => {}
        }
        Ok(())
    }

    /// Derives the units, and says whether that of positions has changed.
    pub fn update(&mut self) -> bool {
        for (weight, (quantity, ..)) in self.weights.iter_mut().zip(WEIGHTS) {
            if let Some(exponent) = weight.preferred_exponent(quantity) {
                (weight.factor, weight.exponent) = (1, exponent);
            }
        }
        if self.weights[0].bits & (KIND | BY_PARAMETERS) == ROTARY {
            self.resolution = PREFERRED_RESOLUTION;
        }
        let (position, velocity) = (self.position(), self.velocity());
        let (acceleration, torque) = (self.acceleration(), self.torque());
        let moved = position.0 != self.units.position;
        self.units = Units {
            position: position.0,
            velocity: velocity.0,
            acceleration: acceleration.0,
            torque: torque.0,
            notations: [position.1, velocity.1, acceleration.1, torque.1],
        };
        self.standstill = (velocity.0 / 60.0) as u32;
        moved
    }

    /// The turns that `weight` measures in a turn of the motor.
    fn turns(&self, weight: Weight) -> f64 {
        let geared = f64::from(self.gear_output) / f64::from(self.gear_input);
        if weight.has(AT_LOAD) { geared } else { 1.0 }
    }

    /// The same in metres.
    fn metres(&self, weight: Weight) -> f64 {
        self.turns(weight) * f64::from(self.feed) / self.weights[0].counts_per_metre()
    }

    fn position(&self) -> (f64, Notation) {
        let weight = self.weights[Quantity::Position as usize];
        let (counts, notation) = match weight.kind() {
            LINEAR => (self.feed, weight.length_notation("mm", "in")),
            ROTARY if !weight.has(BY_PARAMETERS) => (self.resolution, ("Deg", 4)),
            _ => (self.resolution, INCREMENTS),
        };
        (f64::from(counts) * self.turns(weight), notation)
    }

    fn velocity(&self) -> (f64, Notation) {
        let weight = self.weights[Quantity::Velocity as usize];
        let (seconds, [turns, millimetres, inches]) = match weight.has(PER_SECOND) {
            true => (1.0, ["1/s", "mm/s", "in/s"]),
            false => (60.0, ["rpm", "mm/min", "in/min"]),
        };
        let (counts, notation) = self.motion(weight, 1.0, [turns, millimetres, inches]);
        (counts * seconds, notation)
    }

    fn acceleration(&self) -> (f64, Notation) {
        let weight = self.weights[Quantity::Acceleration as usize];
        self.motion(weight, TAU, ["rad/s²", "mm/s²", "in/s²"])
    }

    /// The counts in a turn of the motor, where a turn has `angles` of the rotary unit.
    fn motion(&self, weight: Weight, angles: f64, units: [&'static str; 3]) -> (f64, Notation) {
        let rotary = weight.counts_per_unit() * angles * self.turns(weight);
        match weight.kind() {
            LINEAR => (
                weight.counts_per_metre() * self.metres(weight),
                weight.length_notation(units[1], units[2]),
            ),
            ROTARY => (rotary, weight.notation(units[0], 0)),
            _ => (rotary, INCREMENTS),
        }
    }

    fn torque(&self) -> (Option<f64>, Notation) {
        let weight = self.weights[Quantity::Torque as usize];
        let newtons = TAU / self.metres(weight);
        let newton_metres = 1.0 / self.turns(weight);
        let (amount, unit) = match (weight.kind(), weight.has(INCH)) {
            (LINEAR, false) => (newtons, "N"),
            (LINEAR, true) => (newtons / NEWTONS_PER_POUND, "lbf"),
            (ROTARY, false) => (newton_metres, "Nm"),
            (ROTARY, true) => (newton_metres / NEWTONS_PER_POUND / METRES_PER_INCH, "in lbf"),
            _ => return (None, ("%", 1)),
        };
        (Some(amount * weight.counts_per_unit()), weight.notation(unit, 0))
    }
}
