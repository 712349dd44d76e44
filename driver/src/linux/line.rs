//! What the transports on Linux do with the interrupt line.

use std::time::{Duration, Instant};

use super::{SetupError, SetupFault};
use crate::line::Line;
use crate::{Bus, BusError, Controller, Error};

/// Checks that `bus` leads to a core that this driver knows. Writes nothing.
pub(super) fn identify(bus: &mut impl Bus, device: &str, hint: &str) -> Result<Line, SetupError> {
    let line = Controller::open(&mut *bus).and_then(|mut core| Ok(Line::of(core.bus_mut())?));
    line.map_err(|error| not_ours(device, error, hint))
}

pub(super) fn not_ours(device: &str, error: Error, hint: &str) -> SetupError {
    SetupError::new(SetupFault::NotOurs, format!("{device}: {error}"), hint)
}

/// Looks at the line until it is high, with a `pause` between looks.
pub(super) fn poll(
    timeout: Duration,
    pause: Duration,
    mut is_high: impl FnMut() -> Result<bool, BusError>,
) -> Result<bool, BusError> {
    let start = Instant::now();
    loop {
        // Judged before the look, so that a preempted thread still takes a last one.
        let expired = start.elapsed() >= timeout;
        if is_high()? {
            return Ok(true);
        } else if expired {
            return Ok(false);
        }
        std::thread::sleep(pause);
    }
}
