//! The first half of a cycle: from the interrupt to what each slave has sent.

use std::time::Duration;

use sercore_driver::{Bus, Causes, Controller, Error, Status};
use sercore_protocol::{Phase, Port, svc};

use crate::event::Event;
use crate::sercos3::medium::{
    Arrivals, COUNTER_PERIOD, Hearing, Section, Sercos3, State, Strictness,
};
use crate::status::SlaveState;

/// A slave may always miss so many cycles in a row.
const ALLOWED_MISSES: u32 = 2;

impl State {
    /// Says whether it has taken a cycle, which it always has if it `may_wait`.
    pub fn receive<B: Bus>(
        &mut self,
        controller: &mut Controller<B>,
        may_wait: bool,
    ) -> Result<bool, Error> {
        let Some((status, on_time)) = self.wake(controller, may_wait)? else { return Ok(false) };
        self.take_cycle(controller, status, on_time).map(|()| true)
    }

    /// Waits for the interrupt and takes the images. Says whether their age can be told.
    ///
    /// After a stall the cycle counter of an old image could pass for that of a new one, so the
    /// images are dropped and the next cycle's are taken.
    fn wake<B: Bus>(
        &mut self,
        controller: &mut Controller<B>,
        may_wait: bool,
    ) -> Result<Option<(Status, bool)>, Error> {
        let patience =
            Duration::from_nanos(100_000_000 + 4 * u64::from(self.medium.clock.cycle_ns));
        let mut tries = 0;
        loop {
            let woken = if may_wait {
                controller.wait(patience)?
            } else if controller.status()?.causes().contains(Causes::TIMER_A) {
                true
            } else {
                return Ok(None);
            };
            let status = controller.poll()?;
            if !woken {
                return Err(Error::NoInterrupt);
            }
            let elapsed = self.time.attend(status.cycle());
            let on_time = elapsed + 1 < (COUNTER_PERIOD - self.medium.clock.lag()).into();
            let spurious = !status.causes().contains(Causes::TIMER_A)
                && !Port::BOTH.iter().any(|&port| status.fresh(port));
            tries += 1;
            if on_time && !spurious || tries == 3 {
                return Ok(Some((status, on_time)));
            }
        }
    }

    fn take_cycle<B: Bus>(
        &mut self,
        controller: &mut Controller<B>,
        status: Status,
        on_time: bool,
    ) -> Result<(), Error> {
        let Sercos3 { arrivals, clock, stopwatch, hardware, layout, .. } = &mut self.medium;
        *arrivals = Arrivals::none(status);
        let age = if on_time { arrivals.inspect(controller, status, clock.lag())? } else { None };
        let cycles = self.time.evaluate(age);
        if self.stage.is_running() && cycles > 0 {
            let latency_ns = clock.since_interrupt_ns(controller.poll_time_ns()?);
            let missed_ns = u32::try_from((cycles - 1) * u64::from(clock.cycle_ns));
            self.statistics
                .record(cycles, missed_ns.unwrap_or(u32::MAX).saturating_add(latency_ns));
        }
        for port in Port::BOTH.into_iter().filter(|&port| arrivals.has_any(port)) {
            if stopwatch.is_running() && status.causes().contains(Causes::accepted(port)) {
                let stamp_ns = controller.mst_time(port)?.time_ns;
                stopwatch.record(port, hardware.round_trip_ns(stamp_ns, clock.cycle_ns));
            }
        }
        match self.stage.phase {
            None => Ok(()),
            Some(Phase::Cp0) => {
                layout.fetch_echoes(controller, self.nodes.len(), arrivals)?;
                controller.status_after_reads().map(drop)
            }
            // An interrupt for a cycle that a late host has taken already is no loss.
            Some(_) if cycles == 0 && age.is_none() => Ok(()),
            Some(_) => self.take_fields(controller, cycles),
        }
    }

    /// Takes the slaves' fields, `cycles` bus cycles after the last.
    fn take_fields<B: Bus>(
        &mut self,
        controller: &mut Controller<B>,
        cycles: u64,
    ) -> Result<(), Error> {
        let Sercos3 { arrivals, layout, devices, hot_plug, .. } = &mut self.medium;
        let calm = devices.fetch(controller, layout, &mut self.nodes, arrivals)?;
        // While channels are brought up, the idle ones are watched too.
        let starting = self.stage.phase == Some(Phase::Cp1) || devices.has_newcomer();
        let serving = starting || !self.channels.are_idle();
        if serving {
            layout.fetch(controller, Section::Svc, &self.nodes, arrivals)?;
        }
        if self.stage.is_operating() {
            layout.fetch(controller, Section::Connections, &self.nodes, arrivals)?;
        }
        hot_plug.fetch(controller, layout, arrivals)?;
        // A device that has vanished reads as all ones, which only the status register reveals.
        let status = controller.status_after_reads()?;
        self.time.follow(status.cycle());
        if status.watchdog_tripped() && self.watchdog.trip() {
            self.log.push(Event::WatchdogTripped);
        }
        self.supervise_slaves(calm, cycles);
        if serving {
            self.advance_channels(starting);
        }
        if self.stage.is_operating() && cycles > 0 {
            self.consume(calm);
            self.observe_drives(cycles);
        }
        Ok(())
    }

    fn supervise_slaves(&mut self, calm: bool, cycles: u64) {
        let Sercos3 { arrivals, layout, devices, ring, .. } = &mut self.medium;
        // What follows from the master's own silence is no news.
        let heard = !self.watchdog.has_silenced();
        if !calm {
            let allowed = self.config.network.bus.allowed_mst_losses.max(ALLOWED_MISSES);
            let strictness = Strictness {
                allowed_misses: (!self.stage.switching && cycles > 0).then_some(allowed),
                reports_losses: heard,
                reports_errors: self.stage.is_running(),
            };
            devices.supervise(layout, &mut self.nodes, arrivals, strictness, &mut self.log);
        }
        if !self.stage.switching && heard {
            ring.update(devices.ends(), &self.nodes, arrivals, &mut self.log);
        }
    }

    fn advance_channels(&mut self, idle_ones_too: bool) {
        let Self { channels, nodes, drives, time, config, medium, .. } = self;
        if idle_ones_too {
            channels.wake_all();
        }
        channels.for_each_awake(|index, channel| {
            let (node, fields) = (&nodes[index], medium.layout.fields[index]);
            let answered =
                medium.arrivals.has_all(node.port, fields.ats) && node.state != SlaveState::Absent;
            let field = medium.layout.receive.get(fields.response.into()..).filter(|_| answered);
            let response = field.and_then(svc::Response::parse);
            if let Some(idn) = channel.receive(response, time.step(), &config.options.waits) {
                drives.note_write(index, idn);
            }
        });
    }

    fn consume(&mut self, calm: bool) {
        let Self { medium, process, nodes, log, .. } = self;
        let hearing = Hearing {
            cycle: self.time.evaluated(),
            calm,
            running: self.stage.is_running(),
            reports_failures: !self.watchdog.has_silenced(),
        };
        medium.connections.consume(hearing, &mut medium.layout.receive, process, nodes, log);
    }
}
