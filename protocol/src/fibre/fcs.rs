//! The frame check sequence: HDLC's CRC-16 over address and data, before stuffing.

/// Bytes of the FCS.
pub const LEN: usize = 2;
/// x^16 + x^12 + x^5 + 1, for a register that shifts right.
pub const POLYNOMIAL: u16 = 0x8408;
/// What the register holds after a telegram and its right FCS.
pub const RESIDUE: u16 = 0xF0B8;

/// The FCS of `bytes`, in the order of the line.
pub fn of(bytes: &[u8]) -> [u8; LEN] {
    let shift = |register: u16, _| (register >> 1) ^ ((register & 1) * POLYNOMIAL);
    let take = |register, &byte| (0..8).fold(register ^ u16::from(byte), shift);
    (!bytes.iter().fold(u16::MAX, take)).to_le_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_gives_the_check_value_and_the_residue() {
        assert_eq!(of(b"123456789"), [0x6E, 0x90]);
        assert_eq!(of(&[0xFF, 0x00, 0x87, 0xF0]), (!RESIDUE).to_le_bytes());
    }
}
