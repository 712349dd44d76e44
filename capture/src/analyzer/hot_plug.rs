//! Follows a slave that joins in CP4.

use sercore_protocol::hot_plug::{Control, Parameter, Request, Response};
use sercore_protocol::position::Position;
use sercore_protocol::{Channel, MAX_SLAVES, Telegram};

use super::bus::Bus;
use super::cycle::Cycle;
use super::slave::Slave;
use crate::Level;

#[derive(Default)]
pub(super) struct Progress {
    enabled: bool,
    /// The slave that has been given its service channel.
    address: Option<u16>,
    failed: bool,
}

impl Bus {
    pub fn watch_hot_plug(&mut self, cycle: &Cycle) {
        let mut requests = [Channel::Primary, Channel::Secondary]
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

    /// The slave with `address`. If it is new, it goes to the end of the line of `channel`.
    fn joining(&mut self, address: u16, channel: Channel) -> Option<&mut Slave> {
        let first_time = self.hot_plug.address.replace(address) != Some(address);
        if let Some(number) =
            self.slaves.iter().position(|slave| slave.summary.address == Some(address))
        {
            let slave = &mut self.slaves[number];
            if first_time {
                slave.service = super::service::Service::fresh();
            }
            return Some(slave);
        }
        let count = self.slaves.len();
        if count == 0 || count >= MAX_SLAVES.into() {
            return None;
        }
        let open = &self.log.analysis.open_cables;
        let end = if channel == Channel::Primary { open.first() } else { open.last() }
            .map_or(count, |&end| end.min(count));
        self.slaves.insert(end, Slave::new(count as u16 + 1, Some(address)));
        self.slaves.get_mut(end)
    }

    fn end_hot_plug(&mut self) {
        let address = std::mem::take(&mut self.hot_plug).address;
        match self.slaves.iter().find(|slave| address.is_some() && slave.summary.address == address)
        {
            Some(slave) if slave.status.is_some() => {
                self.log.find(Level::Note, format_args!("{slave} has joined by hot-plug"))
            }
            Some(slave) => self
                .log
                .find(Level::Warning, format_args!("the hot-plug ends before {slave} is valid")),
            None if self.slaves.is_empty() => self.log.find(Level::Note, "the hot-plug ends"),
            None => self.log.find(Level::Warning, "the hot-plug ends without a new slave"),
        }
    }
}
