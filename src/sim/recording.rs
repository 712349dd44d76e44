//! The files that a simulation writes: capture, value change dump and report.

use std::cell::RefCell;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::{io, iter};

use sercore_capture::{Analyzer, Level, Packet, PinTrace, Plot, Report, Series, Tap};
use sercore_files::{FileError, Network, OutputFile};
use sercore_protocol::Port;
use sercore_sim::{Engine, PcapngCapture, Pin, Simulation, VcdDump};

use super::summary::Summary;
use crate::{Output, Result};

/// The report draws the pins of so many slaves, for so many cycles from this CP4 cycle on.
const TRACED_SLAVES: usize = 3;
const TRACED_CYCLES: u64 = 3;
const FIRST_TRACED_CYCLE: u64 = 4;
/// A window opens this long before the MDT0 of its cycle.
const LEAD_NS: u64 = 1000;

#[derive(Clone, Copy, Debug)]
pub enum VcdStart {
    Time(u64),
    /// From 1 on, since the start of the first cannot be foreseen.
    Cycle(u64),
}

#[derive(Clone, Copy, Debug)]
pub struct VcdWindow {
    pub start: VcdStart,
    pub length_ns: u64,
}

/// Output files that are open and still empty.
pub struct Files {
    pcap: Option<(PathBuf, OutputFile)>,
    vcd: Option<(PathBuf, Dump)>,
    report: Option<(PathBuf, OutputFile)>,
}

enum Dump {
    Waiting(OutputFile, VcdWindow),
    Started(VcdDump<OutputFile>, Range<u64>),
}

pub struct Recording {
    simulation: Simulation,
    cycle_ns: u64,
    pcap: Option<(PathBuf, PcapngCapture<OutputFile>)>,
    vcd: Option<(PathBuf, Dump)>,
    report: Option<(PathBuf, OutputFile, Rc<RefCell<Analyzer>>)>,
    /// The pins for the report, with their nodes and names.
    pins: Vec<(usize, Pin, String)>,
    pin_window_ns: Option<Range<u64>>,
}

impl Files {
    pub fn create(
        pcap: Option<&Path>,
        vcd: Option<(&Path, VcdWindow)>,
        report: Option<&Path>,
    ) -> Result<Self> {
        let open = |path: &Path| OutputFile::create(path).map(|file| (path.to_owned(), file));
        let dump =
            |(path, window)| open(path).map(|(path, file)| (path, Dump::Waiting(file, window)));
        Ok(Self {
            pcap: pcap.map(open).transpose()?,
            vcd: vcd.map(dump).transpose()?,
            report: report.map(open).transpose()?,
        })
    }

    pub fn record(self, simulation: &Simulation, network: &Network) -> Recording {
        let has_pins = self.report.is_some() && simulation.engine() == Engine::Rtl;
        let mut recording = Recording {
            simulation: simulation.clone(),
            cycle_ns: network.bus.cycle_ns.into(),
            pcap: self.pcap.map(|(path, file)| (path, simulation.capture_to(file))),
            vcd: self.vcd,
            report: self.report.map(|(path, file)| (path, file, analyze(simulation))),
            pins: if has_pins { traced_pins(network) } else { Vec::new() },
            pin_window_ns: None,
        };
        recording.follow();
        recording
    }
}

impl Recording {
    /// Opens the windows that begin with the next cycle. Call it once per cycle.
    pub fn follow(&mut self) {
        let simulation = &self.simulation;
        let begun = simulation.cp4_cycles();
        let next_cycle_ns = simulation.cycle_start() + self.cycle_ns - LEAD_NS;
        self.vcd = self.vcd.take().map(|(path, dump)| {
            let Dump::Waiting(file, window) = dump else { return (path, dump) };
            let start_ns = match window.start {
                VcdStart::Time(ns) => ns,
                VcdStart::Cycle(cycle) if begun >= cycle => next_cycle_ns,
                VcdStart::Cycle(_) => return (path, Dump::Waiting(file, window)),
            };
            let times = start_ns..start_ns.saturating_add(window.length_ns);
            (path, Dump::Started(simulation.dump_to(file, times.clone()), times))
        });
        if begun >= FIRST_TRACED_CYCLE && self.pin_window_ns.is_none() {
            let times = next_cycle_ns..next_cycle_ns + TRACED_CYCLES * self.cycle_ns;
            for &(node, pin, _) in &self.pins {
                simulation.record_until(node, pin, times.end);
            }
            self.pin_window_ns = Some(times);
        }
    }

