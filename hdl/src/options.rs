//! What is chosen when the controller is generated.

use crate::controller::Controller;
use crate::export::{self, Verilog};
use crate::mdio::Mdio;
use crate::phy::IoCells;

/// What a controller does on the bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Role {
    /// It sends the telegrams and keeps the time.
    Master,
    /// It passes the telegrams on, reading and writing its fields.
    Slave,
}

/// The interface to the two Ethernet PHYs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Phy {
    /// Four bits at 25 MHz, on the PHY's clocks.
    Mii,
    /// Two bits at 50 MHz, on the core clock.
    Rmii,
    /// RGMII at 100 Mbit/s.
    Rgmii,
}

/// The interface to the host.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Host {
    /// AXI4-Lite, on the core clock.
    Axi,
    /// SPI mode 0, up to 10 MHz.
    Spi,
    /// Wishbone B4 with classic cycles, on the core clock.
    Wishbone,
    /// PCI Express on the streams of AMD's 7-series hard block. It always has DMA.
    Pcie,
}

/// Why a controller cannot be generated.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum OptionError {
    /// The image size is not one that the core offers.
    #[error("an image of {0} bytes is not possible; choose 256, 512, 1024, 2048, 4096 or 8192")]
    ImageBytes(usize),
    /// The name cannot be that of a Verilog module.
    #[error(
        "{0:?} cannot name the core; use at most 64 letters, digits and underscores, \
         start with a letter, and avoid Verilog's keywords"
    )]
    Name(String),
    /// An MDIO address, register or list is too large.
    #[error(
        "MDIO addresses and registers go up to 31, and at most {} writes fit",
        Mdio::MOST_WRITES
    )]
    Mdio,
}

/// A valid choice of controller.
///
/// ```
/// use sercore_hdl::{Options, Phy, Role};
///
/// let verilog = Options::new(Role::Slave, Phy::Rmii).with_image_bytes(256)?.verilog();
/// assert_eq!(verilog.top, "sercore_slave");
/// assert!(verilog.ports.iter().any(|port| port.name == "p1_rxd" && port.width == 2));
/// # Ok::<(), sercore_hdl::OptionError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Options {
    pub(crate) role: Role,
    pub(crate) phy: Phy,
    pub(crate) host: Host,
    pub(crate) image_bytes: usize,
    pub(crate) uc_channel: bool,
    pub(crate) several_slaves: bool,
    pub(crate) restore_preamble: bool,
    pub(crate) dma: bool,
    pub(crate) probes: bool,
    pub(crate) spi_crc: bool,
    pub(crate) mdio: Option<Mdio>,
    /// Per port. Only a board knows its FPGA.
    pub(crate) io_cells: [IoCells; 2],
    pub(crate) name: String,
}

impl Options {
    /// A controller with AXI4-Lite and the UC channel, named `sercore_master` or `sercore_slave`.
    ///
    /// A master's images hold 8,192 bytes and a slave's 512.
    pub fn new(role: Role, phy: Phy) -> Self {
        let (name, image_bytes) = match role {
            Role::Master => ("sercore_master", 8192),
            Role::Slave => ("sercore_slave", 512),
        };
        Self {
            role,
            phy,
            host: Host::Axi,
            image_bytes,
            uc_channel: true,
            several_slaves: true,
            restore_preamble: true,
            dma: false,
            probes: false,
            spi_crc: true,
            mdio: None,
            io_cells: Default::default(),
            name: name.into(),
        }
    }

    /// Sets the size of each telegram image: a power of two from 256 to 8,192.
    pub fn with_image_bytes(self, image_bytes: usize) -> Result<Self, OptionError> {
        if !image_bytes.is_power_of_two() || !(256..=8192).contains(&image_bytes) {
            return Err(OptionError::ImageBytes(image_bytes));
        }
        Ok(Self { image_bytes, ..self })
    }

    /// Includes or leaves out the buffers for ordinary Ethernet frames.
    #[must_use]
    pub fn with_uc_channel(self, uc_channel: bool) -> Self {
        Self { uc_channel, ..self }
    }

    /// Includes or leaves out what lets a slave's core answer CP0 for up to four slaves.
    #[must_use]
    pub fn with_several_slaves(self, several_slaves: bool) -> Self {
        Self { several_slaves, ..self }
    }

    /// Includes or leaves out what gives a forwarded frame back up to two bytes of preamble that a
    /// PHY has swallowed. It delays such a frame by as much.
    #[must_use]
    pub fn with_restore_preamble(self, restore_preamble: bool) -> Self {
        Self { restore_preamble, ..self }
    }

    /// Includes or leaves out an AXI4 master that exchanges the images with the host's memory.
    #[must_use]
    pub fn with_dma(self, dma: bool) -> Self {
        Self { dma, ..self }
    }

    pub(crate) fn has_dma(&self) -> bool {
        self.dma || self.host == Host::Pcie
    }

    /// Includes or leaves out two inputs whose edges are stamped with the timer.
    #[must_use]
    pub fn with_probes(self, probes: bool) -> Self {
        Self { probes, ..self }
    }

    /// Includes or leaves out what lets an SPI port take transfers with a CRC, besides plain ones.
    #[must_use]
    pub fn with_spi_crc(self, spi_crc: bool) -> Self {
        Self { spi_crc, ..self }
    }

    /// Adds an MDIO master, which keeps both PHYs set up and polls their links.
    pub fn with_mdio(self, mdio: Mdio) -> Result<Self, OptionError> {
        if !mdio.is_valid() {
            return Err(OptionError::Mdio);
        }
        Ok(Self { mdio: Some(mdio), ..self })
    }

    /// Chooses the host port.
    #[must_use]
    pub fn with_host(self, host: Host) -> Self {
        Self { host, ..self }
    }

    /// Names the top module. Every other module's name starts with it.
    pub fn with_name(self, name: &str) -> Result<Self, OptionError> {
        if !export::is_module_name(name) {
            return Err(OptionError::Name(name.into()));
        }
        Ok(Self { name: name.into(), ..self })
    }

    /// Generates the controller. The same options always give the same text.
    pub fn verilog(&self) -> Verilog {
        export::generate(&Controller::new(self), &self.name, &self.summary())
    }

    /// The options in a line of words, such as `slave, RMII, SPI, 256-byte images, no UC channel`.
    #[doc(hidden)]
    pub fn summary(&self) -> String {
        let role = match self.role {
            Role::Master => "master",
            Role::Slave => "slave",
        };
        let phy = match self.phy {
            Phy::Mii => "MII",
            Phy::Rmii => "RMII",
            Phy::Rgmii => "RGMII",
        };
        let host = match self.host {
            Host::Axi => "AXI4-Lite",
            Host::Spi => "SPI",
            Host::Wishbone => "Wishbone",
            Host::Pcie => "PCIe",
        };
        let uc = if self.uc_channel { "UC channel" } else { "no UC channel" };
        let slave = self.role == Role::Slave;
        let extras = [
            (slave && self.several_slaves, ", up to 4 slaves"),
            (slave && !self.restore_preamble, ", no preamble restorer"),
            (self.host == Host::Spi && !self.spi_crc, ", no SPI CRC"),
            (self.has_dma(), ", DMA"),
            (self.probes, ", probes"),
            (self.mdio.is_some(), ", MDIO"),
        ];
        let extras: String = extras.iter().filter(|extra| extra.0).map(|extra| extra.1).collect();
        format!("{role}, {phy}, {host}, {}-byte images, {uc}{extras}", self.image_bytes)
    }
}
