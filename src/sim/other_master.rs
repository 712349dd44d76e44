//! A simulation whose master is another program, behind a socket.

use std::path::Path;

use sercore_sim::{LockStep, MasterSocket, Simulation};

use super::recording::{Recording, analyze};
use super::summary::{SlaveRow, Summary};
use crate::ctrl_c::interrupted;
use crate::{Failure, Output, Result};

/// Serves one master until it leaves, or has run `cycles` cycles of CP4.
pub fn run(
    simulation: &Simulation,
    path: &Path,
    cycles: Option<u64>,
    recording: &mut Recording,
    out: &Output,
) -> Result<Summary> {
    let socket = MasterSocket::bind(path).map_err(Failure::input)?;
    let analyzer = analyze(simulation);
    let progress = out.progress();
    progress.stage(&format!("Listening on {}", path.display()));
    let result = socket.serve(&mut LockStep::new(simulation.clone()), || {
        recording.follow();
        progress.detail(format_args!("{} ms of bus time", simulation.now() / 1_000_000));
        interrupted() || cycles.is_some_and(|cycles| simulation.cp4_cycles() >= cycles)
    });
    simulation.end_capture();

    // Only the master knows what it has concluded, so the result is what its frames show.
    let analysis = analyzer.take().finish();
    let rows = analysis.slaves.into_iter().map(|slave| SlaveRow {
        position: slave.position,
        address: slave.address.unwrap_or_default(),
        profile: slave.profile,
        state: None,
        lost_cycles: slave.lost_cycles,
    });
    let mut summary = Summary {
        phase: analysis.timeline.last().map(|span| span.phase.number()),
        topology: analysis.topology.map(|topology| topology.to_string()),
        slaves: rows.collect(),
        cycles: simulation.cp4_cycles(),
        error: result.err().map(|error| error.to_string()),
        ..Summary::default()
    };
    summary.close(simulation);
    Ok(summary)
}
