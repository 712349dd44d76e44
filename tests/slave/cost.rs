//! What a slave asks of its host. `--nocapture` shows the figures.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use sercore_driver::{Bus, BusError};
use sercore_files::Network;
use sercore_protocol::Phase;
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
