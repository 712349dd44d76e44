//! What a simulated motor moves, and the switches along the way.

use crate::drive::{Sensors, Signal};

/// An axis. Its places are lengths or angles at the load, all in one unit.
#[derive(Clone, Copy, Debug)]
pub struct Machine {
    /// The travel per turn of the motor.
    pub turn: f64,
    /// The switches come round again after so much travel.
    pub period: Option<f64>,
    /// Where it stands at power-on.
    pub start: f64,
    /// The encoders know that. Otherwise they start at 0.
    pub referenced: bool,
    /// By how much the external encoder reads more than the motor's.
    pub external_offset: f64,
    /// One of the places of the marker, which comes once per turn of the motor.
    pub marker: f64,
    /// From where to where it is active.
    pub home_switch: Option<[f64; 2]>,
    /// The same for each probe.
    pub probes: [Option<[f64; 2]>; 2],
}

impl Default for Machine {
    fn default() -> Self {
        Self {
            turn: 360.0,
            period: None,
            start: 0.0,
            referenced: true,
            external_offset: 0.0,
            marker: 0.0,
            home_switch: None,
            probes: [None; 2],
        }
    }
}

impl Machine {
    /// Where the motor's encoder reads 0.
    pub(super) fn zero(&self) -> f64 {
        if self.referenced { 0.0 } else { self.start }
    }

    /// What the inputs see on a move. `count` is what the motor's encoder reads at a place.
    pub(super) fn sense(&self, from: f64, to: f64, count: impl Fn(f64) -> i32) -> Sensors {
        let signal = |[low, high]: [f64; 2]| {
            let nearest = |period| libm::round((to - low.midpoint(high)) / period) * period;
            let shift = self.period.map_or(0.0, nearest);
            let (low, high) = (low + shift, high + shift);
            let (entry, exit) = match to > from {
                true => ((from < low && low <= to, low), (from <= high && high < to, high)),
                false => ((to <= high && high < from, high), (to < low && low <= from, low)),
            };
            let [rose_at, fell_at] = [entry, exit].map(|(passed, at)| passed.then(|| count(at)));
            Signal { level: (low..=high).contains(&to), rose_at, fell_at }
        };
        let [before, after] = [from, to].map(|at| libm::floor((at - self.marker) / self.turn));
        let first_passed = if after > before { before + 1.0 } else { before };
        let offset = count(self.zero() + self.external_offset);
        Sensors {
            external_position: count(to).wrapping_add(offset),
            home_switch: self.home_switch.map(signal),
            marker: (before != after).then(|| count(self.marker + first_passed * self.turn)),
            probes: self.probes.map(|probe| probe.map(signal).unwrap_or_default()),
        }
    }
}
