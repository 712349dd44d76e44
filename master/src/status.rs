//! What the master knows about its slaves and its host.

use sercore_protocol::Port;
use sercore_protocol::class::Profile;
use sercore_protocol::device::DeviceStatus;

/// Whether a slave takes part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SlaveState {
    /// It is on the bus.
    Present,
    /// It was on the bus, but has stopped answering.
    Lost,
    /// The network file lists it, but it has not been on the bus.
    Absent,
    /// It is being hot-plugged.
    Joining,
}

/// One slave, as of the last cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SlaveInfo {
    /// Its topology index, from 1. It is 0 while the slave is [`SlaveState::Absent`].
    pub position: u16,
    /// Its Sercos address.
    pub address: u16,
    /// Whether it takes part.
    pub state: SlaveState,
    /// Whether it answered in the last cycle.
    pub valid: bool,
    /// Its last valid S-DEV.
    pub status: DeviceStatus,
    /// The master's port on which it answers.
    pub port: Port,
    /// Its profile, if it has stated one in CP3.
    pub profile: Option<Profile>,
    /// Its MTU in the UC window, if it has stated one in CP2.
    pub mtu: Option<u16>,
    /// The CP4 cycles in which it did not answer, or in which a production of it was not fresh.
    pub lost_cycles: u64,
}

/// How well the host keeps up in CP4.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// The cycles of the bus.
    pub cycles: u64,
    /// Those that the host missed.
    pub overruns: u64,
    /// The longest time from the interrupt until the host looked at the controller.
    pub max_latency_ns: u32,
    latency_sum_ns: u64,
    wakeups: u64,
}

impl Statistics {
    /// The mean time from the interrupt until the host looked at the controller.
    pub fn mean_latency_ns(&self) -> u32 {
        (self.latency_sum_ns / self.wakeups.max(1)) as u32
    }

    pub(crate) fn record(&mut self, cycles: u64, latency_ns: u32) {
        self.cycles += cycles;
        self.overruns += cycles.saturating_sub(1);
        self.max_latency_ns = self.max_latency_ns.max(latency_ns);
        self.latency_sum_ns += u64::from(latency_ns);
        self.wakeups += 1;
    }
}
