//! `sercore demo`

use std::path::PathBuf;
use std::{fmt, fs};

use sercore_files::{FileError, Network, write_file};
use sercore_sim::{Engine, Error, Simulation};
use serde::Serialize;

use crate::output::{or_dash, table};
use crate::sim::exercise::Exchange;
use crate::sim::own_master;
use crate::sim::recording::Files;
use crate::sim::summary::Summary;
use crate::{Output, Result};

const NETWORK: &str = include_str!("../examples/cell.toml");
/// Long enough for one swing of the axes.
const CYCLES: u64 = 200;
const CYCLES_PER_ROW: u64 = 20;

/// Run a simulated ring from power-on to moving axes
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore demo
  sercore demo --out /tmp/demo")]
pub struct Args {
    /// The folder for the capture, the report and the network file
    #[arg(long, value_name = "DIR", default_value = "sercore-demo")]
    out: PathBuf,
}

#[derive(Serialize)]
struct Row {
    cycle: u64,
    slaves: Vec<Exchange>,
}

#[derive(Serialize)]
struct Demo {
    #[serde(flatten)]
    summary: Summary,
    samples: Vec<Row>,
}

pub fn run(args: Args, out: &Output) -> Result {
    let network: Network = NETWORK.parse()?;
    let folder = &args.out;
    fs::create_dir_all(folder).map_err(|error| FileError::io("create", folder, &error))?;
    let [pcap, report, copy] =
        ["cell.pcapng", "cell.html", "cell.toml"].map(|name| folder.join(name));
    let files = Files::create(Some(&pcap), None, Some(&report))?;

    out.note("Simulating a master, two drives and an I/O device in a ring, at a 250 us cycle");
    let simulation = match Simulation::new(&network, Engine::Rtl) {
        Err(Error::Toolchain(error)) => {
            out.note(format_args!("The RTL cannot be simulated: {error}"));
            out.note(
                "Falling back to the software controller, which says nothing about the hardware",
            );
            Simulation::new(&network, Engine::Soft)?
        }
        other => other?,
    };
    let mut recording = files.record(&simulation, &network);
    let mut samples = Vec::new();
    let mut summary =
        own_master::run(&simulation, &network, CYCLES, &mut recording, out, |(cycle, slaves)| {
            if cycle % CYCLES_PER_ROW == 0 && slaves.len() == network.slaves.len() {
                samples.push(Row { cycle, slaves });
            }
        });
    recording.finish("Sercore demo", &mut summary, out)?;
    // The copy is there to be changed and run with `sercore sim`, so a second demo leaves it alone.
    if !copy.exists() {
        write_file(&copy, NETWORK)?;
        summary.files.push(copy);
    }
    let demo = Demo { summary, samples };
    out.result(&demo, &demo)?;
    demo.summary.outcome()
}

impl fmt::Display for Demo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hex =
            |bytes: &Vec<u8>| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
        let cells = |exchange: &Exchange| match exchange {
            Exchange::Axis { command, feedback, .. } => [command.to_string(), or_dash(*feedback)],
            Exchange::Io { outputs, inputs, .. } => {
                [hex(outputs), or_dash(inputs.as_ref().map(hex))]
            }
        };
        let rows = self.samples.iter().map(|row| {
            let mut cells =
                [row.cycle.to_string()].into_iter().chain(row.slaves.iter().flat_map(cells));
            std::array::from_fn(|_| cells.next().unwrap_or_default())
        });
        let headings = [
            "Cycle",
            "11 command",
            "11 feedback",
            "22 command",
            "22 feedback",
            "33 outputs",
            "33 inputs",
        ];
        write!(f, "{}\n{}", table(headings, rows), self.summary)
    }
}
