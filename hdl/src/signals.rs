//! The signal groups that join the core to its PHY adapters and host ports.

use rust_hdl::prelude::*;

/// One step of a frame, preamble included, low nibble of each byte first.
///
/// ```text
/// clock   _|‾|_|‾|_|‾|_|‾|_|‾|_|‾|_|‾|_|‾|_
/// active  __/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾\______
/// strobe  __/‾‾‾\___/‾‾‾\___/‾‾‾\__________
/// data    --<   n0  ><  n1  ><  n2  >------
/// ```
///
/// `strobe` marks the first of the two clocks that each nibble lasts; it comes on exactly every
/// second clock, on either parity. Only the preamble may hold a nibble of one clock, where an
/// RMII receiver aligns itself on the start delimiter.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Nibble {
    pub data: Bits<4>,
    pub strobe: Bit,
    pub active: Bit,
    /// The PHY saw a coding error in this nibble. Never set towards a PHY.
    pub error: Bit,
}

/// Width of a word address: the window is 64 KiB.
pub const WORD_ADDRESS_BITS: usize = 14;

/// The core's side of the host bus.
///
/// The host holds `request`, `write`, `address` and `write_data` until it sees `done`, which
/// lasts one clock and comes within 16. `read_data` is valid with `done`. `request` is low in the
/// clock after `done`.
#[derive(Debug, Default, LogicInterface)]
#[join = "HostPort"]
pub struct CorePort {
    pub request: Signal<In, Bit>,
    pub write: Signal<In, Bit>,
    pub address: Signal<In, Bits<WORD_ADDRESS_BITS>>,
    pub write_data: Signal<In, Bits<32>>,
    pub read_data: Signal<Out, Bits<32>>,
    pub done: Signal<Out, Bit>,
}

/// The host's side of [`CorePort`].
#[derive(Debug, Default, LogicInterface)]
#[join = "CorePort"]
pub struct HostPort {
    pub request: Signal<Out, Bit>,
    pub write: Signal<Out, Bit>,
    pub address: Signal<Out, Bits<WORD_ADDRESS_BITS>>,
    pub write_data: Signal<Out, Bits<32>>,
    pub read_data: Signal<In, Bits<32>>,
    pub done: Signal<In, Bit>,
}

/// What the core shows the outside, all from registers.
#[derive(Debug, Default, LogicInterface)]
pub struct Indicators {
    pub irq: Signal<Out, Bit>,
    pub con_clk: Signal<Out, Bit>,
    pub div_clk: Signal<Out, Bit>,
    pub ts1: Signal<Out, Bit>,
    pub ts2: Signal<Out, Bit>,
    pub led_red: Signal<Out, Bit>,
    pub led_green: Signal<Out, Bit>,
    /// High while the watchdog is on and has not tripped.
    pub host_alive: Signal<Out, Bit>,
    /// Toggles once a cycle while `host_alive` is high. Unlike that level, it stops with the clock.
    pub heartbeat: Signal<Out, Bit>,
}
