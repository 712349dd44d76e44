//! What can go wrong, in words that name the slave, the phase and the IDN.

mod hindrance;
mod misfit;
mod problem;

use std::fmt::{self, Display};

use sercore_files::network::NetworkError;
use sercore_protocol::class::Profile;
use sercore_protocol::svc::SvcError;
use sercore_protocol::{Idn, Phase};

pub use self::hindrance::Hindrance;
pub use self::misfit::Misfit;
pub use self::problem::Problem;

/// Names a slave even if its address is 0 or not unique.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SlaveId {
    /// Its Sercos address.
    pub address: u16,
    /// Its topology index, from 1. It is 0 for a slave that has not been on the bus.
    pub position: u16,
}

impl Display for SlaveId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.position {
            0 if self.address == 0 => f.write_str("a new slave"),
            0 => write!(f, "slave {}", self.address),
            position => write!(f, "slave {} (position {position})", self.address),
        }
    }
}

/// Why the master could not do what was asked.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The controller failed.
    #[error(transparent)]
    Controller(#[from] sercore_driver::Error),
    /// The network's settings contradict each other.
    #[error(transparent)]
    Network(#[from] NetworkError),
    /// An option or argument is out of range, or the hardware sets a limit.
    #[error("{0}")]
    Unsupported(&'static str),
    /// The data does not fit the telegrams or the cycle.
    #[error(transparent)]
    DoesNotFit(#[from] Misfit),
    /// A connection cannot be planned without its slave.
    #[error(
        "slave {address}: the size of {idn} is not standard; state the connection's size with \
         `consume_bytes`, `produce_bytes` or `bytes`"
    )]
    #[non_exhaustive]
    UnknownSize {
        /// The slave.
        address: u16,
        /// The parameter in its connection.
        idn: Idn,
    },
    /// Neither port has a link.
    #[error("neither port has a link; check the cables and the slaves' power")]
    NoLink,
    /// CP0 gave no lasting picture of the network.
    #[error("CP0 failed: {0}; check the cables and the slaves' power")]
    Discovery(&'static str),
    /// Slaves of the network file are not on the bus.
    #[error(
        "CP0 did not find slave {}, only {}; check power, cables and addresses, or set `hot_plug`",
        List(.addresses),
        List(.found)
    )]
    #[non_exhaustive]
    Missing {
        /// Their addresses.
        addresses: Vec<u16>,
        /// The addresses on the bus.
        found: Vec<u16>,
    },
    /// Several slaves have one address.
    #[error(
        "the slaves at positions {} share address {address}; assign new ones by position in CP2",
        List(.positions)
    )]
    #[non_exhaustive]
    DuplicateAddress {
        /// The address.
        address: u16,
        /// Their topology indices.
        positions: Vec<u16>,
    },
    /// One slave is at fault.
    #[error("{slave} in {phase}{}: {problem}{}", About(*.idn), Advice(.advice))]
    #[non_exhaustive]
    Slave {
        /// The slave.
        slave: SlaveId,
        /// The phase of the bus.
        phase: Phase,
        /// The parameter concerned.
        idn: Option<Idn>,
        /// What is wrong.
        problem: Problem,
        /// For people: the value that was refused, the slave's limits and what to change.
        advice: Option<Box<str>>,
    },
    /// A slave is another kind of device than the network file says.
    #[error(
        "slave {address} is {}, but the file says {}; change `profile`, or check the addresses",
        words(*.found)[1],
        words(*.listed)[0]
    )]
    #[non_exhaustive]
    WrongProfile {
        /// The slave.
        address: u16,
        /// Its S-0-1302.0.1.
        found: Profile,
        /// Its `profile`.
        listed: Profile,
    },
    /// The network file demands a ring, and the cables do not form one.
    #[error(
        "the ring is open at cable {cable}{}; mend it, or remove `require_ring`",
        Between(*.between)
    )]
    #[non_exhaustive]
    RingOpen {
        /// It is numbered as in [`Event::CableBroken`](crate::Event::CableBroken).
        cable: u16,
        /// The slaves at its ends. `None` is the master.
        between: [Option<u16>; 2],
    },
    /// No slave has this address.
    #[error("there is no slave with address {0} on the bus")]
    NoSuchAddress(u16),
    /// No slave has this topology index.
    #[error("there is no slave at position {0}")]
    NoSuchPosition(u16),
    /// The bus is not in a phase that allows it.
    #[error("this needs the bus in {needed}")]
    #[non_exhaustive]
    WrongPhase {
        /// The phases that would.
        needed: &'static str,
    },
    /// The ring cannot be changed as asked.
    #[error("{0}")]
    Ring(&'static str),
    /// An S/IP server, or the way to it, has failed.
    #[error("{0}")]
    Remote(String),
    /// The bus left its phase, or the master was dropped, before the request was done.
    #[error("the request was abandoned because the bus was taken down")]
    Interrupted,
}

impl Error {
    /// The slave's error code, if it refused a step of the service channel.
    pub fn refusal(&self) -> Option<SvcError> {
        match self {
            Self::Slave { problem: Problem::Refused(error), .. } => Some(*error),
            _ => None,
        }
    }

    pub(crate) fn advising(mut self, text: String) -> Self {
        if let Self::Slave { advice, .. } = &mut self {
            *advice = Some(text.into());
        }
        self
    }
}

impl SlaveId {
    pub(crate) fn error(self, phase: Phase, idn: Option<Idn>, problem: Problem) -> Error {
        Error::Slave { slave: self, phase, idn, problem, advice: None }
    }
}

/// Items with commas between them; only the first few of a long list.
pub(crate) struct List<'a, T>(pub &'a [T]);

impl<T: Display> Display for List<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 32;
        for (index, item) in self.0.iter().take(SHOWN).enumerate() {
            write!(f, "{}{item}", if index == 0 { "" } else { ", " })?;
        }
        match self.0.len().saturating_sub(SHOWN) {
            0 => Ok(()),
            more => write!(f, " and {more} more"),
        }
    }
}

/// The ends of a cable.
pub(crate) struct Between(pub [Option<u16>; 2]);

impl Display for Between {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for ((word, port), end) in [(" between", 1), (" and", 2)].into_iter().zip(self.0) {
            match end {
                Some(address) => write!(f, "{word} slave {address}")?,
                None => write!(f, "{word} master port {port}")?,
            }
        }
        Ok(())
    }
}

/// A profile as the network file names it, and as people do.
fn words(profile: Profile) -> [&'static str; 2] {
    match profile {
        Profile::Io => ["io", "an I/O device"],
        Profile::Drive => ["drive", "a drive"],
        Profile::Encoder => ["encoder", "an encoder"],
        _ => ["otherwise", "another kind of device"],
    }
}

struct Advice<'a>(&'a Option<Box<str>>);

impl Display for Advice<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.as_ref().map_or(Ok(()), |advice| write!(f, "; {advice}"))
    }
}

struct About(Option<Idn>);

impl Display for About {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(idn) = self.0 else { return Ok(()) };
        write!(f, ", {idn}")?;
        idn.name().map_or(Ok(()), |name| write!(f, " ({name})"))
    }
}