    /// Completes all files, and lists them in `summary`.
    pub fn finish(mut self, title: &str, summary: &mut Summary, out: &Output) -> Result {
        self.simulation.end_capture();
        if let Some((path, capture)) = self.pcap.take() {
            commit(path, capture.finish(), summary)?;
        }
        match self.vcd.take() {
            Some((path, Dump::Started(dump, times))) if times.start < summary.bus_time_ns => {
                commit(path, dump.finish(), summary)?;
            }
            Some((path, _)) => out.note(format_args!(
                "{} is not written: the run ended before its window; see --vcd-start",
                path.display()
            )),
            None => {}
        }
        if let Some((path, file, analyzer)) = self.report.take() {
            file.commit_with(self.report(title, analyzer.take(), summary))?;
            summary.files.push(path);
        }
        Ok(())
    }

    fn report(&self, title: &str, analyzer: Analyzer, summary: &Summary) -> String {
        let analysis = analyzer.finish();
        let mut report = Report::new(title, &analysis);
        (report.cycles, report.facts) = (summary.cycles, summary.facts());
        report.notes.extend(summary.error.iter().map(|error| (Level::Error, None, error.clone())));
        report.notes.extend(summary.events.entries().iter().map(|event| {
            let level = if event.fault { Level::Error } else { Level::Note };
            (level, Some(event.cycle), format!("the master reports: {}", event.text))
        }));
        let spreads = self.simulation.measurements().unwrap_or_default().sync_errors_ns;
        report.sync_error = (!spreads.is_empty()).then(|| {
            let seconds =
                (0..).map_while(|cycle| Some(analysis.time_of_cycle(cycle)? as f64 / 1e9));
            let points = seconds.zip(spreads.into_iter().map(f64::from));
            let series = vec![Series::new("first to last slave", points)];
            Plot::new("Spread of the slaves' CON_CLK, ns", series)
        });
        if let Some(times) = &self.pin_window_ns {
            report.pin_window = times.start..times.end.min(summary.bus_time_ns).max(times.start);
            report.pins.extend(self.pins.iter().map(|(node, pin, name)| {
                let edges = self.simulation.edges(*node, *pin).into_iter();
                PinTrace::new(name, edges.map(|edge| (edge.time_ps / 1000, edge.high)))
            }));
        }
        report.html()
    }
}

/// An analyzer that is shown every frame of `simulation`.
pub fn analyze(simulation: &Simulation) -> Rc<RefCell<Analyzer>> {
    let analyzer = Rc::new(RefCell::new(Analyzer::new()));
    let shared = analyzer.clone();
    simulation.watch_frames(move |frame| {
        let tap = if frame.sent { Tap::Sent(frame.port) } else { Tap::Received(frame.port) };
        shared.borrow_mut().push(Packet::new(frame.time_ns, &frame.bytes).at(tap));
    });
    analyzer
}

fn traced_pins(network: &Network) -> Vec<(usize, Pin, String)> {
    let slaves = network.slaves.iter().filter(|slave| !slave.sim.absent).take(TRACED_SLAVES);
    let of_slaves = (1..).zip(slaves).flat_map(|(node, slave)| {
        [(Pin::ConClk, "CON_CLK"), (Pin::Ts1, "TS1"), (Pin::Ts2, "TS2")]
            .map(|(pin, name)| (node, pin, format!("slave {} {name}", slave.address)))
    });
    iter::once((0, Pin::TxEnable(Port::One), "master TX_EN 1".into())).chain(of_slaves).collect()
}

fn commit(path: PathBuf, file: io::Result<OutputFile>, summary: &mut Summary) -> Result {
    file.map_err(|error| FileError::io("write", &path, &error))?.commit()?;
    summary.files.push(path);
    Ok(())
}
