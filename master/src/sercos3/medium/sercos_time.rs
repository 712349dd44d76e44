//! Sercos time, which the core counts on and sends once it has been told.

use std::time::Duration;

use sercore_driver::{Bus, Controller, Error};

use super::Clock;
use crate::time::Time;

#[derive(Debug, Default)]
pub(crate) struct SercosTime {
    /// What it was at a bus time.
    given: Option<(Duration, Duration)>,
    told: bool,
}

impl SercosTime {
    pub fn set(&mut self, since_1970: Duration, time: &Time) {
        *self = Self { given: Some((since_1970, time.bus())), told: false };
    }

    /// The core's cycle has changed.
    pub(in crate::sercos3) fn tell_again(&mut self) {
        self.told = false;
    }

    /// Tells the core if that is due, early in the eight cycles that one value takes. Sercos counts
    /// its times from TCNT `zero_ns`.
    pub(in crate::sercos3) fn tell<B: Bus>(
        &mut self,
        controller: &mut Controller<B>,
        time: &Time,
        clock: &Clock,
        zero_ns: u32,
    ) -> Result<(), Error> {
        let count = time.shown() % 8;
        if let Some((since_1970, at)) = self.given.filter(|_| !self.told && count < 4) {
            let now = since_1970.saturating_add(time.bus() - at);
            let at_count_0 = now.saturating_sub(clock.cycle() * u32::from(count));
            // A round carries the time of TSref in the first cycle of the next one.
            let reference_ns = zero_ns + clock.reference.unwrap_or(0);
            let lead = clock.cycle() * 8 + Duration::from_nanos(reference_ns.into());
            controller.set_time(at_count_0.saturating_add(lead), clock.cycle_ns)?;
            self.told = true;
        }
        Ok(())
    }
}
