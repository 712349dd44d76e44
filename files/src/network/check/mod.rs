//! What must hold in a network before any slave is asked.

mod axis;
mod event;
mod sim;

use std::fmt::Display;

use sercore_protocol::timing::is_legal_cycle;
use sercore_protocol::{MAX_SLAVES, Telegram};

use self::axis::check_axis;
use self::sim::check_slave_sim;
use super::{Connection, Direction, Network, Slave};
use crate::units::Time;

const MAX_NAME_LEN: usize = 32;
const MAX_WAIT_NS: u64 = 3_600_000_000_000;
/// What a telegram holds after the hot-plug field and C-CON.
const MAX_DATA_BYTES: usize = Telegram::MAX_PAYLOAD as usize - 10;

/// A setting of a [`Network`] is out of range or contradicts another.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct NetworkError {
    slave: Option<usize>,
    key: String,
    message: String,
}

impl NetworkError {
    pub(super) fn new(key: impl Display, message: impl Display) -> Self {
        Self { slave: None, key: key.to_string(), message: message.to_string() }
    }

    /// The key in a file whose slave i comes from `[[slave]]` number `tables[i]`.
    pub(super) fn key(&self, tables: &[usize]) -> String {
        match self.slave.and_then(|index| tables.get(index)) {
            Some(table) => format!("slave.{table}.{}", self.key),
            None => self.key.clone(),
        }
    }
}

type Checked = Result<(), NetworkError>;

fn require(holds: bool, key: impl Display, message: impl Display) -> Checked {
    if holds { Ok(()) } else { Err(NetworkError::new(key, message)) }
}

/// A name stands where a number can, and in other programs' identifiers.
fn check_name(slave: &Slave, earlier: &[Slave]) -> Checked {
    let Some(name) = &slave.name else { return Ok(()) };
    require(
        name.len() <= MAX_NAME_LEN
            && name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c)),
        "name",
        format_args!(
            "a name starts with a letter, and has at most {MAX_NAME_LEN} of a-z, A-Z, 0-9, - and _"
        ),
    )?;
    require(
        !earlier.iter().any(|other| other.is_named(name)),
        "name",
        format_args!("another slave is named {name} too"),
    )
}

impl Network {
    /// Checks ranges and cross references. Reading a file does this already.
    ///
    /// Whether the data fits the telegrams and the cycle is for the master's plan to say.
    pub fn check(&self) -> Result<(), NetworkError> {
        self.check_bus()?;
        self.check_waits()?;
        let count = self.slaves.len();
        require(
            count > 0,
            "slave",
            "the network lists no slaves; add a [[slave]] with `address` and `profile`",
        )?;
        require(
            count <= MAX_SLAVES.into(),
            "slave",
            format_args!("a network holds at most {MAX_SLAVES} slaves"),
        )?;
        for (index, slave) in self.slaves.iter().enumerate() {
            self.check_slave(slave, &self.slaves[..index]).map_err(|error| NetworkError {
                slave: Some(index),
                message: format!("slave {}: {error}", slave.address),
                ..error
            })?;
        }
        self.check_sim()?;
        self.events
            .iter()
            .enumerate()
            .try_for_each(|(index, event)| self.check_event(event, &format!("event.{index}")))
    }

    fn check_bus(&self) -> Checked {
        let bus = &self.bus;
        let cycle = Time(bus.cycle_ns.into());
        require(
            is_legal_cycle(bus.cycle_ns),
            "bus.cycle",
            format_args!(
                "{cycle} is not a Sercos cycle time: use 31.25us, 62.5us, 125us or a multiple of 250us up to 65ms"
            ),
        )?;
        require(
            bus.startup_cycle_ns.is_none_or(|ns| is_legal_cycle(ns) && ns >= 1_000_000),
            "bus.startup_cycle",
            "the start-up cycle is a multiple of 250us from 1ms to 65ms",
        )?;
        require(
            bus.uc_ns < bus.cycle_ns,
            "bus.uc",
            format_args!("the UC window must be shorter than the cycle of {cycle}"),
        )?;
        require((46..=1500).contains(&bus.mtu), "bus.mtu", "the MTU is 46 to 1500")?;
        require(
            bus.jitter_ns.is_none_or(|ns| (1..=bus.cycle_ns / 8).contains(&ns)),
            "bus.jitter",
            format_args!(
                "the jitter must be above 0 and at most an eighth of the cycle of {cycle}"
            ),
        )?;
        require(
            (1..=255).contains(&bus.watchdog_cycles),
            "bus.watchdog_cycles",
            "`watchdog_cycles` is at least 1 and at most 255",
        )
    }

