//! `motor` in `[slave.sim]`: the mechanics behind a simulated drive.

use serde::Deserialize;

use super::fields;

/// The longest feed and modulo value, which must fit 31 bits with four decimal places.
const MAX_LENGTH: f64 = 200_000.0;
const MIN_LENGTH: f64 = 0.0001;
/// Within this, 64 bits of floating point still hold each count.
const MAX_PLACE: f64 = 1e9;

/// A simulated motor with its load.
///
/// Places are those of the load: in millimetres if it has a `feed`, else in degrees.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Motor {
    /// The moment of inertia, in kg m².
    pub inertia: f64,
    /// The peak torque, in N m.
    pub max_torque: f64,
    /// The top speed, in revolutions per minute.
    pub max_speed: f64,
    /// The turns at the input and at the output of a gear.
    pub gear: Option<[u32; 2]>,
    /// The millimetres per turn of the gear's output, which make it a linear axis.
    pub feed: Option<f64>,
    /// The travel after which positions return to 0.
    pub modulo: Option<f64>,
    /// Whether the drive has scaling parameters, if its model does.
    pub scaling: bool,
    /// Where it stands at power-on.
    pub position: f64,
    /// Whether its encoders know that. Otherwise they start at 0.
    pub referenced: bool,
    /// By how much an external encoder reads more than the motor's, if there is one.
    pub external_encoder: Option<f64>,
    /// From where to where a home switch is active.
    pub home_switch: Option<[f64; 2]>,
    /// One of the places of the encoder's marker, which comes once per turn of the motor.
    pub marker: f64,
    /// From where to where probe 1 is active.
    pub probe1: Option<[f64; 2]>,
    /// The same for probe 2.
    pub probe2: Option<[f64; 2]>,
    /// `contactor`: the time that a mains contactor takes after control bit 14.
    #[serde(rename = "contactor", deserialize_with = "fields::time")]
    pub contactor_ns: u64,
}

impl Default for Motor {
    fn default() -> Self {
        Self {
            inertia: 1e-4,
            max_torque: 5.0,
            max_speed: 6000.0,
            gear: None,
            feed: None,
            modulo: None,
            scaling: true,
            position: 0.0,
            referenced: true,
            external_encoder: None,
            home_switch: None,
            marker: 0.0,
            probe1: None,
            probe2: None,
            contactor_ns: 0,
        }
    }
}

impl Motor {
    /// The first thing that is wrong with it.
    #[doc(hidden)]
    pub fn flaw(&self) -> Option<&'static str> {
        let figures = [self.inertia, self.max_torque, self.max_speed];
        let mut lengths = [self.feed, self.modulo].into_iter().flatten();
        let places = [self.position, self.marker, self.external_encoder.unwrap_or(0.0)];
        let spans = || [self.home_switch, self.probe1, self.probe2].into_iter().flatten();
        let rules = [
            (
                figures.iter().all(|figure| figure.is_finite() && *figure > 0.0),
                "a motor's figures must be above 0",
            ),
            (self.gear.is_none_or(|turns| !turns.contains(&0)), "a gear's turns must be above 0"),
            (
                lengths.all(|length| (MIN_LENGTH..=MAX_LENGTH).contains(&length)),
                "`feed` and `modulo` are 0.0001 to 200,000",
            ),
            (
                places.iter().all(|place| place.abs() <= MAX_PLACE),
                "`position`, `marker` and `external_encoder` are within 1e9 of 0",
            ),
            (
                spans().all(|[from, to]| from < to),
                "a switch or a probe is `[from, to]`, with the lower place first",
            ),
            (
                self.modulo.is_none_or(|modulo| spans().all(|[from, to]| to - from < modulo)),
                "a switch or a probe must be shorter than `modulo`",
            ),
        ];
        rules.into_iter().find(|(kept, _)| !kept).map(|(_, rule)| rule)
    }
}
