//! The second half of a cycle: the transmit image, and the registers that have changed.

use std::time::Duration;

use sercore_driver::{Bus, Color, Controller, Error, Selection};
use sercore_protocol::Phase;

use crate::sercos3::medium::{Sending, Sercos3, Settings, State};
use crate::status::SlaveState;

/// The cycles with zeros before the silence, so that slaves which monitor them stop at once.
const CYCLES_BEFORE_SILENCE: u32 = 2;

impl State {
    pub fn send<B: Bus>(&mut self, controller: &mut Controller<B>) -> Result<(), Error> {
        if self.stage.is_operating() {
            let count = self.medium.clock.next_count(controller, &self.time)?;
            self.drives.publish(&mut self.process, count);
            self.medium.connections.produce(count, &mut self.process.transmit);
        }
        if self.stage.phase > Some(Phase::Cp0) {
            self.compose();
        }
        controller.publish(&self.process.transmit)?;
        if let Some(program) = self.medium.program.take() {
            program.load(controller, self.medium.layout.lengths)?;
            return self.restart_cycle(controller);
        }
        let settings = self.settings();
        let Sercos3 { registers, sercos_time, clock, hardware, .. } = &mut self.medium;
        registers.apply(controller, settings)?;
        if self.watchdog.is_rearming() {
            controller.rearm_watchdog()?;
            self.watchdog.rearmed();
        }
        if self.stage.phase >= Some(Phase::Cp3) {
            sercos_time.tell(controller, &self.time, clock, hardware.zero_ns)?;
        }
        Ok(())
    }

    /// Breaks off the running cycle, in which nothing is sent, and starts one of the new clock.
    fn restart_cycle<B: Bus>(&mut self, controller: &mut Controller<B>) -> Result<(), Error> {
        let settings = self.settings();
        let Sercos3 { registers, sercos_time, clock, hardware, .. } = &mut self.medium;
        let cut_short = Duration::from_nanos(controller.cycle_time_ns()?.into());
        controller.stop_cycle_timer()?;
        registers.apply(controller, settings)?;
        controller.rearm_watchdog()?;
        // An interrupt or image of the old cycle must not pass for one of the new.
        self.time.follow(controller.poll()?.cycle());
        clock.start(controller, hardware.zero_ns)?;
        self.time.restart(cut_short, controller.status()?.cycle(), clock.cycle(), clock.lag());
        self.watchdog.rearmed();
        sercos_time.tell_again();
        Ok(())
    }

    /// Writes the fields that are not connections.
    fn compose(&mut self) {
        let Sercos3 { hot_plug, devices, layout, telegrams, .. } = &mut self.medium;
        let (nodes, transmit) = (&self.nodes, &mut self.process.transmit);
        let planned = self.stage.phase >= Some(Phase::Cp3);
        if planned {
            hot_plug.write(telegrams.plan.as_ref(), transmit);
        }
        devices.write(layout, nodes, planned, transmit);
        self.channels.flush(|node, channel| {
            if planned || nodes[node].state != SlaveState::Absent {
                let request = channel.request.to_bytes();
                let field = &mut transmit[layout.fields[node].request.into()..][..request.len()];
                field.copy_from_slice(&request);
            }
        });
    }

    fn settings(&self) -> Settings {
        let Sercos3 { layout, telegrams, hardware, ring, .. } = &self.medium;
        let of_phase = self.stage.phase.map(|phase| Selection::new(phase, layout.telegrams()));
        let selection = match (telegrams.sending, of_phase) {
            (Sending::Nothing, _) | (_, None) => Selection::NONE,
            _ if self.watchdog.has_silenced() => Selection::NONE,
            (Sending::Telegrams, Some(telegrams)) => telegrams,
            (Sending::Announcement(next), Some(telegrams)) => telegrams.announcing(next),
        };
        let silent = self.watchdog.needs_silence() && hardware.can_fall_silent;
        let guarded = self.stage.is_operating();
        Settings {
            selection,
            silence_after_trip: if silent { CYCLES_BEFORE_SILENCE } else { 0 },
            watchdog_cycles: if guarded {
                self.config.network.bus.watchdog_cycles.into()
            } else {
                0
            },
            led: self.led(),
            uc_forwarding: ring.is_physically_open(&self.nodes),
            uc_anytime: self.stage.phase.is_none(),
        }
    }

    fn led(&self) -> (Color, Color) {
        match self.stage.phase {
            None => (Color::Dark, Color::Dark),
            Some(Phase::Cp4) if self.log.fault().is_some() => (Color::Red, Color::Green),
            Some(Phase::Cp4) if self.medium.ring.is_broken() => (Color::Green, Color::Dark),
            Some(Phase::Cp4) => (Color::Green, Color::Green),
            Some(_) => (Color::Orange, Color::Orange),
        }
    }
}
