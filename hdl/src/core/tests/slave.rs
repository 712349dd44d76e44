//! A slave passes frames on, and reads and writes its fields.

use sercore_driver::{
    Causes, Controller, CycleSource, Path, Range, RangeAction::*, Schedule, Selection, TimerAction,
};
use sercore_protocol::Port::{self, One, Two};
use sercore_protocol::{Phase, Telegram};

use super::bench::{Bench, is_good, pattern, telegram};
use crate::Role;

const MDT0: u8 = 0x20;
const AT0: u8 = 0x60;

/// A slave in CP4 that reads 6 bytes of MDT0, and writes 4 plain and 4 guarded bytes into AT0.
fn slave(path: Path) -> Controller<Bench> {
    let mut slave = Bench::open(Role::Slave);
    slave.set_receive_ranges(Telegram::MDT0, Some(40), &[Range::new(Receive, 34, 6, 4)]).unwrap();
    let written = [Range::new(Transmit, 0, 4, 6), Range::new(Guarded, 36, 4, 0)];
    slave.set_receive_ranges(Telegram::AT0, Some(40), &written).unwrap();
    slave.publish(&pattern(100, 10)).unwrap();
    slave.run_port_timers(Schedule::once().at(0, TimerAction::SwapTransmit), false).unwrap();
    slave.select(Selection::new(Phase::Cp4, [Telegram::MDT0, Telegram::AT0])).unwrap();
    slave.set_path(path, false).unwrap();
    slave
}

/// `payload` with the fields of [`slave`] from `image`.
fn filled(mut payload: Vec<u8>, image: &[u8]) -> Vec<u8> {
    payload[..4].copy_from_slice(&image[6..10]);
    payload[36..40].copy_from_slice(&image[..4]);
    payload
}

/// Plays `frame` into port 1, and returns what left port 2.
fn pass(slave: &mut Controller<Bench>, frame: &[u8]) -> Vec<u8> {
    slave.bus_mut().play(One, frame);
    slave.bus_mut().take_frames(Two).pop().unwrap()
}

fn mdt(seed: u8) -> Vec<u8> {
    telegram(MDT0, 4, &pattern(seed, 40))
}

fn received(slave: &mut Controller<Bench>, port: Port) -> Option<[u8; 6]> {
    let status = slave.poll().unwrap();
    let mut bytes = [0; 6];
    slave.read_image(port, 4, &mut bytes).unwrap();
    slave.image_status(status, port).unwrap().has(Telegram::MDT0).then_some(bytes)
}

#[test]
fn both_ports_are_read_and_written_at_once_whatever_their_skew() {
    let mut slave = slave(Path::FastForward);
    for skew in [0, 1, 9] {
        let image = pattern(skew, 10);
        slave.publish(&image).unwrap();
        let bench = slave.bus_mut();
        let start = bench.now;
        bench.input[1].extend(vec![crate::signals::Nibble::default(); skew.into()]);
        for (port, channel) in [(One, 0), (Two, 0x80)] {
            bench.queue(port, &telegram(MDT0 | channel, 0x34, &pattern(channel, 40)));
            bench.queue(port, &telegram(AT0 | channel, 0x34, &pattern(5, 40)));
        }
        bench.drain();
        for (port, channel, delay) in [(Two, 0, 1), (One, 0x80, 1 + u64::from(skew))] {
            let sent = bench.take_sent(port);
            assert_eq!(sent[0].start - start, delay);
            assert_eq!(sent[0].bytes(), telegram(MDT0 | channel, 0x34, &pattern(channel, 40)));
            assert_eq!(
                sent[1].bytes(),
                telegram(AT0 | channel, 0x34, &filled(pattern(5, 40), &image))
            );
        }
        let status = slave.poll().unwrap();
        let image = slave.image_status(status, Two).unwrap();
        assert!(image.has(Telegram::MDT0) && image.has(Telegram::AT0) && image.secondary());
        assert_eq!(image.counter(), 3);
        let mut bytes = [0; 6];
        slave.read_image(Two, 4, &mut bytes).unwrap();
        assert_eq!(bytes, pattern(0x80, 40)[34..]);
    }
}

