//! `sercore sim`

pub mod exercise;
mod other_master;
pub mod own_master;
pub mod recording;
pub mod summary;

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use sercore_files::Network;
use sercore_files::units::parse_time;
use sercore_sim::{Engine, Simulation};

use crate::output::refuse_overwrite;
use crate::session::read_network;
use crate::{Failure, Output, Result};
use recording::{Files, VcdStart, VcdWindow};

/// The CP4 cycles that are run after the last event of the file, unless `--cycles` is given.
const USUAL_CYCLES: u64 = 100;
/// A dump takes about 4 MB for each node and millisecond.
const USUAL_VCD_LIMIT_NS: u64 = 2_000_000;

/// Simulate a network from power-on to cyclic data
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore sim cell.toml --cycles 100 --pcap cell.pcapng --report cell.html
  sercore sim ring-break.toml --vcd break.vcd --vcd-cycle 50 --vcd-length 100us
  sercore sim plant.toml --engine soft --cycles 10000
  sercore sim cell.toml --master-socket /tmp/sercos.sock")]
pub struct Args {
    /// The network file
    network: PathBuf,
    /// The CP4 cycles to run [default: 100 beyond the last event]
    #[arg(long, value_name = "N")]
    cycles: Option<u64>,
    /// rtl runs the Verilog clock by clock; soft is far faster and measures no pins
    #[arg(long, default_value = "rtl", value_parser = engine())]
    engine: Engine,
    /// Capture the frames at the master's pins, as pcapng
    #[arg(long, value_name = "FILE")]
    pcap: Option<PathBuf>,
    /// Dump all ports of all cores for a window of time
    #[arg(long, value_name = "FILE")]
    vcd: Option<PathBuf>,
    /// Start that window with this CP4 cycle [default: 1]
    #[arg(long, value_name = "N", requires = "vcd", value_parser = clap::value_parser!(u64).range(1..))]
    vcd_cycle: Option<u64>,
    /// Start it at this time after power-on instead
    #[arg(long, value_name = "TIME", requires = "vcd", conflicts_with = "vcd_cycle", value_parser = parse_time)]
    vcd_start: Option<u64>,
    /// Its length [default: two cycles, at most 2 ms]
    #[arg(long, value_name = "TIME", requires = "vcd", value_parser = parse_time)]
    vcd_length: Option<u64>,
    /// Write an HTML report
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Build only the slaves, and let another program be the master through this Unix socket
    #[arg(long, value_name = "PATH")]
    master_socket: Option<PathBuf>,
}

fn engine() -> impl TypedValueParser<Value = Engine> {
    PossibleValuesParser::new([Engine::Rtl, Engine::Soft].map(Engine::name))
        .map(|name| if name == Engine::Soft.name() { Engine::Soft } else { Engine::Rtl })
}

pub fn run(args: Args, out: &Output) -> Result {
    let network = read_network(&args.network, out)?;
    if args.master_socket.is_none() {
        own_master::check_fit(&network)?;
    }
    let files = args.files(&network)?;
    let title = args.network.file_name().unwrap_or_default().display().to_string();

    let mut builder = Simulation::builder(&network).engine(args.engine);
    if args.master_socket.is_some() {
        builder = builder.scripted_master();
    }
    let simulation = builder.assemble().map_err(|error| match error {
        sercore_sim::Error::Toolchain(_) => Failure::new(format_args!(
            "{error}\n`--engine soft` needs no tools, but does not run the RTL"
        )),
        sercore_sim::Error::Load { .. } => error.into(),
        _ => Failure::input(error),
    })?;
    let mut recording = files.record(&simulation, &network);
    simulation.boot().map_err(Failure::input)?;
    let mut summary = match &args.master_socket {
        Some(path) => other_master::run(&simulation, path, args.cycles, &mut recording, out)?,
        None => {
            let after_events = network.events.last().map_or(0, |event| event.at);
            let cycles = args.cycles.unwrap_or(after_events.saturating_add(USUAL_CYCLES));
            own_master::run(&simulation, &network, cycles, &mut recording, out, |_| {})
        }
    };
    recording.finish(&title, &mut summary, out)?;
    out.result(&summary, &summary)?;
    summary.outcome()
}

impl Args {
    /// Opens the output files, so that a bad path is found before the long run.
    fn files(&self, network: &Network) -> Result<Files> {
        if self.vcd.is_some() && self.engine != Engine::Rtl {
            return Err(Failure::input("--vcd needs --engine rtl: only the RTL has pins"));
        }
        let paths: Vec<_> = [&self.pcap, &self.vcd, &self.report].into_iter().flatten().collect();
        for (index, path) in paths.iter().enumerate() {
            refuse_overwrite(path, &self.network)?;
            if paths[..index].contains(path) {
                return Err(Failure::input(format_args!(
                    "{} is named for two outputs",
                    path.display()
                )));
            }
        }
        let start =
            self.vcd_start.map_or(VcdStart::Cycle(self.vcd_cycle.unwrap_or(1)), VcdStart::Time);
        let usual_ns = (2 * u64::from(network.bus.cycle_ns)).min(USUAL_VCD_LIMIT_NS);
        let window = VcdWindow { start, length_ns: self.vcd_length.unwrap_or(usual_ns) };
        let vcd = self.vcd.as_deref().map(|path| (path, window));
        Files::create(self.pcap.as_deref(), vcd, self.report.as_deref())
    }
}
