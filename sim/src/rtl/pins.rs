//! The pins of a core but for its bus, packed into one word per clock.

use sercore_protocol::Port;

/// Inputs in the low half, as sampled at a clock edge, and outputs in the high half, as after it.
pub(crate) type Word = u32;

/// The bit at which each port of the Verilog starts.
pub(super) const LAYOUT: [(&str, u32); 22] = [
    ("p1_rxd", 0),
    ("p1_crs_dv", 2),
    ("p1_rx_er", 3),
    ("p2_rxd", 4),
    ("p2_crs_dv", 6),
    ("p2_rx_er", 7),
    ("p1_link", 8),
    ("p2_link", 9),
    ("rst", 10),
    ("cyc_clk", 11),
    ("p1_txd", 16),
    ("p1_tx_en", 18),
    ("p2_txd", 20),
    ("p2_tx_en", 22),
    ("irq", 24),
    ("con_clk", 25),
    ("div_clk", 26),
    ("ts1", 27),
    ("ts2", 28),
    ("led_red", 29),
    ("led_green", 30),
    ("host_alive", 31),
];

pub(super) const INPUTS: Word = 0xFFFF;
pub(super) const RESET: Word = 1 << 10;

/// The four bits of one direction of an RMII port in one clock.
pub(super) mod symbol {
    pub const DIBIT: u8 = 0b11;
    pub const VALID: u8 = 1 << 2;
    pub const ERROR: u8 = 1 << 3;
    pub const IDLE: u8 = 0;
}

/// Where the symbol that `port` receives starts.
pub(super) const fn receive_shift(port: Port) -> u32 {
    4 * port.index() as u32
}

/// Where the symbol that `port` sends starts.
pub(super) const fn transmit_shift(port: Port) -> u32 {
    16 + receive_shift(port)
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
    /// `p1_crs_dv` or `p2_crs_dv`.
    RxValid(Port),
    /// `p1_tx_en` or `p2_tx_en`.
    TxEnable(Port),
}

impl Pin {
    pub(crate) const fn mask(self) -> Word {
        1 << match self {
            Self::RxValid(port) => receive_shift(port) + 2,
            Self::Link(port) => 8 + port.index() as u32,
            Self::CycClk => 11,
            Self::TxEnable(port) => transmit_shift(port) + 2,
            Self::Irq => 24,
            Self::ConClk => 25,
            Self::DivClk => 26,
            Self::Ts1 => 27,
            Self::Ts2 => 28,
            Self::LedRed => 29,
            Self::LedGreen => 30,
            Self::HostAlive => 31,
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
