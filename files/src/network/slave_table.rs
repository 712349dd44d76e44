//! `[[slave]]` as it is written, and its expansion into slaves.

use std::net::Ipv4Addr;

use sercore_protocol::connection::ConnectionKind;
use sercore_protocol::drive::{ModeWord, standard_telegram};
use sercore_protocol::io::MAX_MODULES;
use sercore_protocol::scaling::Unit;
use sercore_protocol::{Idn, MAX_SLAVES};
use serde::Deserialize;

use super::{
    Axis, Connection, Direction, Module, ProducerId, Profile, RealTimeBit, Slave, SlaveSim, fields,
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
    name: Option<String>,
    count: Option<u16>,
    #[serde(deserialize_with = "fields::profile")]
    profile: Profile,
    #[serde(default, deserialize_with = "fields::idns")]
    consume: Option<Vec<Idn>>,
    #[serde(default, deserialize_with = "fields::idns")]
    produce: Option<Vec<Idn>>,
    telegram: Option<u16>,
    #[serde(default, deserialize_with = "fields::modes")]
    modes: Vec<ModeWord>,
    counts_per_mm: Option<f64>,
    counts_per_degree: Option<f64>,
    #[serde(default, deserialize_with = "fields::speed")]
    max_speed: Option<(f64, Unit)>,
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

/// The entries of all lists of a slave, and the characters of its texts.
fn list_items(slave: &Slave) -> usize {
    let connections = slave
        .connections
        .iter()
        .map(|connection| connection.idns.len() + connection.real_time_bits.len());
    let parameters = slave.parameters.iter().map(|(_, value)| 1 + value.to_string().len());
    let firmware = slave.sim.firmware.as_ref().map_or(0, |path| path.as_os_str().len());
    let others = [slave.name.as_ref().map_or(0, String::len), slave.axis.modes.len(), firmware];
    connections.chain(parameters).chain(others).chain(slave.sim.classes.iter().map(Vec::len)).sum()
}

impl SlaveTable {
    /// Appends its slaves, and adds the list items that `count` has copied to `repeated_items`.
    pub(super) fn expand_into(
        self,
        slaves: &mut Vec<Slave>,
        repeated_items: &mut usize,
    ) -> Result<(), Fault> {
        let count = self.count.unwrap_or(1);
        require(count > 0, "count", "`count` must be at least 1")?;
        let total = slaves.len() + usize::from(count);
        require(
            total <= MAX_SLAVES.into(),
            "count",
            format_args!("this makes {total} slaves; a network holds at most {MAX_SLAVES}"),
        )?;
        let first = self.into_slave()?;
        *repeated_items += list_items(&first) * usize::from(count - 1);
        require(
            *repeated_items <= MAX_REPEATED_ITEMS,
            "count",
            format_args!(
                "the lists and parameters are too long to repeat so often; in one file, `count` copies at most {MAX_REPEATED_ITEMS} items and characters"
            ),
        )?;
        slaves.extend((0..count).map(|step| Slave {
            address: first.address.saturating_add(step),
            name: first.name.as_ref().map(|name| match count {
                1 => name.clone(),
                _ => format!("{name}{}", step + 1),
            }),
            ip: first.ip.map(|ip| Ipv4Addr::from_bits(ip.to_bits().wrapping_add(step.into()))),
            ..first.clone()
        }));
        Ok(())
    }

    fn into_slave(mut self) -> Result<Slave, Fault> {
        let mut slave = Slave::new(self.address, self.profile);
        self.size_containers(&mut slave)?;
        let axis = self.axis()?;
        self.connect(&mut slave.connections)?;
        Ok(Slave {
            name: self.name,
            axis,
            parameters: self.parameters,
            hot_plug: self.hot_plug,
            ip: self.ip,
            netmask: self.netmask,
            gateway: self.gateway,
            sim: self.sim,
            ..slave
        })
    }

    /// Takes a drive's keys. A standard telegram fills in `consume` and `produce`.
    fn axis(&mut self) -> Result<Axis, Fault> {
        if let Some(lists) = self.telegram.and_then(standard_telegram) {
            require(
                self.consume.is_none() && self.produce.is_none(),
                "telegram",
                "give either `telegram` or `consume` and `produce`",
            )?;
            [self.consume, self.produce] = lists.map(|idns| Some(idns.to_vec()));
        }
        require(
            self.counts_per_mm.is_none() || self.counts_per_degree.is_none(),
            "counts_per_degree",
            "give either `counts_per_mm` or `counts_per_degree`",
        )?;
        let linear = self.counts_per_mm.map(|counts| (counts, Unit::Millimetre));
        Ok(Axis {
            modes: std::mem::take(&mut self.modes),
            telegram: self.telegram,
            counts_per_unit: linear.or(self.counts_per_degree.map(|counts| (counts, Unit::Degree))),
            max_speed: self.max_speed,
        })
    }

    fn size_containers(&mut self, slave: &mut Slave) -> Result<(), Fault> {
        let sized = self.outputs.is_some() || self.inputs.is_some();
        let is_io = self.profile == Profile::Io;
        require(
            is_io || !sized && self.modules.is_none(),
            "profile",
            "`outputs`, `inputs` and `modules` need the profile \"io\"",
        )?;
        if let Some(modules) = self.modules.take() {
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
        Ok(())
    }

    /// Adjusts the profile's two connections, and adds those of `[[slave.connection]]`.
    fn connect(&mut self, connections: &mut Vec<Connection>) -> Result<(), Fault> {
        let producer = self.producer_instance.unwrap_or(1);
        require(producer <= 1, "producer_instance", "`producer_instance` is 0 or 1")?;
        let mains = [
            (1 - producer, self.consume.take(), self.consume_bytes, &self.consume_bits),
            (producer, self.produce.take(), self.produce_bytes, &self.produce_bits),
        ];
        for (connection, (instance, idns, bytes, bits)) in connections.iter_mut().zip(mains) {
            connection.instance = instance;
            connection.idns = idns.unwrap_or(std::mem::take(&mut connection.idns));
            connection.bytes = bytes;
            connection.real_time_bits.clone_from(bits);
            connection.every = self.every.unwrap_or(connection.every);
            connection.allowed_losses = self.allowed_losses.unwrap_or(connection.allowed_losses);
            connection.kind = self.kind;
        }
        require(
            self.connection.len() + 2 <= MAX_CONNECTIONS,
            "connection",
            format_args!("a slave has at most {MAX_CONNECTIONS} connections"),
        )?;
        for (index, table) in self.connection.drain(..).enumerate() {
            let Some(connection) = table.into_connection(index as u8 + 2, &connections[0]) else {
                let message = "a connection has either `consume` or `produce`";
                return Err((format!("connection.{index}"), message.into()));
            };
            connections.push(connection);
        }
        Ok(())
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
