//! A master sends by its timer, and takes what comes back.

use std::time::Duration;

use sercore_driver::{
    Bus, Controller, CycleSource, Range, RangeAction::*, Schedule, Selection, TimerAction,
};
use sercore_protocol::Port::{self, One, Two};
use sercore_protocol::{Phase, Telegram};
use sercore_registers::{Access, map, memory};

use super::bench::{Bench, MAC, is_good, pattern, telegram};
use crate::Role;

/// A master that sends these `telegrams` of 40 bytes with `ranges` in each, but has no timer yet.
fn master(telegrams: &[Telegram], ranges: &[Range]) -> Controller<Bench> {
    let mut master = Bench::open(Role::Master);
    master.set_mac(MAC).unwrap();
    master.set_gap(12).unwrap();
    for telegram in telegrams {
        for port in Port::BOTH {
            master.set_send_ranges(port, *telegram, 40, ranges).unwrap();
        }
    }
    master.select(Selection::new(Phase::Cp4, telegrams.iter().copied())).unwrap();
    master
}

/// Starts a list that sends all telegrams at once, and runs until `count` have left.
fn cycle(master: &mut Controller<Bench>, count: u64) {
    let mut schedule = Schedule::once();
    schedule
        .at(0, TimerAction::SwapTransmit)
        .at(100, TimerAction::SendMdts)
        .at(200, TimerAction::SendAts);
    if master.cycle_time_ns() == Ok(0) {
        master.run_cycle_timer(&schedule, CycleSource::Internal).unwrap();
    } else {
        master.restart_cycle().unwrap();
    }
    master.bus_mut().run(count * 340);
}

#[test]
fn telegrams_leave_both_ports_on_time_with_their_own_ranges() {
    let order = [Telegram::MDT0, Telegram::MDTS[3], Telegram::ATS[1]];
    let mut master =
        master(&order, &[Range::new(Transmit, 0, 2, 2), Range::new(Guarded, 34, 6, 4)]);
    master.set_send_ranges(Two, Telegram::MDT0, 40, &[Range::new(Transmit, 0, 2, 0)]).unwrap();
    master.set_gap(15).unwrap();
    master.publish(&pattern(1, 10)).unwrap();
    let mut schedule = Schedule::once();
    schedule
        .at(0, TimerAction::SwapTransmit)
        .at(200, TimerAction::SendMdts)
        .at(15_000, TimerAction::SendAts);
    master.run_cycle_timer(&schedule, CycleSource::Internal).unwrap();
    // The word that is read shows TCNT in the clock after the access began.
    let read_at = master.bus_mut().now + 1;
    let zero = read_at - u64::from(master.cycle_time_ns().unwrap() / 20);
    let latency = u64::from(master.info().send_latency_ns / 20);
    master.bus_mut().run(1100);

    let (image, mut payload) = (pattern(1, 10), [0; 40]);
    payload[..2].copy_from_slice(&image[2..4]);
    payload[34..].copy_from_slice(&image[4..]);
    let primary = master.bus_mut().take_sent(One);
    for (sent, type_byte) in primary.iter().zip([0x20, 0x23, 0x61]) {
        assert_eq!(sent.bytes(), telegram(type_byte, 0x14, &payload));
    }
    assert_eq!(primary[0].start - zero, 10 + latency);
    assert_eq!(primary[1].start - primary[0].end(), 15 * 4);
    assert_eq!(primary[2].start - zero, 750 + latency);

    let secondary = master.bus_mut().take_sent(Two);
    assert_eq!(secondary[0].start, primary[0].start);
    assert_eq!(secondary[0].bytes(), telegram(0xA0, 0x14, &[&image[..2], &[0; 38]].concat()));
    assert_eq!(secondary[2].bytes(), telegram(0xE1, 0x14, &payload));
}

#[test]
fn a_new_selection_waits_for_the_next_cycle() {
    let both = [Telegram::MDT0, Telegram::AT0];
    let mut master = master(&both, &[]);
    cycle(&mut master, 0);
    master.bus_mut().run(20);
    master.select(Selection::new(Phase::Cp4, both).announcing(Phase::Cp0)).unwrap();
    master.bus_mut().run(680);
    cycle(&mut master, 2);
    let phase_bytes: Vec<u8> =
        master.bus_mut().take_frames(One).iter().map(|frame| frame[15]).collect();
    assert_eq!(phase_bytes, [0x14, 0x14, 0xA0, 0xA0]);
}

#[test]
fn stopping_spoils_the_telegram_in_progress() {
    let mut master = master(&[Telegram::MDT0, Telegram::AT0], &[]);
    cycle(&mut master, 0);
    master.bus_mut().run(200);
    master.stop().unwrap();
    master.bus_mut().run(300);
    let frames = master.bus_mut().take_frames(One);
    assert!(frames.len() == 1 && !is_good(&frames[0]));
}

