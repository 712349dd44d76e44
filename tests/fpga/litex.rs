//! The LiteX wrapper, in a SoC that LiteX itself generates. See `benches/litex_soc.py`.

use std::process::Command;

use sercore_toolchain::Tool;
use serde_json::Value;

use crate::pcie::bench;
use crate::{Work, beside};

/// The pad cell that LiteX puts on the MDIO line.
const PAD: &str = "module TRELLIS_IO #(parameter DIR = \"\") (inout B, input I, T, output O);\n\
                   assign B = T ? 1'bz : I, O = B; pullup(B); endmodule\n";

fn generator(work: &Work, core: &str, clock: [&str; 2]) -> Command {
    work.sercore(&format!("verilog --role slave --uc-channel off {core} --out ."));
    let mut python = Tool::Litex.command().unwrap();
    python.arg(beside("benches/litex_soc.py")).args(clock).current_dir(&work.0);
    python
}

#[test]
#[ignore = "runs LiteX, cocotb and Icarus Verilog"]
fn a_soc_reaches_the_core_its_pads_and_its_interrupt_on_either_clock() {
    for clock in [["50", "sys"], ["80", "sercos"]] {
        let work = Work::new();
        work.run(&mut generator(&work, "--phy rgmii --host wishbone --mdio 0,1", clock));
        let soc: Value = serde_json::from_str(&work.read("csr.json")).unwrap();
        let region = &soc["memories"]["sercore"];
        assert_eq!((&region["size"], &region["type"]), (&0x10000.into(), &"io".into()));
        let pins = work.read("sim_build/soc.lpf");
        assert_eq!(pins.matches("_mdio\" SITE").count(), 1, "{pins}");
        assert_eq!(pins.matches("_rx\" 25.0 MHz").count(), 2, "{pins}");

        work.write("pad.v", PAD);
        let sources = work.read("sources.txt") + "\npad.v";
        bench(&work, "litex_bench", "soc", sources.lines());
    }
}

#[test]
#[ignore = "runs LiteX"]
fn a_core_that_does_not_suit_the_soc_is_refused_with_the_remedy() {
    let work = Work::new();
    for (core, megahertz, remedy) in [
        ("--phy rgmii --host wishbone", "80", "make a clock domain of 50 MHz"),
        ("--phy rmii --host wishbone", "50", "with the --phy that the board has"),
        ("--phy rgmii --host wishbone --dma on", "50", "without --dma"),
        ("--phy rgmii --host spi", "50", "--host wishbone"),
    ] {
        let output = generator(&work, core, [megahertz, "sys"]).output().unwrap();
        let log = String::from_utf8_lossy(&output.stderr);
        assert!(log.lines().last().is_some_and(|line| line.contains(remedy)), "{log}");
    }
}
