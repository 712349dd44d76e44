//! The comparison with the RTL, and what it cannot show: wake-ups, long waits and senseless input.

mod differential;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sercore_driver::{
    Bus, Causes, Controller, CycleSource, Path, Range, RangeAction, Role, Schedule, Selection,
    TimerAction,
};
use sercore_protocol::frame::Header;
use sercore_protocol::{Channel, Phase, Port, Telegram};
use sercore_registers::map::REGISTERS;
use sercore_registers::memory::AREAS;
use sercore_soft::{Core, Frame, HEADER_NS, Options};

fn linked(role: Role) -> Controller<Core> {
    let mut core = Core::new(Options::new(role));
    Port::BOTH.into_iter().for_each(|port| core.set_link(port, true));
    Controller::open(core).unwrap()
}

fn telegram(telegram: Telegram, payload: &[u8]) -> Frame {
    let header = Header::new(Channel::Primary, telegram, Phase::Cp0).encode([2, 0, 0, 0, 0, 1]);
    Frame::new(&[&header, payload].concat())
}

#[test]
fn an_image_appears_at_the_end_of_its_telegram() {
    let mut slave = linked(Role::Slave);
    let ranges = [Range::new(RangeAction::Receive, 0, 4, 4)];
    slave.set_receive_ranges(Telegram::MDT0, Some(40), &ranges).unwrap();
    slave.select(Selection::new(Phase::Cp0, [Telegram::MDT0])).unwrap();
    slave.set_path(Path::FastForward, false).unwrap();
    slave.enable_interrupts(Causes::RECEIVED_1).unwrap();

    let core = slave.bus_mut();
    assert_eq!(
        core.receive(Port::One, 1000, &mut telegram(Telegram::MDT0, &[9; 40])),
        [false, true]
    );
    assert_eq!((core.now(), core.next_event()), (1000 + HEADER_NS, Some(6760)));
    core.advance(6759);
    assert!(!slave.poll().unwrap().fresh(Port::One));
    slave.bus_mut().advance(6760);
    assert!(slave.poll().unwrap().fresh(Port::One));
    assert_eq!(slave.bus_mut().read(0x4004), Ok(0x0909_0909));
}

#[test]
fn events_that_nobody_sees_cause_no_wake_up() {
    let mut slave = linked(Role::Slave);
    let mut schedule = Schedule::repeating(31_250);
    schedule.at(1000, TimerAction::ConClkSet).at(20_000, TimerAction::InterruptA);
    slave.run_cycle_timer(&schedule, CycleSource::Internal).unwrap();
    assert_eq!(slave.bus_mut().next_event(), None);
    slave.bus_mut().advance(1000 * 31_250 + 25_000);
    slave.acknowledge(Causes::all()).unwrap();
    slave.enable_interrupts(Causes::TIMER_A).unwrap();
    assert_eq!(slave.bus_mut().next_event(), Some(1001 * 31_250 + 20_000));
}

#[test]
fn an_edge_of_cyc_clk_starts_a_halted_cycle() {
    let mut master = linked(Role::Master);
    master.run_cycle_timer(&Schedule::once(), CycleSource::FallingEdge).unwrap();
    for (time_ns, high) in [(5000, true), (9000, false), (9700, false)] {
        master.bus_mut().advance(time_ns);
        master.bus_mut().set_cyc_clk(high);
    }
    assert_eq!(master.cycle_time_ns(), Ok(700));
}

#[test]
fn a_uc_frame_that_nobody_takes_is_dropped() {
    let mut slave = linked(Role::Slave);
    slave.set_uc_delivery(true).unwrap();
    slave.bus_mut().receive(Port::One, 0, &mut Frame::new(&[0xFF; 60]));
    for (time_ns, dropped) in [(125_000_000, 0), (250_000_000, 1)] {
        slave.bus_mut().advance(time_ns);
        assert_eq!(slave.uc_dropped(Port::One), Ok(dropped));
    }
    assert_eq!(slave.bus_mut().transmit().map(|sent| sent.port), Some(Port::Two));
}

#[test]
fn full_size_frames_follow_each_other_through_a_queue() {
    let mut slave = linked(Role::Slave);
    let mut frame = Frame::new(&[0xFF; 1514]);
    for count in 0..3 {
        slave.bus_mut().receive(Port::One, count * 123_040, &mut frame);
    }
    slave.bus_mut().advance(1_000_000);
    assert_eq!(std::iter::from_fn(|| slave.bus_mut().transmit()).count(), 3);
}

