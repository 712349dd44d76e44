//! A captured frame, and where it was seen.

use std::fmt;

use sercore_protocol::Port;

/// Where at the master a frame was seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Tap {
    /// It left by this port.
    Sent(Port),
    /// It arrived at this port.
    Received(Port),
}

impl Tap {
    /// Both directions of both ports.
    pub const ALL: [Self; 4] = [
        Self::Sent(Port::One),
        Self::Received(Port::One),
        Self::Sent(Port::Two),
        Self::Received(Port::Two),
    ];

    /// Its place in [`ALL`](Self::ALL).
    pub(crate) const fn index(self) -> usize {
        match self {
            Self::Sent(port) => 2 * port.index(),
            Self::Received(port) => 2 * port.index() + 1,
        }
    }

    /// The tap that is shown as `name`.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|tap| tap.to_string() == name)
    }
}

/// The name of the pcapng interface, such as `port1-tx`.
impl fmt::Display for Tap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sent(port) => write!(f, "port{}-tx", port.index() + 1),
            Self::Received(port) => write!(f, "port{}-rx", port.index() + 1),
        }
    }
}

/// One captured Ethernet frame.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Packet<'a> {
    /// Its timestamp.
    pub time_ns: u64,
    /// Its bytes from the destination address on, with or without FCS.
    pub bytes: &'a [u8],
    /// Where it was seen, if that is known.
    pub tap: Option<Tap>,
    /// The bytes at its end that the capture has not stored.
    pub cut: usize,
    /// How much later than `time_ns` it was seen, where lanes have been brought into step.
    pub(crate) delay_ns: u64,
}

impl<'a> Packet<'a> {
    /// A whole frame from anywhere on the bus.
    pub const fn new(time_ns: u64, bytes: &'a [u8]) -> Self {
        Self { time_ns, bytes, tap: None, cut: 0, delay_ns: 0 }
    }

    /// The same frame, seen at one of the master's ports.
    #[must_use]
    pub const fn at(self, tap: Tap) -> Self {
        Self { tap: Some(tap), ..self }
    }
}
