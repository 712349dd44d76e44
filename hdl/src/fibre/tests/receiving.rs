//! The receiver.

use rand::Rng;
use sercore_protocol::fibre::{Rate, line};

use super::station::{Light, Station, traffic, with_fcs};
use super::{light_of, random, range, telegrams};
use crate::Role;

/// The stretch of one level that the receiver must survive, in bits.
const STRETCH: f64 = 0.4;

#[test]
fn every_rate_is_received_with_a_clock_that_is_off_by_a_thousandth() {
    let sent = telegrams(100);
    for (rate, ppm) in Rate::ALL.into_iter().flat_map(|rate| [(rate, -1_000.0), (rate, 1_000.0)]) {
        let outcome = Station::new(Role::Master, rate, ppm).receive(&light_of(&sent)).run();
        assert!(outcome.good == sent, "{rate}, {ppm} ppm");
        assert_eq!((outcome.bad, outcome.distorted), (0, 0), "{rate}, {ppm} ppm");
    }
}

/// Whether all arrives, whatever the phase at which the light begins.
fn survives(rate: Rate, stretch: f64, jitter: f64) -> bool {
    let (sent, mut random) = (telegrams(30), random());
    (0..8).all(|eighth| {
        let (sign, phase) = (if eighth % 2 == 0 { 1.0 } else { -1.0 }, f64::from(eighth) / 8.0);
        let jitter = || phase + jitter * random.random_range(-1.0..1.0);
        let light = light_of(&sent).distorted(sign * stretch, jitter);
        let ppm = if eighth % 4 < 2 { 200.0 } else { -200.0 };
        Station::new(Role::Slave, rate, ppm).receive(&light).run().good == sent
    })
}

#[test]
fn a_stretched_level_and_jitter_do_no_harm_from_any_phase() {
    for rate in Rate::ALL {
        assert!(survives(rate, STRETCH, 0.0) && survives(rate, 0.2, 0.15), "{rate}");
    }
}

#[test]
#[ignore = "measures the limits; run it with --nocapture"]
fn the_distortion_that_each_rate_survives() {
    for rate in Rate::ALL {
        let stretches = (0..50).map(|step| STRETCH + f64::from(step) / 100.0);
        let most = stretches.take_while(|&stretch| survives(rate, stretch, 0.0)).last().unwrap();
        println!("{rate}: a stretch of {:.0} ns", most * f64::from(rate.bit_ps()) / 1e3);
        assert!(most < 0.6, "beyond half a bit, early and late edges cannot be told apart");
    }
}

#[test]
fn an_edge_is_flagged_beyond_a_quarter_of_a_bit() {
    for (shift, flagged) in [(0.2, 0), (-0.2, 0), (0.3, 1), (-0.3, 1)] {
        let mut light = Light::of(line::fill().take(2_000));
        light.0[200] += shift;
        let outcome = Station::new(Role::Slave, Rate::Mbit2, 0.0).receive(&light).run();
        assert_eq!(outcome.distorted, flagged, "{shift}");
    }
}

#[test]
fn no_telegram_with_a_wrong_lost_or_added_bit_is_good() {
    let whole = Vec::from_iter(line::bits(&with_fcs(&[1, 0x3F, 0, 3, 0, 0x55, 0xAA, 0x10, 0x27])));
    let damage = |at: usize| {
        let [mut wrong, mut lost, mut added] = [(); 3].map(|()| whole.clone());
        wrong[at] ^= true;
        lost.remove(at);
        added.insert(at, false);
        [wrong, lost, added]
    };
    let mut damaged = Vec::from_iter((8..whole.len() - 8).flat_map(damage));
    // The FCS is right, but more bits follow, or no delimiter.
    let end = whole.len() - 8;
    damaged.push([&whole[..end], &[false], &whole[end..]].concat());
    damaged.push([&whole[..end + 7], &[true]].concat());
    let light = Light::of(traffic(damaged.iter().cloned().chain([whole.clone()])));
    let outcome = Station::new(Role::Slave, Rate::Mbit8, 0.0).receive(&light).run();
    assert_eq!(outcome.good.len(), 1);
    // Damage can make a delimiter or fill, and so two pieces or only a scrap.
    assert!(outcome.bad.abs_diff(damaged.len()) < 3, "{} of {}", outcome.bad, damaged.len());
}

#[test]
fn scraps_get_no_verdict_and_delimiters_may_be_shared() {
    let mst = with_fcs(&[0xFF, 4]);
    let bits = |bytes: &[u8]| Vec::from_iter(line::bits(bytes));
    let one_delimiter = [&bits(&mst)[..], &bits(&mst)[8..]].concat();
    let one_zero = [&bits(&mst)[..], &bits(&mst)[1..]].concat();
    let light = Light::of(traffic([bits(&with_fcs(&[1])), one_delimiter, one_zero]));
    let outcome = Station::new(Role::Slave, Rate::Mbit4, 0.0).receive(&light).run();
    assert_eq!((outcome.good, outcome.bad), (vec![mst; 4], 0));
}

#[test]
fn the_end_of_a_telegram_is_timed_more_evenly_than_its_edges() {
    let (mst, mut random) = (Vec::from_iter(line::bits(&with_fcs(&[0xFF, 4]))), random());
    let cycles = (0..40).flat_map(|_| line::fill().take(500 - mst.len()).chain(mst.clone()));
    let light = Light::of(line::fill().take(1_000).chain(cycles).chain([false]));
    let light = light.distorted(0.0, || random.random_range(-0.2..0.2));
    let outcome = Station::new(Role::Slave, Rate::Mbit2, 100.0).receive(&light).run();
    let (earliest, latest) = range(outcome.good_at.iter().map(|time| (time + 250.0) % 500.0));
    assert!(outcome.good.len() == 40 && latest - earliest < 0.2, "{earliest} to {latest}");
}

#[test]
fn the_signal_is_lost_after_32_bits_of_light_or_of_dark() {
    for edges in [200, 201] {
        let mut light = Light::of(line::fill().take(8 * edges));
        let last = light.end();
        light.0.push(last + 100.0);
        let changes =
            Station::new(Role::Slave, Rate::Mbit4, 0.0).receive(&light).run().signal_changes;
        assert!(
            changes.iter().map(|time| time.round()).eq([1.0, last + 32.0, last + 100.0]),
            "{changes:?}"
        );
    }
}
