//! The fixed layout of CP1 and CP2, which follows from a slave's topology index alone.

use crate::position::Position;

/// Payload bytes of every MDT and AT.
pub const PAYLOAD_LEN: u16 = 1280;
/// The most slaves that two MDTs and two ATs serve.
pub const MAX_SLAVES_IN_TWO_TELEGRAMS: u16 = 2 * SLOTS - 1;

const SLOTS: u16 = 128;
const DEVICE_WORDS: u16 = 6 * SLOTS;

/// Where the service channel of a topology index 1-511 lies, in the MDT and in the AT.
pub const fn svc_position(index: u16) -> Position {
    Position::new((index / SLOTS) as usize, 6 * (index % SLOTS))
}

/// Where C-DEV of a topology index 1-511 lies in the MDT, and S-DEV in the AT.
pub const fn device_position(index: u16) -> Position {
    Position::new((index / SLOTS) as usize, DEVICE_WORDS + 4 * (index % SLOTS))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_follow_the_topology_index() {
        let bits = |index| (svc_position(index).bits(), device_position(index).bits());
        assert_eq!(bits(1), (6, 772));
        assert_eq!(bits(128), (0x1000, 0x1000 + 768));
        assert_eq!(bits(511), (0x3000 + 762, 0x3000 + 1276));
    }
}
