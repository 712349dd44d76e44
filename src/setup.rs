//! From a command's options to a [`Link`].

use std::path::PathBuf;

use sercore_master::{Network, Phase};

use crate::link::Link;
use crate::session::{Address, Session, read_network};
use crate::{Output, Result, device};

/// The options of a command that reaches the slaves' parameters.
#[derive(Debug, clap::Args)]
#[group(id = "session-options")]
pub struct Args {
    #[command(flatten)]
    pub device: device::Args,
    /// Start this network up to CP4 first. Otherwise the bus goes to CP2, with any slaves. With
    /// sip: it only names them
    #[arg(long, value_name = "FILE")]
    network: Option<PathBuf>,
}

impl Args {
    /// Reads the network file, and leaves the device alone.
    pub fn prepare(&self, out: &Output) -> Result<Setup<'_>> {
        let network = self.network.as_deref().map(|path| read_network(path, out)).transpose()?;
        Ok(Setup { device: &self.device, network })
    }

    /// Starts the bus, and gives the number of `address`.
    pub fn start_for(&self, address: &Address, out: &Output) -> Result<(Link, u16)> {
        let setup = self.prepare(out)?;
        let address = setup.resolve(address)?;
        Ok((setup.start(out)?, address))
    }
}

/// A bus that is about to be started.
pub struct Setup<'a> {
    device: &'a device::Args,
    network: Option<Network>,
}

impl<'a> Setup<'a> {
    /// For whatever slaves there are.
    pub fn without_file(device: &'a device::Args) -> Self {
        Self { device, network: None }
    }

    pub fn resolve(&self, address: &Address) -> Result<u16> {
        address.resolve(self.network.as_ref(), self.device)
    }

    pub fn name(&self, address: u16) -> Option<&str> {
        self.network.as_ref()?.slave(address)?.name.as_deref()
    }

    /// Opens the device and starts the bus, or connects to the server.
    pub fn start(&self, out: &Output) -> Result<Link> {
        if let Some(server) = self.device.server()? {
            return Link::connect(server, out);
        }
        let phase = if self.network.is_some() { Phase::Cp4 } else { Phase::Cp2 };
        let mut session = Session::open(self.device, self.network.clone(), out)?;
        session.go_to(phase)?;
        Ok(session.into())
    }
}
