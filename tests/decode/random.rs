//! Random networks with random faults, captured in every form, against what the simulator knows.
//!
//! `SERCORE_SEEDS=100..200` runs other seeds.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use sercore_capture::{Analysis, Level, Topology};
use sercore_master::Topology as Cabling;
use sercore_protocol::Port;
use sercore_sim::Direction;

use crate::forms::Form;
use crate::scenario::{Mishap, Run, Scenario};
use crate::writer::Wrapping;

/// Returns from a check with the two sides, unless they are equal.
macro_rules! agree {
    ($found:expr, $known:expr) => {{
        let (found, known) = (&$found, &$known);
        if found != known {
            return Err(format!("{}: {found:?}, but known is {known:?}", stringify!($found)));
        }
    }};
}

struct Case<'a> {
    scenario: &'a Scenario,
    run: &'a Run,
    form: Form,
    analysis: Analysis,
}

impl Case<'_> {
    fn says(&self, part: &str) -> bool {
        self.analysis.findings.iter().any(|finding| finding.text.contains(part))
    }

    /// The cables that the mishap leaves without telegrams at the end of a line.
    fn broken_cables(&self) -> Vec<usize> {
        match (self.scenario.mishap, self.scenario.gap) {
            (Mishap::Cut(cable) | Mishap::CutOneWay(cable, _), _) => vec![cable],
            (Mishap::PowerOff(node), None) => vec![node - 1, node],
            (Mishap::PowerOff(node), Some(gap)) => vec![if node <= gap { node - 1 } else { node }],
            _ => Vec::new(),
        }
    }

    /// What holds even if the capture has only a part of the frames.
    fn invents_nothing(&self) -> Result<(), String> {
        let Self { scenario, run, analysis, .. } = self;
        let harmless = matches!(scenario.mishap, Mishap::None | Mishap::Late(_));
        let faults = analysis.findings.iter().filter(|finding| finding.level > Level::Note);
        let too_early = faults.filter(|fault| {
            harmless || fault.cycle.is_some_and(|cycle| cycle + 1 < run.fault_cycle)
        });
        agree!(too_early.count(), 0);
        agree!(analysis.phases, [0, 1, 2, 3, 4]);
        agree!(analysis.startup_stopped, None);
        agree!(
            analysis.broken_cables.iter().all(|cable| self.broken_cables().contains(cable)),
            true
        );
        if self.form.sent {
            agree!((analysis.cycles, analysis.missing_cycles), (run.cycles, 0));
            agree!(self.says("unannounced"), scenario.mishap == Mishap::MasterDies);
        }
        Ok(())
    }

    /// Each slave's lost cycles by the master's count, and those that the capture shows and hides.
    fn losses(&self) -> impl Iterator<Item = (u64, u64, u64)> {
        self.analysis.slaves.iter().map(|slave| {
            let known = self.run.slaves.iter().find(|known| Some(known.0) == slave.address);
            (
                known.map_or(u64::MAX, |known| known.2),
                slave.lost_cycles.unwrap_or(0),
                slave.unseen_cycles,
            )
        })
    }

    /// The master goes on counting until a hot-plug is complete, and the capture's last cycles are open.
    fn slack(&self) -> u64 {
        match self.scenario.mishap {
            _ if self.says("joined by hot-plug") && self.scenario.repair().is_some() => 12,
            Mishap::Cut(_) | Mishap::CutOneWay(..) | Mishap::PowerOff(_) | Mishap::MasterDies => 2,
            _ => 0,
        }
    }

    fn with_both_ports(&self) -> Result<(), String> {
        let Self { scenario, run, analysis, form } = self;
        self.invents_nothing()?;
        let mut slaves = analysis.slaves.clone();
        slaves.sort_by_key(|slave| slave.place);
        agree!(Vec::from_iter(slaves.iter().filter_map(|slave| slave.address)), scenario.addresses);
        let positions =
            analysis.slaves.iter().map(|slave| (slave.address.unwrap_or(0), slave.position));
        agree!(
            Vec::from_iter(positions),
            Vec::from_iter(run.slaves.iter().map(|known| (known.0, known.1)))
        );
        for (known, lost, unseen) in self.losses() {
            agree!(known.abs_diff(lost + unseen) <= self.slack(), true);
            agree!(unseen <= 2 || self.says("goes on without"), true);
        }
        if !self.says("goes on without") {
            let mut broken = analysis.broken_cables.clone();
            broken.sort_unstable();
            agree!(broken, self.broken_cables());
            self.ends_as_the_master_sees_it()?;
        }
        let damaged =
            run.frames.iter().filter(|frame| !frame.is_intact() && frame.bytes.len() >= 18);
        let damaged = if form.wrapping.has_fcs() { damaged.count() as u64 } else { 0 };
        agree!(analysis.bad_fcs + analysis.bad_header_crc + analysis.malformed, damaged);
        match scenario.mishap {
            Mishap::Swallowed => agree!((analysis.unreturned, self.says(": MDT0-")), (1, true)),
            Mishap::CutOneWay(cable, direction) if !self.says("goes on without") => {
                let node = cable + usize::from(direction == Direction::Forward);
                let deaf = match node.checked_sub(1).map(|index| scenario.addresses.get(index)) {
                    None => "master port 1".into(),
                    Some(None) => "master port 2".into(),
                    Some(Some(address)) => format!("slave {address}"),
                };
                agree!(self.says(&format!("in the direction of {deaf} only")), true);
            }
            _ => {}
        }
        Ok(())
    }

    fn ends_as_the_master_sees_it(&self) -> Result<(), String> {
        let found = self.analysis.topology.map(|topology| match topology {
            Topology::Line(port) => Cabling::Line(port),
            Topology::DoubleLine { .. } => Cabling::DoubleLine,
            Topology::Ring => Cabling::Ring,
        });
        let is_whole = self.broken_cables().is_empty() || self.scenario.repair().is_some();
        agree!(found == Some(Cabling::Ring), is_whole && self.scenario.gap.is_none());
        // Without any line the master has no topology, and without a loopback it keeps the ring.
        if self.run.topology.is_some_and(|known| is_whole || known != Cabling::Ring) {
            agree!(found, self.run.topology);
        }
        Ok(())
    }

    /// The capture starts in CP1, so that the slaves have to be told from their fields.
    fn without_cp0(&self) -> Result<(), String> {
        let in_cp1 = self.run.frames.iter().position(|frame| frame.bytes[15] & 0x8F == 1);
        let analysis = self.form.decode(&self.run.frames[in_cp1.unwrap()..]);
        let [found, known] = [&analysis, &self.analysis].map(|analysis| {
            let slaves = analysis.slaves.iter().map(|slave| (slave.position, slave.place));
            (Vec::from_iter(slaves), &analysis.broken_cables, analysis.topology)
        });
        agree!(found, known);
        Ok(())
    }

    /// The capture starts in CP4, some cycles before the mishap.
    fn without_the_start_up(&self) -> Result<(), String> {
        let Self { scenario, run, form, .. } = self;
        let start_ns = run.fault_ns - 30 * scenario.cycle_ns;
        let frames = &run.frames[run.frames.partition_point(|frame| frame.time_ns < start_ns)..];
        let [analysis, plain] = [*form, Form::PLAIN].map(|form| form.decode(frames));
        agree!((analysis.cycles, analysis.missing_cycles), (plain.cycles, 0));
        let is_calm = analysis.findings.iter().all(|finding| finding.level == Level::Note);
        if scenario.mishap == Mishap::None {
            agree!(is_calm, true);
        } else if scenario.gap.is_none() && !self.broken_cables().is_empty() {
            agree!(is_calm, false);
        }
        Ok(())
    }

    fn with_one_port_of_a_ring(&self) -> Result<(), String> {
        self.invents_nothing()?;
        agree!(self.analysis.slaves.len(), self.scenario.addresses.len());
        for (known, lost, unseen) in self.losses() {
            agree!(lost <= known + self.slack() && known <= lost + unseen + self.slack(), true);
        }
        let is_whole = self.broken_cables().is_empty() || self.scenario.repair().is_some();
        if is_whole || !matches!(self.scenario.mishap, Mishap::CutOneWay(..)) {
            agree!(self.analysis.topology == Some(Topology::Ring), is_whole);
        }
        Ok(())
    }
}

