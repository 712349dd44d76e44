//! Follows a slave that joins in CP4.

use sercore_protocol::device::DeviceStatus;
use sercore_protocol::hot_plug::{Control, Parameter, Request, Response};
use sercore_protocol::position::Position;
use sercore_protocol::{Channel, MAX_SLAVES, Telegram};

use super::bus::Bus;
use super::cycle::{CHANNELS, Cycle};
use super::slave::Slave;
use crate::Level;
use crate::journal::Service;

#[derive(Default)]
pub(super) struct Progress {
    enabled: bool,
    /// The slaves of the new device that have been given their service channels.
    joined: Vec<u16>,
    failed: bool,
}

impl Bus {
    pub fn watch_hot_plug(&mut self, cycle: &Cycle) {
        let mut requests = CHANNELS
            .into_iter()
            .filter_map(|channel| {
                Some((channel, Request::parse(cycle.payload(channel, Telegram::MDT0)?)?))
            })
            .peekable();
        if requests.peek().is_none() {
            return;
        }
        let Some((channel, request)) =
            requests.find(|(_, request)| request.control.contains(Control::ENABLED))
        else {
            if self.hot_plug.enabled {
                self.end_hot_plug();
            }
            return;
        };
        if !std::mem::replace(&mut self.hot_plug.enabled, true) {
            self.log.find(Level::Note, "the master starts a hot-plug");
        }
        if let Some(Response { selection, result: Err(error) }) =
            cycle.payload(channel, Telegram::AT0).and_then(Response::parse)
            && !std::mem::replace(&mut self.hot_plug.failed, true)
        {
            self.log.find(
                Level::Error,
                format_args!("hot-plug of slave {}: {error}", selection.address),
            );
        }
        let position = Some(Position::from_bits(request.value as u16));
        match (request.parameter, request.selection.address) {
            (Parameter::SvcMdtPosition, address @ 1..=MAX_SLAVES) => {
                // Without CP0, only its service channel shows that a slave has been there before.
                let same = self.slaves.iter_mut().filter(|slave| slave.places.svc_mdt == position);
                same.for_each(|slave| _ = slave.summary.address.get_or_insert(address));
                if let Some(slave) = self.joining(address, channel) {
                    slave.places.svc_mdt = position;
                }
            }
            (Parameter::SvcAtPosition, address @ 1..=MAX_SLAVES) => {
                if let Some(slave) = self.joining(address, channel) {
                    slave.places.svc_at = position;
                }
            }
            _ => {}
        }
    }

    /// The slave with `address`, which is put at the end of the line of `channel`.
    fn joining(&mut self, address: u16, channel: Channel) -> Option<&mut Slave> {
        let known = self.slaves.iter().position(|slave| slave.summary.address == Some(address));
        if self.hot_plug.joined.contains(&address) {
            return self.slaves.get_mut(known?);
        }
        let count = self.slaves.len();
        let mut slave = match known {
            Some(number) => self.slaves.remove(number),
            None if count == 0 || count >= MAX_SLAVES.into() => return None,
            None => {
                let last = self.slaves.iter().map(Slave::index).max().unwrap_or(0);
                Slave::new((last + 1).min(MAX_SLAVES), Some(address))
            }
        };
        (slave.service, slave.last_status) = (Service::fresh(), DeviceStatus::empty());
        let place = self.make_room(known, channel);
        self.slaves.insert(place, slave);
        self.hot_plug.joined.push(address);
        self.slaves.get_mut(place)
    }

    fn end_hot_plug(&mut self) {
        let joined = std::mem::take(&mut self.hot_plug).joined;
        match (&joined[..], &self.slaves[..]) {
            ([], []) => self.log.find(Level::Note, "the hot-plug ends"),
            ([], _) => self.log.find(Level::Warning, "the hot-plug ends without a new slave"),
            _ => {}
        }
        let has_joined =
            |slave: &&Slave| slave.summary.address.is_some_and(|own| joined.contains(&own));
        for slave in self.slaves.iter().filter(has_joined) {
            match slave.status {
                Some(_) => {
                    self.log.find(Level::Note, format_args!("{slave} has joined by hot-plug"))
                }
                None => self.log.find(
                    Level::Warning,
                    format_args!("the hot-plug ends before {slave} is valid"),
                ),
            }
        }
    }
}