#[test]
fn a_uc_frame_that_would_outlast_the_window_waits_for_the_next() {
    let mut master = linked(Role::Master);
    let mut schedule = Schedule::repeating(100_000);
    master.schedule_uc_window(&mut schedule, 10_000, 40_000).unwrap();
    master.run_cycle_timer(&schedule, CycleSource::Internal).unwrap();
    // Each takes 18 us.
    (0..2).for_each(|_| assert!(master.send_uc(Port::One, &[0x44; 200]).unwrap()));
    master.bus_mut().advance(200_000);
    let sent = std::iter::from_fn(|| master.bus_mut().transmit());
    assert_eq!(Vec::from_iter(sent.map(|sent| sent.start_ns)), [10_000, 110_000]);
}

#[test]
fn a_master_copies_only_a_producers_own_ready_data_and_marks_it_as_delayed() {
    let mut master = linked(Role::Master);
    let copy = [Range::new(RangeAction::Copy, 16, 4, 20)];
    for port in Port::BOTH {
        master.set_send_ranges(port, Telegram::AT0, 40, &copy).unwrap();
    }
    master.set_receive_ranges(Telegram::AT0, Some(40), &copy).unwrap();
    master.select(Selection::new(Phase::Cp0, [Telegram::AT0])).unwrap();
    let mut schedule = Schedule::repeating(100_000);
    schedule.at(1000, TimerAction::SendMdts).at(2000, TimerAction::SendAts);
    master.run_cycle_timer(&schedule, CycleSource::Internal).unwrap();

    let core = master.bus_mut();
    for (control, expected) in [(0x03, [0x07, 0x10, 8, 9]), (0x02, [0; 4]), (0x07, [0; 4])] {
        let mut payload = [0; 40];
        payload[16..20].copy_from_slice(&[control, 0x10, 8, 9]);
        let start_ns = core.now();
        core.receive(Port::One, start_ns + 5000, &mut telegram(Telegram::AT0, &payload));
        core.advance(start_ns + 110_000);
        let sent = std::iter::from_fn(|| core.transmit()).filter(|sent| sent.port == Port::Two);
        assert_eq!(sent.last().unwrap().frame.bytes()[36..40], expected, "C-CON {control:#x}");
    }
}

/// One random access, frame or change of link.
fn disturb(core: &mut Core, random: &mut ChaCha8Rng) {
    let port = Port::BOTH[random.random_range(0..2)];
    let sparse = random.random::<u32>() & random.random::<u32>();
    let words =
        [random.random(), sparse, sparse & 0x7FFF_F03F, sparse & 0x7C00_3FFF, sparse & 0x700FF];
    let word = words[random.random_range(0..words.len())];
    match random.random_range(0..8) {
        0..3 => {
            let offset = REGISTERS[random.random_range(0..REGISTERS.len())].offset;
            core.write(offset, word).unwrap();
        }
        3..6 => {
            let area = AREAS[random.random_range(0..AREAS.len())];
            let offset =
                area.offset + 128 * random.random_range(0..8) + 4 * random.random_range(0..4);
            core.write(offset, word).unwrap();
            core.read(4 * random.random_range(0..0x4000)).unwrap();
        }
        6 => {
            let kind = Telegram::all().nth(random.random_range(0..8)).unwrap();
            let mut frame = telegram(kind, &vec![word as u8; random.random_range(0..1600)]);
            match random.random_range(0..6) {
                0 => frame.truncate(random.random_range(0..30)),
                1 => frame = Frame::new(&frame.bytes()[1..]),
                _ => {}
            }
            core.receive(port, core.now().saturating_sub(HEADER_NS), &mut frame);
        }
        _ => core.set_link(port, word % 8 != 0),
    }
}

#[test]
fn senseless_input_causes_no_panic_and_no_event_before_the_promised_time() {
    let mut frames = 0;
    for seed in 0..40 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let role = [Role::Master, Role::Slave][seed as usize % 2];
        let mut core = Core::new(Options::new(role).with_image_bytes(64 << (seed % 7)));
        for step in 0..3000 {
            disturb(&mut core, &mut random);
            core.advance(core.now());
            frames += std::iter::from_fn(|| core.transmit()).count();
            let (high, end_ns) = (core.interrupt(), core.now() + random.random_range(0..20_000));
            core.advance(end_ns.min(core.next_event().map_or(u64::MAX, |next_ns| next_ns - 1)));
            assert_eq!(
                (core.interrupt(), core.transmit()),
                (high, None),
                "seed {seed}, step {step}"
            );
            core.advance(end_ns);
        }
    }
    assert!(frames > 100, "only {frames} frames were sent");
}
