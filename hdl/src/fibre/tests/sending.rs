//! A master's transmitter.

use sercore_protocol::fibre::{Rate, fcs, line};

use super::station::{Light, Station};
use super::{range, telegrams};
use crate::Role;

/// Sends telegrams, given with their FCS, and checks that the line has `expected` bits for each,
/// on time and with nothing but fill between them.
pub fn check_sending(rate: Rate, telegrams: &[Vec<u8>], expected: &[Vec<bool>]) -> Light {
    let (mut master, mut time) = (Station::new(Role::Master, rate, 0.0), 20);
    let mut starts = Vec::new();
    for ((bytes, bits), gap) in telegrams.iter().zip(expected).zip((11..28).cycle()) {
        master.send(time as f64 + 0.5, &bytes[..bytes.len() - fcs::LEN]);
        starts.push(time + 2);
        time += bits.len() + gap;
    }
    let light = master.at(time as f64 + 20.0, '.', 0).run().sent;
    let first = light.0[0].round() as usize;
    let (sent, mut end) = (light.bits(), 0);
    for (index, (start, bits)) in starts.into_iter().map(|at| at - first).zip(expected).enumerate()
    {
        let mut fill = Vec::from_iter(line::fill().take(start - end));
        // Cut after six 1s, the fill would be a delimiter.
        fill[start - end - 1] &= (start - end) % 8 != 7;
        assert_eq!(sent[end..start], fill, "{rate}, before telegram {index}");
        end = start + bits.len();
        assert_eq!(sent[start..end], bits[..], "{rate}, telegram {index}");
    }
    light
}

#[test]
fn telegrams_have_the_softwares_bits_on_an_exact_grid() {
    let sent = telegrams(300);
    let expected = Vec::from_iter(sent.iter().map(|bytes| Vec::from_iter(line::bits(bytes))));
    let ends_stuffed = |bits: &Vec<bool>| bits[bits.len() - 14..][..5] == [true; 5];
    assert!(expected.iter().any(ends_stuffed));
    for (rate, spread_ns) in Rate::ALL.into_iter().zip([0.0, 10.0, 15.0, 7.5]) {
        let light = check_sending(rate, &sent, &expected);
        let (early, late) = range(light.0.iter().map(|time| time - time.round()));
        let measured_ns = (late - early) * f64::from(rate.bit_ps()) / 1e3;
        assert!((measured_ns - spread_ns).abs() < 0.01, "{rate}: {measured_ns} ns");
    }
}

#[test]
fn a_master_repeats_nothing_and_has_both_test_signals() {
    let mut master = Station::new(Role::Master, Rate::Mbit4, 0.0);
    master.receive(&Light::of([false; 300])).at(100.5, 'z', 1).at(200.5, 'c', 1);
    let light = master.run().sent;
    let runs = light.runs();
    assert!(runs[..11] == [8; 11] && runs[13..110] == [1; 97], "{runs:?}");
    assert!(light.end() < 201.0 && light.0.len() % 2 == 1, "it ends with light");
}

#[test]
fn a_telegram_that_is_cut_off_is_bad_and_the_next_is_whole() {
    let mut master = Station::new(Role::Master, Rate::Mbit4, 0.0);
    master.send(1_000.0, &[0x55; 20]).at(1_100.0, 'h', 0).send(1_130.0, &[0xFF, 0]);
    let light = master.at(1_150.0, 's', 0).at(1_300.0, '.', 0).run().sent;
    let outcome = Station::new(Role::Slave, Rate::Mbit4, 0.0).receive(&light).run();
    assert_eq!((outcome.good, outcome.bad), (vec![vec![0xFF, 0, 0x87, 0xF0]], 1));
}
