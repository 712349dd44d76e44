//! Keeps the time of the cycle, also where an MST is lost.

#[derive(Default)]
pub(super) struct Clock {
    /// The end of the last MST.
    mst_ns: Option<u64>,
    /// The whole periods that have passed since, without another.
    laps: u64,
    /// The time between the last two MSTs.
    interval_ns: Option<u64>,
    /// The cycle time, once two intervals in a row have agreed.
    pub period_ns: Option<u64>,
}

impl Clock {
    /// Time zero of the cycle.
    pub fn zero_ns(&self) -> Option<u64> {
        Some(self.mst_ns? + self.laps * self.period_ns.unwrap_or(0))
    }

    /// The same, if it was measured at an MST.
    pub fn measured_zero_ns(&self) -> Option<u64> {
        self.mst_ns.filter(|_| self.laps == 0)
    }

    /// Whether an MST that ends then closes a single cycle.
    pub fn is_next(&self, end_ns: u64) -> bool {
        let in_time = |(mst_ns, period_ns)| end_ns - mst_ns < period_ns + period_ns / 2;
        self.mst_ns.zip(self.period_ns).is_none_or(in_time)
    }

    /// Takes the end of an MST, and returns the time since the last.
    pub fn restart(&mut self, end_ns: u64) -> Option<u64> {
        self.laps = 0;
        let interval_ns = end_ns - self.mst_ns.replace(end_ns)?;
        let last_ns = self.interval_ns.replace(interval_ns);
        if last_ns.is_some_and(|ns| ns.abs_diff(interval_ns) < interval_ns / 50) {
            self.period_ns = Some(interval_ns);
        }
        Some(interval_ns)
    }

    /// Forgets the cycle time, which may change with the phase, and returns it.
    pub fn forget(&mut self) -> Option<u64> {
        self.interval_ns = None;
        self.period_ns.take()
    }

    /// Whether a telegram that starts then is past the end of the cycle.
    pub fn is_overdue(&self, start_ns: u64) -> bool {
        let cycle = self.zero_ns().zip(self.period_ns);
        cycle.is_some_and(|(zero_ns, period_ns)| start_ns >= zero_ns + period_ns)
    }

    /// Goes on to the cycle of that telegram, and returns its time zero.
    pub fn skip_to(&mut self, start_ns: u64) -> u64 {
        if let (Some(mst_ns), Some(period_ns)) = (self.mst_ns, self.period_ns) {
            self.laps = (start_ns - mst_ns) / period_ns;
        }
        self.zero_ns().unwrap_or(start_ns)
    }
}
