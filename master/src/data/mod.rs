//! The application's view of the connections. Nothing here allocates.

mod axis;
mod io;
mod units;

use std::ops::Range;

pub use axis::{Axis, AxisState};
pub use io::Io;
use sercore_protocol::connection::ConnectionControl;
use sercore_protocol::{Idn, Phase};
pub use units::ScaledAxis;

use crate::axis::Drive;
use crate::cycle::{Connection, Input, Role};
use crate::node::Node;
use crate::service::{load, store};
use crate::state::{State, Watchdog};
use crate::{Error, Item, Problem, SlaveInfo, SlaveState};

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
    pub(crate) state: &'a mut State,
}

impl CyclicData<'_> {
    /// The connections of the slave with this address.
    #[inline]
    pub fn slave(&mut self, address: u16) -> Result<SlaveData<'_>, Error> {
        Ok(self.parts(address)?.0)
    }

    #[inline]
    fn parts(&mut self, address: u16) -> Result<(SlaveData<'_>, Option<&mut Drive>), Error> {
        let index = self.state.node_index(address)?;
        let State { nodes, drives, images, time, clock, .. } = &mut *self.state;
        let now = time.cycle.saturating_sub(clock.lag().into()).max(time.evaluated);
        let (transmit, held) = (&mut images.transmit[..], &images.held[..]);
        Ok((SlaveData { node: &mut nodes[index], transmit, held, now }, drives.get_mut(index)))
    }

    /// The drive with this address. Its connections must hold S-0-0134 and S-0-0135, and with
    /// the position command S-0-0047 also the feedback that it refers to.
    #[inline]
    pub fn axis(&mut self, address: u16) -> Result<Axis<'_>, Error> {
        let (slave, drive) = self.parts(address)?;
        Axis::new(slave, drive)
    }

    /// The I/O device with this address. Its connections must hold S-0-1500.0.1 and S-0-1500.0.2.
    pub fn io(&mut self, address: u16) -> Result<Io<'_>, Error> {
        Io::new(self.slave(address)?)
    }

    /// The bus cycles since CP4 was reached, those that the host missed included.
    pub fn cycle(&self) -> u64 {
        self.state.statistics.cycles
    }

    /// Whether outputs reach the slaves. After the watchdog has tripped they do not, until
    /// [`recover`](crate::Master::recover).
    pub fn outputs_flow(&self) -> bool {
        self.state.watchdog == Watchdog::Quiet
    }
}

/// The cyclic data of one slave.
///
/// Until a hot-plug slave has first joined, each access fails with [`Problem::Absent`].
#[derive(Debug)]
pub struct SlaveData<'a> {
    node: &'a mut Node,
    transmit: &'a mut [u8],
    held: &'a [u8],
    /// The cycle whose ATs should be the latest.
    now: u64,
}

impl SlaveData<'_> {
    /// The slave's state, and its S-DEV.
    pub fn info(&self) -> SlaveInfo {
        self.node.info()
    }

    /// A value that the slave produces.
    #[inline]
    pub fn input<T: Item>(&self, idn: Idn) -> Result<Sample<T>, Error> {
        let sample = self.input_bytes(idn)?;
        self.check_size::<T>(idn, sample.value.len())?;
        Ok(sample.map(load))
    }

    /// The bytes of a parameter that the slave produces.
    #[inline]
    pub fn input_bytes(&self, idn: Idn) -> Result<Sample<&[u8]>, Error> {
        let found = self.node.connections.iter().find_map(|connection| match &connection.role {
            Role::Input(input) => Some(self.sample(input, connection.find(idn)?)),
            _ => None,
        });
        found.ok_or_else(|| self.error(Some(idn), Problem::NotCyclic))
    }

    /// Sets a value that the slave consumes.
    #[inline]
    pub fn set_output<T: Item>(&mut self, idn: Idn, value: T) -> Result<(), Error> {
        let bytes = self.find_output(idn)?;
        self.check_size::<T>(idn, bytes.len())?;
        store(&mut self.transmit[bytes], value);
        Ok(())
    }

    /// The bytes of a parameter that the slave consumes.
    pub fn output_bytes(&mut self, idn: Idn) -> Result<&mut [u8], Error> {
        let bytes = self.find_output(idn)?;
        Ok(&mut self.transmit[bytes])
    }

    /// The real-time bits of the connection S-0-1050.`instance`, which the slave produces.
    pub fn real_time_bits(&self, instance: u8) -> Result<Sample<[bool; 2]>, Error> {
        match self.node.connections.iter().find(|connection| connection.setup.instance == instance)
        {
            Some(connection @ Connection { role: Role::Input(input), .. }) => {
                let control = self.sample(input, connection.span()).map(load);
                Ok(control.map(|word| ConnectionControl::from_bits_retain(word).real_time_bits()))
            }
            _ => Err(self.error(None, Problem::NoSuchConnection(instance))),
        }
    }

    /// Sets the real-time bits of the connection S-0-1050.`instance`, which the slave consumes.
    pub fn set_real_time_bits(&mut self, instance: u8, bits: [bool; 2]) -> Result<(), Error> {
        match self
            .node
            .connections
            .iter_mut()
            .find(|connection| connection.setup.instance == instance)
        {
            Some(Connection { role: Role::Output(output), .. }) => {
                output.real_time_bits = bits;
                Ok(())
            }
            _ => Err(self.error(None, Problem::NoSuchConnection(instance))),
        }
    }

    #[inline]
    fn sample(&self, input: &Input, bytes: Range<usize>) -> Sample<&[u8]> {
        let age = input.received.map_or(u64::MAX, |cycle| self.now - cycle);
        let valid = input.valid && self.node.state == SlaveState::Present;
        Sample { valid, age, value: &self.held[bytes] }
    }

    #[inline]
    fn find_output(&self, idn: Idn) -> Result<Range<usize>, Error> {
        let mut outputs =
            self.node.connections.iter().filter(|c| matches!(c.role, Role::Output(_)));
        outputs
            .find_map(|connection| connection.find(idn))
            .ok_or_else(|| self.error(Some(idn), Problem::NotCyclic))
    }

    #[inline]
    fn check_size<T: Item>(&self, idn: Idn, item_size: usize) -> Result<(), Error> {
        if item_size == T::SIZE {
            Ok(())
        } else {
            Err(self.error(Some(idn), Problem::WrongType { item_size, list: false }))
        }
    }

    #[cold]
    fn error(&self, idn: Option<Idn>, problem: Problem) -> Error {
        let unknown = matches!(self.node.state, SlaveState::Absent | SlaveState::Joining);
        self.node.id.error(Phase::Cp4, idn, if unknown { Problem::Absent } else { problem })
    }
}
