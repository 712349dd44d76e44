//! Runs one of the tools, installing it first if need be.
//!
//! `cargo run -p sercore-toolchain --example tool -- ruff check .`

use std::env;
use std::process::ExitCode;

use sercore_toolchain::Tool;

const TOOLS: [(&str, Tool); 12] = [
    ("verilator", Tool::Verilator),
    ("yosys", Tool::Yosys),
    ("sby", Tool::Sby),
    ("yices", Tool::Yices),
    ("nextpnr-ecp5", Tool::NextpnrEcp5),
    ("ecppack", Tool::Ecppack),
    ("nextpnr-ice40", Tool::NextpnrIce40),
    ("icepack", Tool::Icepack),
    ("cocotb", Tool::Cocotb),
    ("litex", Tool::Litex),
    ("ruff", Tool::Ruff),
    ("mypy", Tool::Mypy),
];

fn main() -> ExitCode {
    let mut arguments = env::args_os().skip(1);
    let name = arguments.next().unwrap_or_default();
    let Some((_, tool)) = TOOLS.into_iter().find(|(known, _)| name == *known) else {
        eprintln!("usage: tool {} [ARGUMENTS]", TOOLS.map(|(name, _)| name).join("|"));
        return ExitCode::from(2);
    };
    let status = tool.command().map_err(|error| error.to_string()).and_then(|mut command| {
        command.args(arguments).status().map_err(|error| error.to_string())
    });
    match status {
        Ok(status) => ExitCode::from(status.code().unwrap_or(1) as u8),
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
