//! What is known of one slave, mostly from the parameters that pass its service channel.

use std::fmt;

use sercore_files::Value;
use sercore_protocol::class::{Class, Profile};
use sercore_protocol::connection::{ConnectionKind, ConnectionSetup, Consumer};
use sercore_protocol::device::{DeviceControl, DeviceStatus, TopologyState};
use sercore_protocol::position::{ConnectionPosition, Position};
use sercore_protocol::svc::{self, Element};
use sercore_protocol::{Idn, Phase, cp1};

use crate::journal::{Ended, Service, Trouble};
use crate::{Field, FieldKind, SlaveSummary};

const MAX_CONNECTIONS: usize = 32;
const MAX_ITEMS: usize = 64;

/// Where a slave's own fields lie.
#[derive(Clone, Copy, Default)]
pub(super) struct Places {
    pub svc_mdt: Option<Position>,
    pub svc_at: Option<Position>,
    pub control: Option<Position>,
    pub status: Option<Position>,
}

impl Places {
    /// The places in CP1 and CP2.
    fn of_index(index: u16) -> Self {
        let (svc, device) = (Some(cp1::svc_position(index)), Some(cp1::device_position(index)));
        Self { svc_mdt: svc, svc_at: svc, control: device, status: device }
    }
}

pub(super) struct Connection {
    pub instance: u8,
    /// A slave with fixed connections may never be told.
    setup: Option<ConnectionSetup>,
    position: Option<ConnectionPosition>,
    length: Option<u16>,
    idns: Vec<Idn>,
    pub producer_cycle_ns: Option<u32>,
    /// Its place and whether the slave produces it, if new data is due there in every producer
    /// cycle. A connection between slaves is watched at its producer.
    pub watched: Option<(ConnectionPosition, bool)>,
    /// Follows C-CON as a consumer that takes any change for new data.
    pub consumer: Consumer,
    pub stale: bool,
}

impl Connection {
    pub fn position(&self) -> Option<ConnectionPosition> {
        self.position
            .filter(|_| self.setup.is_none_or(|setup| setup.contains(ConnectionSetup::USED)))
    }

    fn is_produced(&self) -> bool {
        let in_at = self.position.is_some_and(|position| position.telegram().is_at());
        self.setup.map_or(in_at, |setup| setup.contains(ConnectionSetup::PRODUCER))
    }

    /// Its position, unless it is produced by another slave.
    fn own_position(&self) -> Option<ConnectionPosition> {
        self.position().filter(|at| self.is_produced() || !at.telegram().is_at())
    }