#[test]
fn a_tripped_master_sends_zeros_and_then_nothing_until_it_is_rearmed() {
    let mut master = master(&[Telegram::MDT0, Telegram::AT0], &[Range::new(Guarded, 0, 2, 0)]);
    master.set_silence_after_trip(2).unwrap();
    master.set_watchdog(1).unwrap();
    let first_bytes = |master: &mut Controller<Bench>| {
        cycle(master, 2);
        let frames = Port::BOTH.map(|port| master.bus_mut().take_frames(port)).concat();
        assert!(frames.iter().all(|frame| is_good(frame)));
        Vec::from_iter(frames.iter().map(|frame| frame[20]))
    };
    master.publish(&[7, 7]).unwrap();
    for expected in [&[7; 4][..], &[0; 4], &[0; 4], &[]] {
        assert_eq!(first_bytes(&mut master), expected);
    }
    master.publish(&[8, 8]).unwrap();
    assert!(first_bytes(&mut master).is_empty());
    master.publish(&[9, 9]).unwrap();
    master.rearm_watchdog().unwrap();
    assert_eq!(first_bytes(&mut master), [9; 4]);
}

#[test]
fn a_list_without_an_end_stops_at_the_longest_payload() {
    let mut master = master(&[Telegram::MDT0], &[]);
    let endless = memory::descriptor::ACTION.put(Skip.code());
    master.bus_mut().write(memory::SEND_DESCRIPTORS_1.offset, endless).unwrap();
    cycle(&mut master, 19);
    assert_eq!(master.bus_mut().take_frames(One), [telegram(0x20, 0x14, &[0; 1494])]);
}

#[test]
fn connections_cross_to_the_other_port_once() {
    let copied =
        [Range::new(Copy, 8, 4, 4), Range::new(Copy, 12, 4, 8), Range::new(Copy, 16, 4, 12)];
    let mut master = master(&[Telegram::AT0], &copied);
    master.set_receive_ranges(Telegram::AT0, Some(40), &copied).unwrap();
    // One connection is ready, one is a copy already, and one is not ready.
    let mut payload = [0; 40];
    payload[8..20].copy_from_slice(&[0x03, 0x10, 1, 2, 0x07, 0x10, 3, 4, 0x00, 0x00, 5, 6]);
    let returned = telegram(0x60, 4, &payload);
    let mut damaged = returned.clone();
    damaged[50] ^= 1;

    cycle(&mut master, 1);
    let mut next_cycle = |arriving: Option<&[u8]>| {
        if let Some(frame) = arriving {
            master.bus_mut().play(One, frame);
        }
        cycle(&mut master, 1);
        Port::BOTH.map(|port| master.bus_mut().take_frames(port).pop().unwrap()[28..40].to_vec())
    };
    assert_eq!(next_cycle(Some(&returned)), [[0; 12], [0x07, 0x10, 1, 2, 0, 0, 0, 0, 0, 0, 0, 0]]);
    assert_eq!(next_cycle(None), [[0; 12]; 2]);
    assert_eq!(next_cycle(Some(&damaged)), [[0; 12]; 2]);
}

#[test]
fn the_extended_field_counts_cycles_and_spells_the_time() {
    let mut master = master(&[Telegram::MDT0], &[Range::new(Extended, 8, 4, 0)]);
    master.set_reference_limit(2).unwrap();
    master.set_time(Duration::new(0x1234_FFFF, 999_000_000), 1_000_000).unwrap();
    let mut fields = vec![];
    for _ in 1..=15 {
        cycle(&mut master, 1);
        let frame = master.bus_mut().take_frames(One).remove(0);
        fields.push([28, 30].map(|at| u16::from_le_bytes([frame[at], frame[at + 1]])));
    }
    assert!(fields[..7].iter().map(|field| field[0]).eq([1, 2, 0, 1, 2, 0, 1]));
    // 7,000,000 ns is 0x006ACFC0.
    let expected = [[0xC002, 0x1235], [0xC001, 0x0000], [0xC000, 0x006A], [0xC002, 0xCFC0]];
    assert!(fields[7..].iter().step_by(2).eq(&expected), "{fields:x?}");
    assert_eq!(master.reference(), Ok((15, 0)));
}

#[test]
fn settings_read_back_and_reset_clears_them() {
    let [mut master, mut slave] =
        [Role::Master, Role::Slave].map(|role| Bench::open_with(role, true));
    for register in map::REGISTERS.iter().filter(|register| register.access == Access::ReadWrite) {
        let of_slave = register.doc.starts_with(" Slave only");
        let bench = if of_slave { slave.bus_mut() } else { master.bus_mut() };
        let mask = register.fields.iter().fold(0, |mask, field| mask | field.mask());
        for word in [0x5555_5555, 0xAAAA_AAAA] {
            bench.write(register.offset, word).unwrap();
            assert_eq!(bench.read(register.offset), Ok(word & mask), "{}", register.name);
        }
        bench.reset();
        assert_eq!(bench.read(register.offset), Ok(0), "{}", register.name);
    }
}