#[test]
fn a_preamble_that_a_phy_has_shortened_leaves_whole() {
    let mut slave = slave(Path::FastForward);
    pass(&mut slave, &mdt(0));
    for missing_nibbles in [4, 1, 0, 3] {
        let bench = slave.bus_mut();
        bench.queue(One, &telegram(AT0, 4, &[0xDD; 40]));
        bench.input[0].drain(..2 * missing_nibbles);
        bench.drain();
        bench.run(8);
        let expected = telegram(AT0, 4, &filled(vec![0xDD; 40], &pattern(100, 10)));
        assert_eq!(bench.take_frames(Two), [expected]);
    }
}

#[test]
fn an_at_that_arrives_bad_leaves_bad() {
    let mut slave = slave(Path::FastForward);
    pass(&mut slave, &mdt(0));
    let at = |length| telegram(AT0, 4, &pattern(1, length));
    // The header, a field that is overwritten, one that is not, and the FCS.
    for byte in [17, 21, 40, 63] {
        let mut frame = at(40);
        frame[byte] ^= 0x10;
        assert!(!is_good(&pass(&mut slave, &frame)), "byte {byte}");
    }
    assert_eq!(slave.errors(One).unwrap().bad_frames, 4);
    for length in [38, 41, 48] {
        assert!(!is_good(&pass(&mut slave, &at(length))), "length {length}");
    }
    let bench = slave.bus_mut();
    bench.queue(One, &at(40));
    bench.input[0][200].error = true;
    bench.drain();
    assert!(!is_good(&bench.take_frames(Two)[0]));
    assert!(is_good(&pass(&mut slave, &at(40))));
    slave.clear_errors(One).unwrap();
    assert_eq!(slave.errors(One).unwrap().bad_frames, 0);
}

#[test]
fn only_an_intact_telegram_becomes_visible_and_only_once() {
    let mut slave = slave(Path::FastForward);
    slave.select(Selection::new(Phase::Cp4, [Telegram::MDT0])).unwrap();
    let mut damaged = mdt(1);
    damaged[55] ^= 1;
    for frame in [damaged, telegram(MDT0, 4, &[0; 38]), telegram(MDT0, 4, &[0; 41])] {
        pass(&mut slave, &frame);
        assert_eq!(received(&mut slave, One), None);
    }
    pass(&mut slave, &mdt(2));
    pass(&mut slave, &mdt(3));
    assert_eq!(received(&mut slave, One).unwrap(), pattern(3, 40)[34..]);
    assert_eq!(received(&mut slave, One), None);
}

#[test]
fn a_cycle_without_telegrams_replaces_an_image_that_the_host_has_left() {
    let mut slave = slave(Path::FastForward);
    slave.select(Selection::new(Phase::Cp4, [Telegram::MDT0])).unwrap();
    slave
        .run_port_timers(Schedule::repeating(8000).at(4000, TimerAction::PublishReceive), false)
        .unwrap();
    for (silent_clocks, expected) in [(100, true), (500, false)] {
        pass(&mut slave, &mdt(0));
        slave.bus_mut().run(silent_clocks);
        assert_eq!(received(&mut slave, One).is_some(), expected);
    }
}

#[test]
fn a_telegram_of_unknown_length_can_be_read() {
    let mut slave = slave(Path::Nrt);
    slave.set_receive_ranges(Telegram::MDT0, None, &[Range::new(Receive, 0, 6, 4)]).unwrap();
    slave.select(Selection::new(Phase::Cp4, [Telegram::MDT0])).unwrap();
    slave.bus_mut().play(Two, &telegram(MDT0, 4, &pattern(9, 50)));
    assert_eq!(received(&mut slave, Two).unwrap(), pattern(9, 6)[..]);
    assert!(slave.bus_mut().take_sent(One).is_empty() && slave.bus_mut().take_sent(Two).is_empty());
}

#[test]
fn other_phases_announcements_and_unknown_telegrams_pass_untouched() {
    let mut slave = slave(Path::FastForward);
    pass(&mut slave, &telegram(MDT0, 0xD0, &[0; 40]));
    assert!(slave.poll().unwrap().causes().contains(Causes::MST_1));
    let header = slave.mst_header(One).unwrap();
    assert_eq!((header.phase, header.announce, header.counter), (0, true, Some(5)));
    for (type_byte, phase_byte) in [(AT0, 0x03), (AT0, 0x84), (AT0 | 1, 4), (AT0 | 4, 4)] {
        let frame = telegram(type_byte, phase_byte, &[0; 40]);
        assert_eq!(pass(&mut slave, &frame), frame);
    }
}

