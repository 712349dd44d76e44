//! The self-test at the pins of each board's top, which `bench.v` surrounds with PHYs and a cable.

use std::time::Duration;

use clap::Parser;
use sercore_driver::linux::{Spi, SpiPort};
use sercore_driver::{Bus, BusError, Controller};
use sercore_hdl::{Host, Options, Phy, Role, Verilog};
use sercore_sim::Verilated;

use super::super::check::{Check, Verdict};
use super::super::examine;
use super::assert_failed;
use crate::{Cli, Output};

const FAULTS: [&str; 7] = [
    "irq_unwired",
    "wrong_phy_address",
    "eee_stays_on",
    "half_duplex",
    "unplugged",
    "noise",
    "swapped_pins",
];
const CLOCKS_PER_MS: u32 = 50_000;

/// The bench around what `sercore synth` makes for the board.
fn bench(board: &str) -> Verilog {
    let folder = tempfile::tempdir().unwrap();
    let line = format!("sercore synth --board {board} --role master --until verilog --out");
    let cli = Cli::parse_from(line.split(' ').chain(folder.path().to_str()));
    cli.command.run(&Output::new(false)).unwrap();
    let top = std::fs::read_to_string(folder.path().join(format!("{board}-master.v"))).unwrap();
    let primitives = include_str!("../../../tests/fpga/benches/primitives.v");
    let (_timed_pll, cells) = primitives.split_once("endmodule").unwrap();

    let mut bench = Options::new(Role::Master, Phy::Rmii).with_host(Host::Spi).verilog();
    // Verilator refuses an input of the top on a cell's `inout`.
    let top = top.replace("SB_IO #(.PIN_TYPE(6'b000000))", "input_cell");
    let name = board.to_uppercase().replace('-', "_");
    bench.source = format!("`define {name}\n{}{cells}{top}", include_str!("bench.v"));
    bench.top = "bench".into();
    bench.ports.retain(|port| ["clk", "irq"].contains(&&*port.name) || port.name.contains("spi_"));
    for fault in FAULTS {
        let mut input = bench.ports[0].clone();
        input.name = fault.into();
        bench.ports.push(input);
    }
    bench
}

struct Pins {
    bench: Verilated,
    /// Every so many bytes from the board, one has a wrong bit.
    miso_errors: Option<u32>,
    bytes: u32,
}

impl Pins {
    fn run(&mut self, clocks: u32) {
        (0..clocks).for_each(|_| self.bench.clock());
    }

    fn hold(&mut self, pin: &str, level: u32, clocks: u32) {
        self.bench.set(pin, level);
        self.run(clocks);
    }
}

/// Five of the core's clocks to a bit, which is 10 MHz.
impl SpiPort for Pins {
    fn transfer(&mut self, bytes: &mut [u8]) -> Result<(), BusError> {
        self.hold("spi_cs_n", 0, 1);
        for byte in bytes {
            for _ in 0..8 {
                self.bench.set("spi_mosi", u32::from(*byte >> 7));
                self.hold("spi_sck", 0, 3);
                *byte = *byte << 1 | self.bench.get("spi_miso") as u8;
                self.hold("spi_sck", 1, 2);
            }
            self.bytes += 1;
            *byte ^=
                u8::from(self.miso_errors.is_some_and(|every| self.bytes.is_multiple_of(every)));
        }
        self.hold("spi_sck", 0, 3);
        self.hold("spi_cs_n", 1, 5);
        Ok(())
    }
}

/// A host that has `irq` wired up too, and waits for it in the board's time.
struct Board(Spi<Pins>);

impl Bus for Board {
    sercore_driver::forward_accesses!(board => board.0);

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        let pins = self.0.port_mut();
        for _ in 0..timeout.as_micros() {
            if pins.bench.get("irq") == 1 {
                return Ok(true);
            }
            pins.run(CLOCKS_PER_MS / 1000);
        }
        Ok(false)
    }
}

impl Board {
    /// Waits until the PHYs are out of their reset, and set up.
    fn power_up(name: &str) -> Self {
        let bench = Verilated::from_verilog(bench(name)).unwrap();
        let mut pins = Pins { bench, miso_errors: None, bytes: 0 };
        pins.hold("spi_cs_n", 1, 87 * CLOCKS_PER_MS);
        Self(Spi::new(pins).unwrap())
    }

    /// Runs the self-test, with fewer cycles than the command.
    fn checks(&mut self, faults: &[&str]) -> Vec<Check> {
        let pins = self.0.port_mut();
        for fault in FAULTS {
            pins.bench.set(fault, faults.contains(&fault).into());
        }
        pins.run(CLOCKS_PER_MS);
        examine(Controller::open(self).unwrap(), 2).unwrap()
    }

    /// Returns what the checks have found, apart from the skipped ones.
    fn passes(&mut self) -> Vec<String> {
        let mut checks = self.checks(&[]);
        assert_failed(&checks, "", &[]);
        checks.retain(|check| check.verdict == Verdict::Passed);
        Vec::from_iter(checks.iter().map(|check| format!("{}: {}", check.name, check.found)))
    }

    #[track_caller]
    fn fails(&mut self, faults: &[&str], names: &str, advice: &[&str]) {
        assert_failed(&self.checks(faults), names, advice);
    }

    /// The faults that each board shows in the same way.
    fn finds_bad_wiring(&mut self) {
        self.fails(&["irq_unwired", "noise"], "interrupt, port 2 frames", &["routing", "cable"]);
        self.fails(&["swapped_pins"], "port 2 frames", &["pins"]);
    }
}

#[track_caller]
fn assert_found(found: &[String], count: usize, lines: &[&str]) {
    assert_eq!(found.len(), count, "{found:#?}");
    for line in lines {
        assert!(found.iter().any(|found| found.starts_with(line)), "{line} in {found:#?}");
    }
}

#[test]
#[ignore = "simulates a second of a board"]
fn colorlight_i5() {
    let mut board = Board::power_up("colorlight-i5");
    let lines = ["port 2 PHY: identifier 0362:5E62", "port 1 EEE: off", "port 1 delay: 590"];
    assert_found(&board.passes(), 12, &lines);
    board.finds_bad_wiring();
    let asleep = "port 1 EEE, port 2 PHY, port 1 delay, port 2 delay";
    board.fails(&["eee_stays_on", "wrong_phy_address"], asleep, &["set-up", "address", "saving"]);
    let unplugged = "port 1 mode, port 2 mode, port 1 frames, port 2 frames";
    board.fails(&["unplugged"], unplugged, &["join the two ports"]);
}

#[test]
#[ignore = "simulates a second of a board"]
fn ice40_hx8k() {
    let mut board = Board::power_up("ice40-hx8k");
    let lines = ["port 1 PHY: identifier 0007:C0F1", "port 2 EEE: the PHY has", "port 2 delay: 6"];
    assert_found(&board.passes(), 12, &lines);
    board.finds_bad_wiring();
    // This board has its link from MDIO.
    let names = "port 1 mode, port 2 PHY, port 2 frames";
    board.fails(&["half_duplex", "wrong_phy_address"], names, &["straps", "address"]);
}

#[test]
#[ignore = "simulates a second of a board"]
fn vivaldi() {
    let mut board = Board::power_up("vivaldi");
    assert_found(&board.passes(), 6, &["port 1 frames: link, 2 of 2", "port 1 delay: 6"]);
    board.finds_bad_wiring();
    board.fails(&["unplugged"], "port 1 frames, port 2 frames", &["check the cable"]);
    board.0.port_mut().miso_errors = Some(997);
    board.fails(&[], "host bus", &["lower the clock"]);
}
