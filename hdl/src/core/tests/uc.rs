//! Ordinary Ethernet frames are stored, forwarded and delivered.

use sercore_driver::{Causes, Controller, CycleSource, MAX_UC_FRAME, Path, Schedule, TestSignal};
use sercore_protocol::Port::{self, One, Two};

use super::bench::{Bench, pattern, telegram, with_crc};
use crate::Role;

const OWN: [u8; 6] = [2, 1, 2, 3, 4, 5];
const OTHER: [u8; 6] = [2, 1, 2, 3, 4, 6];
const BROADCAST: [u8; 6] = [0xFF; 6];

/// A frame of `length` bytes with its FCS.
fn frame(to: [u8; 6], from: [u8; 6], length: usize) -> Vec<u8> {
    with_crc([&to[..], &from, &[8, 0], &pattern(length as u8, length - 18)].concat())
}

fn node(role: Role) -> Controller<Bench> {
    let mut node = Bench::open_with(role, true);
    node.set_mac(OWN).unwrap();
    node
}

fn delivered(node: &mut Controller<Bench>, port: Port) -> Option<Vec<u8>> {
    node.receive_uc(port, &mut [0; MAX_UC_FRAME]).unwrap().map(|frame| with_crc(frame.to_vec()))
}

#[test]
fn a_slave_in_nrt_is_a_switch_for_all_but_telegrams_and_bad_frames() {
    let mut slave = Bench::open_with(Role::Slave, true);
    let mut damaged = frame(OTHER, OWN, 64);
    damaged[30] ^= 1;
    let bench = slave.bus_mut();
    for refused in [damaged, telegram(0x20, 0, &[0; 40]), frame(OTHER, OWN, 63)] {
        bench.queue(Two, &refused);
    }
    let frames = [frame(OTHER, OWN, 67), frame(BROADCAST, OWN, 64)];
    frames.iter().for_each(|frame| bench.queue(One, frame));
    bench.run(1000);
    let sent = bench.take_sent(Two);
    assert_eq!([sent[0].bytes(), sent[1].bytes()], frames);
    assert!((48..56).contains(&(sent[1].start - sent[0].end())));
    assert!(bench.take_sent(One).is_empty());
    assert_eq!(slave.uc_dropped(Two), Ok(1));
}

#[test]
fn the_addresses_decide_who_gets_a_frame() {
    let mut slave = node(Role::Slave);
    slave.set_uc_delivery(true).unwrap();
    for (to, from, forwarded, offered) in [
        (OWN, OTHER, false, true),
        (BROADCAST, OTHER, true, true),
        (OTHER, OTHER, true, false),
        (BROADCAST, OWN, false, false),
    ] {
        let frame = frame(to, from, 66);
        slave.bus_mut().play(Two, &frame);
        slave.bus_mut().run(320);
        assert_eq!(slave.bus_mut().take_frames(One).pop(), forwarded.then(|| frame.clone()));
        assert_eq!(slave.poll().unwrap().causes().contains(Causes::UC_FRAME), offered);
        assert_eq!(delivered(&mut slave, Two), offered.then_some(frame));
    }
}

#[test]
fn a_master_sends_only_what_ends_inside_the_window() {
    let mut master = node(Role::Master);
    let frames = [frame(OTHER, OWN, 64), frame(OTHER, OWN, 65)];
    for frame in &frames {
        assert_eq!(master.send_uc(Two, &frame[..frame.len() - 4]), Ok(true));
    }
    master.set_test_pins(TestSignal::Port2UcSend, TestSignal::Port2UcWindow).unwrap();
    // 168 byte times: one short of both frames with their preambles and gaps.
    let mut schedule = Schedule::repeating(15_000);
    master.schedule_uc_window(&mut schedule, 1000, 14_440).unwrap();
    master.run_cycle_timer(&schedule, CycleSource::Internal).unwrap();
    let bench = master.bus_mut();
    for frame in frames {
        let may_send = bench.edges(750, |pins| pins.ts1.val());
        assert_eq!(bench.take_frames(Two), [frame]);
        assert_eq!((may_send[1] - may_send[0]).div_ceil(4), 168 - 84);
    }
}

#[test]
fn a_slave_stores_in_the_window_and_cuts_through_outside() {
    let mut slave = node(Role::Slave);
    slave.set_path(Path::FastForward, false).unwrap();
    let mut schedule = Schedule::once();
    slave.schedule_uc_window(&mut schedule, 100, 13_500).unwrap();
    slave.run_port_timers(&schedule, false).unwrap();
    let (inside, outside) = (frame(OTHER, OTHER, 64), frame(OTHER, OTHER, 65));
    let bench = slave.bus_mut();
    bench.play(One, &telegram(0x20, 4, &[])[..20]);
    bench.run(10);
    bench.play(One, &inside);
    let stored = bench.now;
    bench.run(400);
    let arrival = bench.now;
    bench.play(One, &outside);
    bench.play(One, &telegram(0x20, 4, &[])[..20]);
    bench.run(50);
    let sent = bench.take_sent(Two);
    assert_eq!((sent.len(), sent[1].bytes(), sent[2].bytes()), (4, inside, outside));
    assert!(sent[1].start >= stored - 6 && sent[2].start == arrival + 1);
}