fn failures(seed: u64) -> Vec<String> {
    let scenario = Scenario::random(seed);
    let run = scenario.run();
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut forms = vec![Form::PLAIN];
    forms.extend(Wrapping::ALL.map(|wrapping| Form::random(wrapping, &mut random)));
    forms.push(Form { sent: false, ..Form::random(Wrapping::Ethernet, &mut random) });
    if scenario.gap.is_none() {
        forms.extend(
            Port::BOTH
                .map(|port| Form { port: Some(port), ..Form::random(Wrapping::Card, &mut random) }),
        );
    }
    let check = |form: Form| {
        let case =
            Case { scenario: &scenario, run: &run, form, analysis: form.decode(&run.frames) };
        let outcome = match form {
            Form { port: Some(_), .. } => case.with_one_port_of_a_ring(),
            Form { sent: false, .. } => case.invents_nothing(),
            Form { wrapping: Wrapping::Vlan, .. } => {
                case.with_both_ports().and_then(|()| case.without_the_start_up())
            }
            Form { wrapping: Wrapping::Preamble, interfaces: 1 | 2, .. } => {
                case.with_both_ports().and_then(|()| case.without_cp0())
            }
            _ => case.with_both_ports(),
        };
        let findings = case.analysis.findings.iter().take(20);
        let findings =
            findings.map(|found| format!("  {:?} {} {}\n", found.cycle, found.level, found.text));
        let (findings, losses) = (String::from_iter(findings), Vec::from_iter(case.losses()));
        let error = outcome.err()?;
        Some(format!(
            "seed {seed}: {error}\n{scenario:?} at cycle {}\n{form:?}\n{losses:?}\n{findings}",
            run.fault_cycle
        ))
    };
    forms.into_iter().find_map(check).into_iter().collect()
}

fn check(usual: std::ops::Range<u64>) {
    let seeds = std::env::var("SERCORE_SEEDS").map_or(usual, |text| {
        let (first, end) = text.split_once("..").expect("FIRST..END");
        first.parse().unwrap()..end.parse().unwrap()
    });
    let failures: Vec<_> = seeds.flat_map(failures).collect();
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
}

#[test]
fn every_form_tells_what_the_simulator_did() {
    check(0..24);
}

#[test]
#[ignore = "long run"]
fn every_form_tells_what_the_simulator_did_for_many_seeds() {
    check(24..200);
}
