//! All that the master keeps about one slave.

mod list;
mod set;

use std::sync::Arc;

use sercore_files::network;
use sercore_protocol::class::{Class, Profile};
use sercore_protocol::connection::{CONTROL_LEN, ConnectionKind};
use sercore_protocol::device::{DeviceControl, DeviceStatus};
use sercore_protocol::{Idn, Port};

pub(crate) use self::list::Nodes;
pub(crate) use self::set::NodeSet;
use crate::error::SlaveId;
use crate::process::{Connection, Image};
use crate::service::Module;
use crate::status::{SlaveInfo, SlaveState};

#[derive(Debug)]
pub(crate) struct Node {
    pub id: SlaveId,
    pub state: SlaveState,
    /// Its entry in the network file.
    pub listed: Option<Arc<network::Slave>>,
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
    pub connections: Vec<Connection>,
    pub report: Report,
}

/// What it has said about itself since CP2.
#[derive(Debug, Default)]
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
    /// Forgets all, and keeps its memory.
    pub fn clear(&mut self) {
        let Self { mut classes, mut modules, .. } = std::mem::take(self);
        classes.clear();
        modules.clear();
        (self.classes, self.modules) = (classes, modules);
    }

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
            port,
            control: DeviceControl::empty(),
            status: DeviceStatus::empty(),
            valid: false,
            missed: 0,
            lost_cycles: 0,
            connections: Vec::new(),
            report: Report::default(),
        }
    }

    #[inline]
    pub fn is_present(&self) -> bool {
        self.state == SlaveState::Present
    }

    pub fn is_missing(&self) -> bool {
        matches!(self.state, SlaveState::Absent | SlaveState::Lost)
    }

    pub fn reports_error(&self) -> bool {
        self.status.intersects(DeviceStatus::ERROR | DeviceStatus::CONNECTION_ERROR)
    }

    #[inline]
    pub fn is_parameterizing(&self) -> bool {
        self.status.contains(DeviceStatus::PARAMETERIZATION)
    }

    /// The indices of the connections that it produces, among the master's inputs.
    pub fn inputs(&self) -> impl Iterator<Item = u16> {
        self.connections.iter().filter_map(Connection::input)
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
    pub fn clear_words(&self, idns: &[Idn], transmit: &mut Image) {
        for connection in self.connections.iter().filter(|connection| connection.is_output()) {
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
