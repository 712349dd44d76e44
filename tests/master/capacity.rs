//! The most devices that a cycle holds, against table 2-1 of the Phoenix Contact system manual.

use sercore_files::network::Slave;
use sercore_master::{Error, Idn, Network, Plan};
use sercore_sim::{Engine, Simulation};

use crate::rig::{Rig, drives, extent, short_waits};

/// Cycle time, bytes per device and direction, the manual's devices, and ours.
const ROWS: [(u32, u16, u16, u16); 10] = [
    (31_250, 116, 2, 1),
    (31_250, 6, 8, 8),
    (62_500, 12, 16, 15),
    (125_000, 12, 30, 32),
    (250_000, 12, 66, 67),
    (250_000, 32, 34, 35),
    (500_000, 12, 130, 134),
    (1_000_000, 50, 100, 98),
    (1_000_000, 32, 140, 141),
    (1_000_000, 12, 254, 269),
];

/// A line of I/O devices whose control or status word and container make `bytes`.
fn network(cycle_ns: u32, bytes: u16, devices: u16) -> Network {
    Network::new(cycle_ns, (1..=devices).map(|address| Slave::io(address, bytes - 2, bytes - 2)))
}

/// Every device must return its own outputs, in every cycle.
fn run(network: &Network, engine: Engine) {
    let mut rig = Rig::with(Simulation::new(network, engine).unwrap(), short_waits()).started();
    for cycle in 0..40 {
        let echoed = rig.master.exchange(|data| {
            let echoes = network.slaves.iter().filter(|slave| {
                let mut io = data.io(slave.address).unwrap();
                io.activate_outputs(true);
                io.outputs_mut().unwrap().fill(slave.address as u8);
                io.inputs()
                    .unwrap()
                    .get()
                    .is_some_and(|inputs| inputs.iter().all(|&byte| byte == slave.address as u8))
            });
            echoes.count()
        });
        assert!(
            cycle < 8 || echoed == Ok(network.slaves.len()),
            "{echoed:?} of {}",
            network.slaves.len()
        );
    }
    assert!(
        rig.lost_cycles().iter().all(|&lost| lost == 0) && rig.master.statistics().overruns == 0
    );
    assert_eq!(rig.events(), []);
    let losses = |node| rig.sim.with_slave(node, |slave| slave.number(Idn::DATA_LOSSES));
    assert!((1..=network.slaves.len()).all(|node| losses(node) == Ok(0)));
}

#[test]
fn each_row_fits_so_many_devices_and_no_more() {
    for (cycle_ns, bytes, manual, ours) in ROWS {
        let Err(Error::DoesNotFit(misfit)) = Plan::new(&network(cycle_ns, bytes, 400)) else {
            panic!()
        };
        let asked = Plan::new(&network(cycle_ns, bytes, manual))
            .map(|plan| (plan.lengths, plan.timing.gap_bytes, plan.needed_ns));
        println!(
            "{cycle_ns} ns, {bytes} bytes: {} devices; {manual}: {asked:?}",
            misfit.slaves_that_fit
        );
        assert_eq!(misfit.slaves_that_fit, usize::from(ours));
        assert_eq!(asked.is_ok(), manual <= ours);
    }
}

#[test]
fn each_row_runs() {
    for (cycle_ns, bytes, _, ours) in ROWS {
        run(&network(cycle_ns, bytes, ours), Engine::Soft);
    }
}

#[test]
#[ignore = "long RTL run"]
fn the_rows_of_few_devices_run_on_the_rtl() {
    for (cycle_ns, bytes, manual, ours) in ROWS {
        if u64::from(manual) <= extent("SERCORE_DEVICES", 2) {
            run(&network(cycle_ns, bytes, manual.min(ours)), Engine::Rtl);
            println!("{} devices with {bytes} bytes run at {cycle_ns} ns", manual.min(ours));
        }
    }
}

#[test]
fn a_line_of_511_slaves_runs() {
    let mut rig = Rig::running(&(drives(511, "", "") + "consume = []\nproduce = []"));
    (0..20).for_each(|_| rig.master.step().unwrap());
    assert_eq!(
        rig.master.slaves().filter(|slave| slave.valid && slave.lost_cycles == 0).count(),
        511
    );
    assert_eq!(
        rig.master.finish(rig.master.service().at_position(511).read(Idn::ADDRESS)),
        Ok(511_u16)
    );
}
