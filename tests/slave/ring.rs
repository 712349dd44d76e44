//! Changes of topology, hot-plug and data from slave to slave.

use sercore_master::{SlaveState, Topology};
use sercore_protocol::device::TopologyState::{
    self, FastForward, LoopbackPrimary, LoopbackSecondary,
};
use sercore_protocol::diagnosis::DiagnosticNumber;
use sercore_protocol::{Idn, Phase};
use sercore_sim::{Engine, Fault};
use sercore_slave::drive::State;

use crate::rig::{Rig, drives};

fn paths(rig: &Rig) -> [TopologyState; 4] {
    [1, 2, 3, 4].map(|node| rig.status(node).topology())
}

#[test]
fn a_cut_costs_at_most_a_cycle_and_closing_the_ring_none() {
    for cycle in ["cycle = '31.25us'", "cycle = '250us'\nuc = '125us'"] {
        for cable in 0..=4 {
            let mut rig = Rig::running(&drives(4, "ring", cycle, ""));
            rig.sim.apply_at(rig.sim.now() + 300_000 + 3000 * cable as u64, Fault::Cut(cable));
            // A lost cycle takes a command and a feedback with it.
            assert!(rig.missed_echoes(&[1, 2, 3, 4], 30) <= 2, "cable {cable}, {cycle}");
            let expected = [1, 2, 3, 4].map(|node| match node {
                _ if node == cable => LoopbackPrimary,
                _ if node == cable + 1 => LoopbackSecondary,
                _ => FastForward,
            });
            assert_eq!(paths(&rig), expected);
            assert_eq!(rig.diagnostic(cable.max(1)), DiagnosticNumber::LOOPBACK);

            rig.sim.apply(Fault::Mend(cable));
            assert_eq!(rig.missed_echoes(&[1, 2, 3, 4], 200), 0, "cable {cable}, {cycle}");
            assert_eq!(
                (paths(&rig), rig.master.topology()),
                ([FastForward; 4], Some(Topology::Ring))
            );
            assert!((1..=4).all(|node| rig.sim.with_slave(node, |slave| slave.is_synchronized())));
        }
    }
}

#[test]
fn a_ring_is_opened_on_command_without_a_loss() {
    let mut rig = Rig::running(&drives(4, "ring", "", ""));
    let _opening = rig.master.open_ring(2);
    assert_eq!(rig.missed_echoes(&[1, 2, 3, 4], 40), 0);
    assert_eq!([2, 3].map(|node| rig.status(node).bits()), [0x5D00, 0x6900]);
}

#[test]
fn a_line_that_is_closed_to_a_ring_stays_in_step() {
    let mut rig = Rig::running(&drives(40, "line", "", ""));
    let all: Vec<u16> = (1..=40).collect();
    rig.sim.apply(Fault::Mend(40));
    assert_eq!(rig.missed_echoes(&all, 200), 0);
    assert_eq!(rig.master.topology(), Some(Topology::Ring));
    rig.sim.apply(Fault::Cut(0));
    assert!(rig.missed_echoes(&all, 100) <= 2);
}

#[test]
fn slaves_beyond_a_cut_in_a_line_go_safe() {
    let mut rig = Rig::running(&drives(4, "line", "", ""));
    (2..=4).for_each(|address| rig.enable(address));
    rig.sim.apply(Fault::Cut(2));
    assert!(rig.missed_echoes(&[1, 2], 30) <= 2);
    assert_eq!(
        [2, 3, 4].map(|node| rig.drive_state(node)),
        [State::Operating, State::Fault, State::Fault]
    );
    assert_eq!([3, 4].map(|node| rig.phase(node)), [None; 2]);
}

fn hot_plug(engine: Engine, cycle: &str, most_cycles: usize) {
    let late = "[[slave]]\naddress = 2\ncount = 2\nprofile = 'drive'\nhot_plug = true\n\
                sim = { powered = false }";
    let mut rig = Rig::in_phase(&drives(1, "line", cycle, late), engine, Phase::Cp4);
    rig.run(8);
    [2, 3].into_iter().for_each(|node| rig.sim.apply(Fault::PowerOn(node)));
    rig.run_until(most_cycles, |rig| rig.master.slaves().all(|s| s.state == SlaveState::Present));
    rig.run(8);
    assert_eq!(rig.master.slaves().next().unwrap().lost_cycles, 0);
    assert_eq!(rig.missed_echoes(&[1, 2, 3], 20), 0);
    assert_eq!((rig.phase(3), rig.diagnostic(3).bits()), (Some(Phase::Cp4), 0xC30A_0004));
}

#[test]
fn two_slaves_are_plugged_in_one_after_the_other() {
    hot_plug(Engine::Soft, "cycle = '31.25us'", 8000);
    hot_plug(Engine::Soft, "cycle = '1ms'\nuc = '125us'", 2000);
}

#[test]
#[ignore = "a long RTL run"]
fn two_slaves_are_plugged_in_on_the_rtl() {
    hot_plug(Engine::Rtl, "cycle = '62.5us'", 4000);
}

/// Each drive consumes the other's velocity feedback as its additive position.
#[test]
fn slave_to_slave_data_passes_both_ways_and_across_a_break() {
    let slave = |address, from| {
        format!(
            "[[slave]]\naddress = {address}\nprofile = 'drive'\nconnection = [\n\
             {{ produce = ['S-0-0040'] }},\n\
             {{ consume = ['S-0-0048'], from = {{ address = {from}, instance = 2 }} }}]\n\
             consume = ['S-0-0134', 'S-0-0036']\nmodes = ['velocity']\n"
        )
    };
    for topology in ["line", "ring"] {
        let head = format!("[bus]\ncycle = '250us'\n[sim]\ntopology = '{topology}'\n");
        let mut rig = Rig::running(&(head + &slave(1, 2) + &slave(2, 1)));
        let check = |rig: &mut Rig, value: i32, cycles| {
            rig.exchange(|data| {
                data.axis(1).unwrap().set_velocity(value).unwrap();
                data.axis(2).unwrap().set_velocity(value + 1).unwrap();
            });
            rig.run(cycles);
            rig.sim.run_for(100_000);
            let added = [1, 2].map(|node| rig.number(node, Idn::ADDITIVE_POSITION_COMMAND) as i32);
            assert_eq!(added, [value + 1, value], "{topology}");
        };
        check(&mut rig, 10, 2);
        if topology == "ring" {
            rig.enable(1);
            for (fault, cycles) in [(Fault::Cut(1), 3), (Fault::Mend(1), 2)] {
                rig.sim.apply(fault);
                rig.run(150);
                check(&mut rig, 20 * cycles as i32, cycles);
                assert_eq!(rig.drive_state(1), State::Operating);
            }
        }
    }
}
