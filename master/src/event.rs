//! What happens on the bus without being asked for.

use std::collections::VecDeque;
use std::fmt;

use sercore_protocol::diagnosis::DiagnosticNumber;
use sercore_protocol::{MAX_SLAVES, Phase};

use crate::error::{Between, Error};

/// Something that happened on the bus. Slaves are named by address.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// All slaves are in this phase; `None` is NRT.
    Phase(Option<Phase>),
    /// A cable no longer carries telegrams.
    #[non_exhaustive]
    CableBroken {
        /// Cable 0 leaves master port 1, and cable k leaves the k-th slave from there.
        cable: u16,
        /// The slaves at its ends, the one nearer port 1 first. `None` is the master.
        between: [Option<u16>; 2],
    },
    /// The ring is closed and resynchronized.
    RingClosed,
    /// The slave has been missing on both ports for more cycles than are allowed.
    SlaveLost(u16),
    /// A lost slave answers again.
    SlaveBack(u16),
    /// The slave has joined in CP4.
    HotPlugged(u16),
    /// The slave has raised the error bit or the connection error bit of S-DEV.
    SlaveError(u16),
    /// The master has cleared an error that the slave still had from before the start-up.
    #[non_exhaustive]
    ErrorCleared {
        /// The slave.
        address: u16,
        /// S-0-0390 before.
        diagnostic: Option<DiagnosticNumber>,
    },
    /// More of a slave's productions were lost in a row than are allowed.
    #[non_exhaustive]
    ConnectionFailed {
        /// The slave.
        address: u16,
        /// The x of S-0-1050.x.
        instance: u8,
    },
    /// The host was too late for too long, and the controller has stopped the outputs.
    WatchdogTripped,
    /// A hot-plug or a ring recovery failed. It will be tried again.
    Failed(Error),
    /// Something is not as it should be, such as a drive that does not start. The bus runs on.
    Warning(Error),
}

impl Event {
    /// Whether data or outputs were lost.
    pub fn is_fault(&self) -> bool {
        matches!(self, Self::SlaveLost(_) | Self::ConnectionFailed { .. } | Self::WatchdogTripped)
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Phase(Some(phase)) => write!(f, "the bus is in {phase}"),
            Self::Phase(None) => f.write_str("the bus is in NRT"),
            Self::CableBroken { cable, between } => {
                write!(f, "cable {cable} is broken{}", Between(*between))
            }
            Self::RingClosed => f.write_str("the ring is closed"),
            Self::SlaveLost(address) => write!(f, "slave {address} is lost"),
            Self::SlaveBack(address) => write!(f, "slave {address} is back"),
            Self::HotPlugged(address) => write!(f, "slave {address} has joined"),
            Self::SlaveError(address) => write!(f, "slave {address} reports an error"),
            Self::ErrorCleared { address, diagnostic } => {
                write!(f, "slave {address} had an error, which was cleared")?;
                diagnostic.map_or(Ok(()), |diagnostic| write!(f, ": {diagnostic}"))
            }
            Self::ConnectionFailed { address, instance } => {
                write!(f, "connection {instance} of slave {address} lost too many cycles")
            }
            Self::WatchdogTripped => {
                f.write_str("the host was late, and the watchdog has stopped the outputs")
            }
            Self::Failed(error) | Self::Warning(error) => error.fmt(f),
        }
    }
}

/// The latest events, and the first fault.
#[derive(Debug)]
pub(crate) struct Log {
    queue: VecDeque<Event>,
    fault: Option<Event>,
}

impl Default for Log {
    /// A log that holds two events for every possible slave, and never grows.
    fn default() -> Self {
        Self { queue: VecDeque::with_capacity(2 * usize::from(MAX_SLAVES) + 2), fault: None }
    }
}

impl Log {
    pub fn push(&mut self, event: Event) {
        if self.fault.is_none() && event.is_fault() {
            self.fault = Some(event.clone());
        }
        if self.queue.len() == self.queue.capacity() {
            self.queue.pop_front();
        }
        self.queue.push_back(event);
    }

    #[inline]
    pub fn fault(&self) -> Option<&Event> {
        self.fault.as_ref()
    }

    /// Forgets the fault, if it is `mended`.
    pub fn clear_fault(&mut self, mended: impl FnOnce(&Event) -> bool) {
        self.fault.take_if(|fault| mended(fault));
    }

    /// Makes an event that has been reported the fault, unless there is one.
    pub fn restore_fault(&mut self, event: Event) {
        self.fault.get_or_insert(event);
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Event> {
        self.queue.pop_front()
    }
}