#[test]
fn the_cp0_counter_goes_up_and_picks_the_address_field() {
    let mut slave = slave(Path::FastForward);
    let ranges = [Range::new(Counter, 0, 2, 4), Range::new(AddressField, 2, 36, 2)];
    slave.set_receive_ranges(Telegram::AT0, Some(40), &ranges).unwrap();
    slave.select(Selection::new(Phase::Cp0, [Telegram::AT0])).unwrap();
    slave.publish(&[0, 0, 0x2A, 0x81]).unwrap();
    pass(&mut slave, &telegram(MDT0, 0, &[0; 40]));
    let cases = [
        (1_u16, 2_u16, Some(1)),
        (0x800F, 0x8010, Some(15)),
        (19, 20, None),
        (0x0401, 0x0402, None),
        (0xFFFF, 0x8000, None),
    ];
    for (arriving, leaving, field) in cases {
        let mut payload = [0xFF; 40];
        payload[..2].copy_from_slice(&arriving.to_le_bytes());
        let sent = pass(&mut slave, &telegram(AT0, 0, &payload));
        payload[..2].copy_from_slice(&leaving.to_le_bytes());
        if let Some(field) = field {
            payload[2 * field..][..2].copy_from_slice(&[0x2A, 0x81]);
        }
        assert_eq!(sent, telegram(AT0, 0, &payload), "counter {arriving:#x}");
        slave.poll().unwrap();
        let mut stored = [0; 2];
        slave.read_image(One, 4, &mut stored).unwrap();
        assert_eq!(stored, leaving.to_le_bytes());
    }
}

#[test]
fn a_loopback_feeds_both_ports_and_ignores_the_inactive_one() {
    let mut slave = slave(Path::Loopback(Two));
    slave.select(Selection::new(Phase::Cp4, [Telegram::MDT0])).unwrap();
    slave.bus_mut().queue(One, &mdt(1));
    slave.bus_mut().play(Two, &mdt(2));
    for port in Port::BOTH {
        assert_eq!(slave.bus_mut().take_frames(port), [mdt(2)]);
    }
    let causes = slave.poll().unwrap().causes();
    assert!(
        causes.contains(Causes::MST_1 | Causes::RECEIVED_2) && !causes.contains(Causes::RECEIVED_1)
    );

    slave.set_path(Path::Loopback(Two), true).unwrap();
    slave.bus_mut().play(Two, &mdt(3));
    assert_eq!(slave.bus_mut().take_frames(Two), [mdt(3)]);
    assert!(slave.bus_mut().take_frames(One).is_empty());
}

#[test]
fn a_lost_link_loops_the_next_frame_back_without_the_host() {
    let mut slave = slave(Path::FastForward);
    let bench = slave.bus_mut();
    bench.queue(One, &mdt(1));
    bench.queue(One, &mdt(2));
    bench.run(100);
    bench.core.link[1].next = false;
    bench.drain();
    assert_eq!(bench.take_frames(One), [mdt(2)]);
    bench.core.link[1].next = true;
    bench.run(5);
    assert_eq!(slave.path(), Ok(Path::Loopback(One)));
    assert!(slave.poll().unwrap().causes().contains(Causes::LINK));
}

#[test]
fn a_dip_of_a_link_pin_changes_nothing() {
    let mut slave = slave(Path::FastForward);
    slave.poll().unwrap();
    for level in [false, true, false, true] {
        slave.bus_mut().core.link[1].next = level;
        slave.bus_mut().run(7);
    }
    assert_eq!(slave.path(), Ok(Path::FastForward));
    assert!(!slave.poll().unwrap().causes().contains(Causes::LINK));
}

#[test]
fn a_dribble_nibble_spoils_no_frame_and_mends_none() {
    let mut slave = slave(Path::FastForward);
    let dribble = |slave: &mut Controller<Bench>, frame: &[u8]| {
        let bench = slave.bus_mut();
        bench.queue(One, &[frame, &[0x0F]].concat());
        let end = bench.input[0].len() - 6;
        bench.input[0].drain(end - 2..end);
        bench.drain();
        bench.take_frames(Two).pop().unwrap()
    };
    assert_eq!(dribble(&mut slave, &mdt(1)), mdt(1));
    assert!(is_good(&dribble(&mut slave, &telegram(AT0, 4, &[0; 40]))));
    assert_eq!(received(&mut slave, One).unwrap(), pattern(1, 40)[34..]);
    assert_eq!(slave.errors(One).unwrap().bad_frames, 0);
    dribble(&mut slave, &mdt(1)[..63]);
    assert_eq!(slave.errors(One).unwrap().bad_frames, 1);
}

