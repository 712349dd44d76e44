//! The card's configuration space.

pub const COMMAND: usize = 0x04;
pub const BUS_MASTER: u32 = 1 << 2;
pub const INTX_DISABLE: u32 = 1 << 10;
const INTX_STATUS: u8 = 1 << 3;
const BAR0: usize = 0x10;
const BAR_BYTES: u32 = 0x4_0000;
/// With it the kernel powers the card down while nobody uses it.
const POWER: usize = 0x40;
pub const MSI: usize = 0x50;
pub const MSI_ENABLE: u32 = 1 << 16;
pub const MSIX: usize = 0x70;
pub const MSIX_ENABLE: u32 = 1 << 31;
/// In BAR 0.
pub const MSIX_TABLE: u32 = 0x3_0000;

/// Each word: its offset, its value, and the bits that can be written.
const WORDS: [(usize, u32, u32); 16] = [
    (0x00, 0x5333_1234, 0),
    (COMMAND, 0x0010_0000, 0x0406),
    (0x08, 0x1180_0000, 0),
    (BAR0, 0, !(BAR_BYTES - 1)),
    (BAR0 + 4, 0, !(BAR_BYTES - 1)),
    (BAR0 + 8, 0, !(BAR_BYTES - 1)),
    (0x34, POWER as u32, 0),
    (0x3C, 0x0100, 0xFF),
    (POWER, 0x0003_0001 | (MSI as u32) << 8, 0),
    // It keeps its state without power, so only a reset of the bus resets it.
    (POWER + 4, 0x08, 0x03),
    (MSI, (MSIX as u32) << 8 | 0x05, MSI_ENABLE),
    (MSI + 4, 0, !3),
    (MSI + 8, 0, 0xFFFF),
    (MSIX, 0x11, 0xC000_0000),
    (MSIX + 4, MSIX_TABLE, 0),
    (MSIX + 8, MSIX_TABLE + 0x800, 0),
];

pub struct Configuration {
    bytes: [u8; 256],
    writable: [u8; 256],
}

impl Configuration {
    pub fn new() -> Self {
        let (mut bytes, mut writable) = ([0; 256], [0; 256]);
        for (offset, value, mask) in WORDS {
            bytes[offset..][..4].copy_from_slice(&value.to_le_bytes());
            writable[offset..][..4].copy_from_slice(&mask.to_le_bytes());
        }
        Self { bytes, writable }
    }

    pub fn read(&self, offset: usize) -> u32 {
        let byte = |i| self.bytes.get(offset + i).copied().unwrap_or(0);
        u32::from_le_bytes(std::array::from_fn(byte))
    }

    pub fn has(&self, offset: usize, bits: u32) -> bool {
        self.read(offset) & bits != 0
    }

    pub fn write(&mut self, offset: usize, bytes: &[u8]) {
        for (at, byte) in (offset..self.bytes.len()).zip(bytes) {
            self.bytes[at] ^= (self.bytes[at] ^ byte) & self.writable[at];
        }
    }

    pub fn show_intx(&mut self, asserted: bool) {
        let status = &mut self.bytes[COMMAND + 2];
        *status = *status & !INTX_STATUS | if asserted { INTX_STATUS } else { 0 };
    }

    /// The BAR that holds `address`, and the offset in it.
    pub fn decode(&self, address: u32) -> (usize, u32) {
        let bar = (0..3).find(|bar| self.read(BAR0 + 4 * bar) == address & !(BAR_BYTES - 1));
        (bar.expect("an access lies in a BAR"), address % BAR_BYTES)
    }
}
