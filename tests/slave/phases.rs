//! The phase machine and its supervision, against a master that breaks the rules.

use proptest::prelude::*;
use proptest::test_runner::{Config as Runs, RngSeed, TestRunner};
use sercore_files::Network;
use sercore_protocol::cp0::{self, Version};
use sercore_protocol::diagnosis::{DiagnosticNumber, InterfaceStatus};
use sercore_protocol::frame::Header;
use sercore_protocol::hot_plug::{self, Control, Parameter};
use sercore_protocol::{Idn, Phase, Port, cp1};
use sercore_sim::{Engine, Simulation};

use crate::rig::drives;

const MS: u64 = 1_000_000;
const ANNOUNCE: u8 = 0x80;

/// A master without a cycle counter, on a line of three.
struct Script {
    sim: Simulation,
    version: Version,
}

impl Script {
    fn new(version: Version) -> Self {
        let network: Network = drives(3, "line", "", "").parse().unwrap();
        let sim = Simulation::builder(&network).engine(Engine::Soft).scripted_master();
        Self { sim: sim.build().unwrap(), version }
    }

    /// A line that has been taken to `phase`, at most CP2.
    fn in_phase(phase: u8) -> Self {
        let script = Self::new(Version::ADDRESS_ALLOCATION);
        script.send(0, 0, 8);
        for next in 1..=phase {
            script.send(next - 1, ANNOUNCE | next, 2);
            script.send(next, next, 2);
        }
        script
    }

    /// Sends cycles of 1 ms with this phase byte, and returns the payload of the last AT0.
    fn send(&self, layout: u8, phase_byte: u8, cycles: usize) -> Option<Vec<u8>> {
        let payloads = match layout {
            0 => [cp0::Mdt::new(self.version).to_bytes().to_vec(), cp0::At::blank(1).to_vec()],
            _ => [0; 2].map(|_| vec![0; cp1::PAYLOAD_LEN.into()]),
        };
        self.send_payloads(&payloads, phase_byte, cycles)
    }

    fn send_payloads(
        &self,
        payloads: &[Vec<u8>; 2],
        phase_byte: u8,
        cycles: usize,
    ) -> Option<Vec<u8>> {
        let cycle = |_| {
            let start_ns = self.sim.now();
            for (kind, payload) in [0x00, 0x40].into_iter().zip(payloads) {
                let header = Header::from_bytes([kind, phase_byte]).encode([2, 0, 0, 0, 0, 1]);
                self.sim.send(Port::One, start_ns, &[&header[..], payload].concat());
            }
            self.sim.run_until(start_ns + MS);
            let frames = self.sim.take_frames();
            let returned =
                frames.iter().filter(|frame| !frame.sent).filter_map(|frame| frame.telegram());
            let mut ats = returned.filter(|frame| frame.header().telegram().is_at());
            ats.next().map(|frame| frame.payload().to_vec())
        };
        (0..cycles).map(cycle).reduce(|_, last| last).flatten()
    }

    /// The first slave's phase, S-0-0390 and the faults in S-0-0014.
    fn verdict(&self) -> (Option<Phase>, DiagnosticNumber, InterfaceStatus) {
        self.sim.with_slave(1, |slave| {
            let faults = slave.number(Idn::INTERFACE_STATUS).unwrap() as u16 & !7;
            (slave.phase(), slave.diagnostic(), InterfaceStatus::from_bits_retain(faults))
        })
    }
}

#[test]
fn cp0_numbers_the_slaves_and_confirms_only_what_was_asked() {
    let plain = Version::ADDRESS_ALLOCATION;
    for (version, confirmation) in [(plain, 0), (plain | Version::FAST_SWITCH, 0x80)] {
        let script = Script::new(version);
        let at = script.send(0, 0, 8).unwrap();
        assert_eq!(at[..8], [6, 0, 1, confirmation, 2, confirmation, 3, confirmation]);
        let indices = [1, 2, 3].map(|node| script.sim.with_slave(node, |s| s.topology_index()));
        assert_eq!(indices, [Some(1), Some(2), Some(3)]);
    }
}

#[test]
fn a_slave_is_silent_in_an_announcement_and_valid_in_the_first_cycle_after() {
    let script = Script::in_phase(0);
    assert_eq!(script.send(0, ANNOUNCE | 1, 1).unwrap(), cp0::At::blank(1));
    script.sim.run_for(320 * MS);
    let at = script.send(1, 1, 1).unwrap();
    assert_eq!(at[6..8], [0x08, 0]);
    assert_eq!(at[772..782], [0, 0x01, 0, 0, 0, 0x01, 0, 0, 0, 0x11]);
}

