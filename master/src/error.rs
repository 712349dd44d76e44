//! What can go wrong, in words that name the slave, the phase and the IDN.

use std::fmt::{self, Display};

use sercore_files::ValueError;
use sercore_files::network::NetworkError;
use sercore_files::units::Time;
use sercore_protocol::class::Profile;
use sercore_protocol::device::TopologyState;
use sercore_protocol::diagnosis::DiagnosticNumber;
use sercore_protocol::drive::OperatingMode;
use sercore_protocol::scaling::Unit;
use sercore_protocol::svc::SvcError;
use sercore_protocol::{Idn, Phase};

use crate::{Hindrance, Misfit};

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
    /// The bus left its phase, or the master was dropped, before the request was done.
    #[error("the request was abandoned because the bus was taken down")]
    Interrupted,
}

/// What is wrong with one slave.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Problem {
    /// It refused a step of the service channel.
    #[error("{0} (error {code:#06X})", code = .0.code())]
    Refused(SvcError),
    /// Its service channel is silent.
    #[error("the service channel does not answer; check the slave's power, cable and LED")]
    NoHandshake,
    /// Its service channel stays busy.
    #[error("the service channel stays busy; if the slave is just slow, raise `bus.waits.busy`")]
    Busy,
    /// It announced a list that is longer than makes sense.
    #[error("the slave sends a list of {0} bytes, which is too long")]
    ListTooLong(u16),
    /// A procedure command failed.
    #[error("the command failed{}", Reasons(*.diagnostic, .invalid))]
    #[non_exhaustive]
    CommandFailed {
        /// S-0-0390 after the failure.
        diagnostic: Option<DiagnosticNumber>,
        /// The IDNs that failed a transition check: S-0-0021, S-0-0022 or S-0-0423.
        invalid: Vec<Idn>,
    },
    /// A procedure command does not end.
    #[error("the command does not finish; if the slave is just slow, raise `bus.waits.command`")]
    CommandTimeout,
    /// The Rust type does not match the parameter.
    #[error(
        "the parameter is {} of {item_size} bytes; use a type of that size",
        if *.list { "a list with items" } else { "one value" }
    )]
    #[non_exhaustive]
    WrongType {
        /// The bytes of one of the parameter's items.
        item_size: usize,
        /// Whether it is a list.
        list: bool,
    },
    /// A value does not suit the parameter.
    #[error(transparent)]
    Value(ValueError),
    /// The parameter is not part of the cyclic data in that direction.
    #[error("no connection carries it; add it to `consume` or `produce`")]
    NotCyclic,
    /// The I/O device lacks the channel.
    #[error("there is no such channel {channel} in slot {slot}")]
    #[non_exhaustive]
    NoSuchChannel {
        /// The slot, from 1.
        slot: u8,
        /// The channel, from 0.
        channel: u16,
    },
    /// It is planned, but not on the bus.
    #[error("it is not on the bus")]
    Absent,
    /// Its address is 0 or above 511.
    #[error("it has no valid address; assign one by position in CP2")]
    NoAddress,
    /// It is being hot-plugged with the address of a slave that runs.
    #[error("another slave has its address")]
    AddressTaken,
    /// The network file does not list it.
    #[error("the network file does not list it; add it, or set `allow_unlisted`")]
    Unlisted,
    /// It lacks a capability that the network file asks for.
    #[error("it does not support {0}")]
    Lacks(&'static str),
    /// It has fewer connections than the network file uses.
    #[error("it has no connection {0}; check `instance` in the network file")]
    NoSuchConnection(u8),
    /// It reports a connection length that cannot be right.
    #[error(
        "the connection has {reported} bytes, but {expected} are expected; check its contents in \
         the network file"
    )]
    #[non_exhaustive]
    ConnectionLength {
        /// S-0-1050.x.5.
        reported: u16,
        /// What its contents, its producer or the plan give.
        expected: u32,
    },
    /// It went on writing after a phase switch was announced.
    #[error("it ignores the announcement of {0}")]
    IgnoresSwitch(Phase),
    /// It does not set slave-valid.
    #[error("it does not answer in this phase; check its LED, and read S-0-0390 in CP2")]
    NotValid,
    /// It did not carry out a topology command.
    #[error("it does not change to {0}")]
    IgnoresTopology(TopologyState),
    /// It reported an error in the hot-plug field.
    #[error("{reason}")]
    #[non_exhaustive]
    HotPlug {
        /// The error, in words.
        reason: String,
    },
    /// It does not answer in the hot-plug field.
    #[error("it does not answer in the hot-plug field")]
    HotPlugSilent,
    /// It takes less jitter than the controller has, and was told its own limit.
    #[error(
        "it takes MSTs only within {} of their time, and this controller may be later; lost cycles \
         show if it is",
        Time((*.0).into())
    )]
    LimitsJitter(u32),
    /// It does not monitor its connections, and the core is too old to make up for that.
    #[error(
        "it holds its outputs if the host dies, since this core lacks {}; load a newer bitstream",
        sercore_driver::Feature::SilenceAfterTrip
    )]
    HoldsOutputs,
    /// The drive does not follow its commands.
    #[error("{0}")]
    Hindered(Hindrance),
    /// The drive still has torque at the end of a stop.
    #[error("the drive has not stopped in time; if it is just slow, raise `bus.waits.stop`")]
    DoesNotStop,
    /// None of the drive's modes follows this kind of command.
    #[error("none of the drive's modes follows it; add one to `modes`")]
    NoSuchMode(OperatingMode),
    /// The drive is not in this mode.
    #[error("the drive does not follow it in the selected mode")]
    OtherMode(OperatingMode),
    /// The mode controls by the other encoder, so the axis would jump.
    #[error("that mode uses the other encoder; switch the drive off first")]
    OtherEncoder,
    /// The drive does not say what its counts stand for.
    #[error("the drive has no scaling; set `counts_per_mm` or `counts_per_degree`")]
    NoScaling,
    /// The network file's `max_speed` is not in the axis's unit, which is this.
    #[error("the axis is in {0}, but `max_speed` is not; change it, or the drive's scaling")]
    OtherUnit(Unit),
    /// A command would move the axis too fast.
    #[error("that takes {speed:.3} {unit}/s, and the limit is {limit:.3} {unit}/s")]
    #[non_exhaustive]
    TooFast {
        /// What it would take, per second.
        speed: f64,
        /// What is allowed.
        limit: f64,
        /// The unit of the axis.
        unit: Unit,
    },
    /// A command is not a number, or does not fit its parameter.
    #[error("the value is beyond what the parameter can hold")]
    OutOfRange,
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

struct Reasons<'a>(Option<DiagnosticNumber>, &'a [Idn]);

impl Display for Reasons<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(diagnostic) = self.0 {
            write!(f, " with {diagnostic}")?;
        }
        if self.1.is_empty() { Ok(()) } else { write!(f, "; correct {}", List(self.1)) }
    }
}
