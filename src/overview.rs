//! The state of a bus, as `scan`, `status`, `run` and `address` report it.

use std::fmt;

use sercore_master::{Parameters, Phase, Request, SlaveState};
use serde::Serialize;

use crate::Result;
use crate::link::{Link, Listed};
use crate::session::Session;

/// The bus, with `T` for what a command has to say about each slave.
#[derive(Serialize)]
pub struct Overview<T> {
    phase: Option<u8>,
    topology: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    engine: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    server: Option<String>,
    pub slaves: Vec<Entry<T>>,
}

#[derive(Serialize)]
pub struct Entry<T> {
    pub position: u16,
    pub address: u16,
    /// Only in CP4.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lost_cycles: Option<u64>,
    #[serde(flatten)]
    pub details: T,
}

impl<T> Overview<T> {
    pub fn new<S: Into<Listed>>(
        session: &mut Session,
        slaves: impl IntoIterator<Item = (S, T)>,
    ) -> Self {
        let master = &mut session.master;
        Self {
            topology: master.topology().map(|topology| topology.to_string()),
            engine: master.bus_mut().engine(),
            ..Self::in_phase(master.phase(), slaves)
        }
    }

    fn in_phase<S: Into<Listed>>(
        phase: Option<Phase>,
        slaves: impl IntoIterator<Item = (S, T)>,
    ) -> Self {
        let entry = |(slave, details): (S, T)| {
            let Listed { position, address, info, .. } = slave.into();
            let lost_cycles = info.filter(|_| phase == Some(Phase::Cp4)).map(|it| it.lost_cycles);
            Entry { position, address, lost_cycles, details }
        };
        let slaves = slaves.into_iter().map(entry).collect();
        Self { phase: phase.map(Phase::number), topology: None, engine: None, server: None, slaves }
    }
}

impl<T: Send + 'static> Overview<T> {
    /// Asks all slaves that answer and are `wanted`, side by side.
    pub fn ask(
        link: &mut Link,
        wanted: impl Fn(&Listed) -> bool,
        ask: impl Fn(Parameters, Listed) -> Request<T>,
    ) -> Result<Self> {
        let mut slaves = link.slaves();
        slaves.retain(|slave| slave.state == SlaveState::Present && wanted(slave));
        let request = |&slave: &Listed| Ok(ask(link.at_position(slave.position)?, slave));
        let requests = slaves.iter().map(request).collect::<Result<Vec<_>>>()?;
        let details = link.finish(Request::all(requests))?;
        let first = slaves.first().map(|slave| link.at_position(slave.position)).transpose()?;
        let phase = first.map(|slave| link.phase(&slave)).transpose()?.flatten();
        let slaves = slaves.into_iter().zip(details);
        Ok(match link {
            Link::Bus(session) => Self::new(session, slaves),
            Link::Sip { server, .. } => {
                Self { server: Some(server.clone()), ..Self::in_phase(phase, slaves) }
            }
        })
    }
}

/// One line about the whole bus.
impl<T> fmt::Display for Overview<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let phase = phase_name(self.phase);
        if let Some(server) = &self.server {
            return write!(f, "{phase}, by S/IP from {server}");
        }
        write!(f, "{phase}, topology {}", self.topology.as_deref().unwrap_or("unknown"))?;
        self.engine.map_or(Ok(()), |engine| write!(f, ", engine {engine}"))
    }
}

/// The phase with this number, or NRT for none.
pub fn phase_name(number: Option<u8>) -> String {
    number.map_or("NRT".into(), |number| format!("CP{number}"))
}

/// The value of a slave's `state` key.
pub fn state_name(state: SlaveState) -> &'static str {
    match state {
        SlaveState::Present => "present",
        SlaveState::Lost => "lost",
        SlaveState::Joining => "joining",
        _ => "absent",
    }
}
