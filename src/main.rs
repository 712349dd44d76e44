//! The `sercore` command.

mod address;
mod backup;
mod browse;
mod completions;
mod ctrl_c;
mod decode;
mod demo;
mod device;
mod events;
mod exec;
mod failure;
mod link;
mod listen;
mod monitor;
mod motion;
mod output;
mod overview;
mod par;
mod pins;
mod plan;
mod read;
mod restore;
mod run;
mod scan;
mod selftest;
mod serve;
mod session;
mod setup;
mod sim;
mod status;
mod synth;
mod verilog;
mod write;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use failure::{Failure, Result};
use output::Output;

/// An open Sercos III controller: simulate a network, build the FPGA core, commission slaves.
#[derive(Debug, Parser)]
#[command(
    name = "sercore",
    version,
    after_help = "\
Examples:
  sercore demo
  sercore plan cell.toml
  sercore sim cell.toml --cycles 100 --pcap cell.pcapng
  sercore decode cell.pcapng --report cell.html
  sercore read 11 S-0-1002 --device sim:cell.toml

Exit status: 0 success, 1 a failure of the bus or a tool, 2 bad usage or input."
)]
struct Cli {
    /// Print the result as one JSON object
    #[arg(long, global = true, display_order = 100)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    Demo(demo::Args),
    Sim(sim::Args),
    Plan(plan::Args),
    Decode(decode::Args),
    Verilog(verilog::Args),
    Synth(synth::Args),
    Scan(scan::Args),
    Status(status::Args),
    Monitor(monitor::Args),
    Browse(browse::Args),
    Selftest(selftest::Args),
    Run(run::Args),
    Move(motion::travel::Args),
    Home(motion::home::Args),
    Read(read::Args),
    Write(write::Args),
    Exec(exec::Args),
    Backup(backup::Args),
    Restore(restore::Args),
    Par(par::Args),
    Address(address::Args),
    Pins(pins::Args),
    Serve(serve::Args),
    Completions(completions::Args),
}

impl Command {
    fn run(self, out: &Output) -> Result {
        match self {
            Self::Demo(args) => demo::run(args, out),
            Self::Sim(args) => sim::run(args, out),
            Self::Plan(args) => plan::run(args, out),
            Self::Decode(args) => decode::run(args, out),
            Self::Verilog(args) => verilog::run(args, out),
            Self::Synth(args) => synth::run(args, out),
            Self::Scan(args) => scan::run(args, out),
            Self::Status(args) => status::run(args, out),
            Self::Monitor(args) => monitor::run(args, out),
            Self::Browse(args) => browse::run(args, out),
            Self::Selftest(args) => selftest::run(args, out),
            Self::Run(args) => run::run(args, out),
            Self::Move(args) => motion::travel::run(args, out),
            Self::Home(args) => motion::home::run(args, out),
            Self::Read(args) => read::run(args, out),
            Self::Write(args) => write::run(args, out),
            Self::Exec(args) => exec::run(args, out),
            Self::Backup(args) => backup::run(args, out),
            Self::Restore(args) => restore::run(args, out),
            Self::Par(args) => par::run(args, out),
            Self::Address(args) => address::run(args, out),
            Self::Pins(args) => pins::run(args, out),
            Self::Serve(args) => serve::run(args, out),
            Self::Completions(args) => completions::run(args, out),
        }
    }
}

fn main() -> ExitCode {
    let (out, result) = match Cli::try_parse() {
        Ok(cli) => {
            let out = Output::new(cli.json);
            let result = cli.command.run(&out);
            (out, result)
        }
        Err(error)
            if error.use_stderr() && std::env::args_os().any(|argument| argument == "--json") =>
        {
            let text = error.to_string();
            (Output::new(true), Err(Failure::input(text.trim_start_matches("error: ").trim_end())))
        }
        Err(error) => error.exit(),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            out.failure(&failure);
            failure.exit_code()
        }
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn every_command_has_help_with_examples() {
        super::Cli::command().debug_assert();
        for command in super::Cli::command().get_subcommands() {
            let examples = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            assert!(command.get_about().is_some(), "{command} has no summary");
            assert!(examples.contains(&format!("sercore {command}")), "{command} has no example");
        }
    }
}
