//! The slaves behind an S/IP server.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use sercore_files::Value;
use sercore_protocol::sip::{self, Answer, Target};
use sercore_protocol::svc::{DataStatus, Element, SvcError};
use sercore_protocol::{Idn, Phase};

use super::caller::Failure;
use super::connection::{Connection, Dial, Exchange, dial};
use crate::error::{Error, Problem, SlaveId};
use crate::options::Waits;
use crate::request::{Request, lock};
use crate::service::{Parameter, Parameters, Remote};

/// A connection to an S/IP server. It can be cloned and sent to other threads.
///
/// Its requests need no master: [`wait`](Request::wait) for them. A connection that breaks fails
/// the request under way, which is never repeated, and the next request connects again.
#[derive(Clone, Debug)]
pub struct Client {
    slaves: Vec<Arc<Slave>>,
}

impl Client {
    /// Connects to `HOST` or `HOST:PORT`, and asks each of its slaves for its address.
    pub fn connect(server: &str) -> Request<Self> {
        let place = server.to_owned();
        Self::through(server, Box::new(move || dial(&place)))
    }

    pub(super) fn through(server: &str, dial: Dial) -> Request<Self> {
        let exchange = Exchange::start(server, dial);
        Request::new(async move {
            let exchange = exchange?;
            let found = exchange.run(Connection::find_slaves).await?;
            let slave = |(id, phase)| {
                let (exchange, start) = (exchange.clone(), Instant::now());
                Arc::new(Slave { exchange, id, phase: Arc::new(Mutex::new(phase)), start })
            };
            let found = found.map_err(|failure| exchange.error(None, &failure))?;
            Ok(Self { slaves: found.into_iter().map(slave).collect() })
        })
    }

    /// The slaves that answered on connecting. A position is the slave index plus one.
    pub fn slaves(&self) -> impl Iterator<Item = SlaveId> {
        self.slaves.iter().map(|slave| slave.id)
    }

    /// The parameters of the slave with this address.
    pub fn slave(&self, address: u16) -> Result<Parameters, Error> {
        let holders = self.slaves().filter(|slave| slave.address == address);
        match Vec::from_iter(holders.map(|slave| slave.position)) {
            positions if positions.len() > 1 => Err(Error::DuplicateAddress { address, positions }),
            positions => self.at_position(*positions.first().ok_or(Error::NoSuchAddress(address))?),
        }
    }

    /// The parameters of the slave at this position, whatever its address.
    pub fn at_position(&self, position: u16) -> Result<Parameters, Error> {
        let slave = self.slaves.iter().find(|slave| slave.id.position == position);
        Ok(Parameters::through(slave.ok_or(Error::NoSuchPosition(position))?.clone()))
    }
}

#[derive(Clone, Debug)]
struct Slave {
    exchange: Exchange,
    id: SlaveId,
    /// As of connecting, or of the last write that was refused.
    phase: Arc<Mutex<Phase>>,
    start: Instant,
}

impl Slave {
    fn request<T: Send + 'static>(
        &self,
        idn: Idn,
        work: impl FnOnce(&mut Connection, Target) -> Result<T, Failure> + Send + 'static,
    ) -> Request<T> {
        let (slave, target) =
            (self.clone(), Target { slave: self.id.position - 1, extension: 0, idn });
        Request::new(async move {
            let result = slave.exchange.run(move |connection| work(connection, target)).await?;
            result.map_err(|failure| match failure {
                Failure::Declined(exception) if let Some(code) = exception.refusal() => {
                    slave.id.error(*lock(&slave.phase), Some(idn), Problem::Refused(code))
                }
                _ => slave.exchange.error(Some((slave.id, idn)), &failure),
            })
        })
    }
}

impl Remote for Slave {
    fn slave(&self) -> (SlaveId, Phase) {
        (self.id, *lock(&self.phase))
    }

    fn clock(&self) -> (Duration, Duration) {
        (self.start.elapsed(), Waits::default().command)
    }

    fn status(&self, idn: Idn) -> Request<DataStatus> {
        self.request(idn, |connection, target| {
            connection.ask(sip::Request::ReadDataStatus(target), |answer| {
                let Answer::DataStatus(status) = answer else { return None };
                Some(status)
            })
        })
    }

    /// The sources disagree on ReadDescription's layout, so it is not used.
    fn read(&self, idn: Idn, element: Element) -> Request<Vec<u8>> {
        self.request(idn, move |connection, target| {
            let request = match element {
                Element::Attribute | Element::Data => sip::Request::ReadOnlyData(target),
                _ => sip::Request::ReadEverything(target),
            };
            let bytes = connection.ask(request, |answer| match (answer, element) {
                (Answer::OnlyData(_, data), Element::Data) => Some(Some(data.into())),
                (Answer::OnlyData(attribute, _), Element::Attribute) => {
                    Some(Some(attribute.bits().to_le_bytes().into()))
                }
                (Answer::Everything(_, all, _), _) => Some(all.optional(element).map(Vec::from)),
                _ => None,
            })?;
            bytes.ok_or(Failure::Declined(SvcError::NoSuchElement(element).into()))
        })
    }

    fn write(&self, idn: Idn, data: Vec<u8>) -> Request<()> {
        let phase = self.phase.clone();
        self.request(idn, move |connection, target| {
            let written = |answer: Answer<'_>| (answer == Answer::Written).then_some(());
            let result = connection.ask(sip::Request::WriteData(target, &data), written);
            if result.as_ref().is_err_and(Failure::spares_connection)
                && let Some(present) = connection.phase(target.slave)
            {
                *lock(&phase) = present;
            }
            result
        })
    }

    fn parameter(&self, idn: Idn) -> Request<Parameter> {
        self.request(idn, move |connection, target| {
            connection.ask(sip::Request::ReadEverything(target), |answer| {
                let Answer::Everything(_, all, data) = answer else { return None };
                let capacity = u16::try_from(all.capacity).unwrap_or(u16::MAX);
                Some(Parameter {
                    idn,
                    name: all.name.map(Value::text),
                    attribute: all.attribute,
                    unit: all.unit.map(Value::text),
                    minimum: all.minimum.map(Vec::from),
                    maximum: all.maximum.map(Vec::from),
                    data: data.into(),
                    capacity: all.attribute.is_list().then_some(capacity),
                })
            })
        })
    }
}
