//! Whole networks with real PHYs, unlike slaves, and hosts that take time to compute.

use sercore_master::{Event, Phase, Topology};
use sercore_sim::{Engine, Fault};

use crate::rig::{Rig, drives, extent, short_waits, simulate};

fn running(file: &str, engine: Engine) -> Rig {
    Rig::with(simulate(file, engine), short_waits()).started()
}

/// The greatest spread of CON_CLK in a line of drives, each with these keys in `[slave.sim]`.
fn sync_error_ns(slaves: &[&str]) -> f64 {
    let mut file = String::from("bus.cycle = '125us'\n");
    for (address, keys) in (1..).zip(slaves) {
        file += &format!("[[slave]]\naddress = {address}\nprofile = 'drive'\nsim = {{ {keys} }}\n");
    }
    let mut rig = running(&file, Engine::Rtl);
    rig.run(100);
    assert!(rig.lost_cycles().iter().all(|&lost| lost == 0));
    let error_ns = rig.sim.measurements().unwrap().sync_error_ns.unwrap();
    println!("CON_CLK within {error_ns:.1} ns");
    error_ns
}

#[test]
#[ignore = "long RTL run"]
fn unlike_slaves_agree_if_they_know_their_phys() {
    let slaves = [
        "interface = 'mii', phy_send = '600ns', preamble_loss = 4",
        "phy_receive = '700ns'",
        "interface = 'rgmii', phy_send = '20ns', phy_receive = '400ns'",
    ];
    assert!(sync_error_ns(&slaves) <= 40.0);
}

#[test]
#[ignore = "long RTL run"]
fn a_slave_that_does_not_know_its_phys_is_off_by_half_their_difference() {
    let slaves = ["phy_receive = '750ns', knows_phy = false", ""];
    assert!((280.0..=330.0).contains(&sync_error_ns(&slaves)));
}

/// Cuts and mends each cable of a ring at `instants` across the cycle. Returns the most cycles
/// that one cut has cost one slave.
fn cycles_lost_at_a_cut(link_loss: &str, engine: Engine, instants: u64) -> u64 {
    let sim = format!("topology = 'ring'\nphy = 'real'\nlink_loss = '{link_loss}'");
    let mut rig = running(&drives(4, "cycle = '250us'", &sim), engine);
    let (mut worst, cuts) = (0, 5 * instants);
    for cut in 0..cuts {
        let (cable, before) = (cut as usize % 5, rig.lost_cycles());
        let offset_ns = cut * rig.cycle_ns() / cuts;
        rig.sim.apply_at(rig.sim.cycle_start() + 2 * rig.cycle_ns() + offset_ns, Fault::Cut(cable));
        assert_eq!(rig.following(), [1, 2, 3, 4], "cable {cable}: {:?}", rig.messages());
        let (messages, after) = (rig.messages(), rig.lost_cycles());
        let broken = format!("cable {cable} is broken");
        assert!(messages.len() == 1 && messages[0].starts_with(&broken), "{messages:?}");
        worst =
            after.iter().zip(before).map(|(after, before)| after - before).fold(worst, u64::max);

        rig.sim.apply(Fault::Mend(cable));
        assert_eq!(rig.run_until(&Event::RingClosed), []);
        assert_eq!((rig.master.topology(), rig.lost_cycles()), (Some(Topology::Ring), after));
    }
    print!("Link loss after {link_loss}, {cuts} cuts: at most {worst} cycles lost");
    let error_ns = rig.sim.measurements().and_then(|measured| measured.sync_error_ns);
    println!("{}", error_ns.map(|ns| format!(", CON_CLK within {ns:.1} ns")).unwrap_or_default());
    assert!(error_ns.is_none_or(|ns| ns <= 100.0));
    worst
}

fn cuts_cost_few_cycles(engine: Engine, instants: u64) {
    let lost = ["10us", "1ms", "never"].map(|loss| cycles_lost_at_a_cut(loss, engine, instants));
    assert!(lost[0] <= 1 && lost[1..].iter().all(|lost| (2..=4).contains(lost)), "{lost:?}");
}

#[test]
fn a_slow_link_signal_costs_a_few_cycles_in_software() {
    cuts_cost_few_cycles(Engine::Soft, 10);
}

#[test]
#[ignore = "long RTL run"]
fn a_slow_link_signal_costs_a_few_cycles_on_the_rtl() {
    cuts_cost_few_cycles(Engine::Rtl, extent("SERCORE_INSTANTS", 1));
}

/// One drive at 250 us, with the computing times of the master's host and the drive's.
fn computing(master: &str, slave: &str) -> String {
    drives(1, "cycle = '250us'", &format!("master_computing_time = '{master}'"))
        + &format!("sim.computing_time = '{slave}'")
}

fn slow_hosts_show(engine: Engine) {
    let mut rig = running(&computing("100us", "100us"), engine);
    assert_eq!(rig.following(), [1]);
    let statistics = rig.master.statistics();
    assert_eq!((statistics.overruns, rig.lost_cycles()), (0, vec![0]));
    assert!((100_000..110_000).contains(&statistics.max_latency_ns), "{statistics:?}");

    let mut rig = running(&computing("300us", "0"), engine);
    rig.run(50);
    assert!(rig.master.statistics().overruns >= 8, "{:?}", rig.master.statistics());

    let mut rig = Rig::with(simulate(&computing("0", "500ms"), engine), short_waits());
    assert!(rig.failure().contains("slave"));
    assert!(rig.master.phase() < Some(Phase::Cp2));
}

#[test]
fn a_host_that_computes_too_long_shows_in_software() {
    slow_hosts_show(Engine::Soft);
}

#[test]
#[ignore = "long RTL run"]
fn a_host_that_computes_too_long_shows_on_the_rtl() {
    slow_hosts_show(Engine::Rtl);
}
