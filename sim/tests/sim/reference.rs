//! What our master sends in CP0, in CP1 and in each phase switch, field by field against the
//! captures of the reference master.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

use pcap_file::pcap::PcapReader;
use sercore_files::Network;
use sercore_files::network::{Slave, Topology};
use sercore_master::{Master, Options, Waits};
use sercore_protocol::frame::{Frame, HEADER_LEN};
use sercore_protocol::{Phase, Port};
use sercore_sim::{Engine, Fault, Simulation};

const CPS: u8 = 0x80;
/// The phase bytes of a start-up, without the cycle counter.
const STAGES: [u8; 9] = [0, CPS | 1, 1, CPS | 2, 2, CPS | 3, 3, CPS | 4, 4];

/// The time, port and bytes of a frame that a master has sent.
type Sent = (u64, Port, Vec<u8>);

/// The frames with one phase byte.
#[derive(Default)]
struct Stage {
    phase_byte: u8,
    /// Whether the master was silent before.
    after_pause: bool,
    /// By port and type byte, in their order within a cycle.
    telegrams: Vec<(Port, u8)>,
    /// By field name, the values that it takes one after the other.
    fields: BTreeMap<String, Vec<Vec<u8>>>,
}

/// The named parts of a frame. From CP2 on, service channels and connections are the master's own affair.
fn fields(frame: &[u8], phase_byte: u8, slaves: usize) -> Vec<(String, Vec<u8>)> {
    let payload = Frame::parse(frame).expect("the header CRC is right").payload();
    let is_at = frame[14] & 0x40 != 0;
    let mut fields = vec![
        ("destination, source and EtherType".to_owned(), frame[..14].to_vec()),
        ("length".to_owned(), (frame.len() - HEADER_LEN).to_le_bytes().to_vec()),
    ];
    let mut add = |name: &str, bytes: &[u8]| fields.push((name.into(), bytes.to_vec()));
    let layout = (phase_byte & 0xF) - u8::from(phase_byte & CPS != 0);
    match (layout, is_at) {
        (0, false) => {
            for (name, range) in
                [("version", 0..4), ("t1", 4..8), ("t6", 8..12), ("t7", 12..16), ("rest", 16..40)]
            {
                add(name, &payload[range]);
            }
        }
        (0, true) => {
            add("sequence counter", &payload[..2]);
            add("address fields", &payload[2..]);
        }
        (1 | 2, false) => {
            for slot in 0..128 {
                if layout == 1 || !(1..=slaves).contains(&slot) {
                    add(&format!("SVC {slot}"), &payload[6 * slot..][..6]);
                }
                add(&format!("C-DEV {slot}"), &payload[768 + 4 * slot..][..4]);
            }
        }
        (_, false) => add("C-DEVs", &payload[14 + 6 * slaves..][..2 * slaves]),
        (_, true) => add("payload", payload),
    }
    fields
}

/// The stages of the first start-up. CP4 is left empty.
fn stages(frames: &[Sent], slaves: usize) -> Vec<Stage> {
    let mut stages: Vec<Stage> = Vec::new();
    let mut previous_ns = 0;
    for (time_ns, port, frame) in frames {
        let phase_byte = frame[15] & 0x8F;
        if stages.last().is_none_or(|stage| stage.phase_byte != phase_byte) {
            let after_pause = !stages.is_empty() && time_ns - previous_ns > 1_500_000;
            stages.push(Stage { phase_byte, after_pause, ..Stage::default() });
        }
        previous_ns = *time_ns;
        if phase_byte == 4 {
            break;
        }
        let stage = stages.last_mut().unwrap();
        if !stage.telegrams.contains(&(*port, frame[14])) {
            stage.telegrams.push((*port, frame[14]));
            stage.telegrams.sort_by_key(|(port, _)| *port);
        }
        for (name, value) in fields(frame, phase_byte, slaves) {
            let values =
                stage.fields.entry(format!("{port}, type {:#04x}, {name}", frame[14])).or_default();
            if values.last() != Some(&value) {
                values.push(value);
            }
        }
    }
    stages
}

