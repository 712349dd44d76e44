//! What the master is told about one slave.

use std::net::Ipv4Addr;

use sercore_protocol::Idn;

use super::{Axis, Connection, Direction, Module, Profile, SlaveSim};
use crate::Value;

/// One slave.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Slave {
    /// Its Sercos address, 1-511.
    pub address: u16,
    /// What commands and programs may call it, in any letter case.
    pub name: Option<String>,
    /// What kind of device it is.
    pub profile: Profile,
    /// The connections of `consume` and `produce`, in that order, then any further ones.
    pub connections: Vec<Connection>,
    /// The bytes of an I/O device's output container.
    pub outputs: u16,
    /// The bytes of an I/O device's input container.
    pub inputs: u16,
    /// An I/O device's modules from slot 1, if they are listed. Use [`Self::set_modules`].
    pub modules: Vec<Module>,
    /// A drive's modes, telegram and units.
    pub axis: Axis,
    /// What the master writes in CP2, in order. It replaces the master's own value for an IDN.
    pub parameters: Vec<(Idn, Value)>,
    /// Whether it may be missing at start-up and join in CP4.
    pub hot_plug: bool,
    /// S-0-1020, to be written.
    pub ip: Option<Ipv4Addr>,
    /// S-0-1021, to be written.
    pub netmask: Option<Ipv4Addr>,
    /// S-0-1022, to be written.
    pub gateway: Option<Ipv4Addr>,
    /// `[slave.sim]`, which only the simulator reads.
    pub sim: SlaveSim,
}

impl Slave {
    /// A slave that consumes in connection 0 and produces in connection 1 what its profile
    /// usually does.
    pub fn new(address: u16, profile: Profile) -> Self {
        let (consume, produce, bytes): (&[Idn], &[Idn], u16) = match profile {
            Profile::Drive => (
                &[Idn::DRIVE_CONTROL, Idn::POSITION_COMMAND],
                &[Idn::DRIVE_STATUS, Idn::POSITION_FEEDBACK],
                0,
            ),
            Profile::Io => {
                (&[Idn::IO_CONTROL, Idn::IO_OUTPUTS], &[Idn::IO_STATUS, Idn::IO_INPUTS], 2)
            }
            _ => (&[], &[Idn::POSITION_FEEDBACK], 0),
        };
        Self {
            address,
            name: None,
            profile,
            connections: vec![
                Connection::new(Direction::Consume, 0, consume),
                Connection::new(Direction::Produce, 1, produce),
            ],
            outputs: bytes,
            inputs: bytes,
            modules: Vec::new(),
            axis: Axis::default(),
            parameters: Vec::new(),
            hot_plug: false,
            ip: None,
            netmask: None,
            gateway: None,
            sim: SlaveSim::default(),
        }
    }

    /// A drive in position control.
    pub fn drive(address: u16) -> Self {
        Self::new(address, Profile::Drive)
    }

    /// An I/O device with containers of so many bytes.
    pub fn io(address: u16, outputs: u16, inputs: u16) -> Self {
        Self { outputs, inputs, ..Self::new(address, Profile::Io) }
    }

    /// Lists the modules, and sizes the containers to hold them.
    pub fn set_modules(&mut self, modules: Vec<Module>) {
        let container = |output| {
            let inside = modules.iter().filter(|module| module.is_output() == output);
            inside.fold(1_u16, |bytes, module| bytes.saturating_add(module.bytes())) & !1
        };
        (self.outputs, self.inputs) = (container(true), container(false));
        self.modules = modules;
    }

    pub(super) fn is_named(&self, name: &str) -> bool {
        self.name.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(name))
    }

    /// Whether a connection in that direction holds `idn`.
    #[doc(hidden)]
    pub fn carries(&self, direction: Direction, idn: Idn) -> bool {
        self.connections.iter().any(|c| c.direction == direction && c.idns.contains(&idn))
    }

    /// The bytes that `idn` is expected to take in a connection, if that is known.
    fn idn_bytes(&self, idn: Idn) -> Option<usize> {
        match idn {
            Idn::IO_OUTPUTS => Some(usize::from(self.outputs).next_multiple_of(2)),
            Idn::IO_INPUTS => Some(usize::from(self.inputs).next_multiple_of(2)),
            _ => idn
                .usual_attribute()
                .filter(|usual| !usual.is_list())
                .map(|usual| usual.item_size()),
        }
    }

    /// The length that a connection is expected to have, with C-CON and padding.
    ///
    /// A running slave reports its own. The error is the first IDN of unknown size.
    #[doc(hidden)]
    pub fn connection_bytes(&self, connection: &Connection) -> Result<usize, Idn> {
        let data = match connection.bytes {
            Some(bytes) => bytes.into(),
            None => connection
                .idns
                .iter()
                .map(|&idn| self.idn_bytes(idn).ok_or(idn))
                .sum::<Result<usize, _>>()?,
        };
        Ok(usize::from(sercore_protocol::connection::CONTROL_LEN) + data.next_multiple_of(2))
    }
}
