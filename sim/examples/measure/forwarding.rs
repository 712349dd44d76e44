//! A slave's delay from its receive pins to its transmit pins, while it writes into the frame.
//!
//! The PHY drives each symbol at an edge of the receive clock, and the delay runs from that edge to
//! the one at which the core drives the same symbol. On MII the receive clock is 200 ppm off, and
//! its phase is swept. The longest frame then leaves 24 ns longer or shorter than it came.

use std::collections::VecDeque;
use std::fmt;
use std::time::Duration;

use sercore_driver::{Bus, BusError, Controller, Path, Range, RangeAction, Selection};
use sercore_hdl::{Options, Phy, Role};
use sercore_protocol::{Phase, Telegram, frame};
use sercore_sim::Verilated;

use crate::rig::{Extent, telegram};

const CLOCK_FS: u64 = 20_000_000;
const PREAMBLE: [u8; 8] = [0x55, 0x55, 0x55, 0x55, 0x55, 0x55, 0x55, 0xD5];
/// The payload bytes that the slave replaces with zeros.
const WRITTEN: std::ops::Range<u16> = 8..24;

/// A core whose port 1 receives and whose port 2 is watched.
struct Bench {
    core: Verilated,
    phy: Phy,
    /// The edges of `clk` so far, rising and falling.
    edges: u64,
    /// The next edge of the MII receive clock, and the time between two.
    receive_fs: (u64, u64),
    waiting: VecDeque<u8>,
    /// When each symbol was driven in.
    driven_fs: Vec<u64>,
    /// When each symbol came out, and its value.
    sent: Vec<(u64, u8)>,
}

impl Bench {
    fn new(phy: Phy) -> Self {
        let core = Verilated::new(&Options::new(Role::Slave, phy))
            .unwrap_or_else(|error| panic!("{error}"));
        let (waiting, driven_fs, sent) = Default::default();
        let mut bench =
            Self { core, phy, edges: 0, receive_fs: (1, CLOCK_FS), waiting, driven_fs, sent };
        for (port, value) in [("rst", 1), ("p1_link", 1), ("p2_link", 1), ("s_axi_wstrb", 0xF)] {
            bench.core.set(port, value);
        }
        (0..16).for_each(|_| bench.clock());
        for (port, value) in [("rst", 0), ("s_axi_bready", 1), ("s_axi_rready", 1)] {
            bench.core.set(port, value);
        }
        bench
    }

    /// Moves a clock pin, and says whether it has risen.
    fn toggle(&mut self, port: &str) -> bool {
        let rises = self.core.get(port) == 0;
        self.core.set(port, rises.into());
        self.core.settle();
        rises
    }

    fn drive(&mut self, valid: &str, time_fs: u64) {
        let symbol = self.waiting.pop_front();
        self.core.set("p1_rxd", symbol.unwrap_or(0).into());
        self.core.set(valid, symbol.is_some().into());
        self.core.settle();
        self.driven_fs.extend(symbol.map(|_| time_fs));
    }

    fn watch(&mut self, time_fs: u64) {
        if self.core.get("p2_tx_en") == 1 {
            self.sent.push((time_fs, self.core.get("p2_txd") as u8));
        }
    }

    /// One period of `clk`, with all edges of the other clocks that fall into it.
    fn clock(&mut self) {
        for _ in 0..2 {
            self.edges += 1;
            let now_fs = self.edges * CLOCK_FS / 2;
            while self.phy == Phy::Mii && self.receive_fs.0 < now_fs {
                if self.toggle("p1_rx_clk") {
                    self.drive("p1_rx_dv", self.receive_fs.0);
                }
                self.receive_fs.0 += self.receive_fs.1;
            }
            if !self.toggle("clk") {
                continue;
            }
            if self.phy == Phy::Rmii {
                self.watch(now_fs);
                self.drive("p1_crs_dv", now_fs);
            } else if self.toggle("p2_tx_clk") {
                // The PHY makes its transmit clock from the node's own oscillator.
                self.watch(now_fs);
            }
        }
    }

    fn bits_per_symbol(&self) -> usize {
        if self.phy == Phy::Rmii { 2 } else { 4 }
    }

