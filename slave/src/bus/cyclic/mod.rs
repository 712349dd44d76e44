//! CP3 and CP4, where TCNT follows the master and wakes the host once per cycle.

mod clock;
mod data;

use sercore_driver::{Bus, Causes, CycleSource, Status};
use sercore_protocol::diagnosis::{DiagnosticNumber, InterfaceStatus, Severity, Source};
use sercore_protocol::{Phase, Port};

use self::clock::Clock;
use self::data::Data;
use super::Slave;
use super::phase::{Fault, State};
use crate::sync::{Delays, Pace, Timetable};
use crate::{Commands, Device, Diagnostic, Error, Sampling};

pub(super) const HOST_STALLED: Diagnostic = Diagnostic {
    number: DiagnosticNumber::vendor(Source::Device, Severity::Error, 0x6010),
    text: "the slave's host stalled, and its watchdog tripped",
};

#[derive(Debug)]
pub(super) struct Cyclic {
    clock: Clock,
    data: Data,
    /// The watchdog has tripped, and is to be rearmed once a safe image is out.
    tripped: bool,
}

/// Why the slave cannot go on in the master's cycle.
#[derive(Clone, Copy, Debug)]
enum End {
    MstsLost,
    /// The master pauses before CP4, and may come back with another grid.
    Pause,
    HotPlugAbandoned,
}

impl<B: Bus, D: Device, const LIST: usize, const SLAVES: usize> Slave<B, D, LIST, SLAVES> {
    /// Starts to follow the master's cycle, whose MST has just come on `port`.
    pub(super) fn run_cyclic(&mut self, port: Port) -> Result<(), Error> {
        for member in self.members.iter_mut() {
            member.streams.open(&mut member.node, &member.layout);
            (member.control_losses, member.produced_turn) = (0, 0);
        }
        let first = &self.members[0].node;
        let delays = first.ready.delays.or(first.distance.delays(0));
        let delays = delays.filter(|delays| self.ports.is_active(delays.earlier));
        let delays = delays.unwrap_or(Delays::unknown(port));
        let timetable = self.timetable(delays);
        self.restart_timer(&timetable.cycle_events(0, self.members.standard()))?;
        self.controller.align_cycle(delays.earlier)?;
        self.controller.set_divider(self.members.standard().div_clk_cycles.into())?;
        self.run_port_timers(&timetable)?;
        Port::BOTH.into_iter().try_for_each(|port| self.controller.unlock(port))?;
        self.controller.enable_interrupts(Causes::TIMER_A | Causes::TIMER_B | Causes::UC_FRAME)?;
        let clock = Clock::new(timetable, delays, self.members.standard().now_ns);
        self.cyclic = Some(Cyclic { clock, data: Data::default(), tripped: false });
        Ok(())
    }

    fn timetable(&self, delays: Delays) -> Timetable {
        let mut inbound = self.members.iter().flat_map(|member| &member.streams.inbound);
        let from_ats = inbound.any(|stream| stream.mapping.field.telegram.is_at());
        let latency_ns = self.controller.info().receive_latency_ns;
        Timetable::new(self.members.standard(), delays, from_ats, latency_ns)
    }

    fn run_port_timers(&mut self, timetable: &Timetable) -> Result<(), Error> {
        let mut events = timetable.port_events();
        self.add_uc_window(&mut events, timetable.uc_window)?;
        Ok(self
            .controller
            .run_port_timers(&events, self.members.standard().bus.sync_jitter_ns != 0)?)
    }

    /// Runs `work` if the slave is still in the master's cycle.
    fn in_cycle<R: Default>(
        &mut self,
        work: impl FnOnce(&mut Self, &mut Cyclic) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let Some(mut cyclic) = self.cyclic.take() else { return Ok(R::default()) };
        let result = work(self, &mut cyclic);
        self.cyclic = Some(cyclic);
        result
    }

