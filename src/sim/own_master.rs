//! A simulation with Sercore's master: start-up, then cyclic data.

use sercore_files::Network;
use sercore_files::units::Time;
use sercore_master::{Assumptions, Error, Event, Master, Phase, Plan, SlaveInfo};
use sercore_sim::{Fault, SimBus, Simulation};

use super::exercise::{Exchange, Exercise};
use super::recording::Recording;
use super::summary::{SlaveRow, Summary};
use crate::ctrl_c::interrupted;
use crate::output::Progress;
use crate::overview::{phase_name, state_name};
use crate::{Failure, Output, Result};

/// Refuses a network that no cables could make fit, before anything is compiled for it.
pub fn check_fit(network: &Network) -> Result {
    let mut at_best = Assumptions::new(0);
    at_best.slave_jitter_ns = 0;
    let mut listed = Network::new(network.bus.cycle_ns, []);
    listed.bus = network.bus.clone();
    listed.slaves.extend(network.slaves.iter().filter(|slave| !slave.sim.unlisted).cloned());
    match Plan::assuming(&listed, at_best) {
        Ok(_) | Err(Error::UnknownSize { .. }) => Ok(()),
        Err(error) => Err(Failure::input(error)),
    }
}

/// Runs `cycles` cycles of CP4, and shows each to `watch`. A failure is part of the summary.
pub fn run(
    simulation: &Simulation,
    network: &Network,
    cycles: u64,
    recording: &mut Recording,
    out: &Output,
    watch: impl FnMut((u64, Vec<Exchange>)),
) -> Summary {
    let mut summary = Summary::default();
    match simulation.master() {
        Ok(master) => {
            let progress = out.progress();
            let mut run = Run { simulation, master, recording, progress, summary };
            let result = run.start_up().and_then(|()| run.operate(cycles, watch));
            // What the file's own events have caused is a result, not a failure.
            let fault = run.master.fault().filter(|_| network.events.is_empty());
            run.summary.error =
                result.err().map(|error| error.to_string()).or(fault.map(Event::to_string));
            summary = run.end();
        }
        Err(error) => {
            summary.error = Some(error.to_string());
            summary.close(simulation);
        }
    }
    summary
}

struct Run<'a> {
    simulation: &'a Simulation,
    master: Master<SimBus>,
    recording: &'a mut Recording,
    progress: Progress,
    summary: Summary,
}

impl Run<'_> {
    fn start_up(&mut self) -> Result {
        let mut request = self.master.request_phase(Phase::Cp4);
        loop {
            self.master.receive()?;
            let result = request.try_take();
            self.master.send()?;
            if let Some(result) = result {
                self.summary.startup_ns = result.is_ok().then(|| self.simulation.now());
                return Ok(result?);
            }
            let phase = phase_name(self.master.phase().map(Phase::number));
            self.progress.stage(&format!("{phase}: {}", self.master.activity()));
            self.progress.detail(format_args!(
                "{} of bus time",
                Time(self.simulation.now() / 1_000_000 * 1_000_000)
            ));
            self.after_cycle()?;
        }
    }

    fn operate(&mut self, cycles: u64, mut watch: impl FnMut((u64, Vec<Exchange>))) -> Result {
        let mut exercise = Exercise::new(self.master.network());
        self.progress.stage("CP4: exchanging cyclic data");
        while self.summary.cycles < cycles {
            watch(self.master.exchange(|data| (data.cycle(), exercise.step(data)))?);
            self.summary.cycles = self.master.statistics().cycles;
            self.progress.detail(format_args!("cycle {} of {cycles}", self.summary.cycles));
            self.after_cycle()?;
        }
        self.summary.strokes = exercise.strokes().collect();
        Ok(())
    }

    fn after_cycle(&mut self) -> Result {
        self.recording.follow();
        while let Some(event) = self.master.next_event() {
            self.summary.events.record(self.simulation.cp4_cycles().saturating_sub(1), &event);
        }
        if interrupted() { Err(Failure::new("interrupted")) } else { Ok(()) }
    }

    fn end(mut self) -> Summary {
        let reached_cp4 = self.summary.startup_ns.is_some();
        self.summary.phase = self.master.phase().map(Phase::number);
        self.summary.topology = self.master.topology().map(|topology| topology.to_string());
        self.summary.slaves = self.master.slaves().map(|slave| row(slave, reached_cp4)).collect();
        self.summary.close(self.simulation);
        // The run ends here. With power, a dropped master would take the bus down in good order.
        self.simulation.end_capture();
        self.simulation.apply(Fault::PowerOff(0));
        self.summary
    }
}

fn row(slave: SlaveInfo, reached_cp4: bool) -> SlaveRow {
    SlaveRow {
        position: slave.position.into(),
        address: slave.address,
        profile: slave.profile.map(|profile| profile.to_string()),
        state: Some(state_name(slave.state)),
        lost_cycles: reached_cp4.then_some(slave.lost_cycles),
    }
}