    /// How far `idn` lies behind C-CON, if the sizes of all IDNs before it are known.
    pub fn offset_of(&self, idn: Idn) -> Option<usize> {
        let before = &self.idns[..self.idns.iter().position(|&listed| listed == idn)?];
        let size = |idn: &Idn| {
            idn.usual_attribute().filter(|usual| !usual.is_list()).map(|usual| usual.item_size())
        };
        before.iter().map(size).sum()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Looped {
    OnCommand,
    ByItself,
}

#[derive(Default)]
pub(super) struct Slave {
    pub summary: SlaveSummary,
    /// Its places in CP3 and CP4.
    pub places: Places,
    pub connections: Vec<Connection>,
    pub service: Service,
    pub trouble: Option<Trouble>,
    pub control: DeviceControl,
    /// Its last status, unless it has stopped answering.
    pub status: Option<DeviceStatus>,
    /// Its last status, even then.
    pub last_status: DeviceStatus,
    pub answered_in_phase: bool,
    pub losses_in_a_row: u64,
    /// Whether the capture cannot show if it answers.
    pub unseen: bool,
    /// The state that the master has commanded, until the slave's changes.
    pub commanded: Option<TopologyState>,
    /// Why it has gone from fast-forward to loopback, until that has been told.
    pub looped: Option<Looped>,
}

impl Slave {
    pub fn new(index: u16, address: Option<u16>) -> Self {
        let service = if address.is_some() { Service::fresh() } else { Service::default() };
        Self {
            summary: SlaveSummary { position: index.into(), address, ..SlaveSummary::default() },
            service,
            ..Self::default()
        }
    }

    pub fn index(&self) -> u16 {
        self.summary.position as u16
    }

    /// Whether it answers, and is in this state.
    pub fn is_in(&self, state: TopologyState) -> bool {
        self.status.is_some_and(|status| status.topology() == state)
    }

    pub fn places_in(&self, phase: Phase) -> Places {
        if phase >= Phase::Cp3 { self.places } else { Places::of_index(self.index()) }
    }

    /// Notes what a successful access says about the slave.
    pub fn learn(&mut self, access: &Ended) {
        let (Element::Data, Some(data), Some(number)) =
            (access.element, access.data(), access.number())
        else {
            return;
        };
        let position = Some(Position::from_bits(number as u16));
        match access.idn {
            Idn::SVC_MDT_POSITION => self.places.svc_mdt = position,
            Idn::SVC_AT_POSITION => self.places.svc_at = position,
            Idn::DEVICE_CONTROL_POSITION => self.places.control = position,
            Idn::DEVICE_STATUS_POSITION => self.places.status = position,
            Idn::ADDRESS => self.summary.address = self.summary.address.or(Some(number as u16)),
            Idn::PROFILE => {
                self.summary.profile = Profile::from_bits(number).map(|profile| profile.to_string())
            }
            Idn::DEVICE_NAME => {
                self.summary.name = Some(Value::text(data).chars().take(MAX_ITEMS).collect())
            }
            Idn::CLASSES => {
                let classes = data
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&entry| Class::from_bits(u16::from_le_bytes(entry)));
                self.summary.classes =
                    classes.take(MAX_ITEMS).map(|class| class.to_string()).collect();
            }
            idn if idn.with_instance(0).with_element(0)
                == Idn::CONNECTION_SETUP.with_element(0) =>
            {
                self.learn_connection(idn, data, number);
            }
            _ => {}
        }
    }

    fn learn_connection(&mut self, idn: Idn, data: &[u8], number: u32) {
        let instance = idn.instance();
        if self.connections.len() < MAX_CONNECTIONS
            && self.connections.iter().all(|known| known.instance != instance)
        {
            self.connections.push(Connection {
                instance,
                setup: None,
                position: None,
                length: None,
                idns: Vec::new(),
                producer_cycle_ns: None,
                watched: None,
                consumer: Consumer::new(ConnectionKind::Asynchronous, 0),
                stale: false,
            });
        }
        let Some(connection) = self.connections.iter_mut().find(|known| known.instance == instance)
        else {
            return;
        };
        match idn.with_instance(0) {
            Idn::CONNECTION_SETUP => {
                connection.setup = Some(ConnectionSetup::from_bits_retain(number as u16))
            }
            Idn::CONNECTION_POSITION => {
                connection.position = Some(ConnectionPosition::from_bits(number as u16))
            }
            Idn::CONNECTION_LENGTH => connection.length = Some(number as u16),
            Idn::PRODUCER_CYCLE_TIME => connection.producer_cycle_ns = Some(number),
            Idn::CONNECTION_CONTENTS => {
                let idns =
                    data.as_chunks().0.iter().map(|&idn| Idn::from_bits(u32::from_le_bytes(idn)));
                connection.idns = idns.take(MAX_ITEMS).collect();
            }
            _ => {}
        }
        let paced =
            connection.setup.is_none_or(|setup| setup.kind() != ConnectionKind::Asynchronous);
        connection.watched =
            connection.own_position().filter(|_| paced).map(|at| (at, connection.is_produced()));
    }

    /// Its fields in CP3 and CP4. A connection between slaves is listed with its producer.
    pub fn fields(&self) -> impl Iterator<Item = Field> {
        let Places { svc_mdt, svc_at, control, status } = self.places;
        let address = self.summary.address;
        let field = move |telegram, offset, length, kind| {
            Field::new(telegram, offset, length, kind, address)
        };
        let own = [
            svc_mdt.map(|at| field(at.mdt(), at.offset(), svc::FIELD_LEN, FieldKind::Svc)),
            svc_at.map(|at| field(at.at(), at.offset(), svc::FIELD_LEN, FieldKind::Svc)),
            control.map(|at| field(at.mdt(), at.offset(), 2, FieldKind::Device)),
            status.map(|at| field(at.at(), at.offset(), 2, FieldKind::Device)),
        ];
        let connections = self.connections.iter().filter_map(move |connection| {
            let at = connection.own_position()?;
            Some(field(at.telegram(), at.offset(), connection.length?, FieldKind::Connection))
        });
        own.into_iter().flatten().chain(connections)
    }
}

impl fmt::Display for Slave {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.summary.fmt(f)
    }
}
