//! A timer that walks an event list.

use sercore_registers::memory::{EVENTS_PER_BANK, event};
use sercore_registers::{CLOCK_NS, TimerAction};

use crate::NEVER;
use crate::clock::Clock;

/// Both banks of an event list, and the one that is selected.
#[derive(Clone, Debug)]
pub(crate) struct EventList {
    pub(crate) words: [u32; 2 * EVENTS_PER_BANK],
    pub(crate) bank: usize,
}

impl EventList {
    pub(crate) fn new() -> Self {
        Self { words: [0; 2 * EVENTS_PER_BANK], bank: 0 }
    }

    fn get(&self, bank: usize, index: usize) -> (u64, Option<TimerAction>) {
        let word = self.words[bank * EVENTS_PER_BANK + index % EVENTS_PER_BANK];
        (event::TIME.get(word).into(), TimerAction::from_code(event::ACTION.get(word)))
    }
}

/// A set of [`TimerAction`]s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Actions(u32);

impl Actions {
    pub(crate) fn with(self, action: TimerAction, wanted: bool) -> Self {
        Self(self.0 | u32::from(wanted) << action.code())
    }

    fn has(self, action: TimerAction) -> bool {
        self.0 >> action.code() & 1 == 1
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Timer {
    /// The clock's count when it was at 0, while it runs.
    origin: Option<u64>,
    bank: usize,
    index: usize,
    halted: bool,
    /// One event fires per clock, so the next one cannot come before this time.
    ready_ns: u64,
    due_ns: u64,
}

impl Timer {
    pub(crate) const STOPPED: Self =
        Self { origin: None, bank: 0, index: 0, halted: false, ready_ns: 0, due_ns: NEVER };

    pub(crate) fn is_running(&self) -> bool {
        self.origin.is_some()
    }

    pub(crate) fn is_halted(&self) -> bool {
        self.halted
    }

    pub(crate) fn due_ns(&self) -> u64 {
        self.due_ns
    }

    pub(crate) fn value(&self, clock: &Clock, now_ns: u64) -> u32 {
        let elapsed = self.origin.map_or(0, |origin| clock.count(now_ns).saturating_sub(origin));
        elapsed as u32 & event::TIME.max()
    }

    /// Returns it to 0 and runs it.
    pub(crate) fn restart(&mut self, list: &EventList, clock: &Clock, now_ns: u64) {
        *self = Self { origin: Some(clock.count(now_ns)), bank: list.bank, ..Self::STOPPED };
        self.plan(list, clock, now_ns);
    }

    /// Works out when the next event is due. It must follow any change of the list or the clock.
    pub(crate) fn plan(&mut self, list: &EventList, clock: &Clock, now_ns: u64) {
        self.due_ns = match self.origin {
            Some(origin) if !self.halted => {
                let (time, _) = list.get(self.bank, self.index);
                clock.time_of(origin + time).max(self.ready_ns).max(now_ns)
            }
            _ => NEVER,
        };
    }

    /// Takes the event that is due.
    pub(crate) fn fire(&mut self, list: &EventList, clock: &Clock) -> Option<TimerAction> {
        let (time, action) = list.get(self.bank, self.index);
        let now_ns = self.due_ns;
        self.index = (self.index + 1) % EVENTS_PER_BANK;
        self.ready_ns = now_ns + u64::from(CLOCK_NS);
        match action {
            Some(TimerAction::Halt) => self.halted = true,
            Some(TimerAction::Reload) => {
                self.origin = self.origin.map(|origin| origin + time);
                (self.bank, self.index) = (list.bank, 0);
            }
            _ => {}
        }
        self.plan(list, clock, now_ns);
        action
    }

    /// A time that is not after the next event of the `wanted` kinds.
    pub(crate) fn next_of(&self, wanted: Actions, list: &EventList, clock: &Clock) -> u64 {
        let (Some(mut origin), false) = (self.origin, self.halted) else { return NEVER };
        let (mut bank, mut index) = (self.bank, self.index);
        let mut reloaded = false;
        for _ in 0..2 * EVENTS_PER_BANK {
            let (time, action) = list.get(bank, index);
            index += 1;
            match action {
                Some(TimerAction::Halt) => break,
                Some(TimerAction::Reload) if reloaded => break,
                Some(TimerAction::Reload) => {
                    (origin, bank, index, reloaded) = (origin + time, list.bank, 0, true);
                }
                Some(action) if wanted.has(action) => {
                    return clock.time_of(origin + time).max(self.due_ns);
                }
                _ => {}
            }
        }
        NEVER
    }
}
