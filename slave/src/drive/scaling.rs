//! The scaling parameters, and the units that they amount to.
//!
//! All arithmetic is done when one of them is written, and none in the cycle.

use core::f64::consts::TAU;

use sercore_protocol::Idn;
use sercore_protocol::scaling::{ScalingType, Unit, Weight};
use sercore_protocol::svc::SvcError;

use crate::parameter::{Notation, Output};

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

/// The scaling parameters of one quantity.
#[derive(Clone, Copy, Debug)]
struct Scale {
    kind: ScalingType,
    weight: Weight,
}

impl Scale {
    const fn new(kind: u16, exponent: i16) -> Self {
        Self { kind: ScalingType(kind), weight: Weight { factor: 1, exponent } }
    }

    /// The type that counts `unit` by this weight, whatever it says itself.
    fn in_unit(self, unit: Unit) -> ScalingType {
        let by_parameters = match unit {
            Unit::Millimetre => 0x9,
            _ => 0xA,
        };
        ScalingType(self.kind.0 & !0xF | by_parameters)
    }

    /// In a `unit` of which the scaling's own holds 10 to the power of `shift`.
    fn notation(self, unit: &'static str, shift: i16) -> Notation {
        let decimals = u8::try_from(-self.weight.exponent - shift).ok();
        decimals.filter(|_| self.weight.factor == 1).map_or(INCREMENTS, |decimals| (unit, decimals))
    }

    fn length_notation(self, [millimetres, inches]: [&'static str; 2]) -> Notation {
        match self.kind.is_imperial() {
            true => self.notation(inches, 0),
            false => self.notation(millimetres, 3),
        }
    }

    fn motion_notation(self, rotary: &'static str, linear: [&'static str; 2]) -> Notation {
        match self.kind.unit() {
            Some(Unit::Millimetre) => self.length_notation(linear),
            Some(_) => self.notation(rotary, 0),
            None => INCREMENTS,
        }
    }

    /// The exponent of preferred scaling, whose factor is 1.
    fn preferred_exponent(self, quantity: Quantity) -> Option<i16> {
        let linear = self.kind.unit().filter(|_| !self.kind.by_parameters())? == Unit::Millimetre;
        let [metric, imperial] = match (quantity, linear) {
            (Quantity::Position, true) => [-7, -6],
            (Quantity::Position, false) => return None,
            (Quantity::Velocity | Quantity::Acceleration, true) => [-6, -5],
            (Quantity::Velocity, false) if self.kind.per_second() => [-6; 2],
            (Quantity::Velocity, false) => [-4; 2],
            (Quantity::Acceleration, false) => [-3; 2],
            (Quantity::Torque, true) => [0, -1],
            (Quantity::Torque, false) => [-2, -1],
        };
        Some(if self.kind.is_imperial() { imperial } else { metric })
    }
}

/// By quantity: the bits that its type may have, and the IDNs of type, factor and exponent.
const SCALES: [(Quantity, u16, [Idn; 3]); 4] = [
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
    scales: [Scale; 4],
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
        Self {
            scales: [Scale::new(0xA, -7), Scale::new(2, -4), Scale::new(2, -3), Scale::new(0, -2)],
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
        self.position_scale().kind.is_modulo().then_some(self.modulo.cast_signed())
    }

    pub fn feed_notation(&self) -> Notation {
        self.position_scale().length_notation(["mm/rev", "in/rev"])
    }

    pub fn show(&self, idn: Idn, out: &mut Output<'_>) {
        for (Scale { kind, weight }, (.., idns)) in self.scales.iter().zip(SCALES) {
            let values = [kind.0, weight.factor, weight.exponent.cast_unsigned()];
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
        for (Scale { kind, weight }, (_, allowed, idns)) in self.scales.iter_mut().zip(SCALES) {
            let value = value as u16;
            match idns.iter().position(|&own| own == idn) {
                Some(0) if value & !allowed != 0 || value & 7 > 2 => {
                    return Err(SvcError::InvalidValue);
                }
                Some(0) => *kind = ScalingType(value),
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
        for (scale, (quantity, ..)) in self.scales.iter_mut().zip(SCALES) {
            if let Some(exponent) = scale.preferred_exponent(quantity) {
                scale.weight = Weight { factor: 1, exponent };
            }
        }
        if self.counts_degrees() {
            self.resolution = PREFERRED_RESOLUTION;
        }
        let before = self.units.position;
        // The limits of the parameters leave no scaling without a meaning.
        self.units = self.derive_units().unwrap_or(self.units);
        self.standstill = libm::round(self.units.velocity / 60.0) as u32;
        self.units.position != before
    }

    fn position_scale(&self) -> Scale {
        self.scales[Quantity::Position as usize]
    }

    fn counts_degrees(&self) -> bool {
        let kind = self.position_scale().kind;
        kind.unit() == Some(Unit::Degree) && !kind.by_parameters()
    }

    /// The turns that `scale` measures in a turn of the motor.
    fn turns(&self, scale: Scale) -> f64 {
        let geared = f64::from(self.gear_output) / f64::from(self.gear_input);
        if scale.kind.at_load() { geared } else { 1.0 }
    }

    fn derive_units(&self) -> Option<Units> {
        let [position, velocity, acceleration, torque] = self.scales;
        let linear = |scale: Scale| scale.kind.unit() == Some(Unit::Millimetre);
        let counts_per_mm = position.in_unit(Unit::Millimetre).position(position.weight, 0)?;
        let feed_mm = f64::from(self.feed) / counts_per_mm;
        let per_turn = |scale: Scale, counts: fn(ScalingType, Weight) -> Option<f64>| {
            let (unit, travel) =
                if linear(scale) { (Unit::Millimetre, feed_mm) } else { (Unit::Degree, 360.0) };
            Some(counts(scale.in_unit(unit), scale.weight)? * travel * self.turns(scale))
        };
        // A screw turns the work of a turn into that of its feed.
        let lever = if linear(torque) { TAU * 1000.0 / feed_mm } else { 1.0 };
        let per_newton_metre = torque.kind.torque(torque.weight)?.0 * lever / self.turns(torque);
        let counts = if linear(position) { self.feed } else { self.resolution };
        Some(Units {
            position: f64::from(counts) * self.turns(position),
            velocity: per_turn(velocity, ScalingType::velocity)?,
            acceleration: per_turn(acceleration, ScalingType::acceleration)?,
            torque: torque.kind.unit().map(|_| per_newton_metre),
            notations: self.notations(),
        })
    }

    fn notations(&self) -> [Notation; 4] {
        let [position, velocity, acceleration, torque] = self.scales;
        let imperial = usize::from(torque.kind.is_imperial());
        [
            match position.kind.unit() {
                Some(Unit::Millimetre) => position.length_notation(["mm", "in"]),
                _ if self.counts_degrees() => ("Deg", 4),
                _ => INCREMENTS,
            },
            match velocity.kind.per_second() {
                true => velocity.motion_notation("1/s", ["mm/s", "in/s"]),
                false => velocity.motion_notation("rpm", ["mm/min", "in/min"]),
            },
            acceleration.motion_notation("rad/s²", ["mm/s²", "in/s²"]),
            match torque.kind.unit() {
                Some(Unit::Millimetre) => torque.notation(["N", "lbf"][imperial], 0),
                Some(_) => torque.notation(["Nm", "in lbf"][imperial], 0),
                None => ("%", 1),
            },
        ]
    }
}
