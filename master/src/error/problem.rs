//! What can be wrong with one slave, and what to try.

use std::fmt::{self, Display};

use sercore_files::ValueError;
use sercore_files::units::Time;
use sercore_protocol::device::TopologyState;
use sercore_protocol::diagnosis::DiagnosticNumber;
use sercore_protocol::drive::OperatingMode;
use sercore_protocol::scaling::Unit;
use sercore_protocol::svc::SvcError;
use sercore_protocol::{Idn, Phase};

use super::{Hindrance, List};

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

struct Reasons<'a>(Option<DiagnosticNumber>, &'a [Idn]);

impl Display for Reasons<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(diagnostic) = self.0 {
            write!(f, " with {diagnostic}")?;
        }
        if self.1.is_empty() { Ok(()) } else { write!(f, "; correct {}", List(self.1)) }
    }
}
