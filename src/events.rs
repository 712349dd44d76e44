//! What a master has reported while it ran, for the results of `run` and `sim`.

use sercore_master::Event;
use serde::Serialize;

/// A fault that comes again and again must not fill the memory.
const MOST_EVENTS: usize = 1000;

#[derive(Debug, Default, Serialize)]
pub struct EventLog(Vec<Entry>);

#[derive(Debug, Serialize)]
pub struct Entry {
    /// The CP4 cycle, from 0.
    pub cycle: u64,
    pub text: String,
    pub fault: bool,
}

impl EventLog {
    /// Keeps an event, unless it is a change of phase: those are shown as progress.
    pub fn record(&mut self, cycle: u64, event: &Event) {
        if !matches!(event, Event::Phase(_)) && self.0.len() < MOST_EVENTS {
            self.0.push(Entry { cycle, text: event.to_string(), fault: event.is_fault() });
        }
    }

    pub fn entries(&self) -> &[Entry] {
        &self.0
    }
}
