//! Random steps on the service channel. `PROPTEST_CASES` makes the run longer.

use proptest::prelude::*;
use proptest::test_runner::{Config as Runs, RngSeed};
use sercore_driver::Schedule;
use sercore_protocol::Port;
use sercore_protocol::svc::Status;

use super::*;
use crate::io::{Coupler, Module};
use crate::parameter::Output;
use crate::sync::Timetable;

/// A step of a confused master: mostly about an IDN that exists, with values near the limits.
#[derive(Clone, Debug)]
enum Step {
    Open(prop::sample::Index),
    Raw(u16, u32),
    Write(prop::sample::Index, u32),
    WriteList(prop::sample::Index, Vec<u8>),
    Enter(u8),
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let value = || prop_oneof![0..70_u32, any::<u32>(), u32::MAX - 2.., 999_000..1_001_000_u32];
    let index = any::<prop::sample::Index>;
    let bytes = prop::collection::vec(prop_oneof![Just(0), 0..70_u8, any::<u8>()], 0..18);
    let step = prop_oneof![
        4 => index().prop_map(Step::Open),
        12 => (prop_oneof![0x38..0x40_u16, any::<u16>()], value()).prop_map(|(c, v)| Step::Raw(c, v)),
        12 => (index(), value()).prop_map(|(index, value)| Step::Write(index, value)),
        6 => (index(), bytes).prop_map(|(index, bytes)| Step::WriteList(index, bytes)),
        1 => (2..5_u8).prop_map(Step::Enter),
    ];
    prop::collection::vec(step, 1..120)
}

/// Whatever passes the CP3 check must be fit to run.
fn run_if_accepted<D: Device>(node: &mut Node<D>, noise: u8) {
    if node.check_communication().is_err() {
        return;
    }
    let mut delays = Delays::unknown(Port::One);
    delays.ring_delay_ns = node.standard.bus.ring_delay_ns;
    let timetable = Timetable::new(&node.standard, delays, false, 100);
    timetable.add_port_events(&mut Schedule::repeating(timetable.port_period_ns()));
    let mut events = Schedule::repeating(timetable.cycle_ns);
    timetable.add_cycle_events(&mut events, timetable.cycle_ns - 1, &node.standard);
    let (layout, mut streams) = (Layout::cyclic(&node.standard, false), Streams::default());
    streams.open(node, &layout);
    for turn in 0..4 {
        let mut bytes = [noise; 2048];
        bytes[..2].copy_from_slice(&[1 | (turn & 1) << 1, turn << 4]);
        streams.inbound().for_each(|stream| _ = stream.consume(node, 1, Some(&bytes)));
        node.standard.now_ns += 1_000_000;
        node.run_device(Commands::Fresh);
        streams.outbound().for_each(|s| s.produce(node, turn.into(), true, &mut bytes));
    }
}

fn survive<D: Device>(mut bench: Bench<D>, steps: &[Step], noise: u8) {
    configure(&mut bench);
    let all = bench.idns(Idn::ALL_IDNS);
    let is_writable = |idn: &Idn| !bench.node.find(*idn).unwrap().attribute().is_read_only();
    let writable: Vec<Idn> = all.iter().copied().filter(is_writable).collect();
    for step in steps {
        match step {
            Step::Open(index) => _ = bench.open(*index.get(&all)),
            Step::Raw(control, value) => _ = bench.step(*control, value.to_le_bytes()),
            Step::Write(index, value) => _ = bench.write(*index.get(&writable), *value),
            Step::WriteList(index, bytes) => _ = bench.write_list(*index.get(&writable), bytes),
            Step::Enter(phase) => bench.node.set_phase(Phase::from_number(*phase)),
        }
        bench.node.continue_commands();
        bench.node.update_status(DeviceStatus::empty(), false);
        if matches!(step, Step::Write(..) | Step::WriteList(..)) {
            run_if_accepted(&mut bench.node, noise);
        }
    }
    assert!(bench.service.response().status.contains(Status::VALID));
    assert_eq!(bench.idns(Idn::ALL_IDNS), all);
    for idn in all {
        let entry = bench.node.find(idn).unwrap();
        let mut bytes = [0; 1024];
        let mut out = Output::new(&mut bytes, 0);
        bench.node.read(entry, &mut out);
        let length = out.length().min(bytes.len());
        assert_eq!(entry.description.check(&bytes[..length], bench.node.limits(entry)), Ok(()));
    }
}

proptest! {
    #![proptest_config(Runs {
        rng_seed: RngSeed::Fixed(3),
        failure_persistence: None,
        ..Runs::default()
    })]

    #[test]
    fn no_sequence_of_steps_breaks_a_drive(steps in steps(), noise: u8) {
        survive(product(), &steps, noise);
    }

    #[test]
    fn no_sequence_of_steps_breaks_a_coupler(steps in steps(), noise: u8) {
        let modules = [Module::digital(8, 4), Module::analog(0, 1), Module::analog(1, 0)];
        survive(Bench::new(Coupler::new(modules).unwrap().wired()), &steps, noise);
    }
}
