//! The application's view of the connections. Nothing here allocates.

mod axis;
mod io;
mod units;

use std::ops::Range;

pub use axis::{Axis, AxisState};
pub use io::Io;
use sercore_protocol::{Idn, Phase};
pub use units::ScaledAxis;

use crate::axis::Drives;
use crate::error::{Error, Problem};
use crate::item::{Item, load, store};
use crate::node::{Node, Nodes};
use crate::process::{Connection, Freshness, Inlet, Outlet, Process};
use crate::state::State;
use crate::status::{SlaveInfo, SlaveState};

/// A value from a slave, with whether it can be trusted and how old it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sample<T> {
    /// Whether it is the slave's latest production, and came undamaged and on time.
    pub valid: bool,
    /// The bus cycles since it came: 0 if it is from this cycle, `u64::MAX` if none has come.
    /// A valid value is older than 0 only if its producer cycle is longer, or the host is late.
    pub age: u64,
    value: T,
}

impl<T> Sample<T> {
    #[inline]
    fn new(value: T, freshness: Freshness, now: u64) -> Self {
        Self { valid: freshness.valid, age: freshness.age(now), value }
    }

    /// The value, if it is valid.
    pub fn get(self) -> Option<T> {
        self.valid.then_some(self.value)
    }

    /// The last value that was valid, however old. Before the first it is 0.
    pub fn last(self) -> T {
        self.value
    }

    /// The same sample with its value converted.
    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Sample<U> {
        Sample { valid: self.valid, age: self.age, value: convert(self.value) }
    }
}

/// The cyclic data of all slaves. It exists only while the bus runs in CP4.
///
/// Inputs are those of the last [`receive`](crate::Master::receive). Outputs keep their values,
/// and go out together with the next [`send`](crate::Master::send).
#[derive(Debug)]
pub struct CyclicData<'a> {
    nodes: &'a Nodes,
    drives: &'a mut Drives,
    process: &'a mut Process,
    /// The cycle whose ATs should be the latest.
    now: u64,
    cycle: u64,
    outputs_flow: bool,
}

impl<'a> CyclicData<'a> {
    #[inline]
    pub(crate) fn of<M>(state: &'a mut State<M>) -> Self {
        let State { nodes, drives, process, time, statistics, watchdog, .. } = state;
        let (cycle, outputs_flow) = (statistics.cycles, watchdog.is_quiet());
        Self { nodes, drives, process, now: time.latest(), cycle, outputs_flow }
    }

    /// The connections of the slave with this address.
    #[inline]
    pub fn slave(&mut self, address: u16) -> Result<SlaveData<'_>, Error> {
        let node = &self.nodes[self.nodes.find(address)?];
        Ok(SlaveData { node, process: self.process, now: self.now })
    }

    /// The drive with this address. Its connections must hold S-0-0134 and S-0-0135, and with
    /// the position command S-0-0047 also the feedback that it refers to.
    #[inline]
    pub fn axis(&mut self, address: u16) -> Result<Axis<'_>, Error> {
        let index = self.nodes.find(address)?;
        let slave = SlaveData { node: &self.nodes[index], process: self.process, now: self.now };
        Axis::new(slave, self.drives.get_mut(index))
    }

    /// The I/O device with this address. Its connections must hold S-0-1500.0.1 and S-0-1500.0.2.
    pub fn io(&mut self, address: u16) -> Result<Io<'_>, Error> {
        Io::new(self.slave(address)?)
    }

    /// The bus cycles since CP4 was reached, those that the host missed included.
    pub fn cycle(&self) -> u64 {
        self.cycle
    }

    /// Whether outputs reach the slaves. After the watchdog has tripped they do not, until
    /// [`recover`](crate::Master::recover).
    pub fn outputs_flow(&self) -> bool {
        self.outputs_flow
    }
}

/// The cyclic data of one slave.
///
/// Until a hot-plug slave has first joined, each access fails with [`Problem::Absent`].
#[derive(Debug)]
pub struct SlaveData<'a> {
    node: &'a Node,
    process: &'a mut Process,
    /// The cycle whose ATs should be the latest.
    now: u64,
}

impl<'a> SlaveData<'a> {
    /// The slave's state, and its S-DEV.
    pub fn info(&self) -> SlaveInfo {
        self.node.info()
    }

    /// A value that the slave produces.
    #[inline]
    pub fn input<T: Item>(&self, idn: Idn) -> Result<Sample<T>, Error> {
        let sample = self.input_bytes(idn)?;
        check_size::<T>(self.node, idn, sample.value.len())?;
        Ok(sample.map(load))
    }

