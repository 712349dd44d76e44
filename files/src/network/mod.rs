//! The network file: the master's configuration, and what the simulator builds.
//!
//! A [`Network`] is plain data. Read it from TOML, or start from a constructor and set fields.

mod axis;
mod bus;
mod check;
mod connection;
mod event;
mod fields;
mod io;
mod motor;
mod sim;
mod slave;
mod slave_table;

use std::path::Path;
use std::str::FromStr;

pub use axis::Axis;
pub use bus::{Bus, Edge, TimingMethod, Waits};
pub use check::NetworkError;
pub use connection::{Connection, Direction, ProducerId, RealTimeBit};
#[doc(hidden)]
pub use event::{Action, Event, Way};
pub use io::Module;
pub use motor::Motor;
use sercore_protocol::MAX_SLAVES;
pub use sercore_protocol::class::Profile;
use serde::Deserialize;
pub use sim::{Counting, Delay, Interface, Model, OutsideAts, PhyModel, Sim, SlaveSim, Topology};
pub use slave::Slave;
use slave_table::SlaveTable;

use crate::error::quoted;
use crate::{FileError, Source};

/// A master and its slaves.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Network {
    /// `[bus]`
    pub bus: Bus,
    /// `[[slave]]`, in cable order from master port 1, with each `count` expanded.
    pub slaves: Vec<Slave>,
    /// `[sim]`, which only the simulator reads.
    pub sim: Sim,
    /// `[[event]]` in order of time, which only the simulator reads.
    #[doc(hidden)]
    pub events: Vec<Event>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct File {
    bus: Bus,
    slave: Vec<SlaveTable>,
    sim: Sim,
    event: Vec<Event>,
}

impl Network {
    /// A network with default settings.
    pub fn new(cycle_ns: u32, slaves: impl IntoIterator<Item = Slave>) -> Self {
        let bus = Bus { cycle_ns, ..Bus::default() };
        Self { bus, slaves: slaves.into_iter().collect(), ..Self::default() }
    }

    /// Reads and checks a network file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, FileError> {
        Self::from_source(&Source::read(path, Source::MAX_TOML_BYTES)?)
    }

    /// Reads and checks the text of a network file.
    #[doc(hidden)]
    pub fn from_source(source: &Source) -> Result<Self, FileError> {
        let file: File = source.toml()?;
        let mut network =
            Self { bus: file.bus, slaves: Vec::new(), sim: file.sim, events: file.event };
        let mut tables = Vec::new();
        let mut repeated_items = 0;
        for (index, table) in file.slave.into_iter().enumerate() {
            table.expand_into(&mut network.slaves, &mut repeated_items).map_err(
                |(key, message)| source.key_error(&format!("slave.{index}.{key}"), message),
            )?;
            tables.resize(network.slaves.len(), index);
        }
        network.check().map_err(|error| source.key_error(&error.key(&tables), error))?;
        for path in network.slaves.iter_mut().flat_map(|slave| &mut slave.sim.firmware) {
            *path = source.folder.join(&*path);
        }
        network.events.sort_by_key(|event| (event.at, event.offset_ns));
        Ok(network)
    }

    /// The slave that is listed with `address`.
    pub fn slave(&self, address: u16) -> Option<&Slave> {
        self.slaves.iter().find(|slave| slave.address == address)
    }

    /// The address that `slave` stands for. It is a slave's `name`, or any address as a number.
    pub fn address_of(&self, slave: &str) -> Result<u16, NetworkError> {
        let slave = slave.trim();
        let number = slave.parse().ok().filter(|address| (1..=MAX_SLAVES).contains(address));
        let named = self.slaves.iter().find(|listed| listed.is_named(slave));
        number.or(named.map(|listed| listed.address)).ok_or_else(|| {
            let names = Vec::from_iter(self.slaves.iter().filter_map(|s| s.name.as_deref()));
            let names = if names.is_empty() { "none".into() } else { names.join(", ") };
            NetworkError::new(
                "slave",
                format_args!(
                    "{} is neither an address of 1 to {MAX_SLAVES} nor a slave's name; the network file names {names}",
                    quoted(slave)
                ),
            )
        })
    }

    /// The connection that `id` refers to.
    #[doc(hidden)]
    pub fn producer(&self, id: ProducerId) -> Option<&Connection> {
        self.slave(id.address)?.connections.iter().find(|connection| {
            connection.direction == Direction::Produce
                && id.instance.is_none_or(|instance| instance == connection.instance)
        })
    }
}

impl FromStr for Network {
    type Err = FileError;

    fn from_str(text: &str) -> Result<Self, FileError> {
        Self::from_source(&Source::from_bytes("network", text.as_bytes(), Source::MAX_TOML_BYTES)?)
    }
}
