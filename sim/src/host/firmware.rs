//! What a host runs when it gets power.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use sercore_driver::Bus;
use sercore_files::network::Slave as Description;
use sercore_protocol::Phase;
use sercore_slave::ip::{Buffers, Services};

use super::updates::Store;
use super::{Program, SimBus};
use crate::device::{SimDevice, SimSlave, build_slave};
use crate::phy::Phys;

type Change = Box<dyn FnOnce(&mut SimDevice)>;

/// A device with the slave stack.
pub(crate) struct Product {
    slaves: Vec<Description>,
    phys: Phys,
    /// Empty without power. Its host borrows it during each step, and others may between steps.
    pub slave: RefCell<Option<Box<SimSlave>>>,
    /// What happens to the device of which slave before the next step.
    changes: RefCell<Vec<(usize, Change)>>,
    /// The last file that has come whole by TFTP.
    pub file: RefCell<Option<Vec<u8>>>,
}

pub(crate) enum Firmware {
    /// Nothing: the caller of the simulation is the host.
    Caller,
    /// A program that the caller gave, until it is started. A node with a processor has none.
    Own(Option<Program>),
    Stack(Rc<Product>),
}

impl Firmware {
    pub fn stack(slaves: &[Description], phys: Phys) -> Self {
        let slaves = slaves.to_vec();
        Self::Stack(Rc::new(Product {
            slaves,
            phys,
            slave: None.into(),
            changes: Vec::new().into(),
            file: None.into(),
        }))
    }

    pub fn load(&mut self) -> Option<Program> {
        match self {
            Self::Caller => None,
            Self::Own(program) => program.take(),
            Self::Stack(product) => {
                let product = product.clone();
                Some(Box::new(move |bus| product.run(bus).map_err(|error| error.to_string())))
            }
        }
    }

    /// Drops what a halted program has left.
    pub fn forget(&self) {
        if let Self::Stack(product) = self {
            product.slave.take();
        }
    }

    /// Changes the device of the node's slave `index` before its next step.
    pub fn disturb_slave(&self, index: usize, change: impl FnOnce(&mut SimDevice) + 'static) {
        if let Self::Stack(product) = self {
            product.changes.borrow_mut().push((index, Box::new(change)));
        }
    }
}

impl Product {
    fn run(&self, bus: SimBus) -> Result<(), Box<dyn std::error::Error>> {
        let (mut interrupt, mailbox) = (bus.twin(), bus.mailbox.clone());
        mailbox.in_step.set(false);
        self.slave.replace(Some(Box::new(build_slave(bus, &self.slaves, self.phys)?)));
        let mut buffers = self.slaves.iter().any(|slave| slave.ip.is_some()).then(Buffers::new);
        let mut services = buffers.as_mut().map(Services::new);
        let mut store = Store { kept: &self.file, arriving: Vec::new() };
        loop {
            if let Some(slave) = self.slave.borrow_mut().as_mut() {
                for (index, change) in self.changes.take() {
                    slave.with_slave(index, |slave| change(slave.device_mut()));
                }
                match &mut services {
                    Some(services) => slave.step_serving(services, &mut store)?,
                    None => slave.step()?,
                }
                // A slave that loses its lock in CP4 still counts: that is an error to be measured.
                let in_cp4 = slave.phase() == Some(Phase::Cp4);
                mailbox.in_step.update(|was| in_cp4 && (was || slave.is_synchronized()));
            }
            interrupt.wait_for_interrupt(Duration::MAX)?;
        }
    }
}