    pub(super) fn step_cyclic(&mut self) -> Result<(), Error> {
        // A poll takes the images, so only the exchange may do one.
        let status = self.controller.status()?;
        let mut causes = status.causes();
        if causes.contains(Causes::TIMER_A) {
            match self.in_cycle(|slave, cyclic| slave.count(status, &mut cyclic.clock.exchanges))? {
                0 => self.controller.acknowledge(Causes::TIMER_A)?,
                cycles => causes |= self.exchange(cycles)?,
            }
        }
        if causes.contains(Causes::TIMER_B) {
            self.controller.acknowledge(Causes::TIMER_B)?;
            self.in_cycle(|slave, cyclic| {
                let status = slave.controller.status()?;
                let cycles = slave.count(status, &mut cyclic.clock.samples)?;
                slave.produce(cyclic, cycles)
            })?;
        }
        self.serve_uc(causes)
    }

    /// The cycles since an interrupt was last served.
    fn count(&mut self, status: Status, pace: &mut Pace) -> Result<u32, Error> {
        let time_ns = self.controller.cycle_time_ns()?;
        // TCNT may have returned to 0 since the status was read.
        let status = if time_ns < pace.time_ns() { self.controller.status()? } else { status };
        self.advance_clock(status, self.members.standard().bus.cycle_ns);
        Ok(pace.count(self.members.standard().now_ns + u64::from(time_ns)))
    }

    /// The work of a cycle. Returns the causes that it has acknowledged.
    fn exchange(&mut self, cycles: u32) -> Result<Causes, Error> {
        let status = self.controller.poll()?;
        self.follow_master(status)?;
        match self.in_cycle(|slave, cyclic| slave.serve_cycle(cyclic, status, cycles))? {
            None => {}
            Some(End::MstsLost) => self.enter_nrt(Some(Fault::MST_LOSS))?,
            Some(End::HotPlugAbandoned) => self.enter_nrt(None)?,
            Some(End::Pause) => {
                self.run_free()?;
                self.run_port_timers_once([0; 2])?;
            }
        }
        if self.cyclic.is_none() {
            self.update_status(0);
        }
        self.update_signals()?;
        Ok(status.causes())
    }

    fn serve_cycle(
        &mut self,
        cyclic: &mut Cyclic,
        status: Status,
        cycles: u32,
    ) -> Result<Option<End>, Error> {
        // The core has made the outputs safe. The device must not carry on as if it had not.
        if status.watchdog_tripped() && !core::mem::replace(&mut cyclic.tripped, true) {
            for standard in self.members.standards() {
                standard.diagnostics.latch(HOST_STALLED, InterfaceStatus::empty());
                standard.diagnostics.stalled = true;
            }
            self.withdraw_commands(Commands::Lost);
        }
        self.follow_clock(&mut cyclic.clock, status, cycles)?;
        let losses = cyclic.clock.mst_losses;
        if self.state == State::Switching(Phase::Cp4) && losses > 1 {
            return Ok(Some(End::Pause));
        } else if self.state != State::Switching(Phase::Cp4) && losses > 0 {
            let lost = cycles.try_into().unwrap_or(u16::MAX);
            self.members.standards().for_each(|s| s.mst_errors = s.mst_errors.saturating_add(lost));
            if losses > self.members.standard().allowed_mst_losses {
                return Ok(Some(End::MstsLost));
            }
        }

        let images = self.new_images(cyclic, status, cycles)?;
        if self.is_hot_plug_abandoned(images)? {
            return Ok(Some(End::HotPlugAbandoned));
        }
        self.take_extended_field(cyclic, images)?;
        for index in 0..self.members.len() {
            let commands = self.receive(images, index, cycles)?;
            self.members[index].node.run_device(commands);
        }
        self.members.continue_commands();
        self.finish_hot_plug();
        self.update_status(losses);
        if self.members.standard().config.sampling == Sampling::AfterTelegrams {
            self.produce(cyclic, cycles)?;
        }
        Ok(None)
    }

    /// Loads the timetable anew, with new `delays` if S-0-1024 has brought some.
    ///
    /// A second call in the same cycle would overwrite the list in use.
    pub(super) fn reschedule(&mut self, delays: Option<Delays>) -> Result<(), Error> {
        self.in_cycle(|slave, Cyclic { clock, .. }| {
            let timetable = slave.timetable(delays.unwrap_or(clock.delays));
            let origin_ns = clock.retime(timetable, delays);
            let events = timetable.cycle_events(origin_ns, slave.members.standard());
            slave.controller.run_cycle_timer(&events, CycleSource::Internal)?;
            slave.run_port_timers(&timetable)
        })
    }
}
