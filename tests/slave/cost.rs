//! What a slave asks of its host. `--nocapture` shows the figures.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use sercore_driver::{Bus, BusError};
use sercore_files::Network;
use sercore_protocol::{Idn, Phase};
use sercore_sim::{Engine, Simulation};
use sercore_slave::drive::Drive;
use sercore_slave::io::Coupler;
use sercore_slave::{Config, Slave};

use crate::rig::{Rig, drives};

/// Counts reads, writes and interrupts.
struct Meter<'a>(&'a mut dyn Bus, Rc<[Cell<u32>; 3]>);

impl Bus for Meter<'_> {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        self.1[0].update(|count| count + 1);
        self.0.read(offset)
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.1[1].update(|count| count + 1);
        self.0.write(offset, value)
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        self.1[2].update(|count| count + 1);
        self.0.wait_for_interrupt(timeout)
    }
}

#[test]
fn a_cycle_of_a_drive_takes_one_interrupt_and_under_30_accesses() {
    let counts = Rc::<[Cell<u32>; 3]>::default();
    let shared = counts.clone();
    let firmware = move |bus: &mut dyn Bus| {
        let mut slave = Slave::new(Meter(bus, shared), Config::new(1), Drive::new()).unwrap();
        while slave.wait(Duration::from_secs(1)).is_ok() && slave.step().is_ok() {}
    };
    let network: Network = drives(2, "ring", "", "").parse().unwrap();
    let sim = Simulation::builder(&network).engine(Engine::Soft).host(1, firmware);
    let mut rig = Rig::on(sim.build().unwrap());
    rig.go_to(Phase::Cp4);
    rig.run(8);
    counts.iter().for_each(|count| count.set(0));
    assert_eq!(rig.missed_echoes(&[1], 100), 0);

    let [reads, writes, interrupts] = counts.each_ref().map(|count| count.get() / 100);
    let sizes = [size_of::<Slave<(), Drive>>(), size_of::<Slave<(), Coupler>>()];
    println!("{reads} reads and {writes} writes per cycle; {sizes:?} bytes as drive and coupler");
    assert_eq!(interrupts, 1);
    assert!(reads + writes < 30);
}

/// A ring whose first slave has this configuration.
fn configured(change: impl FnOnce(&mut Config) + 'static) -> Rig {
    let firmware = move |bus: &mut dyn Bus| {
        let mut config = Config::new(1);
        change(&mut config);
        let mut slave = Slave::new(bus, config, Drive::new()).unwrap();
        while slave.wait(Duration::from_secs(1)).is_ok() && slave.step().is_ok() {}
    };
    let network: Network = drives(2, "ring", "", "").parse().unwrap();
    Rig::on(Simulation::builder(&network).engine(Engine::Soft).host(1, firmware).build().unwrap())
}

#[test]
fn a_cycle_without_room_for_the_host_is_refused() {
    configured(|config| config.longest_work_ns = 200_000).go_to(Phase::Cp4);
    let changes: [fn(&mut Config); 2] =
        [|config| config.longest_work_ns = 240_000, |config| config.processing_ns = 248_000];
    for change in changes {
        let refusal = configured(change).master.go_to(Phase::Cp4).unwrap_err().to_string();
        assert!(refusal.contains("S-0-1002"), "{refusal}");
    }
}

#[test]
fn a_list_that_is_gathered_over_many_steps_is_the_same() {
    let [whole, gathered] = [0, 3].map(|limit| {
        let mut rig = configured(move |config| config.idns_per_step = limit);
        rig.go_to(Phase::Cp4);
        let start_ns = rig.sim.now();
        let idns = rig.ask(1, |slave| slave.read::<Vec<Idn>>(Idn::ALL_IDNS)).unwrap();
        (idns, (rig.sim.now() - start_ns) / 250_000)
    });
    assert_eq!(whole.0, gathered.0);
    assert!(gathered.1 > whole.1 + whole.0.len() as u64 / 3);
}
