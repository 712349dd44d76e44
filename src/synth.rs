//! `sercore synth`

mod board_file;
mod design;
mod device;
mod flow;
mod pads;
mod report;

use std::path::PathBuf;

use crate::verilog::{CoreArgs, create_folder};
use crate::{Failure, Output, Result};
use design::Design;
use flow::Flow;
use report::Report;

/// Build a bitstream for a board, with Yosys and nextpnr
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore synth --board colorlight-i5 --role master --out build
  sercore synth --board colorlight-i5 --role slave --firmware io.elf --out build
  sercore synth --board ice40-hx8k --role slave --uc-channel on --seed 1,2,3 --out build
  sercore synth --board my-board.toml --role slave --out build")]
pub struct Args {
    /// colorlight-i5, vivaldi, ice40-hx8k, or the path of a board file
    #[arg(long)]
    board: PathBuf,
    #[command(flatten)]
    core: CoreArgs,
    /// Add a RISC-V processor that runs this ELF file, in place of the SPI port
    #[arg(long, value_name = "FILE", conflicts_with = "spi_crc")]
    firmware: Option<PathBuf>,
    /// The folder for the bitstream, its sources and the tools' logs
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The placer's seed; with several, the fastest result is kept
    #[arg(long, value_name = "N", value_delimiter = ',', default_value = "1")]
    seed: Vec<u16>,
    /// Also synthesize each block alone, and list their sizes
    #[arg(long)]
    blocks: bool,
    /// Stop once this has been written
    #[arg(long, value_name = "STAGE", default_value = "bitstream")]
    until: Stage,
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, clap::ValueEnum)]
enum Stage {
    Verilog,
    Netlist,
    Bitstream,
}

pub fn run(args: Args, out: &Output) -> Result {
    let design = Design::load(&args.board, &args.core, args.firmware.as_deref())?;
    create_folder(&args.out)?;
    let flow = Flow::new(&design, &args.out);
    let mut report = Report::new(&design, flow.write_sources()?);

    if let Some(why) = design.device.too_slow() {
        out.note(format_args!("warning: {why}"));
    }
    let progress = out.progress();
    if args.blocks {
        progress.stage("Sizing each block with Yosys");
        report.blocks = flow.size_blocks()?;
    }
    if args.until >= Stage::Netlist {
        progress.stage("Synthesizing with Yosys");
        report.netlist = Some(flow.synthesize()?);
    }
    if args.until == Stage::Bitstream {
        for &seed in &args.seed {
            progress.stage(&format!("Placing and routing with nextpnr, seed {seed}"));
            report.add(flow.place_and_route(seed)?);
        }
    }
    let mut failure = None;
    if let Some(best) = &report.best {
        failure = best.timing_failure();
        if failure.is_none() {
            progress.stage("Packing the bitstream");
            report.bitstream = Some(flow.pack(best.seed)?);
        }
    }
    drop(progress);

    out.result(&report, &report)?;
    failure.map_or(Ok(()), |why| {
        let remedy = design.device.too_slow().unwrap_or("try other seeds, or a smaller core");
        Err(Failure::new(format_args!("timing fails, so there is no bitstream: {why}; {remedy}")))
    })
}
