//! What the monitor knows, and what its user has chosen.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use ratatui::widgets::TableState;
use sercore_files::par::Parameter;
use sercore_master::{Idn, Parameters, Phase, Topology};
use sercore_protocol::device::DeviceStatus;

use crate::link::Listed;

const MOST_EVENTS: usize = 200;
pub const MOST_PLOTS: usize = 4;
pub const PLOT_SECONDS: f64 = 20.0;

#[derive(Default)]
pub struct Shared {
    model: Mutex<Model>,
    over: AtomicBool,
}

impl Shared {
    pub fn lock(&self) -> MutexGuard<'_, Model> {
        self.model.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn try_lock(&self) -> Option<MutexGuard<'_, Model>> {
        self.model.try_lock().ok()
    }

    pub fn quit(&self) {
        self.over.store(true, Ordering::Relaxed);
    }

    pub fn is_over(&self) -> bool {
        self.over.load(Ordering::Relaxed) || self.model.is_poisoned()
    }
}

#[derive(Default)]
pub struct Model {
    pub clock: Clock,
    /// What a master of our own says.
    pub bus: Option<(Option<Phase>, Option<Topology>)>,
    pub server: Option<String>,
    pub slaves: Vec<Slave>,
    /// The latest comes first.
    pub events: VecDeque<Event>,
    pub plots: Vec<Plot>,
    pub slave_cursor: TableState,
    /// The parameters of one slave, while they take the place of the slaves.
    pub list: Option<List>,
    /// The rows that the table in view has room for.
    pub page: usize,
}

pub struct Clock(Instant);

impl Default for Clock {
    fn default() -> Self {
        Self(Instant::now())
    }
}

impl Clock {
    pub fn seconds(&self) -> f64 {
        self.0.elapsed().as_secs_f64()
    }
}

pub struct Slave {
    pub listed: Listed,
    pub name: String,
    pub parameters: Parameters,
    /// The outcome of the last look, once there has been one.
    pub health: Option<Result<Health, String>>,
}

impl Slave {
    pub fn is(&self, other: &Listed) -> bool {
        (self.listed.position, self.listed.address) == (other.position, other.address)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Health {
    pub phase: Option<Phase>,
    pub status: Option<DeviceStatus>,
    /// S-0-0390, which tells when the diagnosis must be read again.
    pub number: Option<u32>,
    pub diagnosis: String,
}

impl Health {
    pub fn shows(&self, bits: DeviceStatus) -> bool {
        self.status.is_some_and(|status| status.intersects(bits))
    }
}

pub struct Event {
    pub seconds: f64,
    pub fault: bool,
    pub text: String,
}

#[derive(Default)]
pub struct List {
    /// An index into the slaves.
    pub slave: usize,
    /// S-0-0017, once it has been read.
    pub rows: Option<Result<Vec<Row>, String>>,
    pub search: String,
    pub typing: bool,
    /// Within the rows that match the search.
    pub cursor: TableState,
}

pub struct Row {
    pub idn: Idn,
    /// With the data of the last good read.
    pub parameter: Option<Parameter>,
    /// When it was last read, and what went wrong then.
    pub read: Option<(Instant, Option<String>)>,
}

impl Row {
    pub fn name(&self) -> &str {
        self.parameter.as_ref().map_or(self.idn.name().unwrap_or_default(), crate::read::name)
    }

    pub fn age(&self) -> Duration {
        self.read.as_ref().map_or(Duration::MAX, |(when, _)| when.elapsed())
    }
}

impl List {
    pub fn all(&self) -> &[Row] {
        self.rows.as_ref().and_then(|rows| rows.as_deref().ok()).unwrap_or_default()
    }

    /// The rows whose IDN and name have each word of the search.
    pub fn matching(&self) -> impl Iterator<Item = &Row> {
        let search = self.search.to_lowercase();
        self.all().iter().filter(move |row| {
            let text = format!("{} {}", row.idn, row.name()).to_lowercase();
            search.split_whitespace().all(|word| text.contains(word) || word.parse() == Ok(row.idn))
        })
    }
}

pub struct Plot {
    pub slave: usize,
    pub parameter: Parameter,
    /// Seconds and values. A failed read is `None`, and leaves a gap.
    pub samples: VecDeque<(f64, Option<f64>)>,
}

impl Model {
    pub fn enlist(&mut self, index: usize, listed: Listed, name: String, parameters: Parameters) {
        let slave = Slave { listed, name, parameters, health: None };
        match self.slaves.get_mut(index) {
            Some(old) => *old = slave,
            None => self.slaves.push(slave),
        }
        self.plots.retain(|plot| plot.slave != index);
        self.list.take_if(|list| list.slave == index);
        self.slave_cursor.selected_mut().get_or_insert(0);
    }

    pub fn log(&mut self, fault: bool, text: String) {
        self.events.truncate(MOST_EVENTS - 1);
        self.events.push_front(Event { seconds: self.clock.seconds(), fault, text });
    }

    /// Takes the outcome of a look at a slave. A change is an event.
    pub fn examined(&mut self, index: usize, health: Result<Health, String>) {
        let slave = &mut self.slaves[index];
        let address = slave.listed.address;
        let Some(before) = slave.health.replace(health.clone()) else { return };
        let ports = |health: &Health| health.status.map(DeviceStatus::topology);
        match (before, health) {
            (Ok(_), Err(error)) => self.log(true, format!("slave {address}: {error}")),
            (Err(_), Ok(_)) => self.log(false, format!("slave {address} answers again")),
            (Ok(before), Ok(now)) => {
                if let Some(state) = ports(&now).filter(|_| ports(&before) != ports(&now)) {
                    self.log(false, format!("slave {address} changes to {state}"));
                }
                if before.diagnosis != now.diagnosis {
                    let text = format!("slave {address}: {}", now.diagnosis);
                    self.log(now.shows(DeviceStatus::ERROR), text);
                }
            }
            (Err(_), Err(_)) => {}
        }
    }
}
