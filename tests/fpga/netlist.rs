//! The synthesized slave against the RTL, on the pin traffic of a simulated start-up.

mod options;
mod recorder;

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

/// What `replay.cpp` runs.
#[derive(Clone, Copy)]
enum Form {
    Verilog,
    /// For the iCE40.
    Netlist,
}

/// Builds the replay of a core, given what `sercore verilog` said about it.
fn build_replay(work: &Work, core: &Value, form: Form, optimization: &str) {
    let top = core["top"].as_str().unwrap();
    let sources = match form {
        Form::Verilog => format!("{top}.v"),
        Form::Netlist => {
            let script = format!(
                "read_verilog {top}.v; synth_ice40 -top {top}; \
                 write_verilog -noattr netlist.v; write_file cells.v +/ice40/cells_sim.v"
            );
            work.run(Tool::Yosys.command().unwrap().args(["-q", "-p", &script]));
            "-DNO_ICE40_DEFAULT_ASSIGNMENTS netlist.v cells.v".into()
        }
    };
    let list = |port: &Value| {
        format!(
            "{}({})\n",
            port["direction"].as_str().unwrap().to_uppercase(),
            port["name"].as_str().unwrap()
        )
    };
    work.write("ports.h", core["ports"].as_array().unwrap().iter().map(list).collect::<String>());
    work.write("replay.cpp", std::fs::read(beside("replay.cpp")).unwrap());
    let options = format!(
        "--cc --exe --prefix Vnetlist --top-module {top} --Mdir . -O3 --no-timing --x-assign 0 \
         --x-initial 0 --output-split 0 -Wno-fatal -Wno-lint -Wno-style {sources} replay.cpp"
    );
    work.run(Tool::Verilator.command().unwrap().args(options.split_whitespace()));
    let mut make = Command::new("make");
    make.args(["-f", "Vnetlist.mk", "OPT_GLOBAL=-O0", "PYTHON3=python3"]);
    // Verilator's own library takes longer to compile than a small core.
    if work.path("verilated.o").exists() {
        make.args(["--old-file=verilated.o", "--old-file=verilated_threads.o"]);
    }
    work.run(make.arg(format!("OPT_FAST={optimization}")));
}

/// Fails unless all outputs agree with the dump. Returns how often each port changed.
fn replay(work: &Work, dump: impl Into<Stdio>) -> Value {
    let replay = Command::new(work.path("Vnetlist")).stdin(dump).output().unwrap();
    let verdict = String::from_utf8_lossy(&replay.stdout);
    assert!(replay.status.success(), "{verdict}");
    println!("{verdict}");
    serde_json::from_str(&verdict).unwrap()
}

fn assert_moved(changes: &Value, least_changes: &[(&str, u64)]) {
    for &(port, least) in least_changes {
        assert!(changes[port].as_u64().unwrap() >= least, "{port} hardly moved: {changes}");
    }
}

#[test]
#[ignore = "runs Yosys and Verilator"]
fn the_ice40_netlist_matches_the_rtl_from_power_on_to_a_ring_break() {
    let work = Work::new();
    let core = work.sercore("verilog --role slave --phy rmii --out .");
    build_replay(&work, &core, Form::Netlist, "-O1");

    work.write("ring.toml", NETWORK);
    let mut simulation = work
        .command("sim ring.toml --cycles 20 --vcd /dev/stdout --vcd-start 0us --vcd-length 10s");
    let mut simulation = simulation.stdout(Stdio::piped()).spawn().unwrap();
    let changes = replay(&work, simulation.stdout.take().unwrap());
    assert!(simulation.wait().unwrap().success());
    let data = [("p1_txd", 10_000), ("p2_txd", 10_000), ("s_axi_rdata", 1000)];
    assert_moved(&changes, &data);
    assert_moved(&changes, &[("con_clk", 20), ("p2_link", 3)]);
}
