//! Plays the reference master's side of each capture to our slaves, and compares their answers with
//! those of the slave model that it was recorded with.

use std::collections::BTreeMap;

use sercore_files::Network;
use sercore_protocol::position::{ConnectionPosition, Position};
use sercore_protocol::svc::{Control, Element, Request, Response};
use sercore_protocol::{Idn, Phase, Port, Telegram, cp1};
use sercore_sim::{Engine, Fault, Simulation};

use crate::recording::{self, Cycle, MS, Payloads};

/// Each kind of difference, with the most cycles or steps in which a capture may show it.
/// docs/slave.md gives the reasons.
const DIFFERENCES: &[(&str, usize)] = &[
    ("S-0-1000 data", 12),
    ("S-0-1005 data", 6),
    ("S-0-1037 data", 1),
    ("S-0-1047 data", 1),
    ("S-0-1002 attribute", 1),
    ("S-0-1010 attribute", 1),
    ("S-0-1302.0.1 attribute", 6),
    ("S-0-0127 progress", 6),
    ("S-0-0128 progress", 6),
    ("S-0-1024 progress", 12),
    ("S-0-1048 progress", 1),
    ("S-DEV bit 5", 140),
    ("S-DEV", 6),
    ("S-0-0135", 12),
    ("S-0-0051", 9),
    ("S-0-0053", 178),
    ("C-CON of the new slave", 58),
];

struct Capture {
    name: &'static str,
    topology: &'static str,
    /// Each slave's address and simulator keys, in cable order.
    slaves: &'static [(u16, &'static str)],
    /// What happens to the cables, by ms of the capture.
    events: &'static [(u64, Fault)],
}

const PLAIN: &str = "classes = ['VarCFG', 'Sync']";
const THREE: Capture = Capture {
    name: "line.pcap",
    topology: "line",
    slaves: &[(11, PLAIN), (22, PLAIN), (33, PLAIN)],
    events: &[],
};
const CAPTURES: [Capture; 6] = [
    THREE,
    Capture { name: "cross-communication.pcap", ..THREE },
    Capture {
        name: "options.pcap",
        slaves: &[(11, ""), (22, "classes = ['FixCFG']"), (33, "classes = ['FixCFG', 'Sync']")],
        ..THREE
    },
    Capture {
        name: "double-line.pcap",
        topology: "double-line",
        slaves: &[(11, PLAIN), (22, PLAIN), (33, PLAIN), (44, PLAIN)],
        ..THREE
    },
    Capture {
        name: "ring-break-recovery.pcap",
        topology: "ring",
        events: &[(3186, Fault::Cut(1)), (3216, Fault::Mend(1))],
        ..THREE
    },
    Capture {
        name: "hot-plug.pcap",
        slaves: &[(11, PLAIN), (22, PLAIN), (33, "classes = ['VarCFG', 'Sync'], powered = false")],
        events: &[(3164, Fault::PowerOn(3))],
        ..THREE
    },
];

/// Where a slave's fields are, as the master has told it.
struct Places {
    svc: [Position; 2],
    /// Its other fields in the AT, by name, offset and length.
    fields: Vec<(String, usize, usize)>,
}

fn places(sim: &Simulation, node: usize, layout: u8) -> Option<Places> {
    sim.try_with_slave(node, |slave| {
        if layout < 3 {
            let index = slave.topology_index()?;
            let status = ("S-DEV".into(), cp1::device_position(index).offset().into(), 2);
            return Some(Places { svc: [cp1::svc_position(index); 2], fields: vec![status] });
        }
        let mut word = |idn| slave.number(idn).unwrap() as u16;
        let svc =
            [Idn::SVC_MDT_POSITION, Idn::SVC_AT_POSITION].map(|idn| Position::from_bits(word(idn)));
        let mut fields = vec![("S-DEV".into(), word(Idn::DEVICE_STATUS_POSITION).into(), 2)];
        let feedback =
            ConnectionPosition::from_bits(word(Idn::CONNECTION_POSITION.with_instance(1)));
        let start = usize::from(feedback.offset());
        let control =
            if slave.topology_index().is_some() { "C-CON" } else { "C-CON of the new slave" };
        fields.extend([
            (control.into(), start, 2),
            ("S-0-0135".into(), start + 2, 2),
            ("S-0-0051".into(), start + 4, 4),
        ]);
        for instance in 2..4 {
            if let Ok(position @ 1..) =
                slave.number(Idn::CONNECTION_POSITION.with_instance(instance))
            {
                fields.push(("S-0-0053".into(), position as usize + 2, 4));
            }
        }
        fields.retain(|field| field.1 >= 8);
        (svc[1].offset() > 0).then_some(Places { svc, fields })
    })?
}

