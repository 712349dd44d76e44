//! The result of a simulation, as JSON and in words.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;

use sercore_files::units::Time;
use sercore_sim::Simulation;
use serde::Serialize;

use crate::events::EventLog;
use crate::output::{or_dash, table};
use crate::overview::phase_name;
use crate::{Failure, Result};

#[derive(Debug, Serialize)]
pub struct SlaveRow {
    pub position: usize,
    pub address: u16,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub profile: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub state: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lost_cycles: Option<u64>,
}

#[derive(Debug, Default, Serialize)]
pub struct Summary {
    pub engine: &'static str,
    /// None in NRT.
    pub phase: Option<u8>,
    pub topology: Option<String>,
    pub slaves: Vec<SlaveRow>,
    /// How far each axis has moved, in its counts and by address.
    pub strokes: BTreeMap<u16, u32>,
    /// The slaves that have torque or active outputs at the end.
    pub energized: Vec<u16>,
    /// The drives whose torque the master has removed while they moved or braked.
    pub torque_cuts: Vec<u16>,
    /// The cycles that carried the application's data.
    pub cycles: u64,
    /// All since the start of CP4, from which events are numbered too.
    pub cp4_cycles: u64,
    pub bus_time_ns: u64,
    /// From power-on to CP4.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub startup_ns: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub forward_delay_ns: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sync_error_ns: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub node_clocks: Option<u64>,
    pub events: EventLog,
    pub files: Vec<PathBuf>,
    /// Why the run has failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

impl Summary {
    /// Adds what the simulator itself knows.
    pub fn close(&mut self, simulation: &Simulation) {
        self.engine = simulation.engine().name();
        (self.bus_time_ns, self.cp4_cycles) = (simulation.now(), simulation.cp4_cycles());
        if let Some(measured) = simulation.measurements() {
            let rounded = |ns: f64| (ns * 10.0).round() / 10.0;
            self.forward_delay_ns =
                measured.forward_delay_ns.map(|(_, greatest)| rounded(greatest));
            self.sync_error_ns = measured.sync_error_ns.map(rounded);
            self.node_clocks = Some(measured.node_clocks);
        }
        for address in self.slaves.iter().map(|slave| slave.address) {
            simulation.with_address(address, |slave| {
                let (active, truth) = (slave.device().outputs_active(), slave.device().truth());
                self.energized.extend(active.then_some(address));
                self.torque_cuts
                    .extend(truth.filter(|truth| truth.torque_cuts > 0).map(|_| address));
            });
        }
        // A host that has given up explains whatever the master made of its silence.
        if let Err(error) = simulation.check_hosts() {
            self.error = Some(error.to_string());
        }
    }

    pub fn outcome(&self) -> Result {
        self.error.as_ref().map_or(Ok(()), |error| Err(Failure::new(error)))
    }

    fn ending(&self, address: u16) -> &'static str {
        match (self.energized.contains(&address), self.torque_cuts.contains(&address)) {
            (true, false) => "on",
            (false, false) => "off",
            (true, true) => "on, after a cut of its torque",
            (false, true) => "off, after a cut of its torque",
        }
    }

    /// The headline figures that a capture does not show.
    pub fn facts(&self) -> Vec<(String, String)> {
        let engine = match self.node_clocks {
            Some(clocks) => format!("RTL, {} million clocks", clocks / 1_000_000),
            None => "software controller, not the RTL".into(),
        };
        let facts = [
            ("Engine", Some(engine)),
            ("Forwarding", self.forward_delay_ns.map(|ns| format!("{ns} ns at most"))),
            ("Sync error", self.sync_error_ns.map(|ns| format!("{ns} ns at most"))),
        ];
        facts.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.slaves.is_empty() {
            let rows = self.slaves.iter().map(|slave| {
                [
                    or_dash(Some(slave.position).filter(|&position| position > 0)),
                    slave.address.to_string(),
                    or_dash(slave.profile.as_ref()),
                    or_dash(slave.state),
                    or_dash(slave.lost_cycles),
                    or_dash(self.strokes.get(&slave.address)),
                    self.ending(slave.address).into(),
                ]
            });
            writeln!(
                f,
                "{}",
                table(
                    [
                        "Position",
                        "Address",
                        "Profile",
                        "State",
                        "Lost cycles",
                        "Moved",
                        "At the end"
                    ],
                    rows
                )
            )?;
        }
        let events = self.events.entries();
        if !events.is_empty() {
            let rows = events.iter().map(|event| [event.cycle.to_string(), event.text.clone()]);
            writeln!(f, "{}", table(["Cycle", "Event"], rows))?;
        }
        let phase = phase_name(self.phase);
        match self.startup_ns {
            Some(ns) => {
                writeln!(f, "Phase       {phase}, {} after power-on", Time(ns - ns % 1000))?
            }
            None => writeln!(f, "Phase       {phase}")?,
        }
        writeln!(f, "Topology    {}", or_dash(self.topology.as_ref()))?;
        write!(f, "CP4 cycles  {}", self.cp4_cycles)?;
        if self.cycles != self.cp4_cycles {
            write!(f, ", {} of them with data", self.cycles)?;
        }
        writeln!(f)?;
        for (name, value) in self.facts() {
            writeln!(f, "{name:11} {value}")?;
        }
        self.files.iter().try_for_each(|path| writeln!(f, "Wrote       {}", path.display()))
    }
}
