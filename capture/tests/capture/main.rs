//! Captures of healthy, faulty and nonsensical buses.

mod faults;
mod fibre;
mod formats;
mod hostile;
mod merging;
mod report;
mod script;
mod shared;
mod writer;

use sercore_capture::{Analysis, Analyzer, Packet};

/// Analyzes frames without saying which way they went.
fn analysis_of<'a>(frames: impl IntoIterator<Item = &'a script::Recorded>) -> Analysis {
    let mut analyzer = Analyzer::new();
    frames.into_iter().for_each(|frame| analyzer.push(Packet::new(frame.time_ns, &frame.bytes)));
    analyzer.finish()
}

fn texts(analysis: &Analysis) -> Vec<&str> {
    analysis.findings.iter().map(|finding| finding.text.as_str()).collect()
}

fn addresses(analysis: &Analysis) -> Vec<u16> {
    analysis.slaves.iter().filter_map(|slave| slave.address).collect()
}

fn lost_cycles(analysis: &Analysis) -> Vec<u64> {
    analysis.slaves.iter().filter_map(|slave| slave.lost_cycles).collect()
}