    /// The bytes of a parameter that the slave produces.
    #[inline]
    pub fn input_bytes(&self, idn: Idn) -> Result<Sample<&[u8]>, Error> {
        let found = self.node.connections.iter().find_map(|connection| {
            let (input, bytes) = (connection.input()?, connection.find(idn)?);
            Some(self.sample(input, &self.process.held[bytes]))
        });
        found.ok_or_else(|| self.error(Some(idn), Problem::NotCyclic))
    }

    /// Sets a value that the slave consumes.
    #[inline]
    pub fn set_output<T: Item>(&mut self, idn: Idn, value: T) -> Result<(), Error> {
        let bytes = self.find_output(idn)?;
        check_size::<T>(self.node, idn, bytes.len())?;
        store(&mut self.process.transmit[bytes], value);
        Ok(())
    }

    /// The bytes of a parameter that the slave consumes.
    pub fn output_bytes(&mut self, idn: Idn) -> Result<&mut [u8], Error> {
        let bytes = self.find_output(idn)?;
        Ok(&mut self.process.transmit[bytes])
    }

    /// The real-time bits of the connection S-0-1050.`instance`, which the slave produces.
    pub fn real_time_bits(&self, instance: u8) -> Result<Sample<[bool; 2]>, Error> {
        let connection = self.connection(instance, |connection| connection.input().is_some())?;
        let bits = connection.real_time_bits(&self.process.held);
        Ok(self.sample(connection.input().unwrap_or_default(), bits))
    }

    /// Sets the real-time bits of the connection S-0-1050.`instance`, which the slave consumes.
    pub fn set_real_time_bits(&mut self, instance: u8, bits: [bool; 2]) -> Result<(), Error> {
        let connection = self.connection(instance, Connection::is_output)?;
        connection.set_real_time_bits(&mut self.process.transmit, bits);
        Ok(())
    }

    fn connection(
        &self,
        instance: u8,
        fits: fn(&Connection) -> bool,
    ) -> Result<&'a Connection, Error> {
        let mut connections = self.node.connections.iter();
        (connections.find(|connection| connection.setup.instance == instance && fits(connection)))
            .ok_or_else(|| self.error(None, Problem::NoSuchConnection(instance)))
    }

    /// [`input`](Self::input), for a value whose place has been looked up before.
    #[inline]
    fn read<T: Item>(&self, idn: Idn, inlet: Option<Inlet<T>>) -> Result<Sample<T>, Error> {
        let inlet = inlet.ok_or_else(|| misplaced(self.node, idn, |c| c.input().is_some()))?;
        Ok(self.sample(inlet.input, inlet.last(self.process)))
    }

    /// The same for [`set_output`](Self::set_output).
    #[inline]
    fn write<T: Item>(
        &mut self,
        idn: Idn,
        outlet: Option<Outlet<T>>,
        value: T,
    ) -> Result<(), Error> {
        let outlet = outlet.ok_or_else(|| misplaced(self.node, idn, Connection::is_output))?;
        outlet.set(&mut self.process.transmit, value);
        Ok(())
    }

    #[inline]
    fn sample<T>(&self, input: u16, value: T) -> Sample<T> {
        Sample::new(value, self.process.freshness(input), self.now)
    }

    #[inline]
    fn find_output(&self, idn: Idn) -> Result<Range<usize>, Error> {
        find(self.node, idn, Connection::is_output)
            .ok_or_else(|| self.error(Some(idn), Problem::NotCyclic))
    }

    #[inline]
    fn error(&self, idn: Option<Idn>, problem: Problem) -> Error {
        error(self.node, idn, problem)
    }
}

// These take a node and not a view, so that the views can live in registers.

#[inline]
fn find(node: &Node, idn: Idn, fits: fn(&Connection) -> bool) -> Option<Range<usize>> {
    node.connections.iter().filter(|connection| fits(connection)).find_map(|c| c.find(idn))
}

#[inline]
fn check_size<T: Item>(node: &Node, idn: Idn, item_size: usize) -> Result<(), Error> {
    if item_size == T::SIZE { Ok(()) } else { Err(wrong_size(node, idn, item_size)) }
}

/// Why `idn` has no place of its usual size in a connection that `fits`.
#[cold]
fn misplaced(node: &Node, idn: Idn, fits: fn(&Connection) -> bool) -> Error {
    match find(node, idn, fits) {
        Some(bytes) => wrong_size(node, idn, bytes.len()),
        None => error(node, Some(idn), Problem::NotCyclic),
    }
}

#[cold]
fn wrong_size(node: &Node, idn: Idn, item_size: usize) -> Error {
    error(node, Some(idn), Problem::WrongType { item_size, list: false })
}

#[cold]
fn error(node: &Node, idn: Option<Idn>, problem: Problem) -> Error {
    let unknown = matches!(node.state, SlaveState::Absent | SlaveState::Joining);
    node.id.error(Phase::Cp4, idn, if unknown { Problem::Absent } else { problem })
}
