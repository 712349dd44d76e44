//! The cyclic data of a slave.

use sercore_protocol::Idn;
use sercore_protocol::connection::ConnectionKind;
use serde::Deserialize;

use super::fields;

/// Which way a connection's data goes, seen from the slave.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// The slave reads it.
    Consume,
    /// The slave writes it.
    Produce,
}

/// One of a slave's connections.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Connection {
    /// Which way the data goes.
    pub direction: Direction,
    /// The x of S-0-1050.x.
    pub instance: u8,
    /// The data, in order. It may be empty.
    pub idns: Vec<Idn>,
    /// The bytes of data, without C-CON, for planning with IDNs whose size is not standard.
    pub bytes: Option<u16>,
    /// The producer cycle, in bus cycles.
    pub every: u16,
    /// S-0-1050.x.11: the productions that may be lost in a row.
    pub allowed_losses: u16,
    /// The kind. By default it is the strictest that the slave's classes allow.
    pub kind: Option<ConnectionKind>,
    /// What real-time bits 1 and 2 stand for.
    pub real_time_bits: Vec<RealTimeBit>,
    /// The other slave's connection that this one consumes. Otherwise the master is the producer.
    pub from: Option<ProducerId>,
}

impl Connection {
    /// A connection between the master and the slave, produced in every cycle.
    pub fn new(direction: Direction, instance: u8, idns: impl Into<Vec<Idn>>) -> Self {
        Self {
            direction,
            instance,
            idns: idns.into(),
            bytes: None,
            every: 1,
            allowed_losses: 10,
            kind: None,
            real_time_bits: Vec::new(),
            from: None,
        }
    }
}

/// Names a connection that a slave produces.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub struct ProducerId {
    /// The slave's address.
    pub address: u16,
    /// The connection's instance. By default it is the first that the slave produces.
    pub instance: Option<u8>,
}

impl ProducerId {
    /// A slave's connection `instance`, or with `None` the first that it produces.
    pub const fn new(address: u16, instance: Option<u8>) -> Self {
        Self { address, instance }
    }
}

/// A bit of a parameter that travels in C-CON.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub struct RealTimeBit {
    /// The parameter.
    #[serde(deserialize_with = "fields::idn")]
    pub idn: Idn,
    /// The bit's number.
    pub bit: u8,
}

impl RealTimeBit {
    /// Bit 0-63 of a parameter.
    pub const fn new(idn: Idn, bit: u8) -> Self {
        Self { idn, bit }
    }
}
