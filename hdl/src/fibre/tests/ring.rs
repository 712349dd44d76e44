//! A slave's repeater, alone and in a ring.

use rand::Rng;
use sercore_protocol::fibre::{Rate, line};

use super::station::{Light, Station, with_fcs};
use super::{light_of, random, range, telegrams};
use crate::Role;

/// The time from each edge of `light` to the one that repeats it, once the slave has locked.
fn delays(light: &Light, repeated: &Light) -> (f64, f64) {
    let pairs = light.0.iter().rev().zip(repeated.0.iter().rev());
    range(pairs.take_while(|(time, _)| **time > 1_000.0).map(|(time, later)| later - time))
}

#[test]
fn a_slave_repeats_with_a_constant_delay_and_without_the_distortion() {
    let (light, mut random) = (light_of(&telegrams(60)), random());
    for rate in Rate::ALL {
        let mut slave = Station::new(Role::Slave, rate, 100.0);
        let (clock, bit_ns) = (slave.clock_bits(), f64::from(rate.bit_ps()) / 1e3);
        let (least, most) = delays(&light, &slave.clone().receive(&light).run().sent);
        println!("{rate}: repeats after {:.0} to {:.0} ns", least * bit_ns, most * bit_ns);
        assert!(least > 0.5 + 2.0 * clock && most < 0.5 + 5.5 * clock, "{rate}");

        let distorted = light.distorted(0.2, || random.random_range(-0.1..0.1));
        let (least, most) = delays(&light, &slave.receive(&distorted).run().sent);
        assert!(most - least < 0.2 + clock, "{rate}: {least} to {most} bits");
    }
}

#[test]
fn a_slave_goes_back_to_the_fill_as_real_drives_do() {
    let mut slave = Station::new(Role::Slave, Rate::Mbit2, 0.0);
    (0..8).for_each(|index| _ = slave.send(f64::from(1_000 + 201 * index), &[1, 0, 0, 0, 0]));
    let runs = slave.receive(&Light::of(line::fill().take(2_800))).run().sent.runs();
    let at = Light::of(line::bits(&with_fcs(&[1, 0, 0, 0, 0])).chain([false])).runs();
    let places = (0..runs.len()).filter(|&place| runs[place..].starts_with(&at));
    let mut first_runs = Vec::new();
    for place in places {
        let after = &runs[place + at.len()..];
        assert!(runs[place - 1] != 7 && after[1..5] == [8; 4], "{runs:?}");
        first_runs.push(after[0]);
    }
    first_runs.sort();
    assert_eq!(first_runs, [1, 2, 3, 4, 5, 6, 7, 8]);
}

#[test]
fn a_slave_without_light_sends_only_fill() {
    let mut slave = Station::new(Role::Slave, Rate::Mbit8, 0.0);
    let runs = slave.send(100.0, &[1, 0, 0, 0, 0]).at(400.0, '.', 0).run().sent.runs();
    assert!(runs.len() > 45 && runs.iter().all(|&run| run == 8), "{runs:?}");
}

/// Runs cycles of an MST, an AT from each slave and an MDT. Neighbours' clocks are 200 ppm apart,
/// and each receiver stretches light by a fifth of a bit.
fn check_ring(rate: Rate, slaves: u8, cycles: u32) {
    const AT_BITS: f64 = 130.0;
    let (data, cycle_bits) = (telegrams(13), AT_BITS * f64::from(slaves) + 400.0);
    let zero = |cycle| 2_000.0 + 20.0 * f64::from(slaves) + f64::from(cycle) * cycle_bits;
    let at = |address, cycle: u32| [&[address], &data[4 + cycle as usize % 8][..7]].concat();
    let mut master = Station::new(Role::Master, rate, 100.0);
    let mut expected = Vec::new();
    for cycle in 0..cycles {
        let (mst, mdt) = (vec![0xFF, 4], [&[0xFF], &data[12][..]].concat());
        master.send(zero(cycle) - 60.0, &mst).send(zero(cycle + 1) - 350.0, &mdt);
        let ats = (1..=slaves).rev().map(|address| at(address, cycle));
        expected.extend([mst].into_iter().chain(ats).chain([mdt]).map(|bytes| with_fcs(&bytes)));
    }
    let mut light = master.clone().at(zero(cycles), '.', 0).run().sent;
    for address in 1..=slaves {
        let mut slave = Station::new(Role::Slave, rate, [100.0, -100.0][usize::from(address % 2)]);
        let delay = f64::from(address) * (0.5 + 4.0 * slave.clock_bits());
        // The slots run against the ring's order, so each AT passes between those of others.
        let t1 = delay + 10.0 + AT_BITS * f64::from(slaves - address);
        (0..cycles).for_each(|cycle| _ = slave.send(zero(cycle) + t1, &at(address, cycle)));
        light = slave.receive(&light.distorted(0.2, || 0.0)).run().sent;
    }
    let outcome = master.receive(&light.distorted(0.2, || 0.0)).run();
    assert!(outcome.good == expected, "{rate}: {} of {}", outcome.good.len(), expected.len());
}

#[test]
fn every_telegram_comes_round_a_ring_of_eight() {
    Rate::ALL.into_iter().for_each(|rate| check_ring(rate, 8, 10));
}

#[test]
#[ignore = "runs 254 stations"]
fn jitter_does_not_add_up_round_the_longest_ring() {
    check_ring(Rate::Mbit8, 254, 1);
}
