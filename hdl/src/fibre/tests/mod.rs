//! The line stages as Verilated Verilog, against the software's line code and a real machine.

mod bench;
mod real;
mod receiving;
#[path = "../../../../capture/tests/capture/fibre/recorded.rs"]
mod recorded;
mod ring;
mod sending;
mod station;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sercore_protocol::fibre::{Rate, line};

use crate::Role;
use station::{Light, Station, traffic, with_fcs};

fn random() -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(19)
}

/// Telegrams with their FCS, of every short length, and with many 1s in a row.
fn telegrams(count: usize) -> Vec<Vec<u8>> {
    let mut random = random();
    let mut byte = || [0xFF, 0x7E, 0, random.random(), random.random()][random.random_range(0..5)];
    (0..count).map(|index| with_fcs(&Vec::from_iter((0..2 + index % 13).map(|_| byte())))).collect()
}

fn light_of(telegrams: &[Vec<u8>]) -> Light {
    Light::of(traffic(telegrams.iter().map(|bytes| line::bits(bytes).collect())))
}

/// The least and the greatest.
fn range(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let widen = |(least, most): (f64, f64), value: f64| (least.min(value), most.max(value));
    values.into_iter().fold((f64::MAX, f64::MIN), widen)
}

#[test]
fn rusthdl_and_its_verilog_agree() {
    for (role, rate) in [(Role::Master, Rate::Mbit8), (Role::Slave, Rate::Mbit16)] {
        let (mut station, mut random) = (Station::new(role, rate, 300.0), random());
        let mut light = light_of(&telegrams(8)).distorted(0.3, || random.random_range(-0.2..0.2));
        light.0 = light.0[100..].iter().map(|time| time - 790.0).collect();
        station
            .receive(&light)
            .send(150.0, &[0xFF, 0xFF, 7])
            .send(300.0, &[1; 9])
            .at(340.0, 'h', 0);
        station.at(500.0, 'z', 1).at(520.0, 'c', 1).at(light.end() + 40.0, '.', 0);
        let events = station.events(bench::verilated);
        assert!("tlxdvo".chars().all(|letter| events.iter().any(|event| event.1 == letter)));
        assert_eq!(station.events(bench::native), events);
    }
}
