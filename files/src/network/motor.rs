//! `motor` in `[slave.sim]`: the mechanics behind a simulated drive.

use serde::Deserialize;

/// A simulated motor with its load.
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
}

impl Default for Motor {
    fn default() -> Self {
        Self { inertia: 1e-4, max_torque: 5.0, max_speed: 6000.0 }
    }
}
