//! Other makers' bridges from PCI Express to the core.

use super::{MapOptions, Regions};
use crate::linux::{SetupError, SetupFault};

/// XDMA's IRQ block: its identifier, then the mask of the user's interrupts.
const XDMA_IRQ_BLOCK: u64 = 0x2000;
const XDMA_IRQ_IDENTIFIER: u32 = 0x1FC2;

/// A bridge that passes the core's interrupt on only once the host has unmasked it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bridge {
    /// AMD's XDMA, with the interrupt on `usr_irq_req[0]`. Its own BAR is found by its identifier.
    Xdma,
    /// LitePCIe, with the interrupt on any input of its MSI block.
    LitePcie {
        /// The offset of its register `pcie_msi_enable` in BAR 0, which varies with the build.
        msi_enable: u64,
    },
}

impl Bridge {
    pub(super) fn unmask(
        self,
        regions: &impl Regions,
        core: MapOptions,
        name: &str,
    ) -> Result<(), SetupError> {
        let misfit =
            |problem: String, remedy| SetupError::new(SetupFault::Setting, problem, remedy);
        match self {
            Self::Xdma => {
                // In this order its own BAR comes before the bypass, where a read may never end.
                for bar in (0..6).filter(|&bar| bar != core.bar) {
                    if regions.holds(bar, XDMA_IRQ_BLOCK, 8) {
                        let block = regions.map(bar, XDMA_IRQ_BLOCK, 8)?;
                        if block.read(0) >> 16 == XDMA_IRQ_IDENTIFIER {
                            block.write(1, 1);
                            return Ok(());
                        }
                    }
                }
                Err(misfit(format!("no other BAR of {name} holds an XDMA"), "leave `xdma` out"))
            }
            Self::LitePcie { msi_enable } => {
                let in_core = msi_enable.checked_sub(core.offset).is_some_and(|offset| {
                    core.bar == 0 && offset < sercore_registers::WINDOW_BYTES.into()
                });
                if in_core || !regions.holds(0, msi_enable, 4) {
                    return Err(misfit(
                        format!("LitePCIe's registers cannot lie at {msi_enable:#x} of {name}"),
                        "give the address of pcie_msi_enable in csr.csv, less that of the first register",
                    ));
                }
                regions.map(0, msi_enable, 4)?.write(0, u32::MAX);
                Ok(())
            }
        }
    }
}
