//! The framing of SPI transfers with a CRC, for a core with `FEATURES.SPI_CRC`.
//!
//! ```text
//! write  MOSI  C0+hi lo CRC | word CRC | word CRC | ... | 00
//!        MISO                                           | RECEIPT
//! read   MOSI  40+hi lo CRC |
//!        MISO               | word CRC | word CRC | ...
//! ```

/// The bit of a transfer's first byte that asks for CRCs.
pub const CHECKED: u8 = 0x40;
/// What the core sends after a checked write that it took whole.
pub const RECEIPT: u8 = 0x0F;
/// The CRC's polynomial, without its highest term.
pub const POLYNOMIAL: u16 = 0x1021;

/// The two bytes that follow a header or a word: CRC-16/IBM-3740, high byte first.
///
/// ```
/// assert_eq!(sercore_registers::spi::crc(b"123456789"), [0x29, 0xB1]);
/// ```
pub fn crc(bytes: &[u8]) -> [u8; 2] {
    let step = |crc: u16, _| crc << 1 ^ if crc & 0x8000 == 0 { 0 } else { POLYNOMIAL };
    let crc = bytes.iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u16::from(byte) << 8, step));
    crc.to_be_bytes()
}
