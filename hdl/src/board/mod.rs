//! Tops for boards: the controller with an SPI port or a processor, its clock, its resets and the
//! PHYs' set-up.

mod pll;
mod reset;
#[cfg(test)]
mod tests;
mod top;

use crate::phy::Family;
use crate::{Mdio, OptionError, Options, Phy, Soc, Verilog, export};
use std::collections::BTreeSet;

/// How the controller learns that a port has a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinkSource {
    /// From the pins `p1_link` and `p2_link`, or `p1_link_n` and `p2_link_n`.
    Pin,
    /// From RGMII's status between frames.
    InBand,
    /// By polling over MDIO, which is too slow to save the cycle in which a ring breaks.
    Mdio,
    /// It cannot: both links count as up. Lines work, but a ring does not survive a break.
    None,
}

/// Why a board has no top.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BoardError {
    /// The PLL cannot make the core clock.
    #[error("this FPGA's PLL cannot make exactly 50 MHz from {0} Hz; 25, 50 and 100 MHz all work")]
    Clock(u32),
    /// RMII needs the PHYs' reference clock as the board clock.
    #[error("with RMII, clk must be the 50 MHz reference clock of both PHYs")]
    RmiiClock,
    /// The link source needs something that the board does not have.
    #[error("the link cannot come from {0}")]
    Link(&'static str),
    /// An MDIO address, register or list is too large.
    #[error("{}", OptionError::Mdio)]
    Mdio,
    /// Both PHYs would answer each read at once.
    #[error(
        "two PHYs on one MDIO line need different addresses; \
         otherwise give each a line, with pN_mdc and pN_mdio"
    )]
    SharedAddress,
    /// An input has a location in both polarities.
    #[error("both {0} and {0}_n have a location; keep one of them")]
    BothPolarities(String),
    /// A pin that the design needs has no location.
    #[error("the board needs a location for {0}")]
    MissingPin(String),
    /// A pin has a location but no use.
    #[error("this board's design has no pin {pin}; it can have {}", known.join(", "))]
    UnknownPin {
        /// The pin's name.
        pin: String,
        /// The pins that the design can have.
        known: Vec<String>,
    },
}

/// What surrounds the FPGA.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Board {
    /// The FPGA's family.
    pub family: Family,
    /// The frequency on the pin `clk`. Any other than 50 MHz goes through the PLL.
    pub clock_hz: u32,
    /// Where the link state comes from.
    pub link: LinkSource,
    /// The PHYs' management bus. Without one they run as they are strapped.
    pub mdio: Option<Mdio>,
    /// Whether the PHYs' reset pins are pulsed. They stay high where a PHY makes the FPGA's clock.
    pub reset_phys: bool,
    /// Whether the PHYs' data pins have their registers in the I/O cells.
    pub io_cells: bool,
    /// The pins that have a location, such as `irq` and `p1_rxd[0]`. Optional ones may be missing.
    pub pins: BTreeSet<String>,
    /// The core's host, if that is in the FPGA too. Otherwise it connects by SPI.
    pub soc: Option<Soc>,
}

impl Board {
    /// A board without MDIO, whose PHYs are reset at power-on.
    pub fn new(family: Family, clock_hz: u32, link: LinkSource, pins: BTreeSet<String>) -> Self {
        Self {
            family,
            clock_hz,
            link,
            mdio: None,
            reset_phys: true,
            io_cells: true,
            pins,
            soc: None,
        }
    }

    /// The block that wakes a board, also for a top that is not made here.
    pub fn reset_sequence() -> Verilog {
        let block = reset::ResetSequence::default();
        export::generate(&block, "sercore_board_reset", "the reset sequence")
    }

    /// Generates the whole design, with the top `sercore_board`.
    pub fn verilog(&self, options: &Options) -> Result<Verilog, BoardError> {
        if options.phy == Phy::Rmii && u64::from(self.clock_hz) != pll::CORE_HZ {
            return Err(BoardError::RmiiClock);
        }
        if self.link == LinkSource::InBand && options.phy != Phy::Rgmii {
            return Err(BoardError::Link("in-band status, which only RGMII has"));
        }
        match &self.mdio {
            None if self.link == LinkSource::Mdio => {
                return Err(BoardError::Link("MDIO without the PHYs' addresses"));
            }
            Some(mdio) if !mdio.is_valid() => return Err(BoardError::Mdio),
            _ => {}
        }
        top::generate(self, options)
    }
}
