//! A host that is late, stalls, is killed or leaves.

use sercore_master::{Event, Phase};
use sercore_protocol::diagnosis::Severity;
use sercore_sim::Fault;

use crate::rig::{RING, Rig, drives, extent, short_waits};

fn moving() -> Rig {
    let plain = "[[slave]]\naddress = 2\nprofile = 'drive'\nsim.classes = ['FixCFG', 'WD']\n";
    let mut rig = Rig::running(&(drives(1, "watchdog_cycles = 5", RING) + plain));
    assert_eq!((rig.following(), rig.active()), (vec![1, 2], vec![true; 2]));
    rig
}

#[test]
fn a_host_that_misses_a_few_cycles_is_in_step_again() {
    let mut rig = moving();
    for missed in 1..=3 {
        rig.sim.run_for((missed + 1) * rig.cycle_ns() + 100_000);
        assert_eq!(rig.following(), [1, 2]);
    }
    let statistics = rig.master.statistics();
    assert_eq!((statistics.overruns, rig.lost_cycles(), rig.events()), (6, vec![0, 0], vec![]));
    assert!((3_100_000..3_200_000).contains(&statistics.max_latency_ns), "{statistics:?}");
}

#[test]
fn a_stalled_host_stops_the_outputs_until_it_recovers() {
    let mut rig = moving();
    rig.sim.run_for(6 * rig.cycle_ns());
    rig.sim.start_capture();
    rig.sim.run_for(14 * rig.cycle_ns());
    // After the hot-plug field, the extended field and two service channels, all is 0.
    let sent = Vec::from_iter(rig.sim.take_frames().into_iter().filter(|frame| frame.sent));
    let is_blank = |payload: &[u8]| payload[26..].iter().all(|&byte| byte == 0);
    assert!(sent.len() > 50 && sent.iter().all(|frame| is_blank(&frame.without_fcs()[20..])));
    assert_eq!(rig.active(), [false; 2]);
    rig.run(30);
    assert_eq!((rig.active(), rig.master.fault()), (vec![false; 2], Some(&Event::WatchdogTripped)));
    assert!(!rig.master.data().unwrap().outputs_flow());

    let recovery = rig.master.recover();
    rig.master.finish(recovery).unwrap();
    assert_eq!((rig.active(), rig.master.fault()), (vec![false; 2], None));
    assert_eq!(rig.following(), [1, 2]);
}

#[test]
fn a_stall_during_the_recovery_is_a_new_fault() {
    let mut rig = moving();
    rig.sim.run_for(20 * rig.cycle_ns());
    rig.run(10);
    let recovery = rig.master.recover();
    rig.run(2);
    rig.sim.run_for(20 * rig.cycle_ns());
    _ = rig.master.finish(recovery);
    assert!(!rig.master.data().unwrap().outputs_flow());
    assert_eq!(rig.master.fault(), Some(&Event::WatchdogTripped));
}

#[test]
fn data_from_before_a_stall_never_looks_fresh() {
    for stall in 1..20 {
        // So full a cycle has no instant at which the core could publish an empty image.
        let mut rig = Rig::running(&drives(8, "cycle = '31.25us'", ""));
        rig.run(10);
        rig.sim.run_for(2 * rig.cycle_ns());
        rig.sim.apply(Fault::Cut(0));
        rig.sim.run_for((stall + 1) * rig.cycle_ns());
        let sample = rig.master.exchange(|data| data.axis(1).unwrap().position().unwrap()).unwrap();
        assert!(!sample.valid && sample.age >= stall, "{stall}: {sample:?}");
    }
}

#[test]
fn a_killed_master_is_replaced_without_a_power_cycle() {
    for phase in [Phase::Cp0, Phase::Cp2, Phase::Cp4] {
        let mut rig = moving();
        rig.master.go_to(phase).unwrap();
        std::mem::forget(rig.master);
        rig.sim.run_for(30_000_000);
        let mut rig = Rig::with(rig.sim, short_waits());
        assert_eq!(rig.active(), [false; 2]);
        rig.master.go_to(Phase::Cp4).unwrap();
        let cleared = rig
            .events()
            .iter()
            .any(|event| matches!(event, Event::ErrorCleared { address: 1, .. }));
        assert!(cleared || phase != Phase::Cp4);
        assert_eq!(rig.following(), [1, 2]);
    }
}

#[test]
fn a_dropped_master_leaves_the_slaves_safe_and_without_errors() {
    let Rig { master, sim, .. } = moving();
    let start = sim.now();
    drop(master);
    // The drives take 20 ms to brake.
    assert!((20_000_000..50_000_000).contains(&(sim.now() - start)));
    sim.run_for(600_000_000);
    for node in 1..=2 {
        sim.with_slave(node, |slave| {
            assert!(slave.phase().is_none() && !slave.device().outputs_active());
            assert_ne!(slave.diagnostic().severity(), Severity::Error);
        });
    }
}

/// Each valid value must be one that was commanded, and as recent as its age says.
fn survives_random_timing(mut rig: Rig, cycles: u64) {
    rig.run(20);
    let mut random = 1_u64;
    while rig.master.statistics().cycles < cycles {
        random = random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        rig.sim.apply(Fault::Jitter { node: 0, ns: (random >> 40) % (rig.cycle_ns() / 24) });
        rig.sim.run_for((random >> 20) % (2 * rig.cycle_ns()));
        rig.run(3);
        let now = rig.master.statistics().cycles;
        let drive = rig
            .sim
            .with_slave(1, |slave| slave.number(sercore_master::Idn::POSITION_FEEDBACK).unwrap());
        let sample = rig.master.data().unwrap().axis(1).unwrap().position().unwrap();
        assert!(
            !sample.valid
                || (drive as u16).wrapping_sub(sample.last() as u16) <= 8 + sample.age as u16,
            "cycle {now}"
        );
    }
    rig.sim.apply(Fault::Jitter { node: 0, ns: 0 });
    let overruns = rig.master.statistics().overruns;
    println!("{cycles} cycles on {}: {overruns} overruns", rig.sim.engine().name());
    assert!(overruns > 0 && rig.lost_cycles() == [0], "{:?}", rig.lost_cycles());
    assert_eq!((rig.following(), rig.events()), (vec![1], vec![]));
}

#[test]
fn random_host_timing_tears_nothing() {
    survives_random_timing(Rig::running(&drives(1, "cycle = '31.25us'", RING)), 10_000);
}

#[test]
#[ignore = "long RTL run"]
fn random_host_timing_tears_nothing_on_the_rtl() {
    survives_random_timing(
        Rig::running_rtl(&drives(1, "cycle = '31.25us'", RING)),
        extent("SERCORE_CYCLES", 1000),
    );
}
