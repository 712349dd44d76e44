//! Cyclic data in every shape that a master may ask for.

use std::time::Duration;

use sercore_protocol::{Idn, Phase};
use sercore_sim::Engine;
use sercore_slave::drive::State;

use crate::rig::{Rig, drives};

#[test]
fn feedback_is_the_previous_command_in_every_topology_and_timing() {
    let timings = [
        "cycle = '31.25us'",
        "cycle = '65ms'",
        "uc = '125us'",
        "uc = '125us'\ntiming = 'mdt-uc-at'",
        "uc = '125us'\ntiming = 'at-last'",
    ];
    for topology in ["line", "line-port2", "double-line", "ring"] {
        for timing in timings {
            let mut rig = Rig::running(&drives(3, topology, timing, ""));
            assert_eq!(rig.missed_echoes(&[1, 2, 3], 50), 0, "{topology}, {timing}");
            assert_eq!(rig.number(2, Idn::MST_ERRORS), 0, "{topology}, {timing}");
        }
    }
}

#[test]
fn any_classes_and_either_order_of_instances_work() {
    let slaves = [
        "producer_instance = 0",
        "sim = { classes = ['FixCFG'] }",
        "producer_instance = 0\nsim = { classes = ['FixCFG', 'Sync'] }",
        "sim = { classes = ['VarCFG', 'Cyc', 'WD'], swap_ports = true }",
        "kind = 'asynchronous'",
    ];
    for slave in slaves {
        let mut rig = Rig::running(&drives(2, "ring", "", slave));
        assert_eq!(rig.missed_echoes(&[1, 2], 50), 0, "{slave}");
    }
}

#[test]
fn a_slow_connection_changes_once_per_producer_cycle() {
    let mut rig = Rig::running(&drives(2, "line", "", "every = 4"));
    rig.run(20);
    let mut cycle = |command: i32| {
        rig.exchange(|data| {
            let mut axis = data.axis(2).unwrap();
            axis.set_position(command).unwrap();
            axis.position().unwrap().get().unwrap()
        })
    };
    let feedback: Vec<i32> = (0..60).map(&mut cycle).skip(20).collect();
    let steps: Vec<i32> = feedback.windows(2).map(|pair| pair[1] - pair[0]).collect();
    assert!(steps.chunks_exact(4).all(|four| four.contains(&4) && four.iter().sum::<i32>() == 4));
    assert_eq!(rig.number(2, Idn::DATA_LOSSES), 0);
}

#[test]
fn real_time_bits_reach_their_parameters() {
    let bits = "consume = []\nconsume_bits = [{ idn = 'S-0-0047', bit = 9 }]\n\
                produce_bits = [{ idn = 'S-0-0051', bit = 0 }, { idn = 'S-0-0051', bit = 9 }]";
    let mut rig = Rig::running(&drives(1, "line", "", bits));
    rig.exchange(|data| data.slave(1).unwrap().set_real_time_bits(0, [true, false]).unwrap());
    rig.run(2);
    assert_eq!(rig.number(1, Idn::POSITION_COMMAND), 512);
    let bits = rig.exchange(|data| data.slave(1).unwrap().real_time_bits(1).unwrap().get());
    assert_eq!(bits, Some([false, true]));
}

#[test]
fn outputs_are_wired_to_inputs_while_they_are_active() {
    let mut rig = Rig::running(include_str!("../../examples/cell.toml"));
    for (active, expected) in [(false, [0; 4]), (true, [1, 2, 3, 4]), (false, [0; 4])] {
        rig.exchange(|data| {
            let mut io = data.io(33).unwrap();
            io.activate_outputs(active);
            io.outputs_mut().unwrap().copy_from_slice(&[1, 2, 3, 4]);
        });
        rig.run(1);
        rig.exchange(|data| {
            assert_eq!(data.io(33).unwrap().inputs().unwrap().get(), Some(&expected[..]));
        });
    }
}

#[test]
fn a_motor_follows_in_velocity_mode_and_stops_on_request() {
    let slave = "consume = ['S-0-0134', 'S-0-0036']\nproduce = ['S-0-0135', 'S-0-0040']\n\
                 parameters = { 'S-0-0032' = 2 }\nsim = { motor = {} }";
    let mut rig = Rig::running(&drives(1, "line", "", slave));
    rig.enable(1);
    rig.exchange(|data| data.axis(1).unwrap().set_velocity(30_000_000).unwrap());
    rig.run_until(40, |rig| rig.number(1, Idn::VELOCITY_FEEDBACK) == 30_000_000);
    rig.exchange(|data| data.axis(1).unwrap().quick_stop());
    rig.run(3);
    assert_eq!(rig.drive_state(1), State::QuickStop);
    rig.run_until(40, |rig| rig.drive_state(1) == State::SwitchedOn);
    assert_eq!(rig.number(1, Idn::VELOCITY_FEEDBACK), 0);
}

#[test]
fn sercos_time_is_the_same_on_every_slave() {
    for (cycle, cycle_ns) in [("cycle = '31.25us'", 31_250), ("cycle = '1ms'", 1_000_000)] {
        let mut rig = Rig::running(&drives(3, "line", cycle, ""));
        let time = |rig: &Rig, node| rig.sim.with_slave(node, |s| s.time()).map(|t| t.as_ns());
        rig.master.set_time(Duration::from_secs(1_000_000));
        rig.run(40);
        let times = [1, 2, 3].map(|node| time(&rig, node).unwrap() - 1_000_000_000_000_000);
        assert_eq!(times, [times[0]; 3]);
        // The master's interrupt may come before the slaves' or after it.
        assert!((39 * cycle_ns..41 * cycle_ns).contains(&times[0]), "{times:?}");
        assert!(times[0] % cycle_ns > u64::from(rig.master.plan().unwrap().timing.reference));
    }
}

#[test]
fn a_line_of_511_runs_with_empty_connections() {
    let network = drives(511, "line", "cycle = '2ms'", "consume = []\nproduce = []");
    let mut rig = Rig::in_phase(&network, Engine::Soft, Phase::Cp4);
    rig.run(20);
    assert!(rig.master.slaves().all(|slave| slave.valid && slave.lost_cycles == 0));
    assert_eq!(rig.sim.with_slave(511, |slave| slave.topology_index()), Some(511));
    assert_eq!(rig.diagnostic(511).bits(), 0xC30A_0004);
}

/// In the end the MSTs have drifted through a whole cycle of the slave's timer.
#[test]
fn data_flows_even_if_the_clock_cannot_be_trimmed_far_enough() {
    for ppm in [-1000, 1000] {
        let mut rig = Rig::running(&drives(1, "line", "", &format!("sim = {{ ppm = {ppm} }}")));
        let missed = rig.missed_echoes(&[1], 8000);
        assert!(missed <= 4, "{missed} cycles missed at {ppm} ppm");
        assert_eq!(rig.diagnostic(1).bits(), 0xC30A_0004);
        assert!(!rig.sim.with_slave(1, |slave| slave.is_synchronized()));
    }
}
