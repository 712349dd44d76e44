//! The guest's memory as the card reaches it. QEMU's proxy knows no IOMMU, so the tables that the
//! guest's kernel has made for VT-d are walked here.

use std::fs::File;
use std::os::unix::fs::FileExt;

/// The register that points to the root table.
pub const ROOT_TABLE_REGISTER: u64 = 0xFED9_0020;
const FRAME: u64 = 0x000F_FFFF_FFFF_F000;
const PRESENT: u64 = 1 << 0;
const READABLE: u64 = 1 << 0;
const WRITABLE: u64 = 1 << 1;
const LARGE_PAGE: u64 = 1 << 7;

pub struct Iommu {
    pub ram: File,
    pub root_table: u64,
    /// The card is device 0 on this bus.
    pub bus: u64,
}

impl Iommu {
    /// Reads a word, or writes `value`. `None` is a fault.
    pub fn access(&self, address: u64, value: Option<u32>) -> Option<u32> {
        let place = self.translate(address, if value.is_some() { WRITABLE } else { READABLE })?;
        match value {
            Some(word) => self.ram.write_all_at(&word.to_le_bytes(), place).ok().map(|()| word),
            None => self.bytes(place).map(u32::from_le_bytes),
        }
    }

    fn translate(&self, address: u64, right: u64) -> Option<u64> {
        let context = self.entry((self.root_table & FRAME) + 16 * self.bus, PRESENT)? & FRAME;
        let levels = 2 + (u64::from_le_bytes(self.bytes(context + 8)?) & 7);
        let mut entry = self.entry(context, PRESENT)?;
        for shift in (0..levels).rev().map(|level| 12 + 9 * level) {
            entry = self.entry((entry & FRAME) + 8 * (address >> shift & 0x1FF), right)?;
            if shift == 12 || entry & LARGE_PAGE != 0 {
                return Some((entry & FRAME) + address % (1 << shift));
            }
        }
        None
    }

    fn entry(&self, place: u64, needed: u64) -> Option<u64> {
        self.bytes(place).map(u64::from_le_bytes).filter(|entry| entry & needed != 0)
    }

    fn bytes<const N: usize>(&self, place: u64) -> Option<[u8; N]> {
        let mut bytes = [0; N];
        self.ram.read_exact_at(&mut bytes, place).ok().map(|()| bytes)
    }
}
