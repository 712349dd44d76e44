//! What only some cores can do.

use core::fmt;

use sercore_registers::map;

use crate::{Bus, Controller, Error, Role};

/// Something that a core of an earlier release, or with other options, may lack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Feature {
    /// A master can stop sending when its watchdog has tripped; see
    /// [`set_silence_after_trip`](Controller::set_silence_after_trip).
    SilenceAfterTrip,
    /// A slave's core can answer CP0 for several slaves; see
    /// [`set_cp0_slaves`](Controller::set_cp0_slaves).
    SeveralSlaves,
    /// The host can reach the PHYs' registers; see [`read_phy`](Controller::read_phy).
    PhyAccess,
    /// The core can move the images by itself; see [`use_dma`](Controller::use_dma).
    Dma,
    /// Its SPI port takes transfers with CRCs, which the SPI buses then use.
    SpiCrc,
    /// It stamps the edges of two inputs; see [`take_probe`](Controller::take_probe).
    Probes,
}

impl fmt::Display for Feature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::SilenceAfterTrip => {
                "silence after a watchdog trip, which masters have since register map 1.1"
            }
            Self::SeveralSlaves => "several slaves in one device (--several-slaves on)",
            Self::PhyAccess => "access to its PHYs (--mdio, or a board with [mdio] and phy_access)",
            Self::Dma => "DMA (--dma on)",
            Self::SpiCrc => "CRCs on SPI transfers (--host spi, since register map 1.1)",
            Self::Probes => "probe inputs (--probes on)",
        })
    }
}

impl<B: Bus> Controller<B> {
    /// Whether the core has `feature`. Costs no bus access.
    pub fn has(&self, feature: Feature) -> bool {
        let info = self.info();
        match feature {
            Feature::SilenceAfterTrip => info.role == Role::Master && info.version >= (1, 1),
            Feature::SeveralSlaves => map::features::SEVERAL_SLAVES.is_set(self.features),
            Feature::PhyAccess => map::features::PHY_ACCESS.is_set(self.features),
            Feature::Dma => map::features::DMA.is_set(self.features),
            Feature::SpiCrc => map::features::SPI_CRC.is_set(self.features),
            Feature::Probes => map::features::PROBES.is_set(self.features),
        }
    }

    /// Fails, naming `feature`, unless the core has it.
    pub fn require_feature(&self, feature: Feature) -> Result<(), Error> {
        if self.has(feature) { Ok(()) } else { Err(Error::Lacks { feature }) }
    }
}
