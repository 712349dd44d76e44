//! The event lists of TCNT and the port timers.

use heapless::Vec;
use sercore_protocol::Port;
use sercore_registers::memory::{self, EVENTS_PER_BANK, event};
use sercore_registers::{Area, CLOCK_NS, CycleSource, Field, RATE_BITS, TimerAction, map};

use crate::error::within;
use crate::{Bus, Controller, Error};

/// Events this far apart each fire on time.
const SPACING_NS: u32 = 2 * CLOCK_NS;
/// Words per block access. Clearing a buffer for a whole list would take a small processor 20 us.
const BLOCK_WORDS: usize = 16;
const LATEST_NS: u32 = event::TIME.max() - 1000;

/// Something that a timer does at a set time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Event {
    time_ns: u32,
    action: TimerAction,
}

impl Event {
    /// Whether its instant shows at a pin, so that other events must make way for it.
    fn is_exact(self) -> bool {
        use TimerAction::*;
        matches!(self.action, SendMdts | SendAts | ConClkSet | DivClkSet | Reference)
    }

    /// Lists are sorted by this.
    fn rank(self) -> u32 {
        self.time_ns.saturating_add(if self.is_exact() { 0 } else { SPACING_NS })
    }
}

/// An event list under construction.
///
/// The core fires one event per clock. Events for sending, CON_CLK, DIV_CLK and TSref therefore go
/// before others that fall within 40 ns ahead of them, and those come up to 20 ns later each.
#[derive(Clone, Debug)]
pub struct Schedule {
    events: Vec<Event, { EVENTS_PER_BANK - 1 }>,
    /// May exceed the capacity, which loading reports.
    count: usize,
    period_ns: Option<u32>,
}

impl Schedule {
    /// A list that starts again every `period_ns`.
    #[inline(always)]
    pub fn repeating(period_ns: u32) -> Self {
        Self { events: Vec::new(), count: 0, period_ns: Some(period_ns) }
    }

    /// A list that runs once from each MST, CYC_CLK edge or restart.
    #[inline(always)]
    pub fn once() -> Self {
        Self { events: Vec::new(), count: 0, period_ns: None }
    }

    /// Adds an event, in any order. In a repeating list, times wrap at the period.
    pub fn at(&mut self, time_ns: u32, action: TimerAction) -> &mut Self {
        let wrapped = self.period_ns.and_then(|period| time_ns.checked_rem(period));
        let new = Event { time_ns: wrapped.unwrap_or(time_ns), action };
        if self.events.push(new).is_ok() {
            let (events, rank) = (self.events.as_mut_slice(), new.rank());
            let mut place = events.len() - 1;
            while place > 0 && events[place - 1].rank() > rank {
                events[place] = events[place - 1];
                place -= 1;
            }
            events[place] = new;
        }
        self.count += 1;
        self
    }

    /// Checks the list, and returns the event that ends it.
    fn closing(&self) -> Result<Event, Error> {
        within("the number of timer events", self.count as u32, 0, self.events.capacity() as u32)?;
        let closing = match self.period_ns {
            Some(period) => Event {
                time_ns: within("the timer period in ns", period, 1000, LATEST_NS)?,
                action: TimerAction::Reload,
            },
            None => Event { time_ns: 0, action: TimerAction::Halt },
        };
        for event in &self.events {
            within("an event's time in ns", event.time_ns, 0, LATEST_NS)?;
        }
        Ok(closing)
    }
}

impl<B: Bus> Controller<B> {
    /// Gives TCNT a new event list and runs it: at once if it stands, else from its next return to 0.
    ///
    /// Let a running timer return to 0 between two calls, or restart it: the second overwrites the
    /// list that it is still walking.
    pub fn run_cycle_timer(
        &mut self,
        schedule: &Schedule,
        source: CycleSource,
    ) -> Result<(), Error> {
        self.load(memory::CYCLE_EVENTS, map::timers::CYCLE_BANK, schedule)?;
        self.timers = map::timers::CYCLE_SOURCE.replace(self.timers, source.code());
        self.update_timers(map::timers::CYCLE_RUN, true)
    }

    /// Stops TCNT and returns it to 0.
    pub fn stop_cycle_timer(&mut self) -> Result<(), Error> {
        self.update_timers(map::timers::CYCLE_RUN, false)
    }

    /// Gives both port timers a new event list, from their next return to 0.
    ///
    /// With `check_window`, a port accepts its first MST at any time and later ones only in the
    /// window that the list opens.
    pub fn run_port_timers(
        &mut self,
        schedule: &Schedule,
        check_window: bool,
    ) -> Result<(), Error> {
        self.load(memory::PORT_EVENTS, map::timers::PORT_BANK, schedule)?;
        self.timers = map::timers::CHECK_WINDOW.replace(self.timers, check_window.into());
        self.update_timers(map::timers::PORT_RUN, true)
    }

    /// Stops the port timers and shuts their windows. Every MST is accepted and time-stamped.
    pub fn stop_port_timers(&mut self) -> Result<(), Error> {
        self.update_timers(map::timers::PORT_RUN, false)
    }

    /// Returns TCNT to 0 now.
    pub fn restart_cycle(&mut self) -> Result<(), Error> {
        self.command(map::command::RESTART_CYCLE)
    }

