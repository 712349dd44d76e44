//! What VFIO and UIO share: a core whose window is mapped into this process.

mod bridge;
mod interrupt;
mod pinned;
mod window;
mod words;

pub use self::bridge::Bridge;
pub(super) use self::interrupt::Events;
pub(super) use self::pinned::Pinned;
pub(super) use self::window::Window;
pub(super) use self::words::{ORDERS_DMA, Regions, Words};

/// How a mapped core waits for the interrupt.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Wait {
    /// Sleeps until the first of MSI-X, MSI and the line that the device has.
    #[default]
    Interrupt,
    /// Sleeps until the first MSI-X vector.
    MsiX,
    /// Sleeps until the first MSI vector.
    Msi,
    /// Sleeps until INTx, or the interrupt of a platform device.
    Line,
    /// Reads the status without a pause. This has the least latency, and takes a whole CPU.
    Poll,
}

/// Where the core lies in a [`Vfio`](super::Vfio) or [`Uio`](super::Uio) device, and how it is used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MapOptions {
    /// How to wait for the interrupt.
    pub wait: Wait,
    /// The BAR that holds the core, or the index of a platform device's `reg`. 0 by default.
    pub bar: u32,
    /// Where the core starts in it, in bytes. 0 by default.
    pub offset: u64,
    /// A bridge between PCI Express and the core that masks the interrupt until told otherwise.
    pub bridge: Option<Bridge>,
    /// Whether to use DMA where core and host allow it, which is the default.
    pub dma: bool,
}

impl Default for MapOptions {
    fn default() -> Self {
        Self { wait: Wait::default(), bar: 0, offset: 0, bridge: None, dma: true }
    }
}
