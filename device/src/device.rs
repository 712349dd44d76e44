//! Any device as one [`Bus`].

use std::path::Path;
use std::time::Duration;

use sercore_driver::linux::{SetupError, Spi, Uio, Vfio};
use sercore_driver::{Bus, BusError, forward_accesses};
use sercore_files::FileError;
#[cfg(feature = "sim")]
use sercore_sim::{Engine, SimBus, Simulation};
use sercore_soft::Ethernet;

use crate::DeviceName;
use crate::name::Kind;

/// Why a device could not be opened.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The device, or the rights to it.
    #[error(transparent)]
    Setup(#[from] SetupError),
    /// The network file of a `sim:` device.
    #[error(transparent)]
    File(#[from] FileError),
    /// The simulator.
    #[cfg(feature = "sim")]
    #[error(transparent)]
    Simulator(#[from] sercore_sim::Error),
    /// A `sim:` device was named, but the simulator is not built in.
    #[error("this program was built without the simulator; build it with the feature `sim`")]
    NoSimulator,
    /// The master does not accept the controller or the network.
    #[error(transparent)]
    Master(#[from] sercore_master::Error),
}

/// An open controller of any kind.
///
/// It is not `Send`, because a simulation is not. Open it on the thread that runs the cycle, or use
/// a [`MovableDevice`](crate::MovableDevice).
#[derive(Debug)]
pub struct Device {
    pub(crate) transport: Transport,
    /// Keeps it so whether or not the simulator is built in.
    _not_send: std::marker::PhantomData<*const ()>,
}

#[derive(Debug)]
pub(crate) enum Transport {
    #[cfg(feature = "sim")]
    Sim {
        bus: SimBus,
        simulation: Simulation,
        standard_waits: bool,
    },
    Vfio(Box<Vfio>),
    Uio(Box<Uio>),
    Spi(Spi),
    Ethernet(Ethernet),
}

impl Device {
    /// Opens a device, for a stack of your own. [`open_master`](crate::open_master) does more.
    pub fn open(name: &DeviceName) -> Result<Self, Error> {
        let transport = match &name.0 {
            Kind::Sim { network, soft } => simulate(network, *soft)?,
            Kind::Vfio { device, options } => {
                Transport::Vfio(Vfio::open_with(device, *options)?.into())
            }
            Kind::Uio { device, options } => Transport::Uio(Uio::open(device, *options)?.into()),
            Kind::Spi { path, hz } => Transport::Spi(Spi::open(path, *hz)?),
            Kind::Ethernet { first, second } => {
                Transport::Ethernet(Ethernet::open(first, second.as_deref())?)
            }
        };
        Ok(Self { transport, _not_send: std::marker::PhantomData })
    }

    /// What stands in for the hardware, if anything does: `rtl` or `soft`.
    #[doc(hidden)]
    pub fn engine(&self) -> Option<&'static str> {
        match &self.transport {
            #[cfg(feature = "sim")]
            Transport::Sim { simulation, .. } => Some(simulation.engine().name()),
            Transport::Ethernet(_) => Some("soft"),
            Transport::Vfio(_) | Transport::Uio(_) | Transport::Spi(_) => None,
        }
    }

    /// How well an `eth:` device has kept the cycle, or why a card does no DMA.
    #[doc(hidden)]
    pub fn remarks(&self) -> Option<String> {
        match &self.transport {
            Transport::Ethernet(ethernet) => Some(ethernet.lateness())
                .filter(|lateness| lateness.cycles > 0)
                .map(|lateness| lateness.to_string()),
            Transport::Vfio(vfio) => {
                vfio.without_dma().map(|cause| format!("without DMA: {cause}"))
            }
            _ => None,
        }
    }

    /// The network of a `sim:` device.
    #[cfg(feature = "sim")]
    pub fn simulation(&self) -> Option<&Simulation> {
        match &self.transport {
            Transport::Sim { simulation, .. } => Some(simulation),
            _ => None,
        }
    }

    fn bus(&mut self) -> &mut dyn Bus {
        match &mut self.transport {
            #[cfg(feature = "sim")]
            Transport::Sim { bus, .. } => bus,
            Transport::Vfio(bus) => bus.as_mut(),
            Transport::Uio(bus) => bus.as_mut(),
            Transport::Spi(bus) => bus,
            Transport::Ethernet(bus) => bus,
        }
    }
}

#[cfg(feature = "sim")]
fn simulate(path: &Path, soft: bool) -> Result<Transport, Error> {
    let network = sercore_files::Network::read(path)?;
    let simulation = Simulation::new(&network, if soft { Engine::Soft } else { Engine::Rtl })?;
    let standard_waits = network.sim.standard_waits;
    Ok(Transport::Sim { bus: simulation.master_bus(), simulation, standard_waits })
}

#[cfg(not(feature = "sim"))]
fn simulate(_: &Path, _: bool) -> Result<Transport, Error> {
    Err(Error::NoSimulator)
}

impl Bus for Device {
    forward_accesses!(device => device.bus());

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        self.bus().wait_for_interrupt(timeout)
    }
}