    /// Returns TCNT to 0 at the next MST that `port` accepts. That MST's time stamp is from before.
    pub fn align_cycle(&mut self, port: Port) -> Result<(), Error> {
        self.command(map::command::ALIGN_CYCLE.bit(port.index()))
    }

    /// Nanoseconds since the start of the cycle.
    pub fn cycle_time_ns(&mut self) -> Result<u32, Error> {
        self.get(map::tcnt::TIME)
    }

    /// Makes the timers run faster by this many parts per billion, within 781 ppm either way.
    pub fn set_rate(&mut self, ppb: i32) -> Result<(), Error> {
        /// Steps of the register per part per billion, with 32 fractional bits.
        const STEPS: u64 = ((CLOCK_NS as u64) << (RATE_BITS + 32)) / 1_000_000_000;
        let scaled = u64::from(ppb.unsigned_abs()) * STEPS;
        let magnitude = ((scaled + (1 << 31)) >> 32).min(map::rate::MAGNITUDE.max().into());
        let word =
            map::rate::MAGNITUDE.put(magnitude as u32) | map::rate::SLOWER.put((ppb < 0).into());
        self.write(map::rate::OFFSET, word)
    }

    /// Lets DIV_CLK pulse in one of `cycles` cycles (1 to 256), starting with the next.
    pub fn set_divider(&mut self, cycles: u32) -> Result<(), Error> {
        let field = map::divider::SKIP;
        self.set(field, within("the DIV_CLK divider", cycles, 1, field.max() + 1)? - 1)
    }

    /// Writes the bank that is not selected, and selects it in the shadow of `TIMERS`.
    fn load(&mut self, area: Area, bank: Field, schedule: &Schedule) -> Result<(), Error> {
        let (closing, free_bank) = (schedule.closing()?, bank.get(self.timers) ^ 1);
        let (mut offset, mut words) =
            (area.offset + free_bank * area.bytes / 2, Vec::<u32, BLOCK_WORDS>::new());
        for index in 0..=schedule.events.len() {
            let Event { time_ns, action } = *schedule.events.get(index).unwrap_or(&closing);
            _ = words.push(event::TIME.put(time_ns) | event::ACTION.put(action.code()));
            if words.is_full() || index == schedule.events.len() {
                self.bus.write_block(offset, &words)?;
                offset += 4 * BLOCK_WORDS as u32;
                words.clear();
            }
        }
        self.timers = bank.replace(self.timers, free_bank);
        Ok(())
    }

    fn update_timers(&mut self, flag: Field, value: bool) -> Result<(), Error> {
        self.timers = flag.replace(self.timers, value.into());
        self.write(map::timers::OFFSET, self.timers)
    }
}

#[cfg(test)]
mod tests {
    use TimerAction::*;

    use super::*;
    use crate::Role;
    use crate::recording_bus::RecordingBus;

    #[test]
    fn events_are_sorted_and_exact_ones_go_first() {
        let mut controller = RecordingBus::controller(Role::Master);
        let mut schedule = Schedule::repeating(31_250);
        schedule.at(990, InterruptA).at(1000, ConClkSet).at(31_750, UcOpen);
        controller.run_cycle_timer(&schedule, CycleSource::Internal).unwrap();
        let expected = [15 << 26 | 500, 8 << 26 | 1000, 6 << 26 | 990, 1 << 26 | 31_250];
        assert_eq!(controller.bus.words(0x600, 4), expected);
        assert_eq!(controller.bus.writes.last(), Some(&(0x40, 0b11)));
    }

    #[test]
    fn a_new_list_goes_into_the_other_bank() {
        let mut controller = RecordingBus::controller(Role::Slave);
        controller.run_port_timers(&Schedule::once(), false).unwrap();
        controller.run_port_timers(&Schedule::once(), true).unwrap();
        assert_eq!(controller.bus.writes, [(0xA00, 0), (0x40, 0x0C), (0x800, 0), (0x40, 0x14)]);
    }

    #[test]
    fn a_list_of_any_length_is_written_whole() {
        for count in [15, 16, 127] {
            let (mut schedule, mut controller) =
                (Schedule::once(), RecordingBus::controller(Role::Slave));
            (1..=count).rev().for_each(|n| _ = schedule.at(100 * n, InterruptA));
            controller.run_port_timers(&schedule, false).unwrap();
            let words = (1..=count).map(|n| 6 << 26 | (100 * n)).chain([0]);
            let expected = (0xA00..).step_by(4).zip(words).chain([(0x40, 0x0C)]);
            assert!(controller.bus.writes.into_iter().eq(expected));
        }
    }

    #[test]
    fn too_many_events_are_an_error() {
        let mut schedule = Schedule::once();
        for time in 0..128 {
            schedule.at(time * 100, DivClkSet);
        }
        let result = RecordingBus::controller(Role::Slave).run_port_timers(&schedule, false);
        assert!(matches!(result, Err(Error::OutOfRange { value: 128, max: 127, .. })));
    }

    #[test]
    fn the_rate_is_scaled_and_clamped() {
        let mut controller = RecordingBus::controller(Role::Slave);
        controller.set_rate(100_000).unwrap();
        controller.set_rate(i32::MIN).unwrap();
        assert_eq!(controller.bus.writes, [(0x44, 8389), (0x44, 0x1_FFFF)]);
    }
}