#[derive(Default)]
struct Comparison {
    /// The IDN that each node has open.
    open: BTreeMap<usize, Idn>,
    steps: usize,
    differences: BTreeMap<String, usize>,
}

impl Comparison {
    fn note(&mut self, kind: impl Into<String>, cycle: &Cycle, ours: &[u8], theirs: &[u8]) {
        let kind = kind.into();
        println!("{kind} at {} ms: ours {ours:02X?}, theirs {theirs:02X?}", cycle.start_ns / MS);
        *self.differences.entry(kind).or_default() += 1;
    }

    fn cycle(&mut self, sim: &Simulation, cycle: &Cycle, next: &Cycle, returned: &Payloads) {
        let is_switch = cycle.header.is_switching() != next.header.is_switching();
        // The line takes a cycle per slave to grow, so CP0 is compared at its end.
        if cycle.layout() == 0 && !is_switch && !cycle.header.is_switching() {
            return;
        }
        let nodes =
            (1..=sim.slave_count()).filter(|_| cycle.layout() > 0 && !cycle.header.is_switching());
        let slaves: Vec<_> =
            nodes.filter_map(|node| Some((node, places(sim, node, cycle.layout())?))).collect();
        for (key, theirs) in cycle.returned.iter().filter(|(key, _)| key.1.is_at()) {
            let Some(mut ours) = returned.get(key).cloned() else {
                self.note("AT missing", cycle, &[], &[]);
                continue;
            };
            for (node, places) in slaves.iter().filter(|_| key.1 == Telegram::AT0) {
                let start = usize::from(places.svc[1].offset());
                if is_switch || next.layout() == cycle.layout() {
                    let offset = usize::from(places.svc[0].offset());
                    let request = |cycle: &Cycle| {
                        Request::parse(&cycle.sent[&(key.0, Telegram::MDT0)][offset..]).unwrap()
                    };
                    if request(cycle).control.handshake() != request(next).control.handshake() {
                        self.step(
                            *node,
                            cycle,
                            request(cycle),
                            &ours[start..][..6],
                            &theirs[start..][..6],
                        );
                    }
                }
                ours[start..][..6].copy_from_slice(&theirs[start..][..6]);
                for (name, start, length) in &places.fields {
                    let span = *start..start + length;
                    if ours[span.clone()] != theirs[span.clone()] {
                        let only_bit_5 = name == "S-DEV"
                            && ours[*start] ^ theirs[*start] == 0x20
                            && ours[start + 1] == theirs[start + 1];
                        let name = if only_bit_5 { format!("{name} bit 5") } else { name.clone() };
                        self.note(name, cycle, &ours[span.clone()], &theirs[span.clone()]);
                        ours[span.clone()].copy_from_slice(&theirs[span]);
                    }
                }
            }
            if let Some(first) = ours.iter().zip(theirs).position(|(a, b)| a != b) {
                let kind =
                    if first < 8 && cycle.layout() == 4 { "hot-plug field" } else { "other bytes" };
                self.note(kind, cycle, &ours[first..][..2], &theirs[first..][..2]);
            }
        }
    }

