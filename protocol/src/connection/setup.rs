//! S-0-1050.x.1, which says what a slave does with one of its connections.

/// How strictly a connection is tied to the cycle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum ConnectionKind {
    /// Produced in step with the synchronized clock.
    #[default]
    Synchronous,
    /// Produced at any time, but at least once per producer cycle.
    AsynchronousWithWatchdog,
    /// Produced at any time, and not monitored.
    Asynchronous,
    /// Produced once per producer cycle, without synchronization.
    Cyclic,
}

/// What defines the data of a connection.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Contents {
    /// The list of IDNs in S-0-1050.x.6.
    #[default]
    IdnList,
    /// The profile's container.
    Container,
    /// The standard telegram in S-0-0015.
    StandardTelegram,
    /// A code without meaning.
    Reserved,
}

bitflags::bitflags! {
    /// The value of S-0-1050.x.1. An unused connection has 0.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct ConnectionSetup: u16 {
        /// The connection is in use.
        const USED = 1 << 15;
        /// The slave produces it; otherwise it consumes it.
        const PRODUCER = 1 << 14;
        /// Something other than the master configures it.
        const EXTERNAL = 1 << 13;
        const _ = !0;
    }
}

impl ConnectionSetup {
    /// A connection that the slave consumes.
    pub const fn consumer(kind: ConnectionKind, contents: Contents) -> Self {
        Self::from_bits_retain((contents as u16) << 4 | kind as u16).union(Self::USED)
    }

    /// A connection that the slave produces.
    pub const fn producer(kind: ConnectionKind, contents: Contents) -> Self {
        Self::consumer(kind, contents).union(Self::PRODUCER)
    }

    /// How strictly it is tied to the cycle.
    pub const fn kind(self) -> ConnectionKind {
        use ConnectionKind::{Asynchronous, AsynchronousWithWatchdog, Cyclic, Synchronous};
        [Synchronous, AsynchronousWithWatchdog, Asynchronous, Cyclic][self.bits() as usize & 3]
    }

    /// What defines its data.
    pub const fn contents(self) -> Contents {
        use Contents::{Container, IdnList, Reserved, StandardTelegram};
        [IdnList, Container, StandardTelegram, Reserved][(self.bits() >> 4) as usize & 3]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn setups_have_their_wire_values() {
        let consumer = ConnectionSetup::consumer(ConnectionKind::Synchronous, Contents::IdnList);
        assert_eq!(consumer.bits(), 0x8000);
        let producer = ConnectionSetup::producer(ConnectionKind::Asynchronous, Contents::Container);
        assert_eq!(producer.bits(), 0xC012);
        assert_eq!(producer.kind(), ConnectionKind::Asynchronous);
        assert_eq!(producer.contents(), Contents::Container);
    }
}
