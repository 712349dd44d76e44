//! The place of one value, looked up once for all cycles.

use std::marker::PhantomData;

use sercore_protocol::Idn;

use super::{Connection, Image, Process};
use crate::item::Item;

/// A value that the master sends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outlet<T> {
    offset: u16,
    /// The producer cycle, in bus cycles.
    pub every: u16,
    item: PhantomData<T>,
}

impl<T: Item> Outlet<T> {
    pub fn find(connections: &[Connection], idn: Idn) -> Option<Self> {
        connections.iter().filter(|connection| connection.is_output()).find_map(|connection| {
            let offset = offset_of::<T>(connection, idn)?;
            Some(Self { offset, every: connection.setup.every, item: PhantomData })
        })
    }

    /// The number of the production in the bus cycle with this `count`.
    #[inline]
    pub fn production(&self, count: u64) -> u64 {
        // A division is slow, and most connections need none.
        if self.every < 2 {
            return count;
        }
        std::hint::cold_path();
        count / u64::from(self.every)
    }

    #[inline]
    pub fn get(&self, transmit: &Image) -> T {
        transmit.item(self.offset)
    }

    #[inline]
    pub fn set(&self, transmit: &mut Image, value: T) {
        transmit.set_item(self.offset, value);
    }
}

/// A value that a slave sends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Inlet<T> {
    /// Its connection's index among the inputs.
    pub input: u16,
    offset: u16,
    item: PhantomData<T>,
}

impl<T: Item> Inlet<T> {
    pub fn find(connections: &[Connection], idn: Idn) -> Option<Self> {
        connections.iter().find_map(|connection| {
            let (input, offset) = (connection.input()?, offset_of::<T>(connection, idn)?);
            Some(Self { input, offset, item: PhantomData })
        })
    }

    /// The value if it is valid.
    #[inline]
    pub fn get(&self, process: &Process) -> Option<T> {
        process.freshness(self.input).valid.then(|| self.last(process))
    }

    /// Whether it has come in `cycle`.
    #[inline]
    pub fn came_in(&self, cycle: u64, process: &Process) -> bool {
        process.inputs.get(usize::from(self.input)).is_some_and(|input| input.received == cycle)
    }

    /// The last value that was valid.
    #[inline]
    pub fn last(&self, process: &Process) -> T {
        process.held.item(self.offset)
    }
}

fn offset_of<T: Item>(connection: &Connection, idn: Idn) -> Option<u16> {
    connection.find(idn).filter(|bytes| bytes.len() == T::SIZE)?.start.try_into().ok()
}
