//! The cyclic data of all slaves, and where each value lies in it. Any medium can fill it.

mod connection;
mod image;
mod place;

pub(crate) use connection::{Connection, Role, Slot};
pub(crate) use image::Image;
pub(crate) use place::{Inlet, Outlet};

#[derive(Debug, Default)]
pub(crate) struct Process {
    pub transmit: Image,
    /// The last fresh data of each input.
    pub held: Image,
    /// One for each connection that the master consumes.
    pub inputs: Vec<Freshness>,
}

impl Process {
    /// Forgets all data, for a new layout.
    pub fn reset(&mut self, transmit_len: usize, receive_len: usize) {
        self.transmit.reset(transmit_len);
        self.held.reset(receive_len);
        self.inputs.clear();
    }

    #[inline]
    pub fn freshness(&self, input: u16) -> Freshness {
        self.inputs.get(usize::from(input)).copied().unwrap_or(Freshness::NONE)
    }
}

/// How far the held data of a connection can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Freshness {
    /// The cycle in which it came.
    pub received: u64,
    /// Whether it is the latest of a producer that is on the bus.
    pub valid: bool,
}

impl Freshness {
    /// No data has come.
    pub const NONE: Self = Self { received: u64::MAX, valid: false };

    /// The cycles from its coming to `now`, or `u64::MAX` if none has come.
    #[inline]
    pub fn age(self, now: u64) -> u64 {
        now.checked_sub(self.received).unwrap_or(u64::MAX)
    }
}
