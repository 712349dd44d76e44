//! What a connection holds, and where it lies.

use std::ops::Range;

use sercore_files::network;
use sercore_protocol::Idn;
use sercore_protocol::connection::{ConnectionControl, ConnectionKind};

use super::Image;

/// There is room for so many parameters, whatever a hot-plugged slave turns out to have.
const LEAST_SLOTS: usize = 32;

/// One of a slave's connections.
#[derive(Debug)]
pub(crate) struct Connection {
    pub setup: network::Connection,
    pub kind: ConnectionKind,
    /// Its bytes, C-CON included.
    pub length: u16,
    pub slots: Vec<Slot>,
    /// Where C-CON lies in the image of its role.
    pub offset: u16,
    pub role: Role,
}

/// The place of a parameter's data, counted from C-CON.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Slot {
    pub idn: Idn,
    pub offset: u16,
    pub length: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// It is not laid out yet, or the slave consumes it from another slave.
    None,
    Output,
    /// With its index in [`Process::inputs`](super::Process::inputs).
    Input(u16),
}

impl Connection {
    pub fn new(setup: network::Connection, kind: ConnectionKind, length: u16) -> Self {
        let slots = Vec::with_capacity(setup.idns.len().max(LEAST_SLOTS));
        Self { setup, kind, length, slots, offset: 0, role: Role::None }
    }

    #[inline]
    pub fn is_output(&self) -> bool {
        self.role == Role::Output
    }

    /// Its index among the inputs, if it is one.
    #[inline]
    pub fn input(&self) -> Option<u16> {
        if let Role::Input(input) = self.role { Some(input) } else { None }
    }

    /// The bytes of `idn` in the image.
    #[inline]
    pub fn find(&self, idn: Idn) -> Option<Range<usize>> {
        let slot = self.slots.iter().find(|slot| slot.idn == idn)?;
        let start = usize::from(self.offset) + usize::from(slot.offset);
        Some(start..start + usize::from(slot.length))
    }

    pub fn real_time_bits(&self, image: &Image) -> [bool; 2] {
        self.control(image).real_time_bits()
    }

    pub fn set_real_time_bits(&self, transmit: &mut Image, bits: [bool; 2]) {
        transmit.set_item(self.offset, self.control(transmit).with_real_time_bits(bits).bits());
    }

    fn control(&self, image: &Image) -> ConnectionControl {
        ConnectionControl::from_bits_retain(image.item(self.offset))
    }
}
