//! How far the master's MSTs are from an even grid, at its pins, while its host does its worst.
//!
//! The host sleeps for random times, and in between keeps the bus busy without a pause: it rewrites
//! and publishes the image, takes and reads the received ones, and fills the UC queue.

use std::fmt;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sercore_driver::{Controller, CycleTiming, TelegramBuffers};
use sercore_files::network::Topology;
use sercore_protocol::{Phase, Port};
use sercore_sim::{Engine, Pin, Simulation};

use crate::rig::{Extent, drives};

pub struct Jitter {
    cycle_ns: u32,
    /// Of the starts of MDT0 on both ports. The MST ends a fixed 112 clocks later.
    deviation: Extent,
}

pub fn measure(cycle_ns: u32, cycles: usize) -> Jitter {
    let simulation = Simulation::new(&drives(0, cycle_ns, Topology::Ring), Engine::Rtl).unwrap();
    let core = Controller::open(simulation.master_bus()).unwrap();
    let mut buffers = TelegramBuffers::new(core, [2; 6]).unwrap();
    let mut timing = CycleTiming::new(cycle_ns, 10_000, 22_000);
    timing.gap_bytes = 12;
    buffers.configure([80, 0, 0, 0, 80, 0, 0, 0], timing).unwrap();
    Port::BOTH.into_iter().for_each(|port| simulation.record(0, Pin::TxEnable(port)));
    buffers.send(Phase::Cp4).unwrap();

    let mut random = ChaCha8Rng::seed_from_u64(1);
    while simulation.cp4_cycles() <= cycles as u64 {
        match random.random_range(0..20) {
            0 => simulation.run_for(random.random_range(0..3 * u64::from(cycle_ns))),
            1..8 => buffers.publish().unwrap(),
            8..12 => drop(buffers.controller().poll().unwrap()),
            12..18 => buffers.controller().read_image(Port::Two, 0, &mut [0; 400]).unwrap(),
            _ => drop(buffers.controller().send_uc(Port::One, &[0xFF; 200]).unwrap()),
        }
    }

    let of_port = |port| {
        // Each cycle has the two edges of MDT0, then those of AT0.
        let edges = simulation.edges(0, Pin::TxEnable(port)).into_iter().step_by(4);
        let starts: Vec<_> = edges.take(cycles).map(|edge| edge.time_ps as f64 / 1000.0).collect();
        assert_eq!(starts.len(), cycles);
        from_grid(&starts, cycle_ns)
    };
    Jitter { cycle_ns, deviation: Port::BOTH.into_iter().flat_map(of_port).collect() }
}

/// The distances from the even grid that fits best. Its period is that of the master's oscillator.
fn from_grid(times: &[f64], cycle_ns: u32) -> Vec<f64> {
    let (count, middle) = (times.len() as f64, (times.len() - 1) as f64 / 2.0);
    let mean = times.iter().sum::<f64>() / count;
    let centred =
        || times.iter().enumerate().map(|(index, time)| (index as f64 - middle, time - mean));
    let period =
        centred().map(|(x, y)| x * y).sum::<f64>() / centred().map(|(x, _)| x * x).sum::<f64>();
    assert!((period / f64::from(cycle_ns) - 1.0).abs() < 50e-6, "the cycle drifts: {period} ns");
    centred().map(|(x, y)| y - period * x).collect()
}

impl fmt::Display for Jitter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "MST jitter at {} us: {}", f64::from(self.cycle_ns) / 1000.0, self.deviation)
    }
}

#[test]
fn msts_stay_within_10_ns_of_their_grid() {
    let jitter = measure(31_250, 200);
    assert!(jitter.deviation.least >= -10.0 && jitter.deviation.greatest <= 10.0, "{jitter}");
}
