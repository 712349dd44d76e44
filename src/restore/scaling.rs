//! A drive's scaling, which gives the other values their meaning. It is restored whole or not at all.

use sercore_files::par::ParameterFile;
use sercore_master::Idn;
use sercore_protocol::scaling::{ScalingType, Unit};

use super::target::Target;
use crate::Result;

pub const TYPES: [Idn; 4] =
    [Idn::POSITION_SCALING, Idn::VELOCITY_SCALING, Idn::ACCELERATION_SCALING, Idn::TORQUE_SCALING];

/// Each factor or exponent, its scaling type, and the kind of scaling that it is limited to.
const FACTORS: [(Idn, Idn, Option<Unit>); 9] = [
    (Idn::POSITION_FACTOR, Idn::POSITION_SCALING, Some(Unit::Millimetre)),
    (Idn::POSITION_EXPONENT, Idn::POSITION_SCALING, Some(Unit::Millimetre)),
    (Idn::POSITION_RESOLUTION, Idn::POSITION_SCALING, Some(Unit::Degree)),
    (Idn::VELOCITY_FACTOR, Idn::VELOCITY_SCALING, None),
    (Idn::VELOCITY_EXPONENT, Idn::VELOCITY_SCALING, None),
    (Idn::ACCELERATION_FACTOR, Idn::ACCELERATION_SCALING, None),
    (Idn::ACCELERATION_EXPONENT, Idn::ACCELERATION_SCALING, None),
    (Idn::TORQUE_FACTOR, Idn::TORQUE_SCALING, None),
    (Idn::TORQUE_EXPONENT, Idn::TORQUE_SCALING, None),
];

/// The limits whose meaning a new scaling may change.
const LIMITS: [Idn; 10] = [
    Idn::POSITIVE_VELOCITY_LIMIT,
    Idn::NEGATIVE_VELOCITY_LIMIT,
    Idn::POSITIVE_POSITION_LIMIT,
    Idn::NEGATIVE_POSITION_LIMIT,
    Idn::POSITIVE_TORQUE_LIMIT,
    Idn::NEGATIVE_TORQUE_LIMIT,
    Idn::VELOCITY_LIMIT,
    Idn::TORQUE_LIMIT,
    Idn::ACCELERATION_LIMIT,
    Idn::MONITORING_WINDOW,
];

/// The limits that the slave has and `file` does not.
pub fn limits_left_out(target: &mut Target<'_>, file: &ParameterFile) -> Result<Vec<Idn>> {
    let mut left_out = Vec::new();
    for idn in LIMITS {
        if !file.parameters.iter().any(|wanted| wanted.idn == idn) && target.read(idn)?.is_ok() {
            left_out.push(idn);
        }
    }
    Ok(left_out)
}

pub fn is_factor(idn: Idn) -> bool {
    FACTORS.iter().any(|&(factor, ..)| factor == idn)
}

/// Whether `idn` is a factor that the file's scaling type leaves to the drive, or does not use.
pub fn is_idle(idn: Idn, file: &ParameterFile) -> bool {
    FACTORS.iter().filter(|&&(factor, ..)| factor == idn).any(|&(_, scaling, kind)| {
        let stated = file.parameters.iter().find(|parameter| parameter.idn == scaling);
        stated.and_then(|parameter| parameter.data.first()).is_some_and(|&bits| {
            let scaling = ScalingType(bits.into());
            !scaling.by_parameters() || kind.is_some_and(|kind| scaling.unit() != Some(kind))
        })
    })
}

/// The scaling parameters that a slave has, types first.
#[derive(PartialEq, Eq)]
pub struct Scaling(Vec<(Idn, Vec<u8>)>);

impl Scaling {
    pub fn read(target: &mut Target<'_>) -> Result<Self> {
        let mut values = Vec::new();
        for idn in TYPES.into_iter().chain(FACTORS.map(|(factor, ..)| factor)) {
            values.extend(target.read(idn)?.ok().map(|data| (idn, data)));
        }
        Ok(Self(values))
    }

    /// The parameters in use that have another value in `file`.
    pub fn differences<'a>(&'a self, file: &'a ParameterFile) -> impl Iterator<Item = Idn> {
        let differs = |(idn, data): &&(Idn, Vec<u8>)| {
            file.parameters.iter().any(|wanted| wanted.idn == *idn && wanted.data != *data)
        };
        self.0.iter().filter(differs).map(|(idn, _)| *idn).filter(|&idn| !is_idle(idn, file))
    }

    /// Gives the slave this scaling again, and returns whether it has it.
    pub fn put_back(&self, target: &mut Target<'_>) -> Result<bool> {
        for (idn, data) in &self.0 {
            if target.read(*idn)?.is_ok_and(|present| present != *data) {
                // What counts is the result, which is read below.
                _ = target.write(*idn, data)?;
            }
        }
        Ok(Self::read(target)? == *self)
    }
}
