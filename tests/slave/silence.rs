//! Cables that fall silent while their links stay up.

use sercore_master::Topology;
use sercore_protocol::Phase;
use sercore_protocol::device::TopologyState::{
    self, FastForward, LoopbackPrimary, LoopbackSecondary,
};
use sercore_sim::{Damage, Direction, Engine, Fault};

use crate::rig::{Rig, drives};

const ALL: [u16; 4] = [1, 2, 3, 4];

fn paths(rig: &Rig) -> [TopologyState; 4] {
    [1, 2, 3, 4].map(|node| rig.status(node).topology())
}

/// Each cycle has two telegrams.
fn silence(rig: &Rig, cable: usize, directions: &[Direction], cycles: u32) {
    for &direction in directions {
        let (frames, damage) = (2 * cycles, Damage::Truncate { bytes: 0 });
        rig.sim.apply(Fault::Damage { cable, direction, telegram: None, frames, damage });
    }
}

fn broken_at(cable: usize) -> [TopologyState; 4] {
    [1, 2, 3, 4].map(|node| match node {
        _ if node == cable => LoopbackPrimary,
        _ if node == cable + 1 => LoopbackSecondary,
        _ => FastForward,
    })
}

#[test]
fn only_the_neighbours_of_a_silent_cable_stay_in_loopback_until_the_master_closes_the_ring() {
    for cable in 0..=4 {
        let mut rig = Rig::running(&drives(4, "ring", "recover_ring = false", ""));
        silence(&rig, cable, &Direction::BOTH, 60);
        let missed = rig.missed_echoes(&ALL, 40);
        assert!(missed <= 4, "cable {cable}: {missed} cycles");
        assert_eq!(paths(&rig), broken_at(cable));

        assert_eq!(rig.missed_echoes(&ALL, 40), 0);
        assert_eq!(paths(&rig), broken_at(cable), "only the master closes the ring");
        let _closing = rig.master.close_ring();
        assert_eq!(rig.missed_echoes(&ALL, 200), 0);
        assert_eq!((paths(&rig), rig.master.topology()), ([FastForward; 4], Some(Topology::Ring)));
    }
}

#[test]
fn a_short_silence_is_no_break() {
    for cycles in [1, 2, 3, 12] {
        let mut rig = Rig::running(&drives(4, "ring", "", ""));
        silence(&rig, 2, &[Direction::Backward], cycles);
        for _ in 0..cycles + 6 {
            rig.run(1);
            assert_eq!(paths(&rig), [FastForward; 4], "{cycles} cycles");
            assert_eq!(rig.master.topology(), Some(Topology::Ring));
        }
        assert!(rig.master.slaves().all(|slave| slave.lost_cycles == 0));
    }
}

#[test]
fn a_line_goes_on_as_far_as_its_silent_cable() {
    let mut rig = Rig::running(&drives(4, "line", "", ""));
    silence(&rig, 3, &Direction::BOTH, 1000);
    assert!(rig.missed_echoes(&[1, 2, 3], 40) <= 4);
    assert_eq!(paths(&rig)[..3], [FastForward, FastForward, LoopbackPrimary]);
}

#[test]
fn a_ring_recovers_in_cp2_too() {
    let mut rig = Rig::in_phase(&drives(4, "ring", "", ""), Engine::Soft, Phase::Cp2);
    silence(&rig, 2, &Direction::BOTH, 1000);
    rig.run(24);
    assert_eq!(paths(&rig), broken_at(2));
}
