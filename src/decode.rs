//! `sercore decode`

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

use sercore_capture::{Analysis, Report, Transfer, analyze};
use sercore_files::units::Time;
use sercore_files::{FileError, OutputFile};

use crate::ctrl_c::interrupted;
use crate::output::{or_dash, refuse_overwrite, table};
use crate::{Output, Result};

/// Explain a capture: phases, slaves, parameters and faults
#[derive(Debug, clap::Args)]
#[command(after_help = "\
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
    let input: Box<dyn Read> = match path.to_str() {
        Some("-") => Box::new(std::io::stdin()),
        _ => Box::new(File::open(path).map_err(|error| FileError::io("read", path, &error))?),
    };
    if let Some(report) = &args.report {
        refuse_overwrite(report, path)?;
    }
    let report = args.report.map(OutputFile::create).transpose()?;
    let mut analysis =
        analyze(UntilCtrlC(input)).map_err(|error| FileError::new(path.display(), error))?;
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

/// Ends a capture at Ctrl-C, so that what has been read is still reported.
struct UntilCtrlC<R>(R);

impl<R: Read> Read for UntilCtrlC<R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        if interrupted() { Err(std::io::Error::other("interrupted")) } else { self.0.read(buffer) }
    }
}

/// The long list comes first, so that the summary is what stays on the screen.
struct Text<'a>(&'a Analysis);

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let analysis = self.0;
        if !analysis.transfers.is_empty() {
            let headings = ["Time (s)", "Phase", "Slave", "Access", "IDN", "Name", "Value"];
            writeln!(f, "{}", table(headings, analysis.transfers.iter().map(transfer_row)))?;
        }
        if !analysis.findings.is_empty() {
            let rows = analysis
                .findings
                .iter()
                .map(|found| [seconds(found.time_ns), found.level.to_string(), found.text.clone()]);
            writeln!(f, "{}", table(["Time (s)", "Level", "What happened"], rows))?;
        }
        if !analysis.slaves.is_empty() {
            let rows = analysis.slaves.iter().map(|slave| {
                [
                    slave.position.to_string(),
                    or_dash(slave.address),
                    or_dash(slave.name.as_ref().or(slave.profile.as_ref())),
                    or_dash(slave.lost_cycles),
                    slave.classes.join(", "),
                ]
            });
            writeln!(
                f,
                "{}",
                table(["Position", "Address", "Device", "Lost cycles", "Classes"], rows)
            )?;
        }
        summary(analysis, f)
    }
}

fn summary(analysis: &Analysis, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let Analysis { frames, telegrams, bad_header_crc, bad_fcs, malformed, timing, .. } = analysis;
    writeln!(
        f,
        "Frames     {frames} in {} s, of which {telegrams} are Sercos telegrams",
        seconds(analysis.duration_ns)
    )?;
    writeln!(
        f,
        "Damaged    {bad_header_crc} with a bad header CRC, {bad_fcs} with a bad FCS, {malformed} malformed"
    )?;
    let spans = analysis
        .timeline
        .iter()
        .map(|span| format!("{} at {:.3} s", span.phase, span.start_ns as f64 / 1e9));
    let spans: Vec<_> = spans.collect();
    writeln!(f, "Phases     {}", or_dash((!spans.is_empty()).then(|| spans.join(", "))))?;
    writeln!(f, "Topology   {}", or_dash(analysis.topology))?;
    if analysis.cycles > 0 {
        let Analysis { cycles, missing_cycles, unanswered_cycles, .. } = analysis;
        writeln!(
            f,
            "CP4 cycles {cycles} seen, {unanswered_cycles} of them unanswered, {missing_cycles} missing"
        )?;
        let time = |ns: Option<u64>| or_dash(ns.map(Time));
        let [written, mean, shortest, longest] = [
            timing.cycle_ns.map(u64::from),
            timing.mean_cycle_ns,
            timing.shortest_cycle_ns,
            timing.longest_cycle_ns,
        ]
        .map(time);
        writeln!(
            f,
            "Cycle time {written} set; by timestamp {mean} on average, from {shortest} to {longest}"
        )?;
    }
    if analysis.omitted_findings + analysis.omitted_transfers > 0 {
        writeln!(
            f,
            "Not shown  {} findings, {} transfers",
            analysis.omitted_findings, analysis.omitted_transfers
        )?;
    }
    analysis
        .startup_stopped
        .iter()
        .chain(&analysis.cut_short)
        .try_for_each(|text| writeln!(f, "Problem    {text}"))
}

fn transfer_row(transfer: &Transfer) -> [String; 7] {
    [
        seconds(transfer.time_ns),
        transfer.phase.to_string(),
        transfer
            .address
            .map_or(format!("position {}", transfer.position), |address| address.to_string()),
        transfer.action(),
        transfer.idn.to_string(),
        or_dash(transfer.idn.name()),
        transfer.outcome(),
    ]
}

fn seconds(time_ns: u64) -> String {
    format!("{:.6}", time_ns as f64 / 1e9)
}
