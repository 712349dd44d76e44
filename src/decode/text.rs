//! An analysis as it is shown on the terminal.

use std::fmt;

use sercore_capture::{Analysis, DriveRecord, Fibre, SlaveSummary, Slot, Transfer};
use sercore_files::printable;
use sercore_files::units::Time;

use crate::output::{or_dash, table};

/// The long list comes first, so that the summary is what stays on the screen.
pub struct Text<'a>(pub &'a Analysis);

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let analysis = self.0;
        if !analysis.transfers.is_empty() {
            let headings = ["Time (s)", "Phase", "Slave", "Access", "IDN", "Name", "Value"];
            writeln!(f, "{}", table(headings, analysis.transfers.iter().map(transfer_row)))?;
        }
        if !analysis.findings.is_empty() {
            let rows = analysis.findings.iter().map(|found| {
                [
                    seconds(found.time_ns),
                    or_dash(found.cycle),
                    found.level.to_string(),
                    found.text.clone(),
                ]
            });
            writeln!(f, "{}", table(["Time (s)", "Cycle", "Level", "What happened"], rows))?;
        }
        if !analysis.slaves.is_empty() {
            let rows = analysis.slaves.iter().map(|slave| {
                [
                    or_dash(Some(slave.position).filter(|&position| position > 0)),
                    or_dash(slave.address),
                    or_dash(slave.name.as_ref().or(slave.profile.as_ref())),
                    lost_cycles(slave),
                    slave.classes.join(", "),
                ]
            });
            writeln!(
                f,
                "{}",
                table(["Position", "Address", "Device", "Lost cycles", "Classes"], rows)
            )?;
        }
        match &analysis.fibre {
            Some(fibre) => fibre_figures(analysis, fibre, f)?,
            None => frame_figures(analysis, f)?,
        }
        summary(analysis, f)
    }
}

fn fibre_figures(analysis: &Analysis, fibre: &Fibre, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    if !fibre.records.is_empty() {
        writeln!(
            f,
            "{}",
            table(DriveRecord::HEADINGS, fibre.records.iter().map(DriveRecord::cells))
        )?;
    }
    if !fibre.slots.is_empty() {
        writeln!(f, "{}", table(Slot::HEADINGS, fibre.slots.iter().map(Slot::cells)))?;
    }
    for (name, value) in fibre.facts() {
        writeln!(f, "{name:10} {}", printable(&value))?;
    }
    let Analysis { telegrams, bad_fcs, malformed, .. } = analysis;
    writeln!(f, "Telegrams  {telegrams} in {} s", seconds(analysis.duration_ns))?;
    writeln!(f, "Damaged    {bad_fcs} with a bad FCS, {malformed} malformed")
}

fn frame_figures(analysis: &Analysis, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let Analysis { frames, telegrams, bad_header_crc, bad_fcs, malformed, .. } = analysis;
    writeln!(
        f,
        "Frames     {frames} in {} s, of which {telegrams} are Sercos telegrams",
        seconds(analysis.duration_ns)
    )?;
    writeln!(
        f,
        "Damaged    {bad_header_crc} with a bad header CRC, {bad_fcs} with a bad FCS, {malformed} malformed"
    )?;
    if analysis.unreturned > 0 {
        writeln!(f, "Lost       {} did not come back", analysis.unreturned)?;
    }
    if analysis.truncated > 0 {
        writeln!(f, "Truncated  {} by the snapshot length", analysis.truncated)?;
    }
    if !analysis.skipped.is_empty() {
        let kinds: Vec<_> = analysis.skipped.iter().map(ToString::to_string).collect();
        writeln!(f, "Skipped    {}", kinds.join(", "))?;
    }
    Ok(())
}

fn summary(analysis: &Analysis, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let spans = analysis
        .timeline
        .iter()
        .map(|span| format!("{} at {:.3} s", span.phase, span.start_ns as f64 / 1e9));
    let spans: Vec<_> = spans.collect();
    writeln!(f, "Phases     {}", or_dash((!spans.is_empty()).then(|| spans.join(", "))))?;
    writeln!(f, "Topology   {}", or_dash(analysis.topology))?;
    if !analysis.slaves.is_sorted_by_key(|slave| slave.place) {
        let mut slaves: Vec<_> = analysis.slaves.iter().collect();
        slaves.sort_by_key(|slave| slave.place);
        let addresses: Vec<_> = slaves.iter().map(|slave| or_dash(slave.address)).collect();
        writeln!(f, "Cables     port 1, {}, port 2", addresses.join(", "))?;
    }
    if analysis.cycles > 0 {
        let Analysis { cycles, missing_cycles, unanswered_cycles, timing, .. } = analysis;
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
        .try_for_each(|text| writeln!(f, "Problem    {}", printable(text)))
}

fn lost_cycles(slave: &SlaveSummary) -> String {
    match slave.unseen_cycles {
        0 => or_dash(slave.lost_cycles),
        unseen => format!("{} ({unseen} unseen)", or_dash(slave.lost_cycles)),
    }
}

fn transfer_row(transfer: &Transfer) -> [String; 7] {
    let [phase, slave, access, idn, name, value] = transfer.cells();
    [seconds(transfer.time_ns), phase, slave, access, idn, name, value]
}

fn seconds(time_ns: u64) -> String {
    format!("{:.6}", time_ns as f64 / 1e9)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_from_the_bus_cannot_start_a_line() {
        let mut analysis = Analysis::default();
        analysis.startup_stopped = Some("S-0-1039 = x\nTopology   ring".into());
        assert!(Text(&analysis).to_string().ends_with("S-0-1039 = x\\nTopology   ring\n"));
    }
}
