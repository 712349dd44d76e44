//! A station with a clock of its own, between two fibres. Times count bits of the nominal rate.

use sercore_protocol::fibre::{Rate, fcs, line};

use super::bench::{self, Event};
use crate::Role;

/// The times at which the light on a fibre changes. It starts dark.
#[derive(Clone, Default)]
pub struct Light(pub Vec<f64>);

impl Light {
    pub fn of(bits: impl IntoIterator<Item = bool>) -> Self {
        Self(
            bits.into_iter()
                .zip(1..)
                .filter(|(bit, _)| !bit)
                .map(|(_, at)| f64::from(at))
                .collect(),
        )
    }

    /// Makes light last longer by `stretch`, and moves each edge by `jitter`.
    pub fn distorted(&self, stretch: f64, mut jitter: impl FnMut() -> f64) -> Self {
        let shifts = [-stretch / 2.0, stretch / 2.0].into_iter().cycle();
        Self(self.0.iter().zip(shifts).map(|(at, shift)| at + shift + jitter()).collect())
    }

    pub fn runs(&self) -> Vec<usize> {
        self.0.windows(2).map(|two| (two[1] - two[0]).round() as usize).collect()
    }

    /// The bits from the first edge up to the last.
    pub fn bits(&self) -> Vec<bool> {
        self.runs().into_iter().flat_map(|run| (0..run).map(|bit| bit > 0)).collect()
    }

    pub fn end(&self) -> f64 {
        self.0.last().copied().unwrap_or(0.0)
    }
}

pub fn with_fcs(bytes: &[u8]) -> Vec<u8> {
    [bytes, &fcs::of(bytes)].concat()
}

/// Enough fill to lock on, and then these telegrams with fill that is cut at every length.
pub fn traffic(telegrams: impl IntoIterator<Item = Vec<bool>>) -> Vec<bool> {
    let spaced = telegrams.into_iter().zip((0..24).cycle());
    let spaced = spaced.flat_map(|(bits, gap)| bits.into_iter().chain(line::fill().take(gap)));
    line::fill().take(Station::LOCK_BITS).chain(spaced).chain(line::fill().take(25)).collect()
}

#[derive(Clone)]
pub struct Station {
    role: Role,
    mhz: u32,
    clocks_per_bit: f64,
    pub script: Vec<Event>,
}

impl Station {
    /// A receiver has locked after so much fill.
    pub const LOCK_BITS: usize = 1_000;

    /// Its clock is 50 MHz, or 100 MHz for 16 Mbit/s, and fast by `ppm`.
    pub fn new(role: Role, rate: Rate, ppm: f64) -> Self {
        let mhz = if rate == Rate::Mbit16 { 100 } else { 50 };
        let clocks_per_bit = f64::from(mhz) * (1e6 + ppm) / f64::from(rate.hz());
        Self { role, mhz, clocks_per_bit, script: vec![(0, 'b', rate as u32)] }
    }

    pub fn clock_bits(&self) -> f64 {
        1.0 / self.clocks_per_bit
    }

    pub fn at(&mut self, time: f64, letter: char, number: u32) -> &mut Self {
        self.script.push(((time * self.clocks_per_bit).ceil() as u64, letter, number));
        self
    }

    /// Makes it receive `light`, and run until that ends.
    pub fn receive(&mut self, light: &Light) -> &mut Self {
        for (&time, level) in light.0.iter().zip([1, 0].into_iter().cycle()) {
            self.at(time, 'r', level);
        }
        self.at(light.end() + 4.0, '.', 0)
    }

    /// Makes it send address and data.
    pub fn send(&mut self, time: f64, bytes: &[u8]) -> &mut Self {
        for (&byte, left) in bytes.iter().zip((0..bytes.len()).rev()) {
            self.at(time, 'q', u32::from(byte) + if left == 0 { 256 } else { 0 });
        }
        self.at(time, 's', 0)
    }

    pub fn events(&mut self, bench: fn(Role, u32, &[Event]) -> Vec<Event>) -> Vec<Event> {
        self.script.sort_by_key(|event| event.0);
        bench(self.role, self.mhz, &self.script)
    }

    pub fn run(&mut self) -> Outcome {
        let (mut outcome, mut bytes) = (Outcome::default(), Vec::new());
        for (clock, letter, number) in self.events(bench::verilated) {
            let time = clock as f64 / self.clocks_per_bit;
            match (letter, number) {
                ('t', _) => outcome.sent.0.push(time),
                ('l', _) => outcome.signal_changes.push(time),
                ('x', _) => outcome.distorted += usize::from(time > Self::LOCK_BITS as f64),
                ('d', byte) => bytes.push(byte as u8),
                ('v', 0) => outcome.bad += 1,
                ('v', _) => {
                    outcome.good.push(bytes.clone());
                    outcome.good_at.push(time);
                }
                _ => bytes.clear(),
            }
        }
        outcome
    }
}

#[derive(Default)]
pub struct Outcome {
    pub sent: Light,
    pub good: Vec<Vec<u8>>,
    pub good_at: Vec<f64>,
    pub bad: usize,
    /// The edges that were flagged once it had had time to lock.
    pub distorted: usize,
    pub signal_changes: Vec<f64>,
}
