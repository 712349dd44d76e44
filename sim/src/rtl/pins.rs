//! The pins of a core but for its bus, packed into one word per clock.

use sercore_files::network::Interface;
use sercore_protocol::Port;

use super::clock::NOMINAL_PERIOD_FS;

/// Inputs as they are sampled at a clock edge, and outputs as they are after it.
pub(crate) type Word = u64;

pub(super) const INPUTS: Word = (1 << transmit_shift(Port::One)) - 1;
pub(super) const RESET: Word = 1 << 34;

/// The bit at which a port of the Verilog starts, if it has one.
pub(super) fn shift_of(name: &str) -> Option<u32> {
    let pin = match name.split_once('_') {
        Some(("p1", pin)) => return shift_at(Port::One, pin),
        Some(("p2", pin)) => return shift_at(Port::Two, pin),
        _ => match name {
            "rst" => return Some(RESET.ilog2()),
            "cyc_clk" => Pin::CycClk,
            "irq" => Pin::Irq,
            "con_clk" => Pin::ConClk,
            "div_clk" => Pin::DivClk,
            "ts1" => Pin::Ts1,
            "ts2" => Pin::Ts2,
            "led_red" => Pin::LedRed,
            "led_green" => Pin::LedGreen,
            "host_alive" => Pin::HostAlive,
            _ => return None,
        },
    };
    Some(pin.mask().ilog2())
}

fn shift_at(port: Port, pin: &str) -> Option<u32> {
    let (received, sent) = (receive_shift(port), transmit_shift(port));
    Some(match pin {
        "rxd" => received,
        "crs_dv" | "rx_dv" => received + symbol::VALID.ilog2(),
        "rx_er" => received + symbol::ERROR.ilog2(),
        "rx_clk" => received + symbol::CLOCK.ilog2(),
        "rx_ctl" => received + symbol::CONTROL.ilog2(),
        "txd" => sent,
        "tx_en" | "tx_ctl" => sent + symbol::VALID.ilog2(),
        "tx_clk" => sent + symbol::CLOCK.ilog2(),
        "link" => Pin::Link(port).mask().ilog2(),
        _ => return None,
    })
}

/// The pins of one direction of a port in one clock. Cables carry the symbols of RMII.
pub(super) mod symbol {
    pub const IDLE: u8 = 0;
    pub const DIBIT: u8 = 0b11;
    pub const NIBBLE: u8 = 0b1111;
    pub const VALID: u8 = 1 << 4;
    pub const ERROR: u8 = 1 << 5;
    /// The 25 MHz clock of MII or RGMII has risen since the core's last edge.
    pub const CLOCK: u8 = 1 << 6;
    /// RGMII's RX_CTL, which also tells of an error while its clock is low.
    pub const CONTROL: u8 = 1 << 7;
}

/// The byte above a received symbol says how long before the core's edge its clock rose, in these.
pub(super) const LEAD_UNIT_FS: u64 = NOMINAL_PERIOD_FS / 256;

/// Where the symbol that `port` receives starts.
pub(super) const fn receive_shift(port: Port) -> u32 {
    16 * port.index() as u32
}

/// Where the symbol that `port` sends starts.
pub(super) const fn transmit_shift(port: Port) -> u32 {
    40 + 8 * port.index() as u32
}

/// From the start of a received symbol on the pins to the edge that samples it.
pub(super) const fn setup_fs(interface: Interface) -> u64 {
    match interface {
        Interface::Mii => 2 * NOMINAL_PERIOD_FS,
        Interface::Rgmii => 0,
        _ => NOMINAL_PERIOD_FS,
    }
}

/// A one-bit pin of an RTL core.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pin {
    /// `irq`.
    Irq,
    /// `con_clk`.
    ConClk,
    /// `div_clk`.
    DivClk,
    /// `cyc_clk`.
    CycClk,
    /// `ts1`.
    Ts1,
    /// `ts2`.
    Ts2,
    /// `led_red`.
    LedRed,
    /// `led_green`.
    LedGreen,
    /// `host_alive`.
    HostAlive,
    /// `p1_link` or `p2_link`.
    Link(Port),
    /// `p1_crs_dv` or `p2_crs_dv`, or what stands for it on MII and RGMII.
    RxValid(Port),
    /// `p1_tx_en` or `p2_tx_en`, or `tx_ctl` on RGMII.
    TxEnable(Port),
}

impl Pin {
    pub(crate) const fn mask(self) -> Word {
        1 << match self {
            Self::RxValid(port) => receive_shift(port) + symbol::VALID.ilog2(),
            Self::Link(port) => 32 + port.index() as u32,
            Self::CycClk => 35,
            Self::TxEnable(port) => transmit_shift(port) + symbol::VALID.ilog2(),
            Self::Irq => 56,
            Self::ConClk => 57,
            Self::DivClk => 58,
            Self::Ts1 => 59,
            Self::Ts2 => 60,
            Self::LedRed => 61,
            Self::LedGreen => 62,
            Self::HostAlive => 63,
        }
    }
}

/// A change of a pin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Edge {
    /// When it changed. An input does so one clock before the core samples it.
    pub time_ps: u64,
    /// The new level.
    pub high: bool,
}

/// A change of a port that was named as in the Verilog.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The first clock edge after which it had the value.
    pub time_ps: u64,
    /// The new value.
    pub value: u32,
}
