//! The second half of a cycle: the transmit image, and the registers that have changed.

use std::time::Duration;

use sercore_driver::{Bus, Color, Controller, Error, Selection};
use sercore_protocol::hot_plug::{self, Parameter, Request};
use sercore_protocol::{Phase, Port};

use super::Role;
use crate::service::store;
use crate::state::{Operation, Sending, State, Watchdog};
use crate::{SlaveState, Topology};

/// The cycles for which each of t6 and t7 is broadcast.
const WINDOW_CYCLES: u32 = 16;
/// The cycles with zeros before the silence, so that slaves which monitor them stop at once.
const CYCLES_BEFORE_SILENCE: u32 = 2;

/// The registers that follow from the master's state. Each is written when it changes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Settings {
    selection: Option<Selection>,
    watchdog_cycles: Option<u32>,
    silence: Option<u32>,
    led: Option<(Color, Color)>,
    uc_forwarding: Option<bool>,
    uc_anytime: Option<bool>,
}

/// Writes `value` unless it is what was written last.
fn update<T: Copy + PartialEq>(
    last: &mut Option<T>,
    value: T,
    write: impl FnOnce(T) -> Result<(), Error>,
) -> Result<(), Error> {
    if *last != Some(value) {
        write(value)?;
        *last = Some(value);
    }
    Ok(())
}

impl State {
    pub fn send<B: Bus>(
        &mut self,
        controller: &mut Controller<B>,
        last: &mut Settings,
    ) -> Result<(), Error> {
        if self.operation != Operation::Off {
            self.produce(controller)?;
        }
        if self.phase > Some(Phase::Cp0) {
            self.compose();
        }
        controller.publish(&self.images.transmit)?;
        if let Some(program) = self.program.take() {
            program.load(controller, self.images.lengths)?;
            return self.restart_cycle(controller, last);
        }
        self.apply(controller, last)?;
        if self.watchdog == Watchdog::Rearming {
            controller.rearm_watchdog()?;
            self.watchdog = Watchdog::Quiet;
        }
        self.set_time(controller)
    }

    /// Breaks off the running cycle, in which nothing is sent, and starts one of the new clock.
    fn restart_cycle<B: Bus>(
        &mut self,
        controller: &mut Controller<B>,
        last: &mut Settings,
    ) -> Result<(), Error> {
        let cut_short = Duration::from_nanos(controller.cycle_time_ns()?.into());
        controller.stop_cycle_timer()?;
        self.apply(controller, last)?;
        controller.rearm_watchdog()?;
        // An interrupt or image of the old cycle must not pass for one of the new.
        self.time.follow(controller.poll()?.cycle());
        self.clock.start(controller, self.hardware.zero_ns)?;
        let time = &mut self.time;
        (time.cycle, time.shown) = (time.cycle + 1, controller.status()?.cycle());
        (time.bus, time.period) = (time.bus + cut_short, self.clock.cycle());
        (time.reference_offset, time.sercos_due, self.watchdog) = (None, true, Watchdog::Quiet);
        Ok(())
    }

    /// Starts the broadcast of t6 and t7 in the hot-plug field.
    pub fn broadcast_window(&mut self) {
        self.hot_plug.window_cycles = 2 * WINDOW_CYCLES;
    }

    /// Writes each C-CON for the next cycle.
    fn produce<B: Bus>(&mut self, controller: &mut Controller<B>) -> Result<(), Error> {
        let offset = match self.time.reference_offset {
            Some(offset) => offset,
            None => *self.time.reference_offset.insert(self.find_reference(controller)?),
        };
        let count = self.time.cycle + 1 + offset;
        self.drives.publish(&mut self.images.transmit, count);
        for connection in self.nodes.iter_mut().flat_map(|node| &mut node.connections) {
            if let Role::Output(output) = &mut connection.role {
                let control = output.control(count, connection.setup.every);
                store(&mut self.images.transmit[connection.offset..], control.bits());
            }
        }
        Ok(())
    }

    /// What turns the master's cycle number into the core's reference counter.
    fn find_reference<B: Bus>(&self, controller: &mut Controller<B>) -> Result<u64, Error> {
        let period = self.plan.as_ref().map_or(1, |plan| u64::from(plan.reference_limit) + 1);
        let (shown, count) = controller.reference()?;
        let cycle = self.time.cycle + u64::from(shown.wrapping_sub(self.time.shown));
        Ok((u64::from(count) + period - cycle % period) % period)
    }

