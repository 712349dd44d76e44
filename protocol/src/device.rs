//! The control word (C-DEV) and status word (S-DEV) that every slave has from CP1 on.

use core::fmt;

const TOPOLOGY: u16 = 3 << 12;
const INACTIVE_PORT: u16 = 3 << 10;

/// How a slave passes frames between its ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TopologyState {
    /// Each port's input leaves by the other port.
    FastForward,
    /// P telegrams leave by both ports.
    LoopbackPrimary,
    /// S telegrams leave by both ports.
    LoopbackSecondary,
    /// The slave is a store-and-forward Ethernet switch.
    Nrt,
}

impl TopologyState {
    /// The state with the low two bits of `code`.
    pub const fn from_code(code: u16) -> Self {
        [Self::FastForward, Self::LoopbackPrimary, Self::LoopbackSecondary, Self::Nrt]
            [code as usize & 3]
    }

    /// The code 0-3.
    pub const fn code(self) -> u16 {
        self as u16
    }
}

impl fmt::Display for TopologyState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["fast-forward", "loopback P", "loopback S", "NRT"][*self as usize])
    }
}

/// What a slave in loopback sees on the port that it does not use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum InactivePort {
    /// Nothing is connected.
    NoLink,
    /// There is a link, without Sercos telegrams.
    Link,
    /// P telegrams arrive.
    Primary,
    /// S telegrams arrive.
    Secondary,
}

impl fmt::Display for InactivePort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["no link", "link", "P telegrams", "S telegrams"][*self as usize])
    }
}

bitflags::bitflags! {
    /// C-DEV, from the master to one slave.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct DeviceControl: u16 {
        /// Flash the LED.
        const IDENTIFY = 1 << 15;
        /// Toggled to issue the topology command.
        const TOPOLOGY_HANDSHAKE = 1 << 14;
        /// The ring is physically closed.
        const RING_CLOSED = 1 << 11;
        /// The master is serving this slave.
        const MASTER_VALID = 1 << 8;
        const _ = !0;
    }

    /// S-DEV, from one slave to the master.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct DeviceStatus: u16 {
        /// Communication is poor, for instance MSTs are being lost.
        const COMMUNICATION_WARNING = 1 << 15;
        /// Copies the master's bit once a topology command has been handled.
        const TOPOLOGY_HANDSHAKE = 1 << 14;
        /// A consumed connection has failed.
        const CONNECTION_ERROR = 1 << 9;
        /// The slave has written this AT.
        const SLAVE_VALID = 1 << 8;
        /// There is a class 1 diagnostic, which S-0-0099 clears.
        const ERROR = 1 << 7;
        /// There is a class 2 diagnostic.
        const WARNING = 1 << 6;
        /// A procedure command has finished or failed.
        const COMMAND_DONE = 1 << 5;
        /// The parameterization level is active.
        const PARAMETERIZATION = 1 << 4;
        const _ = !0;
    }

    /// The value of S-0-1032.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct CommunicationControl: u32 {
        /// MDT0 has the extended field.
        const EXTENDED_FIELD = 1 << 2;
        /// The last slave of a line sends no telegrams out of its inactive port.
        const NO_FORWARD_AT_END = 1 << 3;
        /// The master's jitter is above 1 us.
        const HIGH_JITTER = 1 << 4;
        const _ = !0;
    }
}

impl DeviceControl {
    /// The commanded state. It counts only when the handshake toggles.
    pub const fn topology(self) -> TopologyState {
        TopologyState::from_code(self.bits() >> 12)
    }

    /// The word that issues a topology command: `state`, with the handshake toggled.
    #[must_use]
    pub const fn command_topology(self, state: TopologyState) -> Self {
        Self::from_bits_retain(self.bits() & !TOPOLOGY | state.code() << 12)
            .symmetric_difference(Self::TOPOLOGY_HANDSHAKE)
    }
}

impl DeviceStatus {
    /// The present state.
    pub const fn topology(self) -> TopologyState {
        TopologyState::from_code(self.bits() >> 12)
    }

    /// Sets the present state.
    #[must_use]
    pub const fn with_topology(self, state: TopologyState) -> Self {
        Self::from_bits_retain(self.bits() & !TOPOLOGY | state.code() << 12)
    }

    /// What the inactive port sees. It has no meaning in fast-forward.
    pub const fn inactive_port(self) -> InactivePort {
        use InactivePort::{Link, NoLink, Primary, Secondary};
        [NoLink, Link, Primary, Secondary][(self.bits() >> 10 & 3) as usize]
    }

    /// Sets what the inactive port sees.
    #[must_use]
    pub const fn with_inactive_port(self, port: InactivePort) -> Self {
        Self::from_bits_retain(self.bits() & !INACTIVE_PORT | (port as u16) << 10)
    }

    /// Whether the slave has carried out the topology command in `control`.
    pub const fn obeys(self, control: DeviceControl) -> bool {
        (self.bits() ^ control.bits()) & (Self::TOPOLOGY_HANDSHAKE.bits() | TOPOLOGY) == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_of_a_mended_cable_report_each_other() {
        let primary_side = DeviceStatus::SLAVE_VALID
            .with_topology(TopologyState::LoopbackPrimary)
            .with_inactive_port(InactivePort::Secondary);
        assert_eq!(primary_side.bits(), 0x1D00);
        let secondary_side = DeviceStatus::from_bits_retain(0x2900);
        assert_eq!(secondary_side.topology(), TopologyState::LoopbackSecondary);
        assert_eq!(secondary_side.inactive_port(), InactivePort::Primary);
    }

    #[test]
    fn each_topology_command_toggles_the_handshake() {
        let close = DeviceControl::MASTER_VALID.command_topology(TopologyState::FastForward);
        assert_eq!(close.bits(), 0x4100);
        assert_eq!(close.command_topology(TopologyState::LoopbackSecondary).bits(), 0x2100);
        assert!(DeviceStatus::from_bits_retain(0x4100).obeys(close));
        assert!(!DeviceStatus::from_bits_retain(0x5D00).obeys(close));
        assert!(!DeviceStatus::from_bits_retain(0x0100).obeys(close));
    }
}
