//! What a host runs when it gets power.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use sercore_driver::Bus;
use sercore_files::network::Slave as Description;
use sercore_protocol::diagnosis::DiagnosticNumber;

use super::{Program, SimBus};
use crate::device::{SimDevice, SimSlave, build_slave};

/// A device with the slave stack.
pub(crate) struct Product {
    description: Description,
    /// Empty without power. Its host borrows it during each step, and others may between steps.
    pub slave: RefCell<Option<Box<SimSlave>>>,
    /// Short circuits that begin or end at the next step.
    shorts: RefCell<Vec<(u8, bool)>>,
}

pub(crate) enum Firmware {
    /// Nothing: the caller of the simulation is the host.
    Caller,
    /// A program that the caller gave, until it is started.
    Own(Option<Program>),
    Stack(Rc<Product>),
}

impl Firmware {
    pub fn stack(description: &Description) -> Self {
        let description = description.clone();
        Self::Stack(Rc::new(Product { description, slave: None.into(), shorts: Vec::new().into() }))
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

    pub fn set_short_circuit(&self, slot: u8, shorted: bool) {
        if let Self::Stack(product) = self {
            product.shorts.borrow_mut().push((slot, shorted));
        }
    }
}

impl Product {
    fn run(&self, bus: SimBus) -> Result<(), Box<dyn std::error::Error>> {
        let mut interrupt = bus.twin();
        self.slave.replace(Some(Box::new(build_slave(bus, &self.description)?)));
        loop {
            if let Some(slave) = self.slave.borrow_mut().as_mut() {
                for (slot, shorted) in self.shorts.take() {
                    if let SimDevice::Io(coupler) = slave.device_mut() {
                        let overload = shorted.then_some(DiagnosticNumber::OUTPUT_OVERLOADED);
                        coupler.diagnose(slot, 0, overload);
                    }
                }
                slave.step()?;
            }
            interrupt.wait_for_interrupt(Duration::MAX)?;
        }
    }
}
