//! Where a drive's words and values lie in the images.

use std::marker::PhantomData;

use sercore_files::network::Direction;
use sercore_protocol::Idn;
use sercore_protocol::drive::OperatingMode;

use crate::Item;
use crate::cycle::{Connection, Role};
use crate::service::{load, store};

/// A value that the master sends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outlet<T> {
    offset: usize,
    /// The producer cycle, in bus cycles.
    pub every: u16,
    item: PhantomData<T>,
}

impl<T: Item> Outlet<T> {
    pub fn find(connections: &[Connection], idn: Idn) -> Option<Self> {
        let mut outputs = connections.iter().filter(|c| matches!(c.role, Role::Output(_)));
        outputs.find_map(|connection| {
            let offset = connection.find(idn).filter(|bytes| bytes.len() == T::SIZE)?.start;
            Some(Self { offset, every: connection.setup.every, item: PhantomData })
        })
    }

    #[inline]
    pub fn get(self, transmit: &[u8]) -> T {
        load(&transmit[self.offset..])
    }

    #[inline]
    pub fn set(self, transmit: &mut [u8], value: T) {
        store(&mut transmit[self.offset..], value);
    }
}

/// A value that the drive sends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Inlet<T> {
    connection: usize,
    offset: usize,
    item: PhantomData<T>,
}

impl<T: Item> Inlet<T> {
    fn find(connections: &[Connection], idn: Idn) -> Option<Self> {
        let mut inputs = connections.iter().enumerate();
        inputs.find_map(|(index, connection)| {
            let Role::Input(_) = connection.role else { return None };
            let offset = connection.find(idn).filter(|bytes| bytes.len() == T::SIZE)?.start;
            Some(Self { connection: index, offset, item: PhantomData })
        })
    }

    /// The value if it is valid, and the cycle in which it came.
    #[inline]
    pub fn get(self, connections: &[Connection], held: &[u8]) -> Option<(T, u64)> {
        let Role::Input(input) = &connections.get(self.connection)?.role else { return None };
        Some((load(&held[self.offset..]), input.received.filter(|_| input.valid)?))
    }
}

/// The feedback values that can stand for an encoder, the best first.
const ENCODERS: [Idn; 3] =
    [Idn::POSITION_FEEDBACK, Idn::POSITION_FEEDBACK_2, Idn::ACTIVE_POSITION_FEEDBACK];

#[derive(Clone, Debug)]
pub(crate) struct Places {
    pub control: Outlet<u16>,
    pub position_command: Option<Outlet<i32>>,
    pub velocity_command: Option<Outlet<i32>>,
    pub torque_command: Option<Outlet<i16>>,
    pub status: Option<Inlet<u16>>,
    pub velocity: Option<Inlet<i32>>,
    pub torque: Option<Inlet<i16>>,
    encoders: [Option<Inlet<i32>>; 3],
    /// The modes whose command the drive consumes, from the master or from another slave.
    pub fed_modes: Vec<OperatingMode>,
    /// The longest producer cycle of any connection, in bus cycles.
    pub slowest: u16,
}

impl Places {
    /// `None` unless the master sends a drive's control word.
    pub fn find(connections: &[Connection]) -> Option<Self> {
        use OperatingMode::{Position, Torque, Velocity};
        let is_fed = |mode: &OperatingMode| {
            let mut setups = connections.iter().map(|connection| &connection.setup);
            setups.any(|c| c.direction == Direction::Consume && c.idns.contains(&mode.command()))
        };
        Some(Self {
            control: Outlet::find(connections, Idn::DRIVE_CONTROL)?,
            position_command: Outlet::find(connections, Idn::POSITION_COMMAND),
            velocity_command: Outlet::find(connections, Idn::VELOCITY_COMMAND),
            torque_command: Outlet::find(connections, Idn::TORQUE_COMMAND),
            status: Inlet::find(connections, Idn::DRIVE_STATUS),
            velocity: Inlet::find(connections, Idn::VELOCITY_FEEDBACK),
            torque: Inlet::find(connections, Idn::TORQUE_FEEDBACK),
            encoders: ENCODERS.map(|idn| Inlet::find(connections, idn)),
            fed_modes: [Position, Velocity, Torque].into_iter().filter(is_fed).collect(),
            slowest: connections.iter().map(|c| c.setup.every).max().unwrap_or(1),
        })
    }

    /// The feedback that a position command refers to, and its IDN even if it is not produced.
    ///
    /// The other encoder will not do for a command: the two may read differently.
    pub fn encoder(&self, external: bool) -> (Idn, Option<Inlet<i32>>) {
        let [own, other] = [usize::from(external), usize::from(!external)];
        let any = self.position_command.is_none().then_some(other);
        let found = [own, 2].into_iter().chain(any).find(|&index| self.encoders[index].is_some());
        (ENCODERS[found.unwrap_or(own)], self.encoders[found.unwrap_or(own)])
    }
}
