//! Memory that a device reaches through an IOMMU.

use std::sync::Arc;
use std::{fmt, io};

use sercore_registers::dma::MEMORY_BYTES;
use vfio_ioctls::VfioContainer;

use super::Words;

/// Where the device is to see it. The first suits a bridge with 32 bits of address; the second is
/// for hosts that reserve the first. Neither is 0, which a reset leaves in the core.
const ADDRESSES: [u64; 2] = [0x0100_0000, 0x1_0000_0000];

/// The only memory in the device's address space. The kernel holds on to its pages until it has
/// left that space, even if this process is killed.
pub(crate) struct Pinned {
    pub(super) words: Words,
    pub(super) address: u64,
    container: Arc<VfioContainer>,
}

#[expect(unsafe_code, reason = "this is the edge to the hardware")]
impl Pinned {
    pub(crate) fn new(container: Arc<VfioContainer>) -> io::Result<Self> {
        let words = Words::anonymous(MEMORY_BYTES as usize)?;
        let map = |address| {
            // SAFETY: `Words` only makes volatile accesses, and `drop` ends the device's before
            // the memory is freed.
            let mapped =
                unsafe { container.vfio_dma_map(address, MEMORY_BYTES as usize, words.start()) };
            mapped.map(|()| address).map_err(|_| io::Error::last_os_error())
        };
        let address = map(ADDRESSES[0]).or_else(|_| map(ADDRESSES[1]))?;
        Ok(Self { words, address, container })
    }
}

impl Drop for Pinned {
    fn drop(&mut self) {
        self.container.vfio_dma_unmap(self.address, MEMORY_BYTES as usize).ok();
    }
}

impl fmt::Debug for Pinned {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pinned").field("address", &self.address).finish_non_exhaustive()
    }
}
