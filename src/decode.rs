//! `sercore decode`

mod input;
mod text;

use std::path::PathBuf;

use sercore_capture::{Report, analyze};
use sercore_files::{FileError, OutputFile};

use crate::output::refuse_overwrite;
use crate::{Failure, Output, Result};
use input::Input;
use text::Text;

/// Explain a capture: phases, slaves, parameters and faults
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Ctrl-C ends the reading, and what has been read is reported.

Examples:
  sercore decode cell.pcapng
  sercore decode machine.pcap.gz --no-transfers --report machine.html
  tcpdump -i eth1 -c 100000 -w - | sercore decode -")]
pub struct Args {
    /// A pcap or pcapng file, gzipped or not, or - for standard input
    capture: PathBuf,
    /// Write an HTML report
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Leave out the list of service channel transfers
    #[arg(long)]
    no_transfers: bool,
}

pub fn run(args: Args, out: &Output) -> Result {
    let path = &args.capture;
    let mut input = Input::open(path).map_err(|error| FileError::io("read", path, &error))?;
    if let Some(report) = &args.report {
        refuse_overwrite(report, path)?;
    }
    let report = args.report.map(OutputFile::create).transpose()?;
    let mut analysis = match (analyze(&mut input), input.stopped) {
        (Ok(analysis), _) => analysis,
        (Err(_), true) => return Err(Failure::new("interrupted before the first frame")),
        (Err(error), false) => return Err(FileError::new(path.display(), error).into()),
    };
    if input.stopped {
        analysis.cut_short =
            Some(format!("reading was interrupted after frame {}", analysis.frames));
    }
    if let Some(file) = report {
        file.commit_with(
            Report::new(path.file_name().unwrap_or_default().display(), &analysis).html(),
        )?;
    }
    if args.no_transfers {
        analysis.omitted_transfers += std::mem::take(&mut analysis.transfers).len() as u64;
    }
    out.result(&analysis, Text(&analysis))
}
