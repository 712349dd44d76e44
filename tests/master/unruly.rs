//! Slaves that answer wrongly, late or never. The master must neither panic nor hang.

use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sercore_driver::BusError;
use sercore_master::{Bus, Error, Idn, Phase, Problem};
use sercore_registers::memory::{IMAGE_STATUS_BYTES, RECEIVE_IMAGE};
use sercore_sim::{Engine, Fault, SimBus};

use crate::rig::{RING, Rig, drives, extent, short_waits, simulate};

/// Changes what the slaves have written, as if they had sent it with a good FCS.
struct Liar {
    bus: SimBus,
    random: ChaCha8Rng,
    /// One in so many words is changed.
    rate: u32,
}

impl Bus for Liar {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        let word = self.bus.read(offset)?;
        let payload = RECEIVE_IMAGE.iter().any(|area| {
            (area.offset + IMAGE_STATUS_BYTES as u32..area.offset + area.bytes).contains(&offset)
        });
        if !payload || !self.random.random_ratio(1, self.rate) {
            return Ok(word);
        }
        let noise = self.random.random::<u32>();
        Ok([word ^ 1 << (noise % 32), word | 0xFFFF_0000, word & 0xFFFF, noise]
            [self.random.random_range(0..4)])
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.bus.write(offset, value)
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        self.bus.wait_for_interrupt(timeout)
    }
}

fn mixed() -> String {
    let others = "[[slave]]\naddress = 2\nprofile = 'io'\nmodules = ['DO8', 'AI2']\nsim.classes = ['FixCFG', 'Sync', 'HP']\n";
    drives(1, "waits = { command = '300ms', busy = '100ms', answer = '30ms' }", RING) + others
}

#[test]
fn wrong_answers_end_in_cp4_or_in_an_error() {
    let mut failures = 0;
    let seeds = extent("SERCORE_SEEDS", 120);
    for seed in 0..seeds {
        let sim = simulate(&mixed(), Engine::Soft);
        let liar = Liar {
            bus: sim.master_bus(),
            random: ChaCha8Rng::seed_from_u64(seed),
            rate: [8, 40, 200, 1000][seed as usize % 4],
        };
        let mut master = Rig::on(liar, sim.clone(), short_waits()).master;
        match master.go_to(Phase::Cp4) {
            Err(Error::Controller(sercore_driver::Error::ImageTooSmall { .. })) => failures += 1,
            Err(Error::Controller(error)) => panic!("seed {seed}: {error}"),
            Err(_) => failures += 1,
            Ok(()) => {
                master.bus_mut().rate = 4;
                for _ in 0..300 {
                    let touch = |data: &mut sercore_master::CyclicData<'_>| {
                        (
                            data.axis(1).map(|mut axis| axis.enable()),
                            data.io(2).and_then(|io| io.input(2, 1)),
                        )
                    };
                    _ = master.exchange(touch).unwrap();
                }
            }
        }
        assert!(sim.now() < 60_000_000_000, "seed {seed}");
        master.bus_mut().rate = u32::MAX;
        master.go_to(Phase::Cp0).unwrap();
        master.go_to(Phase::Cp4).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
    }
    println!("{failures} of {seeds} start-ups ended in an error, and all recovered");
    assert!((1..seeds).contains(&failures));
}

#[test]
fn a_slave_that_falls_silent_at_any_point_is_named() {
    let whole_ms = Rig::running(&mixed()).sim.now() / 1_000_000;
    for at_ms in (0..40).chain((40..whole_ms - 40).step_by(9)) {
        let mut rig = Rig::new(&mixed());
        rig.sim.apply_at(at_ms * 1_000_000, Fault::Stall { node: 2, ns: 100_000_000_000 });
        match rig.master.go_to(Phase::Cp4).unwrap_err() {
            Error::Slave { slave, .. } => assert_eq!(slave.address, 2),
            error => assert!(
                matches!(error, Error::Missing { .. } | Error::Discovery(_)),
                "{at_ms}: {error}"
            ),
        }
    }
}

#[test]
fn slaves_that_are_late_start_all_the_same() {
    let mut rig = Rig::new(&drives(3, "waits = { fast_pause = '10ms' }", RING));
    rig.master.go_to(Phase::Cp2).unwrap();
    for stall in 0..12 {
        rig.sim.apply_at(
            rig.sim.now() + stall * 9_000_000,
            Fault::Stall { node: 1 + stall as usize % 3, ns: 8_000_000 },
        );
    }
    assert_eq!(rig.started().following(), [1, 2, 3]);
}

#[test]
fn an_answer_after_the_timeout_is_not_taken_for_the_next() {
    let mut rig = Rig::new(&drives(1, "waits = { answer = '20ms' }", ""));
    rig.master.go_to(Phase::Cp2).unwrap();
    let slave = rig.master.service().slave(1);
    rig.sim.apply(Fault::Stall { node: 1, ns: 30_000_000 });
    let late = rig.master.finish(slave.read::<u32>(Idn::CYCLE_TIME));
    assert!(matches!(late, Err(Error::Slave { problem: Problem::NoHandshake, .. })), "{late:?}");
    assert_eq!(rig.master.finish(slave.read(Idn::ADDRESS)), Ok(1_u16));
}
