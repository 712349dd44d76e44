//! The synthesized slave against the RTL, on the pin traffic of a simulated start-up.

use std::process::{Command, Stdio};

use sercore_toolchain::Tool;
use serde_json::Value;

use crate::{Work, beside};

const NETWORK: &str = r#"
    [bus]
    cycle = "125us"

    [sim]
    topology = "ring"

    [[slave]]
    address = 1
    profile = "drive"

    [[event]]
    at = 10
    cut = 1
"#;

#[test]
#[ignore = "runs Yosys and Verilator"]
fn the_ice40_netlist_matches_the_rtl_from_power_on_to_a_ring_break() {
    let work = Work::new();
    let core = work.sercore("verilog --role slave --phy rmii --out .");
    let script = "read_verilog sercore_slave.v; synth_ice40 -top sercore_slave; \
                  write_verilog -noattr netlist.v; write_file cells.v +/ice40/cells_sim.v";
    work.run(Tool::Yosys.command().unwrap().args(["-q", "-p", script]));

    let list = |port: &Value| {
        format!(
            "{}({})\n",
            port["direction"].as_str().unwrap().to_uppercase(),
            port["name"].as_str().unwrap()
        )
    };
    work.write("ports.h", core["ports"].as_array().unwrap().iter().map(list).collect::<String>());
    work.write("replay.cpp", std::fs::read(beside("replay.cpp")).unwrap());
    let options = "--cc --exe --prefix Vnetlist --top-module sercore_slave --Mdir . -O3 --no-timing \
                   --x-assign 0 --x-initial 0 --output-split 0 -Wno-fatal -Wno-lint -Wno-style \
                   -DNO_ICE40_DEFAULT_ASSIGNMENTS netlist.v cells.v replay.cpp";
    work.run(Tool::Verilator.command().unwrap().args(options.split_whitespace()));
    work.run(Command::new("make").args([
        "-f",
        "Vnetlist.mk",
        "OPT_FAST=-O1",
        "OPT_GLOBAL=-O0",
        "PYTHON3=python3",
    ]));

    work.write("ring.toml", NETWORK);
    let mut simulation = work
        .command("sim ring.toml --cycles 20 --vcd /dev/stdout --vcd-start 0us --vcd-length 10s");
    let mut simulation = simulation.stdout(Stdio::piped()).spawn().unwrap();
    let replay = Command::new(work.path("Vnetlist"))
        .stdin(simulation.stdout.take().unwrap())
        .output()
        .unwrap();
    let simulated = simulation.wait().unwrap();
    let verdict = String::from_utf8_lossy(&replay.stdout);
    assert!(replay.status.success() && simulated.success(), "{verdict}");

    println!("{verdict}");
    let changes: Value = serde_json::from_str(&verdict).unwrap();
    for (port, least) in [
        ("p1_txd", 10_000),
        ("p2_txd", 10_000),
        ("s_axi_rdata", 1000),
        ("con_clk", 20),
        ("p2_link", 3),
    ] {
        assert!(changes[port].as_u64().unwrap() >= least, "{port} hardly moved: {verdict}");
    }
}