    /// Compares the answers that stand when the master goes on to its next step.
    fn step(&mut self, node: usize, cycle: &Cycle, request: Request, ours: &[u8], theirs: &[u8]) {
        let element = request.control.element();
        if element == Element::Idn {
            self.open.insert(node, Idn::from_bits(u32::from_le_bytes(request.info)));
        }
        let [our, their] =
            [ours, theirs].map(|bytes| Response::parse(bytes).unwrap().result(request.control));
        let has_answer = element == Element::Idn || !request.control.contains(Control::WRITE);
        self.steps += usize::from(their.is_some());
        let kind = match (our, their) {
            (_, None) => return,
            _ if our == their => return,
            (Some(Ok(_)), Some(Ok(_))) if !has_answer => return,
            (Some(Ok(_)), Some(Ok(_))) if element == Element::Idn => "progress".into(),
            (Some(Ok(_)), Some(Ok(_))) => element.to_string(),
            _ => "outcome".into(),
        };
        self.note(format!("{} {kind}", self.open[&node]), cycle, ours, theirs);
    }
}

fn replay(capture: &Capture, engine: Engine) {
    let slave = |(address, keys): &(u16, &str)| {
        format!("[[slave]]\naddress = {address}\nprofile = 'drive'\nsim = {{ {keys} }}\n")
    };
    let slaves: String = capture.slaves.iter().map(slave).collect();
    let text = format!(
        "[bus]\ncycle = '1ms'\n[sim]\ntopology = '{}'\nppm = 100\n{slaves}",
        capture.topology
    );
    let network: Network = text.parse().unwrap();
    let sim = Simulation::builder(&network).engine(engine).scripted_master().build().unwrap();

    let mut cycles = recording::read(capture.name);
    let cp4_start_ns = |cycles: &[Cycle]| cycles.iter().find(|c| c.layout() == 4).unwrap().start_ns;
    let recorded_ns = cp4_start_ns(&cycles);
    if engine == Engine::Rtl {
        cycles = recording::hurry(cycles);
    }
    let origin_ns = sim.now();
    for (at_ms, fault) in capture.events {
        sim.apply_at(
            origin_ns + at_ms * MS - recorded_ns + cp4_start_ns(&cycles) - MS / 4,
            fault.clone(),
        );
    }

    let (mut comparison, mut count, mut reached) = (Comparison::default(), 0, false);
    for [cycle, next] in cycles.array_windows() {
        count = cycle.header.cycle().filter(|_| cycle.layout() == 4).unwrap_or((count + 1) % 8);
        for (port, offset_ns, frame) in cycle.frames(count) {
            sim.send(port, origin_ns + cycle.start_ns + offset_ns, &frame);
        }
        sim.run_until(origin_ns + next.start_ns - 20_000);
        let frames = sim.take_frames();
        let payload = |(port, frame): (Port, sercore_protocol::frame::Frame<'_>)| {
            ((port, frame.header().telegram()), frame.payload().to_vec())
        };
        let returned = frames.iter().filter(|frame| !frame.sent && frame.is_intact());
        let returned = returned
            .filter_map(|frame| Some((frame.port, frame.telegram()?)))
            .map(payload)
            .collect();
        comparison.cycle(&sim, cycle, next, &returned);
        let in_cp4 =
            |node| sim.try_with_slave(node, |slave| slave.phase()) == Some(Some(Phase::Cp4));
        reached |= cycle.layout() == 4 && (1..=sim.slave_count()).all(in_cp4);
    }

    sim.check_hosts().unwrap();
    let name = capture.name;
    println!("{name}: {} steps, differences {:?}", comparison.steps, comparison.differences);
    assert!(reached && comparison.steps > 300, "{name}: {} steps", comparison.steps);
    for (kind, count) in comparison.differences {
        let most = DIFFERENCES.iter().find(|known| known.0 == kind).map_or(0, |known| known.1);
        assert!(count <= most, "{name}: {kind} differs {count} times");
    }
}

#[test]
#[ignore = "needs the captures in SERCORE_SHARED"]
fn the_reference_master_on_the_software_engine() {
    CAPTURES.iter().for_each(|capture| replay(capture, Engine::Soft));
}

#[test]
#[ignore = "needs the captures in SERCORE_SHARED, and is a long RTL run"]
fn the_reference_master_on_the_rtl() {
    let all = std::env::var_os("SERCORE_ALL_CAPTURES").is_some();
    let chosen = CAPTURES.iter().filter(|capture| all || capture.name == "options.pcap");
    chosen.for_each(|capture| replay(capture, Engine::Rtl));
}