#[test]
fn a_device_of_three_slaves_fills_three_address_fields_in_the_order_of_the_port() {
    let mut slave = slave(Path::FastForward);
    let ranges = [Range::new(Counter, 0, 2, 4), Range::new(AddressField, 2, 36, 0)];
    slave.set_receive_ranges(Telegram::AT0, Some(40), &ranges).unwrap();
    slave.select(Selection::new(Phase::Cp0, [Telegram::AT0])).unwrap();
    slave.set_cp0_slaves(3, 5).unwrap();
    slave.publish(&[1, 0, 2, 0, 3, 0, 4, 0]).unwrap();
    pass(&mut slave, &telegram(MDT0, 0, &[0; 40]));
    for (port, counter, addresses) in
        [(One, 1, &[1, 2, 3][..]), (Two, 1, &[3, 2, 1]), (Two, 13, &[3, 2, 1]), (One, 17, &[1, 2])]
    {
        let mut words = [[0xFF; 2]; 20];
        words[0] = [counter, 0];
        slave.bus_mut().play(port, &telegram(AT0, 0, words.as_flattened()));
        words[0] = [counter + 5, 0];
        for (word, address) in words[counter.into()..].iter_mut().zip(addresses) {
            *word = [*address, 0];
        }
        let expected = telegram(AT0, 0, words.as_flattened());
        assert_eq!(slave.bus_mut().take_frames(port.other()), [expected]);
    }
}

#[test]
fn the_heartbeat_toggles_only_while_the_host_is_alive() {
    let mut slave = Bench::open(Role::Slave);
    let mut schedule = Schedule::repeating(1000);
    schedule.at(0, TimerAction::SwapTransmit);
    slave.run_cycle_timer(&schedule, CycleSource::Internal).unwrap();
    let edges = |slave: &mut Controller<Bench>, clocks| {
        slave.bus_mut().edges(clocks, |pins| pins.heartbeat.val())
    };
    assert!(edges(&mut slave, 110).is_empty(), "the watchdog is off");
    slave.set_watchdog(5).unwrap();
    let beats = edges(&mut slave, 150);
    assert_eq!(beats, [0, 50, 100].map(|clocks| beats[0] + clocks));
    slave.bus_mut().run(150);
    assert!(edges(&mut slave, 110).is_empty(), "it has tripped");
    assert!(!slave.bus_mut().core.indicators.heartbeat.val());
}

#[test]
fn both_passes_of_a_cycle_carry_the_same_image() {
    let mut slave = slave(Path::FastForward);
    pass(&mut slave, &mdt(0));
    let at = telegram(AT0, 4, &[0; 40]);
    let outward = pass(&mut slave, &at);
    slave.publish(&pattern(200, 10)).unwrap();
    slave.bus_mut().play(Two, &at);
    assert_eq!(slave.bus_mut().take_frames(One), [outward]);
}

#[test]
fn a_dead_host_blanks_the_guarded_ranges_until_it_rearms() {
    let mut slave = slave(Path::FastForward);
    slave.set_watchdog(2).unwrap();
    let cycle = |slave: &mut Controller<Bench>| {
        pass(slave, &mdt(0)[..20]);
        let sent = pass(slave, &telegram(AT0, 4, &[0xFF; 40]));
        assert!(is_good(&sent) && sent[20..24] == pattern(100, 10)[6..]);
        (sent[56..60] != [0; 4], slave.bus_mut().core.indicators.host_alive.val())
    };
    assert_eq!([(); 3].map(|()| cycle(&mut slave)), [(true, true), (true, true), (false, false)]);
    slave.publish(&pattern(100, 10)).unwrap();
    assert_eq!(cycle(&mut slave), (false, false));
    assert!(
        slave.status().unwrap().watchdog_tripped() && slave.bus_mut().core.indicators.led_red.val()
    );
    slave.rearm_watchdog().unwrap();
    assert_eq!(cycle(&mut slave), (true, true));
}
