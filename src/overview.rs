//! The state of a bus, as `scan`, `status`, `run` and `address` report it.

use std::fmt;

use sercore_master::{Request, SlaveInfo, SlaveState};
use serde::Serialize;

use crate::Result;
use crate::session::Session;

/// The bus, with `T` for what a command has to say about each slave.
#[derive(Serialize)]
pub struct Overview<T> {
    phase: Option<u8>,
    topology: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    engine: Option<&'static str>,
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
    pub fn new(session: &mut Session, slaves: impl IntoIterator<Item = (SlaveInfo, T)>) -> Self {
        let master = &mut session.master;
        let phase = master.phase().map(|phase| phase.number());
        let entry = |(info, details): (SlaveInfo, T)| Entry {
            position: info.position,
            address: info.address,
            lost_cycles: (phase == Some(4)).then_some(info.lost_cycles),
            details,
        };
        let topology = master.topology().map(|topology| topology.to_string());
        Self {
            phase,
            topology,
            engine: master.bus_mut().engine(),
            slaves: slaves.into_iter().map(entry).collect(),
        }
    }
}

impl<T: Send + 'static> Overview<T> {
    /// Asks all slaves that answer and are `wanted`, side by side.
    pub fn ask(
        session: &mut Session,
        wanted: impl Fn(&SlaveInfo) -> bool,
        ask: impl Fn(sercore_master::Parameters, SlaveInfo) -> Request<T>,
    ) -> Result<Self> {
        let slaves: Vec<_> = session
            .master
            .slaves()
            .filter(|slave| slave.state == SlaveState::Present && wanted(slave))
            .collect();
        let service = session.master.service();
        let requests = slaves.iter().map(|&slave| ask(service.at_position(slave.position), slave));
        let details = session.finish(Request::all(requests))?;
        Ok(Self::new(session, slaves.into_iter().zip(details)))
    }
}

/// One line about the whole bus.
impl<T> fmt::Display for Overview<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let phase = phase_name(self.phase);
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
