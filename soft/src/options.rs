//! What a core is built as.

use sercore_driver::Role;
use sercore_registers::memory::TRANSMIT_IMAGE;

/// The options of a [`Core`](crate::Core), with the defaults of the hardware.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Options {
    pub(crate) role: Role,
    pub(crate) image_bytes: usize,
    pub(crate) uc_channel: bool,
    pub(crate) oscillator_ppb: i32,
    /// All telegrams of a cycle start at `SendMdts`, and the card spaces them.
    pub(crate) on_network_card: bool,
}

impl Options {
    /// A core with the UC channel, an exact clock, and images of 8,192 bytes (a slave: 512).
    pub const fn new(role: Role) -> Self {
        let image_bytes = match role {
            Role::Master => TRANSMIT_IMAGE.bytes as usize,
            Role::Slave => 512,
        };
        Self { role, image_bytes, uc_channel: true, oscillator_ppb: 0, on_network_card: false }
    }

    /// Sets the size of each image. It is rounded up to a power of two from 64 to 8,192.
    #[must_use]
    pub fn with_image_bytes(self, bytes: usize) -> Self {
        let image_bytes = bytes.clamp(64, TRANSMIT_IMAGE.bytes as usize).next_power_of_two();
        Self { image_bytes, ..self }
    }

    /// Makes the timers fast by this many parts per billion, within 1 % either way.
    #[must_use]
    pub fn with_oscillator_ppb(self, ppb: i32) -> Self {
        Self { oscillator_ppb: ppb.clamp(-10_000_000, 10_000_000), ..self }
    }
}
