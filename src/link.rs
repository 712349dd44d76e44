//! The way to the slaves' parameters: a bus of our own, or an S/IP server.

use std::fmt::Display;
use std::time::{Duration, Instant};

use sercore_master::{Error, Idn, Parameters, Phase, Request, SlaveInfo, SlaveState, sip};
use sercore_protocol::device::DeviceStatus;
use sercore_protocol::diagnosis::InterfaceStatus;
use sercore_protocol::svc::SvcError;

use crate::ctrl_c::interrupted;
use crate::output::Progress;
use crate::session::Session;
use crate::{Failure, Output, Result};

/// How soon a wait for a server notices Ctrl-C.
const GLANCE: Duration = Duration::from_millis(20);

/// Its waits show progress and end at Ctrl-C.
pub enum Link {
    Bus(Box<Session>),
    Sip { client: sip::Client, server: String, progress: Progress },
}

/// A slave, and what only a master of our own knows about it.
#[derive(Clone, Copy, Debug)]
pub struct Listed {
    pub position: u16,
    pub address: u16,
    pub state: SlaveState,
    pub info: Option<SlaveInfo>,
}

impl From<SlaveInfo> for Listed {
    fn from(info: SlaveInfo) -> Self {
        Self { position: info.position, address: info.address, state: info.state, info: Some(info) }
    }
}

impl From<Session> for Link {
    fn from(session: Session) -> Self {
        Self::Bus(session.into())
    }
}

impl Link {
    pub fn connect(server: &str, out: &Output) -> Result<Self> {
        let progress = out.progress();
        let client = wait(sip::Client::connect(server), || progress.detail(server))??;
        Ok(Self::Sip { client, server: server.into(), progress })
    }

    pub fn progress(&self) -> &Progress {
        match self {
            Self::Bus(session) => &session.progress,
            Self::Sip { progress, .. } => progress,
        }
    }

    pub fn slaves(&self) -> Vec<Listed> {
        match self {
            Self::Bus(session) => session.master.slaves().map(Listed::from).collect(),
            Self::Sip { client, .. } => Vec::from_iter(client.slaves().map(|id| Listed {
                position: id.position,
                address: id.address,
                state: SlaveState::Present,
                info: None,
            })),
        }
    }

    /// A position also reaches a slave whose address is 0 or used twice.
    pub fn at_position(&self, position: u16) -> Result<Parameters> {
        Ok(match self {
            Self::Bus(session) => session.master.service().at_position(position),
            Self::Sip { client, .. } => client.at_position(position)?,
        })
    }

    /// A slave's parameters, after unlocking them with `password`.
    pub fn slave(&mut self, address: u16, password: Option<&str>) -> Result<Parameters> {
        self.require(address)?;
        let slave = match self {
            Self::Bus(session) => session.master.service().slave(address),
            Self::Sip { client, .. } => client.slave(address)?,
        };
        if let Some(password) = password {
            self.finish(slave.write_data(Idn::PASSWORD, password.as_bytes()))?;
        }
        Ok(slave)
    }

    /// Fails with the addresses on the bus, unless `address` is one of them.
    pub fn require(&self, address: u16) -> Result {
        let slaves = self.slaves().into_iter().filter(|slave| slave.state != SlaveState::Absent);
        let mut addresses = Vec::from_iter(slaves.map(|slave| slave.address));
        if addresses.contains(&address) {
            return Ok(());
        }
        addresses.sort_unstable();
        let runs = addresses.chunk_by(|low, high| low + 1 == *high).map(|run| match run {
            [first, _, .., last] => format!("{first} to {last}"),
            _ => Vec::from_iter(run.iter().map(u16::to_string)).join(", "),
        });
        let there = match addresses.len() {
            0 => "it has no slaves".into(),
            _ => format!("it has {}", Vec::from_iter(runs).join(", ")),
        };
        Err(Failure::new(format_args!("{}; {there}", Error::NoSuchAddress(address))))
    }

    /// The phase of our master, or the one that `slave` reports.
    pub fn phase(&mut self, slave: &Parameters) -> Result<Option<Phase>> {
        if let Self::Bus(session) = self {
            return Ok(session.master.phase());
        }
        let bits = self.attempt(slave.read(Idn::INTERFACE_STATUS))?.ok();
        Ok(bits.and_then(|bits| InterfaceStatus::from_bits_retain(bits).phase()))
    }

    /// Waits until `request` is over.
    pub fn finish<T>(&mut self, request: Request<T>) -> Result<T> {
        Ok(self.outcome(request)??)
    }

    /// Like [`Self::finish`], while showing how far it is.
    pub fn finish_showing<T, D: Display>(
        &mut self,
        request: Request<T>,
        detail: impl Fn() -> D,
    ) -> Result<T> {
        Ok(self.until(request, |progress| progress.detail(detail()))??)
    }

    /// Like [`Self::finish`], but only the controller, the server and Ctrl-C make it fail.
    pub fn outcome<T>(&mut self, request: Request<T>) -> Result<Result<T, Error>> {
        match self.until(request, |_| {})? {
            Err(error @ Error::Remote(_)) => Err(error.into()),
            outcome => Ok(outcome),
        }
    }

    /// Like [`Self::finish`], but a slave's refusal is an answer, not a failure.
    pub fn attempt<T>(&mut self, request: Request<T>) -> Result<Result<T, Refusal>> {
        Ok(Refusal::within(self.outcome(request)?)?)
    }

    /// Keeps a bus running until `end` or Ctrl-C, and a simulated one no faster than a real one.
    pub fn rest(&mut self, end: Instant) -> Result {
        let left = || end.saturating_duration_since(Instant::now());
        while !left().is_zero() && !interrupted() {
            let Self::Bus(session) = self else {
                std::thread::sleep(left().min(GLANCE));
                continue;
            };
            let (start, bus_start) = (Instant::now(), session.master.bus_time());
            session.master.step()?;
            if session.master.bus_mut().simulation().is_some() {
                let simulated = session.master.bus_time().saturating_sub(bus_start);
                std::thread::sleep(simulated.saturating_sub(start.elapsed()));
            }
        }
        Ok(())
    }

    fn until<T>(
        &mut self,
        request: Request<T>,
        show: impl Fn(&Progress),
    ) -> Result<Result<T, Error>> {
        match self {
            Self::Bus(session) => session.step_until(request, |session| show(&session.progress)),
            Self::Sip { progress, .. } => wait(request, || show(progress)),
        }
    }
}

fn wait<T>(mut request: Request<T>, show: impl Fn()) -> Result<Result<T, Error>> {
    while !interrupted() {
        if let Some(result) = request.wait_for(GLANCE) {
            return Ok(result);
        }
        show();
    }
    Err(Failure::new("interrupted"))
}

impl Listed {
    /// S-DEV, from the last AT if that is ours to see.
    pub async fn device_status(self, slave: &Parameters) -> Result<Option<DeviceStatus>, Error> {
        Ok(match self.info {
            Some(info) => Some(info.status),
            None => (Refusal::within(slave.read(Idn::DEVICE_STATUS).await)?.ok())
                .map(DeviceStatus::from_bits_retain),
        })
    }
}

/// A slave's reason for refusing an access.
pub struct Refusal(pub SvcError);

impl Refusal {
    /// Tells a slave's refusal from the other errors.
    pub fn within<T>(result: Result<T, Error>) -> Result<Result<T, Self>, Error> {
        result.map(Ok).or_else(|error| error.refusal().map(|code| Err(Self(code))).ok_or(error))
    }
}

impl Display for Refusal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} (error {:#06X})", self.0, self.0.code())
    }
}
