//! A node's oscillator. Femtoseconds resolve its period to 0.05 ppm and last for five hours.

pub(super) const FS_PER_NS: u64 = 1_000_000;
pub(super) const FS_PER_PS: u64 = 1000;
pub(super) const NOMINAL_PERIOD_FS: u64 = 20 * FS_PER_NS;

pub(super) const fn to_fs(ns: u64) -> u64 {
    ns.saturating_mul(FS_PER_NS)
}

pub(super) const fn to_ns(fs: u64) -> u64 {
    fs / FS_PER_NS
}

/// The period of an oscillator that is fast by `ppb`.
pub(super) fn period_fs(ppb: i32) -> u64 {
    (NOMINAL_PERIOD_FS as f64 / (1.0 + f64::from(ppb) * 1e-9)).round() as u64
}

/// A run of rising edges.
#[derive(Clone, Copy, Debug)]
pub(super) struct Clock {
    /// The first of them.
    pub edge_fs: u64,
    pub period_fs: u64,
}

impl Clock {
    /// An oscillator that is fast by `ppb`, and starts `phase` (0 to 1) into its second period.
    pub fn new(ppb: i32, phase: f64) -> Self {
        let period_fs = period_fs(ppb);
        Self { edge_fs: period_fs + (phase * period_fs as f64) as u64, period_fs }
    }

    /// The same oscillator, `count` edges later.
    #[must_use]
    pub fn after(self, count: usize) -> Self {
        Self { edge_fs: self.edge_fs + count as u64 * self.period_fs, ..self }
    }

    /// How many edges come before `time_fs`.
    pub fn edges_before(self, time_fs: u64) -> usize {
        time_fs
            .saturating_sub(self.edge_fs)
            .div_ceil(self.period_fs)
            .try_into()
            .unwrap_or(usize::MAX)
    }
}
