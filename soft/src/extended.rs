//! What a master puts into the extended field: the reference counter and Sercos time.

use sercore_protocol::time::{ExtendedField, SercosTime};

const BILLION: u32 = 1_000_000_000;

#[derive(Clone, Debug, Default)]
pub(crate) struct Extended {
    pub(crate) limit: u32,
    pub(crate) reference: u32,
    pub(crate) step_ns: u32,
    pub(crate) time: SercosTime,
    /// The host has written a time that has not been stepped yet.
    pub(crate) rewritten: bool,
    toggle: bool,
}

impl Extended {
    pub(crate) fn begin_cycle(&mut self, cycle: u16) {
        self.reference = if self.reference >= self.limit { 0 } else { self.reference + 1 };
        if cycle.is_multiple_of(8) {
            self.time.nanoseconds += self.step_ns;
            while self.time.nanoseconds >= BILLION {
                self.time.nanoseconds -= BILLION;
                self.time.seconds = self.time.seconds.wrapping_add(1);
            }
            self.toggle ^= std::mem::take(&mut self.rewritten);
        }
    }

    pub(crate) fn field(&self, cycle: u16) -> ExtendedField {
        ExtendedField {
            reference_counter: self.reference as u16,
            time_valid: self.step_ns != 0 && !self.rewritten,
            time_toggle: self.toggle,
            fragment: self.time.fragment(cycle as u8 & 7),
        }
    }
}