/// The last digit of a time stamp is 1 or 2 for a frame that was sent on that port.
fn reference_frames(name: &str) -> Vec<Sent> {
    let shared =
        std::env::var("SERCORE_SHARED").expect("SERCORE_SHARED names the folder with captures/");
    let file = File::open(Path::new(&shared).join("captures/softmaster").join(name)).unwrap();
    let mut reader = PcapReader::new(file).unwrap();
    let mut frames = Vec::new();
    while let Some(packet) = reader.next_packet().transpose().unwrap() {
        let time_ns = packet.timestamp.as_nanos() as u64;
        if let digit @ (1 | 2) = time_ns % 10 {
            frames.push((time_ns, Port::BOTH[digit as usize - 1], packet.data.into_owned()));
        }
    }
    frames
}

fn our_frames(network: &Network, engine: Engine, send_times: bool) -> Vec<Sent> {
    let simulation = Simulation::new(network, engine).unwrap();
    simulation.start_capture();
    let mut options = Options::default();
    (options.waits, options.send_times) = (Waits::short(), send_times);
    let mut master = Master::with_options(simulation.master_bus(), network, options).unwrap();
    master.go_to(Phase::Cp4).unwrap();
    simulation.apply(Fault::PowerOff(0));
    // The reference ran its lines as a master with one port.
    let cabled = |port| port == Port::One || network.sim.topology != Topology::Line;
    let frames = simulation.take_frames().into_iter();
    let sent = frames.filter(|frame| frame.sent && cabled(frame.port));
    sent.inspect(|frame| assert!(frame.is_intact()))
        .map(|frame| (frame.time_ns, frame.port, frame.without_fcs().to_vec()))
        .collect()
}

/// Each field must end each stage with the reference's value, and take no value before that the
/// reference does not take in the same order.
fn compare(capture: &str, topology: Topology, addresses: &[u16], engine: Engine) {
    let with_options = capture == "options.pcap";
    let reference = reference_frames(capture);
    let mut network = Network::new(1_000_000, addresses.iter().copied().map(Slave::drive));
    network.sim.topology = topology;
    network.bus.mac = reference[0].2[6..12].try_into().ok();
    network.bus.fast_switch = Some(with_options);
    let [ours, theirs] = [our_frames(&network, engine, with_options), reference]
        .map(|frames| stages(&frames, addresses.len()));

    for stages in [&ours, &theirs] {
        assert_eq!(
            Vec::from_iter(stages.iter().map(|stage| stage.phase_byte)),
            STAGES,
            "{capture}"
        );
    }
    let mut differences = Vec::new();
    for (ours, theirs) in ours.iter().zip(&theirs) {
        let place = format!("{capture}, phase byte {:#04x}", ours.phase_byte);
        // An announcement starts without a pause, but the capture leaves out the cycles before it.
        assert_eq!(ours.after_pause, theirs.after_pause && ours.phase_byte & CPS == 0, "{place}");
        assert_eq!(ours.telegrams, theirs.telegrams, "{place}");
        // That capture has other slaves than ours, so its layout of CP3 is another.
        if with_options && matches!(ours.phase_byte, 3 | 0x84) {
            continue;
        }
        for (name, values) in &ours.fields {
            let expected = &theirs.fields[name];
            let mut rest = expected.iter();
            let in_order = values.iter().all(|value| rest.any(|other| other == value));
            // Ours already renumbers while the slaves join, which the reference sleeps through.
            let may_stray = name.ends_with("sequence counter");
            if values.last() != expected.last() || !(in_order || may_stray) {
                differences.push(format!("{place}, {name}: {values:02x?} for {expected:02x?}"));
            }
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

#[test]
#[ignore = "needs the captures in SERCORE_SHARED"]
fn the_master_sends_what_the_reference_master_sends() {
    compare("ring-break-recovery.pcap", Topology::Ring, &[11, 22, 33], Engine::Soft);
    compare("line.pcap", Topology::Line, &[11, 22, 33], Engine::Soft);
    compare("double-line.pcap", Topology::DoubleLine, &[11, 22, 33, 44], Engine::Soft);
    compare("options.pcap", Topology::Line, &[11, 22, 33], Engine::Soft);
}

#[test]
#[ignore = "needs the captures in SERCORE_SHARED, and is a long RTL run"]
fn so_does_the_rtl() {
    compare("ring-break-recovery.pcap", Topology::Ring, &[11, 22, 33], Engine::Rtl);
}
