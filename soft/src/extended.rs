//! What a master puts into the extended field: the reference counter and Sercos time.

use sercore_protocol::time::{ExtendedField, SercosTime};

const BILLION: u32 = 1_000_000_000;

#[derive(Clone, Debug, Default)]
pub(crate) struct Extended {
    pub(crate) limit: u32,
    pub(crate) reference: u32,
    step_ns: u32,
    pub(crate) time: SercosTime,
    /// The host has written a time that has not been stepped yet.
    rewritten: bool,
    valid: bool,
    toggle: bool,
}

impl Extended {
    pub(crate) fn begin_cycle(&mut self, cycle: u16) {
        self.reference = if self.reference >= self.limit { 0 } else { self.reference + 1 };
        if cycle.is_multiple_of(8) && self.step_ns != 0 {
            self.time.nanoseconds += self.step_ns;
            self.carry();
            self.valid = true;
            self.toggle ^= std::mem::take(&mut self.rewritten);
        }
    }

    pub(crate) fn step_ns(&self) -> u32 {
        self.step_ns
    }

    pub(crate) fn set_step(&mut self, step_ns: u32) {
        self.step_ns = step_ns;
        self.valid &= step_ns != 0;
    }

    pub(crate) fn set_time(&mut self, time: SercosTime) {
        (self.time, self.rewritten, self.valid) = (time, true, false);
        self.carry();
    }

    fn carry(&mut self) {
        self.time.seconds = self.time.seconds.wrapping_add(self.time.nanoseconds / BILLION);
        self.time.nanoseconds %= BILLION;
    }

    pub(crate) fn field(&self, cycle: u16) -> ExtendedField {
        ExtendedField {
            reference_counter: self.reference as u16,
            time_valid: self.valid,
            time_toggle: self.toggle,
            fragment: self.time.fragment(cycle as u8 & 7),
        }
    }
}