    fn compose(&mut self) {
        let planned = self.phase >= Some(Phase::Cp3);
        if planned {
            let idle = self.idle_hot_plug_field();
            let fields = Port::BOTH.map(|port| match self.hot_plug.request {
                Some((line, request)) if line == port => request.to_bytes(),
                _ => idle.to_bytes(),
            });
            self.images.transmit[..size_of_val(&fields)].copy_from_slice(fields.as_flattened());
        }
        for node in self.nodes.iter().filter(|node| planned || node.state != SlaveState::Absent) {
            let request = node.channel.request.to_bytes();
            self.images.transmit[node.fields.request..][..request.len()].copy_from_slice(&request);
            store(&mut self.images.transmit[node.fields.control..], node.control.bits());
        }
    }

    fn idle_hot_plug_field(&mut self) -> Request {
        let (parameter, value) = match (self.hot_plug.window_cycles, &self.plan) {
            (0, _) | (_, None) => return Request::IDLE,
            (1..=WINDOW_CYCLES, Some(plan)) => (Parameter::T7, plan.timing.t7),
            (_, Some(plan)) => (Parameter::T6, plan.timing.t6),
        };
        self.hot_plug.window_cycles -= 1;
        Request { selection: hot_plug::Selection::ALL, parameter, value, ..Request::IDLE }
    }

    fn apply<B: Bus>(
        &self,
        controller: &mut Controller<B>,
        last: &mut Settings,
    ) -> Result<(), Error> {
        let telegrams = self.phase.map(|phase| Selection::new(phase, self.images.telegrams()));
        let selection = match (self.sending, telegrams) {
            (Sending::Nothing, _) | (_, None) => Selection::NONE,
            _ if self.is_silenced() => Selection::NONE,
            (Sending::Telegrams, Some(telegrams)) => telegrams,
            (Sending::Announcement(next), Some(telegrams)) => telegrams.announcing(next),
        };
        let guarded = self.operation != Operation::Off;
        let cycles = if guarded { self.network.bus.watchdog_cycles.into() } else { 0 };
        let forward = self.ring.is_physically_open(&self.nodes);
        update(&mut last.selection, selection, |selection| controller.select(selection))?;
        let silent = self.needs_silence && self.hardware.can_fall_silent;
        let silence = if silent { CYCLES_BEFORE_SILENCE } else { 0 };
        update(&mut last.silence, silence, |cycles| controller.set_silence_after_trip(cycles))?;
        update(&mut last.watchdog_cycles, cycles, |cycles| controller.set_watchdog(cycles))?;
        update(&mut last.led, self.led(), |(first, second)| controller.set_led(first, second))?;
        update(&mut last.uc_forwarding, forward, |forward| controller.set_uc_forwarding(forward))?;
        update(&mut last.uc_anytime, self.phase.is_none(), |anytime| {
            controller.set_uc_anytime(anytime)
        })
    }

    fn led(&self) -> (Color, Color) {
        match self.phase {
            None => (Color::Dark, Color::Dark),
            Some(Phase::Cp4) if self.log.fault.is_some() => (Color::Red, Color::Green),
            Some(Phase::Cp4)
                if self.ring.was_closed && self.ring.topology != Some(Topology::Ring) =>
            {
                (Color::Green, Color::Dark)
            }
            Some(Phase::Cp4) => (Color::Green, Color::Green),
            Some(_) => (Color::Orange, Color::Orange),
        }
    }

    /// Gives the core Sercos time, early in the eight cycles that one value takes.
    fn set_time<B: Bus>(&mut self, controller: &mut Controller<B>) -> Result<(), Error> {
        let shown = self.time.shown;
        if let (true, Some((time, at))) = (self.time.sercos_due, self.time.sercos)
            && self.phase >= Some(Phase::Cp3)
            && shown % 8 < 4
        {
            let now = time.saturating_add(self.time.bus - at);
            let at_count_0 = now.saturating_sub(self.clock.cycle() * u32::from(shown % 8));
            // A round carries the time of TSref in the first cycle of the next one.
            let reference_ns = self.hardware.zero_ns + self.clock.reference.unwrap_or(0);
            let lead = self.clock.cycle() * 8 + Duration::from_nanos(reference_ns.into());
            controller.set_time(at_count_0.saturating_add(lead), self.clock.cycle_ns)?;
            self.time.sercos_due = false;
        }
        Ok(())
    }
}