    fn check_waits(&self) -> Checked {
        let waits = &self.bus.waits;
        for (key, cycles) in
            [("stable_cycles", waits.stable_cycles), ("handshake_cycles", waits.handshake_cycles)]
        {
            require(
                cycles != Some(0),
                format_args!("bus.waits.{key}"),
                format_args!("`{key}` must be at least 1"),
            )?;
        }
        for (key, ns) in [
            ("settle", waits.settle_ns),
            ("pause", waits.pause_ns),
            ("fast_pause", waits.fast_pause_ns),
            ("answer", waits.answer_ns),
            ("busy", waits.busy_ns),
            ("command", waits.command_ns),
            ("stop", waits.stop_ns),
        ] {
            require(
                ns.is_none_or(|ns| ns <= MAX_WAIT_NS),
                format_args!("bus.waits.{key}"),
                format_args!("a wait is at most {}", Time(MAX_WAIT_NS)),
            )?;
        }
        Ok(())
    }

    fn check_slave(&self, slave: &Slave, earlier: &[Slave]) -> Checked {
        require(
            (1..=MAX_SLAVES).contains(&slave.address),
            "address",
            format_args!("an address is 1 to {MAX_SLAVES}"),
        )?;
        require(
            earlier.iter().all(|other| other.address != slave.address),
            "address",
            "the address is listed twice",
        )?;
        for (key, bytes) in [("outputs", slave.outputs), ("inputs", slave.inputs)] {
            require(
                usize::from(bytes) <= MAX_DATA_BYTES,
                key,
                format_args!("{bytes} bytes of {key} do not fit in a telegram"),
            )?;
        }
        check_name(slave, earlier)?;
        check_axis(slave)?;
        check_slave_sim(slave)?;
        for (index, connection) in slave.connections.iter().enumerate() {
            let key = match index {
                0 => "consume".to_owned(),
                1 => "produce".to_owned(),
                _ => format!("connection.{}", index - 2),
            };
            let unique = slave.connections[..index]
                .iter()
                .all(|other| other.instance != connection.instance);
            require(
                unique,
                &key,
                format_args!("connection instance {} is used twice", connection.instance),
            )?;
            self.check_connection(slave, connection, &key)?;
        }
        Ok(())
    }

    fn check_connection(&self, slave: &Slave, connection: &Connection, key: &str) -> Checked {
        let least =
            slave.connection_bytes(connection).map_or(connection.idns.len(), |bytes| bytes - 2);
        require(
            least.max(connection.idns.len()) <= MAX_DATA_BYTES,
            key,
            "the connection does not fit in a telegram",
        )?;
        let producer_cycle = u32::from(connection.every).checked_mul(self.bus.cycle_ns);
        require(
            (1..=16_384).contains(&connection.every) && producer_cycle.is_some(),
            key,
            "`every` is 1 to 16384, and gives a producer cycle of at most 4.29 s",
        )?;
        require(
            connection.real_time_bits.len() <= 2,
            key,
            "a connection has at most two real-time bits",
        )?;
        require(
            connection.real_time_bits.iter().all(|bit| bit.bit < 64),
            key,
            "a bit number is 0 to 63",
        )?;
        self.check_producer(slave, connection, key)
    }

    /// A connection that comes from another slave must match what that slave produces.
    fn check_producer(&self, slave: &Slave, connection: &Connection, key: &str) -> Checked {
        let Some(from) = connection.from else { return Ok(()) };
        require(connection.direction == Direction::Consume, key, "`from` goes with `consume`")?;
        require(from.address != slave.address, key, "a slave cannot consume its own connection")?;
        let (Some(other), Some(producer)) = (self.slave(from.address), self.producer(from)) else {
            return require(
                false,
                key,
                format_args!("no slave {} with such a produced connection is listed", from.address),
            );
        };
        require(
            producer.every == connection.every,
            key,
            format_args!("`every` must be {}, as in the producer", producer.every),
        )?;
        match (other.connection_bytes(producer), slave.connection_bytes(connection)) {
            (Ok(produced), Ok(consumed)) => require(
                produced == consumed,
                key,
                format_args!(
                    "it consumes {} bytes, but slave {} produces {}",
                    consumed - 2,
                    from.address,
                    produced - 2
                ),
            ),
            _ => Ok(()),
        }
    }
}
