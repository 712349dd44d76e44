//! Telegrams as light, and that as an analyser sees it.

use sercore_protocol::fibre::{Rate, line};

/// The level in each bit time, of telegrams that start at these bits and fill between them.
pub fn levels(telegrams: impl IntoIterator<Item = (usize, Vec<bool>)>) -> Vec<bool> {
    let mut bits = Vec::new();
    for (start, telegram) in telegrams {
        bits.extend(line::fill().take(start - bits.len()).chain(telegram));
    }
    line::levels(false, bits.into_iter().chain(line::fill().take(40))).collect()
}

#[derive(Clone, Copy)]
pub struct Probe {
    pub rate: Rate,
    pub sample_hz: u64,
    /// How much longer a high level lasts.
    pub distortion_ns: f64,
    pub delay_ns: f64,
    pub inverted: bool,
}

impl Probe {
    pub const fn new(rate: Rate, sample_hz: u64) -> Self {
        Self { rate, sample_hz, distortion_ns: 0.0, delay_ns: 0.0, inverted: false }
    }

    /// The first sample of each level. The analyser's clock is 37 ppm fast.
    pub fn edges(self, levels: &[bool]) -> Vec<(u64, bool)> {
        let changes = (0..levels.len()).filter(|&at| at == 0 || levels[at] != levels[at - 1]);
        let edge = |at: usize| {
            let high = levels[at] != self.inverted;
            let shift_ns = self.delay_ns + if high { 0.0 } else { self.distortion_ns };
            let seconds = at as f64 / f64::from(self.rate.hz()) + shift_ns * 1e-9;
            let sample = (seconds * self.sample_hz as f64 * 1.000_037).ceil() as u64;
            (if at == 0 { 0 } else { sample }, high)
        };
        changes.map(edge).collect()
    }

    /// A recording of one channel.
    pub fn record(self, levels: &[bool]) -> Trace {
        Trace::new(self.sample_hz, &[self.edges(levels)])
    }
}

/// The samples at which any channel changes, with the levels of all.
pub struct Trace {
    pub sample_hz: u64,
    pub channels: usize,
    pub changes: Vec<(u64, u16)>,
}

impl Trace {
    pub fn new(sample_hz: u64, channels: &[Vec<(u64, bool)>]) -> Self {
        let numbered = channels.iter().enumerate();
        let mut edges = Vec::from_iter(numbered.flat_map(|(bit, edges)| {
            edges.iter().map(move |&(sample, high)| (sample, bit, u16::from(high)))
        }));
        edges.sort_by_key(|edge| edge.0);
        let mut levels = 0;
        let change = |edges: &[(u64, usize, u16)]| {
            edges.iter().for_each(|&(_, bit, high)| levels = levels & !(1 << bit) | high << bit);
            (edges[0].0, levels)
        };
        let changes = edges.chunk_by(|a, b| a.0 == b.0).map(change).collect();
        Self { sample_hz, channels: channels.len(), changes }
    }

    /// The levels of every sample.
    pub fn samples(&self) -> impl Iterator<Item = u16> {
        let held =
            |two: &[(u64, u16)]| std::iter::repeat_n(two[0].1, (two[1].0 - two[0].0) as usize);
        self.changes.windows(2).flat_map(held).chain(self.changes.last().map(|last| last.1))
    }
}