#[test]
fn each_illegal_switch_has_its_own_error_and_ends_with_cp0() {
    use {DiagnosticNumber as Number, InterfaceStatus as Bit};
    let cases = [
        (1, ANNOUNCE | 5, Number::INVALID_PHASE, Bit::INVALID_PHASE),
        (1, ANNOUNCE | 3, Number::BAD_STEP_UP, Bit::BAD_STEP_UP),
        (2, ANNOUNCE | 1, Number::BAD_STEP_DOWN, Bit::BAD_STEP_DOWN),
        (1, 2, Number::UNANNOUNCED_SWITCH, Bit::UNANNOUNCED),
        (2, ANNOUNCE | 3, Number::UNANNOUNCED_SWITCH, Bit::NOT_READY),
    ];
    for (phase, phase_byte, number, bit) in cases {
        let script = Script::in_phase(phase);
        script.send(phase, phase_byte, 2);
        assert_eq!(script.verdict(), (None, number, bit), "{phase_byte:#x} in CP{phase}");
        let at = script.send(phase, phase, 2).expect("the telegrams still pass");
        assert!(at.iter().all(|&byte| byte == 0), "a stopped slave has written");
        assert_eq!(script.send(0, 0, 3).unwrap()[..4], [6, 0, 1, 0]);
        assert_eq!(script.verdict(), (Some(Phase::Cp0), number, bit));
    }
}

#[test]
fn silence_ends_in_nrt_after_65_ms() {
    let script = Script::in_phase(2);
    script.sim.run_for(64 * MS);
    assert_eq!(script.verdict().0, Some(Phase::Cp2));
    script.sim.run_for(16 * MS);
    assert_eq!(script.verdict(), (None, DiagnosticNumber::phase(None), InterfaceStatus::empty()));
    assert_eq!(script.send(2, 2, 2), None);
}

#[test]
fn an_announced_phase_must_come_within_500_ms() {
    let script = Script::in_phase(1);
    script.send(1, ANNOUNCE | 2, 1);
    script.sim.run_for(490 * MS);
    assert_eq!(script.verdict().0, Some(Phase::Cp1));
    script.sim.run_for(20 * MS);
    let timeout = (None, DiagnosticNumber::SWITCH_TIMEOUT, InterfaceStatus::SWITCH_TIMEOUT);
    assert_eq!(script.verdict(), timeout);
}

#[test]
fn an_unknown_version_keeps_a_slave_out_of_cp1() {
    let script = Script::new(Version::from_bits_retain(0x0002_0001));
    script.send(0, 0, 8);
    script.send(0, ANNOUNCE | 1, 2);
    assert!(script.send(1, 1, 2).unwrap().iter().all(|&byte| byte == 0));
    assert_eq!(script.verdict().1, DiagnosticNumber::UNSUPPORTED_VERSION);
}

/// Runs of telegrams with good CRCs, whose phases and contents make no sense.
#[test]
fn after_any_nonsense_cp0_finds_the_line_again() {
    let runs =
        Runs { rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Runs::with_cases(40) };
    let phase_byte = prop_oneof![0..6_u8, ANNOUNCE..ANNOUNCE + 6, Just(4)];
    let word = prop_oneof![Just(0), 0..80_u16, 0x8200..0x8224_u16, any::<u16>()];
    let length = prop::sample::select(vec![40, 62, 1024, 1280]);
    let run = (phase_byte, length, prop::collection::vec(word, 1..9), 1..4_usize);
    let nonsense = (0..3_u8, prop::collection::vec(run, 1..40));
    let result = TestRunner::new(runs).run(&nonsense, |(phase, runs)| {
        let script = Script::in_phase(phase);
        for (phase_byte, length, words, cycles) in runs {
            let bytes = words.iter().flat_map(|word| word.to_le_bytes()).cycle().take(length);
            let payload: Vec<u8> = bytes.collect();
            script.send_payloads(&[payload.clone(), payload], phase_byte, cycles);
        }
        script.sim.check_hosts().unwrap();
        prop_assert_eq!(&script.send(0, 0, 24).unwrap()[..2], [6, 0]);
        Ok(())
    });
    result.unwrap();
}

#[test]
fn a_hot_plug_that_the_master_abandons_ends_in_nrt() {
    let script = Script::new(Version::ADDRESS_ALLOCATION);
    let send = |control, parameter, value| {
        let selection = hot_plug::Selection { index: 0, address: 0 };
        let mut mdt =
            hot_plug::Request { selection, control, parameter, value }.to_bytes().to_vec();
        mdt.resize(40, 0);
        script.send_payloads(&[mdt, vec![0; 40]], 4, 2)
    };
    let enabled = Control::SUPPORTED | Control::ENABLED;
    for _attempt in 0..2 {
        assert_eq!(send(Control::SUPPORTED, Parameter::None, 0), None);
        for parameter in Parameter::broadcast() {
            let is_sent =
                matches!(parameter, Parameter::Length(telegram) if telegram.number() == 0);
            send(enabled, parameter, if is_sent { 40 } else { 0 });
        }
        assert_eq!(send(enabled, Parameter::None, 0).unwrap()[..4], [1, 0, 1, 0]);
        let early_switch = send(enabled | Control::SWITCH_TO_SVC, Parameter::None, 0);
        assert_eq!(early_switch.unwrap()[..4], [1, 0, 4, 1]);
    }
}