    /// Passes a frame through, and returns what came out and each symbol's delay, the last first.
    fn pass(&mut self, bytes: &[u8]) -> (Vec<u8>, Vec<f64>) {
        let bits = self.bits_per_symbol();
        let symbols =
            |&byte: &u8| (0..8).step_by(bits).map(move |shift| byte >> shift & ((1 << bits) - 1));
        self.waiting.extend(PREAMBLE.iter().chain(bytes).flat_map(symbols));
        (self.driven_fs, self.sent) = Default::default();
        while !self.waiting.is_empty() {
            self.clock();
        }
        (0..64).for_each(|_| self.clock());

        // Counted from the end, since a PHY adapter may drop or add a part of the preamble.
        let count = bytes.len() * 8 / bits;
        let pairs = self.sent.iter().rev().zip(self.driven_fs.iter().rev()).take(count + 1);
        let delays =
            pairs.map(|((sent_fs, _), driven_fs)| (sent_fs - driven_fs) as f64 / 1e6).collect();
        let byte = |symbols: &[(u64, u8)]| {
            symbols.iter().rfold(0, |byte, (_, symbol)| byte << bits | symbol)
        };
        (self.sent[self.sent.len() - count..].chunks(8 / bits).map(byte).collect(), delays)
    }

    fn transact(&mut self, valid: &[&str], ready: &str, answered: &str) -> u32 {
        valid.iter().for_each(|port| self.core.set(port, 1));
        loop {
            let [taken, done, data] =
                [ready, answered, "s_axi_rdata"].map(|port| self.core.get(port));
            self.clock();
            valid.iter().filter(|_| taken == 1).for_each(|port| self.core.set(port, 0));
            if done == 1 {
                return data;
            }
        }
    }
}

impl Bus for Bench {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        self.core.set("s_axi_araddr", offset);
        Ok(self.transact(&["s_axi_arvalid"], "s_axi_arready", "s_axi_rvalid"))
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.core.set("s_axi_awaddr", offset);
        self.core.set("s_axi_wdata", value);
        self.transact(&["s_axi_awvalid", "s_axi_wvalid"], "s_axi_awready", "s_axi_bvalid");
        Ok(())
    }

    fn wait_for_interrupt(&mut self, _: Duration) -> Result<bool, BusError> {
        Ok(self.core.get("irq") == 1)
    }
}

pub struct Delay {
    /// Of the start delimiter.
    start: Extent,
    /// Of every symbol from there to the end of the FCS.
    throughout: Extent,
}

impl fmt::Display for Delay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at the start delimiter, {} throughout the frame", self.start, self.throughout)
    }
}

/// The delays of ATs from the shortest to the longest, at so many phases of the receive clock.
pub fn measure(phy: Phy, phases: u64) -> Delay {
    let mut core = Controller::open(Bench::new(phy)).unwrap();
    core.set_path(Path::FastForward, false).unwrap();
    let (mut starts, mut delays) = (Vec::new(), Vec::new());
    for length in [40, 300, 1494] {
        let written = Range::new(RangeAction::Transmit, WRITTEN.start, WRITTEN.len() as u16, 0);
        core.select(Selection::NONE).unwrap();
        core.set_receive_ranges(Telegram::AT0, Some(length), &[written]).unwrap();
        core.select(Selection::new(Phase::Cp4, [Telegram::AT0])).unwrap();
        let arriving = telegram(Telegram::AT0, length.into());
        let mut leaving = arriving.clone();
        leaving[frame::HEADER_LEN..][WRITTEN.start.into()..WRITTEN.end.into()].fill(0);

        let bench = core.bus_mut();
        for phase in 0..2 * phases {
            let half_period_fs = if phase % 2 == 0 { CLOCK_FS + 4000 } else { CLOCK_FS - 4000 };
            bench.receive_fs = (bench.receive_fs.0 + CLOCK_FS / phases, half_period_fs);
            let (bytes, of_frame) = bench.pass(&[&arriving[..], &frame::crc(&arriving)].concat());
            assert_eq!(frame::strip_fcs(&bytes), Ok(&leaving[..]));
            starts.extend(of_frame.last());
            delays.extend(of_frame);
        }
    }
    Delay { start: Extent::from_iter(starts), throughout: Extent::from_iter(delays) }
}

#[test]
fn rmii_forwards_within_100_ns() {
    let delay = measure(Phy::Rmii, 1).throughout;
    assert!(
        delay.least > 0.0 && delay.least == delay.greatest && delay.greatest <= 100.0,
        "{delay}"
    );
}

#[test]
#[ignore = "compiles one more core"]
fn mii_forwards_within_200_ns() {
    let delay = measure(Phy::Mii, 5).start;
    assert!(delay.greatest <= 200.0 && delay.greatest - delay.least <= 40.0, "{delay}");
}
