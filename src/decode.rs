//! `sercore decode`

mod input;
mod text;

use std::path::PathBuf;

use sercore_capture::{Report, decode};
use sercore_files::{FileError, OutputFile};

use crate::ctrl_c::interrupted;
use crate::output::refuse_overwrite;
use crate::{Failure, Output, Result};
use text::Text;

/// Explain a capture: phases, slaves, parameters and faults
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Several files are one capture: the parts of a ring buffer, or one for each port.
Ctrl-C ends the reading, and what has been read is reported.
A logic analyser's recording of a Sercos I/II fibre is one file: VCD, sigrok's .sr or CSV.

Examples:
  sercore decode cell.pcapng
  sercore decode machine.pcap.gz --no-transfers --report machine.html
  sercore decode port1.pcap.zst port2.pcap.zst
  sercore decode fibre.sr
  tcpdump -i eth1 -c 100000 -w - | sercore decode -")]
pub struct Args {
    /// pcap or pcapng files or a logic recording, also as gzip, zstd or lz4, or - for standard input
    #[arg(required = true, value_name = "CAPTURE")]
    captures: Vec<PathBuf>,
    /// Write an HTML report
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Leave out the list of service channel transfers
    #[arg(long)]
    no_transfers: bool,
    /// The channel of a logic recording to follow, in place of the one with the most telegrams
    #[arg(long, value_name = "NAME")]
    channel: Option<String>,
}

pub fn run(args: Args, out: &Output) -> Result {
    let mut sources = Vec::new();
    for (index, path) in args.captures.iter().enumerate() {
        if args.captures[..index].contains(path) {
            return Err(Failure::input(format_args!("{} is named twice", path.display())));
        }
        sources.push(input::open(path).map_err(|error| FileError::io("read", path, &error))?);
        args.report.iter().try_for_each(|report| refuse_overwrite(report, path))?;
    }
    let report = args.report.as_ref().map(OutputFile::create).transpose()?;
    let mut analysis = match decode(sources, args.channel.as_deref(), &interrupted) {
        Ok(analysis) => analysis,
        Err(_) if interrupted() => return Err(Failure::new("interrupted before the first frame")),
        Err(error) => return Err(FileError::new(error.name, error.cause).into()),
    };
    if let Some(file) = report {
        file.commit_with(Report::new(args.title(), &analysis).html())?;
    }
    if args.no_transfers {
        analysis.omitted_transfers += std::mem::take(&mut analysis.transfers).len() as u64;
    }
    out.result(&analysis, Text(&analysis))
}

impl Args {
    fn title(&self) -> String {
        let name = |path: &PathBuf| path.file_name().unwrap_or_default().display().to_string();
        match &self.captures[..] {
            [first, _, _, _, ..] => format!("{} and {} more", name(first), self.captures.len() - 1),
            few => few.iter().map(name).collect::<Vec<_>>().join(", "),
        }
    }
}
