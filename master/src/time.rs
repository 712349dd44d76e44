//! Time, as the controller counts it.

use std::time::Duration;

/// However long the host stalls, that counts as so many cycles against a slave.
const LONGEST_STEP: u64 = 8;

#[derive(Debug, Default)]
pub(crate) struct Time {
    cycle: u64,
    shown: u16,
    period: Duration,
    /// The cycle in which the images were last taken.
    polled: u64,
    evaluated: u64,
    /// How many cycles old the ATs are at their interrupt.
    lag: u64,
    bus: Duration,
    attended: Duration,
    step: Duration,
}

impl Time {
    /// For a controller that shows this cycle number.
    pub fn new(shown: u16) -> Self {
        Self { shown, ..Self::default() }
    }

    /// The number of the running cycle. It never wraps.
    #[inline]
    pub fn cycle(&self) -> u64 {
        self.cycle
    }

    /// The same as the controller shows it.
    #[inline]
    pub fn shown(&self) -> u16 {
        self.shown
    }

    /// The length of that cycle.
    #[inline]
    pub fn period(&self) -> Duration {
        self.period
    }

    /// The cycle whose ATs were looked at last.
    #[inline]
    pub fn evaluated(&self) -> u64 {
        self.evaluated
    }

    /// The cycle whose ATs should be the latest.
    #[inline]
    pub fn latest(&self) -> u64 {
        self.cycle.saturating_sub(self.lag).max(self.evaluated)
    }

    /// From the master's creation to the start of the running cycle.
    #[inline]
    pub fn bus(&self) -> Duration {
        self.bus
    }

    /// The same without the host's stalls, which must not count against a slave.
    #[inline]
    pub fn now(&self) -> Duration {
        self.attended
    }

    /// What that has grown by in this cycle.
    #[inline]
    pub fn step(&self) -> Duration {
        self.step
    }

    /// What [`now`](Self::now) will be after `wait`.
    pub fn after(&self, wait: Duration) -> Duration {
        self.attended.saturating_add(wait)
    }

    /// Catches up with the controller's cycle number.
    #[inline]
    pub fn follow(&mut self, shown: u16) {
        let elapsed = shown.wrapping_sub(std::mem::replace(&mut self.shown, shown));
        if elapsed > 0 {
            self.cycle += u64::from(elapsed);
            self.bus += self.periods(elapsed.into());
        }
    }

    /// The same as the images are taken. Returns the cycles since they last were.
    #[inline]
    pub fn attend(&mut self, shown: u16) -> u64 {
        self.follow(shown);
        let elapsed = self.cycle - std::mem::replace(&mut self.polled, self.cycle);
        self.step = self.periods(elapsed.min(LONGEST_STEP) as u32);
        self.attended += self.step;
        elapsed
    }

    #[inline]
    fn periods(&self, count: u32) -> Duration {
        // Multiplying a duration takes a division.
        if count == 1 { self.period } else { self.period * count }
    }

    /// Moves on to the cycle whose ATs have come with this `age`, or should have. Returns by how
    /// many cycles.
    #[inline]
    pub fn evaluate(&mut self, age: Option<u16>) -> u64 {
        let (last, now) = (self.evaluated, self.cycle);
        let due = now.saturating_sub(self.lag);
        // A late host cannot tell whether the latest cycle's ATs are lost or still on their way.
        let missing = (last + 1).clamp(due.saturating_sub(1), due);
        self.evaluated = age.map_or(missing, |age| now.saturating_sub(age.into())).max(last);
        self.evaluated - last
    }

    /// The running cycle was `cut_short`, and the controller `shows` the first of a new kind.
    pub fn restart(&mut self, cut_short: Duration, shown: u16, period: Duration, lag: u16) {
        (self.cycle, self.shown, self.bus) = (self.cycle + 1, shown, self.bus + cut_short);
        (self.period, self.lag) = (period, lag.into());
    }
}
