//! Where a drive's words and values lie in the images.

use sercore_files::network::Direction;
use sercore_protocol::Idn;
use sercore_protocol::drive::OperatingMode;

use crate::process::{Connection, Inlet, Outlet};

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
    /// Whether the master sends a position command of any size.
    pub sends_position: bool,
    /// The modes whose command the drive consumes, from the master or from another slave.
    pub fed_modes: heapless::Vec<OperatingMode, 3>,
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
            sends_position: (connections.iter())
                .any(|c| c.is_output() && c.find(Idn::POSITION_COMMAND).is_some()),
            fed_modes: [Position, Velocity, Torque].into_iter().filter(is_fed).collect(),
            slowest: connections.iter().map(|c| c.setup.every).max().unwrap_or(1),
        })
    }

    /// S-0-0051.
    #[inline]
    pub fn motor_encoder(&self) -> Option<Inlet<i32>> {
        self.encoders[0]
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
