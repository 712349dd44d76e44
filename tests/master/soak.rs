//! A ring under bit errors, cut, swollen and foreign frames, and breaks.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sercore_master::{Event, Idn, Port, Topology};
use sercore_sim::{Damage, Direction, Fault};

use crate::rig::{RING, Rig, drives, extent};

/// The cycles from one fault to the next.
const SPELL: u64 = 25;

/// The bad frames that each port has counted, and those that its cable has delivered.
fn bad_frames(rig: &mut Rig) -> Vec<(u64, u64)> {
    let mut counted = Vec::from_iter(
        Port::BOTH.map(|port| rig.master.controller().errors(port).unwrap().bad_frames.into()),
    );
    for address in 1..=4 {
        let counters = rig.master.service().slave(address).read::<u32>(Idn::PORT_ERRORS);
        let both = u64::from(rig.master.finish(counters).unwrap());
        counted.extend([both & 0xFFFF, both >> 16]);
    }
    let masters = [(0, Direction::Backward), (4, Direction::Forward)];
    let slaves =
        (1..=4).flat_map(|node| [(node - 1, Direction::Forward), (node, Direction::Backward)]);
    let lanes = masters.into_iter().chain(slaves);
    counted
        .into_iter()
        .zip(lanes.map(|(cable, direction)| rig.sim.traffic(cable, direction).arrived_bad))
        .collect()
}

/// [`Rig::run`] checks each value that is marked valid.
fn soak(mut rig: Rig, cycles: u64) {
    let mut random = ChaCha8Rng::seed_from_u64(7);
    let mut breaks = 0;
    while rig.master.statistics().cycles < cycles {
        let (cable, direction) =
            (random.random_range(0..=4), Direction::BOTH[random.random_range(0..2)]);
        let damage = |damage| Fault::Damage { cable, direction, telegram: None, frames: 3, damage };
        let (fault, end) = match random.random_range(0..20) {
            0 => (Fault::Cut(cable), Some(Fault::Mend(cable))),
            1..8 => (
                Fault::BitErrors { cable, rate: 1e-4 },
                Some(Fault::BitErrors { cable, rate: 0.0 }),
            ),
            8..12 => (damage(Damage::Truncate { bytes: random.random_range(1..90) }), None),
            12..16 => (damage(Damage::Extend { bytes: random.random_range(1..1700) }), None),
            _ => {
                let mut frame = vec![0; random.random_range(60..400)];
                random.fill(&mut frame[..]);
                (Fault::Inject { cable, direction, frame }, None)
            }
        };
        let cut = matches!(fault, Fault::Cut(_));
        rig.sim.apply_at(
            rig.sim.now() + rig.cycle_ns() + random.random_range(0..rig.cycle_ns()),
            fault,
        );
        rig.run(SPELL);
        end.into_iter().for_each(|end| rig.sim.apply(end));
        if cut {
            breaks += 1;
            let before = rig.run_until(&Event::RingClosed);
            assert!(matches!(before[..], [Event::CableBroken { .. }]), "{before:?}");
        }
    }
    assert_eq!((rig.following(), rig.events()), (vec![1, 2, 3, 4], vec![]));
    assert_eq!((rig.master.topology(), rig.master.fault()), (Some(Topology::Ring), None));
    let ports = bad_frames(&mut rig);
    println!(
        "{cycles} cycles on {}, {breaks} breaks, cycles lost {:?}",
        rig.sim.engine().name(),
        rig.lost_cycles()
    );
    println!("bad frames counted and delivered, by port: {ports:?}");
    assert!(
        breaks > 0 && ports.iter().all(|&(counted, delivered)| counted > 0 && counted == delivered)
    );
}

fn ring() -> String {
    drives(4, "cycle = '62.5us'", RING)
}

#[test]
fn no_damaged_value_reaches_the_application() {
    soak(Rig::running(&ring()), extent("SERCORE_CYCLES", 20_000));
}

#[test]
#[ignore = "long RTL run"]
fn no_damaged_value_reaches_the_application_on_the_rtl() {
    soak(Rig::running_rtl(&ring()), extent("SERCORE_CYCLES", 1500));
}
