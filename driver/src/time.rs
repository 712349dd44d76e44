//! What a master's core puts into the extended field: the reference counter and Sercos time.

use core::time::Duration;

use sercore_protocol::timing::MAX_CYCLE_NS;
use sercore_registers::map;

use crate::error::within;
use crate::{Bus, Controller, Error, Role};

impl<B: Bus> Controller<B> {
    /// Makes the reference counter run from 0 to `limit` (S-0-1061).
    pub fn set_reference_limit(&mut self, limit: u16) -> Result<(), Error> {
        self.require(Role::Master)?;
        let field = map::reference_limit::LIMIT;
        self.set(field, within("the reference counter's limit", limit.into(), 0, field.max())?)
    }

    /// The number of the running cycle, and the reference counter that it carries.
    pub fn reference(&mut self) -> Result<(u16, u16), Error> {
        let word = self.bus.read(map::reference::OFFSET)?;
        Ok((map::reference::CYCLE.get(word) as u16, map::reference::COUNT.get(word) as u16))
    }

    /// Starts Sercos time. `since_1970` is the time of the latest cycle whose counter was 0.
    ///
    /// Call it well before the next such cycle, from which on the core sends the time as valid.
    pub fn set_time(&mut self, since_1970: Duration, cycle_ns: u32) -> Result<(), Error> {
        self.require(Role::Master)?;
        let cycle_ns = within("the cycle time in ns", cycle_ns, 1, MAX_CYCLE_NS)?;
        // Sercos time has 32 bits of seconds, and wraps in 2106.
        self.set(map::time_seconds::SECONDS, since_1970.as_secs() as u32)?;
        self.set(map::time_nanoseconds::NANOSECONDS, since_1970.subsec_nanos())?;
        self.set(map::time_step::NANOSECONDS, 8 * cycle_ns)
    }
}
