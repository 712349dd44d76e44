//! `[[slave]]` as it is written, and its expansion into slaves.

use std::net::Ipv4Addr;

use sercore_protocol::connection::ConnectionKind;
use sercore_protocol::io::MAX_MODULES;
use sercore_protocol::{Idn, MAX_SLAVES};
use serde::Deserialize;

use super::{
    Connection, Direction, Module, ProducerId, Profile, RealTimeBit, Slave, SlaveSim, fields,
};
use crate::Value;

/// The key at fault within the table, and what is wrong.
type Fault = (String, String);

const MAX_CONNECTIONS: usize = 32;
/// Bounds the memory that `count` can multiply a small file into.
const MAX_REPEATED_ITEMS: usize = 500_000;

#[derive(Deserialize)]
pub(super) struct SlaveTable {
    address: u16,
    count: Option<u16>,
    #[serde(deserialize_with = "fields::profile")]
    profile: Profile,
    #[serde(default, deserialize_with = "fields::idns")]
    consume: Option<Vec<Idn>>,
    #[serde(default, deserialize_with = "fields::idns")]
    produce: Option<Vec<Idn>>,
    consume_bytes: Option<u16>,
    produce_bytes: Option<u16>,
    #[serde(default)]
    consume_bits: Vec<RealTimeBit>,
    #[serde(default)]
    produce_bits: Vec<RealTimeBit>,
    producer_instance: Option<u8>,
    every: Option<u16>,
    allowed_losses: Option<u16>,
    #[serde(default, deserialize_with = "fields::kind")]
    kind: Option<ConnectionKind>,
    #[serde(default)]
    connection: Vec<ConnectionTable>,
    outputs: Option<u16>,
    inputs: Option<u16>,
    modules: Option<Vec<Module>>,
    #[serde(default, deserialize_with = "fields::parameters")]
    parameters: Vec<(Idn, Value)>,
    #[serde(default)]
    hot_plug: bool,
    ip: Option<Ipv4Addr>,
    netmask: Option<Ipv4Addr>,
    gateway: Option<Ipv4Addr>,
    #[serde(default)]
    sim: SlaveSim,
}

#[derive(Deserialize)]
struct ConnectionTable {
    #[serde(default, deserialize_with = "fields::idns")]
    consume: Option<Vec<Idn>>,
    #[serde(default, deserialize_with = "fields::idns")]
    produce: Option<Vec<Idn>>,
    instance: Option<u8>,
    bytes: Option<u16>,
    #[serde(default)]
    bits: Vec<RealTimeBit>,
    every: Option<u16>,
    allowed_losses: Option<u16>,
    #[serde(default, deserialize_with = "fields::kind")]
    kind: Option<ConnectionKind>,
    from: Option<ProducerId>,
}

fn require(holds: bool, key: &str, message: impl ToString) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err((key.to_owned(), message.to_string())) }
}

/// The entries of all lists of a slave, and the characters of its parameters.
fn list_items(slave: &Slave) -> usize {
    let connections = slave
        .connections
        .iter()
        .map(|connection| connection.idns.len() + connection.real_time_bits.len());
    let parameters = slave.parameters.iter().map(|(_, value)| 1 + value.to_string().len());
    connections.chain(parameters).chain(slave.sim.classes.iter().map(Vec::len)).sum()
}

impl SlaveTable {
    pub(super) fn expand_into(self, slaves: &mut Vec<Slave>) -> Result<(), Fault> {
        let count = self.count.unwrap_or(1);
        require(count > 0, "count", "`count` must be at least 1")?;
        let total = slaves.len() + usize::from(count);
        require(
            total <= MAX_SLAVES.into(),
            "count",
            format_args!("this makes {total} slaves; a network holds at most {MAX_SLAVES}"),
        )?;
        let first = self.into_slave()?;
        let repeatable =
            count == 1 || list_items(&first) * usize::from(count) <= MAX_REPEATED_ITEMS;
        require(
            repeatable,
            "count",
            "the lists and parameters of this slave are too long to repeat so often",
        )?;
        slaves.extend((0..count).map(|step| Slave {
            address: first.address.saturating_add(step),
            ip: first.ip.map(|ip| Ipv4Addr::from_bits(ip.to_bits().wrapping_add(step.into()))),
            ..first.clone()
        }));
        Ok(())
    }

    fn into_slave(self) -> Result<Slave, Fault> {
        let mut slave = Slave {
            parameters: self.parameters,
            hot_plug: self.hot_plug,
            ip: self.ip,
            netmask: self.netmask,
            gateway: self.gateway,
            sim: self.sim,
            ..Slave::new(self.address, self.profile)
        };
        let sized = self.outputs.is_some() || self.inputs.is_some();
        let is_io = self.profile == Profile::Io;
        require(
            is_io || !sized && self.modules.is_none(),
            "profile",
            "`outputs`, `inputs` and `modules` need the profile \"io\"",
        )?;
        if let Some(modules) = self.modules {
            require(!sized, "modules", "give either `modules` or `outputs` and `inputs`")?;
            require(
                modules.len() <= MAX_MODULES,
                "modules",
                format_args!("a coupler holds at most {MAX_MODULES} modules"),
            )?;
            slave.set_modules(modules);
        } else if sized {
            (slave.outputs, slave.inputs) = (self.outputs.unwrap_or(0), self.inputs.unwrap_or(0));
        }

        let producer = self.producer_instance.unwrap_or(1);
        require(producer <= 1, "producer_instance", "`producer_instance` is 0 or 1")?;
        let mains = [
            (1 - producer, self.consume, self.consume_bytes, self.consume_bits),
            (producer, self.produce, self.produce_bytes, self.produce_bits),
        ];
        for (connection, (instance, idns, bytes, bits)) in slave.connections.iter_mut().zip(mains) {
            connection.instance = instance;
            connection.idns = idns.unwrap_or(std::mem::take(&mut connection.idns));
            connection.bytes = bytes;
            connection.real_time_bits = bits;
            connection.every = self.every.unwrap_or(connection.every);
            connection.allowed_losses = self.allowed_losses.unwrap_or(connection.allowed_losses);
            connection.kind = self.kind;
        }
        require(
            self.connection.len() + 2 <= MAX_CONNECTIONS,
            "connection",
            format_args!("a slave has at most {MAX_CONNECTIONS} connections"),
        )?;
        for (index, table) in self.connection.into_iter().enumerate() {
            let fault = || {
                (
                    format!("connection.{index}"),
                    "a connection has either `consume` or `produce`".into(),
                )
            };
            let connection =
                table.into_connection(index as u8 + 2, &slave.connections[0]).ok_or_else(fault)?;
            slave.connections.push(connection);
        }
        Ok(slave)
    }
}

impl ConnectionTable {
    /// Settings that the table leaves out are those of the slave's `main` connections.
    fn into_connection(self, instance: u8, main: &Connection) -> Option<Connection> {
        let (direction, idns) = match (self.consume, self.produce) {
            (Some(idns), None) => (Direction::Consume, idns),
            (None, Some(idns)) => (Direction::Produce, idns),
            _ => return None,
        };
        Some(Connection {
            direction,
            instance: self.instance.unwrap_or(instance),
            idns,
            bytes: self.bytes,
            every: self.every.unwrap_or(main.every),
            allowed_losses: self.allowed_losses.unwrap_or(main.allowed_losses),
            kind: self.kind.or(main.kind),
            real_time_bits: self.bits,
            from: self.from,
        })
    }
}
