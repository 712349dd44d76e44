//! All that the master keeps about one slave.

use std::sync::Arc;

use sercore_files::network;
use sercore_protocol::class::{Class, Profile};
use sercore_protocol::connection::{CONTROL_LEN, ConnectionKind};
use sercore_protocol::device::{DeviceControl, DeviceStatus};
use sercore_protocol::{Idn, Port};

use crate::cycle::{Connection, Role};
use crate::service::Channel;
use crate::{Module, SlaveId, SlaveInfo, SlaveState};

#[derive(Debug)]
pub(crate) struct Node {
    pub id: SlaveId,
    pub state: SlaveState,
    /// Its entry in the network file.
    pub listed: Option<Arc<network::Slave>>,
    /// Its index in cable order from master port 1.
    pub place: usize,
    /// The port whose ATs are looked at first.
    pub port: Port,
    pub control: DeviceControl,
    /// The last S-DEV that was valid.
    pub status: DeviceStatus,
    /// Whether S-DEV was valid in this cycle.
    pub valid: bool,
    /// The cycles in a row in which it was not.
    pub missed: u32,
    pub lost_cycles: u64,
    pub channel: Channel,
    pub fields: Fields,
    pub connections: Vec<Connection>,
    pub report: Report,
}

/// Where its fields lie in the images.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Fields {
    pub request: usize,
    pub response: usize,
    pub control: usize,
    pub status: usize,
    /// The ATs that it writes into, a bit for each.
    pub ats: u8,
}

/// What it has said about itself since CP2.
#[derive(Clone, Debug, Default)]
pub(crate) struct Report {
    /// The active classes.
    pub classes: Vec<Class>,
    /// Whether it has S-0-1036.
    pub takes_gap: bool,
    pub t5: u32,
    pub earliest_t1: u32,
    pub jitter_ns: u16,
    pub modules: Vec<Module>,
    pub mtu: Option<u16>,
    pub profile: Option<Profile>,
}

impl Report {
    /// Whether one of `classes` is active, in that version or a later one.
    pub fn has(&self, classes: &[Class]) -> bool {
        self.classes.iter().any(|active| classes.iter().any(|&class| active.provides(class)))
    }
}

impl Node {
    pub fn new(id: SlaveId, state: SlaveState, port: Port) -> Self {
        Self {
            id,
            state,
            listed: None,
            place: 0,
            port,
            control: DeviceControl::empty(),
            status: DeviceStatus::empty(),
            valid: false,
            missed: 0,
            lost_cycles: 0,
            channel: Channel::default(),
            fields: Fields::default(),
            connections: Vec::new(),
            report: Report::default(),
        }
    }

    pub fn is_present(&self) -> bool {
        self.state == SlaveState::Present
    }

    pub fn is_missing(&self) -> bool {
        matches!(self.state, SlaveState::Absent | SlaveState::Lost)
    }

    pub fn reports_error(&self) -> bool {
        self.status.intersects(DeviceStatus::ERROR | DeviceStatus::CONNECTION_ERROR)
    }

    /// Whether it would keep its outputs as they are for as long as any telegrams come.
    pub fn holds_outputs(&self) -> bool {
        let monitoring = [Class::VAR_CFG, Class::SYNC, Class::WATCHDOG, Class::WATCHDOG_LOSSES];
        let unmonitored = |connection: &Connection| {
            connection.setup.direction == network::Direction::Consume
                && (connection.length > CONTROL_LEN || !connection.setup.real_time_bits.is_empty())
                && (connection.kind == ConnectionKind::Asynchronous
                    || !self.report.has(&monitoring))
        };
        self.connections.iter().any(unmonitored)
    }

    /// Clears those of its control words.
    ///
    /// Command values stay: one that dropped to 0 before its control word did would be obeyed.
    pub fn clear_words(&self, idns: &[Idn], transmit: &mut [u8]) {
        for connection in self.connections.iter().filter(|c| matches!(c.role, Role::Output(_))) {
            for bytes in idns.iter().filter_map(|&idn| connection.find(idn)) {
                transmit[bytes].fill(0);
            }
        }
    }

    pub fn info(&self) -> SlaveInfo {
        SlaveInfo {
            position: self.id.position,
            address: self.id.address,
            state: self.state,
            valid: self.valid,
            status: self.status,
            port: self.port,
            profile: self.report.profile,
            mtu: self.report.mtu,
            lost_cycles: self.lost_cycles,
        }
    }
}
