//! Every bitstream is built, meets timing with a tenth to spare, and has not grown much.
//!
//! `SERCORE_SEEDS=1,2,3` holds each of several placements to that, and adds the Vivaldi with firmware.

use crate::Work;
use crate::soc::program;

/// Every clock must have this much to spare.
const MARGIN: f64 = 1.1;
const SEEDS: &str = "SERCORE_SEEDS";

fn build(options: &str, most_luts: u64, block_rams: u64) {
    let seeds = std::env::var(SEEDS).unwrap_or("1".into());
    let work = Work::new();
    work.write("a.elf", program::GOOD.file());
    let result = work.sercore(&format!("synth --board {options} --seed {seeds} --out out"));
    let placements = result["seeds"].as_array().unwrap();
    placements.iter().for_each(|placement| println!("{options}: {placement}"));
    for placement in placements {
        assert!(placement["luts"].as_u64().unwrap() <= most_luts);
        assert!(placement["block_rams"].as_u64().unwrap() <= block_rams);
        for clock in placement["clocks"].as_array().unwrap() {
            let mhz = |key: &str| clock[key].as_f64().unwrap();
            assert!(mhz("fmax_mhz") >= MARGIN * mhz("required_mhz"), "{clock}");
        }
    }
    // Each data pin of both ports has its register in the I/O cell.
    let netlist = work.read(result["netlist"].as_str().unwrap());
    let pins = if options.starts_with("colorlight") { 20 } else { 12 };
    let log = work.read(&format!(
        "out/{}.seed{}.log",
        result["design"].as_str().unwrap(),
        result["seed"]
    ));
    assert_eq!(netlist.matches(" SB_IO ").count() + log.matches("IOLOGIC component").count(), pins);
    let bitstream = work.path(result["bitstream"].as_str().unwrap());
    assert!(bitstream.metadata().unwrap().len() > 100_000);
}

macro_rules! bitstreams {
    ($($name:ident: $($argument:literal),+;)+) => {$(
        #[test]
        #[ignore = "runs Yosys and nextpnr"]
        fn $name() {
            build($($argument),+);
        }
    )+};
}

// The plain HX8K slave is promised within 2,800 cells. The other limits are a tenth above the size.
bitstreams! {
    colorlight_master: "colorlight-i5 --role master", 5900, 48;
    colorlight_slave: "colorlight-i5 --role slave", 4600, 11;
    vivaldi_master: "vivaldi --role master", 5700, 48;
    vivaldi_slave: "vivaldi --role slave", 4400, 11;
    hx8k_master: "ice40-hx8k --role master", 4050, 28;
    hx8k_slave: "ice40-hx8k --role slave", 2800, 16;
    hx8k_slave_with_uc_channel: "ice40-hx8k --role slave --uc-channel on", 4750, 28;
}

#[test]
#[ignore = "runs Yosys and nextpnr"]
fn slaves_with_firmware() {
    build("colorlight-i5 --role slave --firmware a.elf", 12_900, 56);
    if std::env::var_os(SEEDS).is_some() {
        build("vivaldi --role slave --firmware a.elf", 12_700, 56);
    }
}

/// The one build of a user's board, so it also shows that MII and the iCE40's PLL can be placed.
#[test]
#[ignore = "runs Yosys and nextpnr"]
fn failed_timing_leaves_no_bitstream() {
    let work = Work::new().with_own_board();
    work.write("own.pcf", work.read("own.pcf").replace("p2_tx_clk 25", "p2_tx_clk 900"));
    work.write("own-slave.bin", "from an earlier run");
    let output = work.command("synth --board own.toml --role slave --out .").output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(1), "{message}");
    assert!(message.contains("the p2_tx_clk clock needs"), "{message}");
    assert!(!work.path("own-slave.bin").exists());
    assert_eq!(work.read("own-slave.netlist.v").matches(" SB_IO ").count(), 20);
}
