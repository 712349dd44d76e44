//! CP3 and CP4, where TCNT follows the master and wakes the host once per cycle.

mod clock;
mod data;

use sercore_driver::{Bus, Causes, CycleSource, Schedule, Status};
use sercore_protocol::diagnosis::{DiagnosticNumber, InterfaceStatus, Severity, Source};
use sercore_protocol::{Phase, Port};

use self::clock::Clock;
use super::Slave;
use super::controller::{Core, Failed};
use super::images::Images;
use super::members::Members;
use super::phase::{Fault, State};
use crate::sync::{Delays, Pace, Timetable};
use crate::{Commands, Device, Diagnostic, Sampling};

pub(super) const HOST_STALLED: Diagnostic = Diagnostic {
    number: DiagnosticNumber::vendor(Source::Device, Severity::Error, 0x6010),
    text: "the slave's host stalled, and its watchdog tripped",
};

#[derive(Debug)]
pub(super) struct Cyclic {
    clock: Clock,
    /// The cycle counter of the images served in this cycle, if the master runs one.
    served: Option<u8>,
    /// The watchdog has tripped, and is to be rearmed once a safe image is out.
    tripped: bool,
    chore: Option<Chore>,
}

/// Loading a new timetable takes too long for one step, so each of these has a cycle of its own.
#[derive(Clone, Copy, Debug)]
enum Chore {
    /// With new delays, if S-0-1024 has brought some.
    Plan(Option<Delays>),
    LoadCycleTimer(Timetable, Option<Delays>),
    LoadPortTimers,
}

impl<B: Bus, D: Device, const LIST: usize, const SLAVES: usize> Slave<B, D, LIST, SLAVES> {
    /// Starts to follow the master's cycle, whose MST has just come on `port`.
    #[inline(never)]
    pub(super) fn run_cyclic(&mut self, port: Port) -> Result<(), Failed> {
        for member in self.members.iter_mut() {
            member.streams.open(&mut member.node, &member.layout);
            (member.control_losses, member.produced_turn) = (0, 0);
        }
        let first = &self.members[0].node;
        let delays = first.ready.delays.or(first.distance.delays(0));
        let delays = delays.filter(|delays| self.ports.is_active(delays.earlier));
        let delays = delays.unwrap_or(Delays::unknown(port));
        let timetable = timetable(&self.members, &self.controller, delays);
        let mut events = Schedule::repeating(timetable.cycle_ns);
        timetable.add_cycle_events(&mut events, 0, self.members.standard());
        self.restart_timer(&events)?;
        self.controller.align_cycle(delays.earlier)?;
        self.controller.set_divider(self.members.standard().div_clk_cycles.into())?;
        self.run_port_timers(&timetable)?;
        Port::BOTH.into_iter().try_for_each(|port| self.controller.unlock(port))?;
        self.controller.enable_interrupts(Causes::TIMER_A | Causes::TIMER_B | Causes::UC_FRAME)?;
        let clock = Clock::new(timetable, delays, self.timer_cycle);
        self.cyclic = Some(Cyclic { clock, served: None, tripped: false, chore: None });
        Ok(())
    }

    fn run_port_timers(&mut self, timetable: &Timetable) -> Result<(), Failed> {
        let mut events = Schedule::repeating(timetable.port_period_ns());
        timetable.add_port_events(&mut events);
        self.add_uc_window(&mut events, timetable.uc_window)?;
        self.controller.run_port_timers(&events, self.members.standard().bus.sync_jitter_ns != 0)
    }

    /// Returns the causes that it has seen.
    ///
    /// All that a steady cycle of CP4 does is inlined into this, and the rest is kept out of it.
    #[inline(always)]
    pub(super) fn step_cyclic(&mut self) -> Result<Causes, Failed> {
        // A poll takes the images, so only the exchange may do one.
        let mut status = self.controller.status()?;
        let (mut causes, mut due) = (status.causes(), None);
        if causes.contains(Causes::TIMER_A) {
            match self.count(status, |clock| &mut clock.exchanges)? {
                0 => self.controller.dismiss(Causes::TIMER_A)?,
                cycles => {
                    status = self.controller.poll()?;
                    causes |= status.causes();
                    self.exchange(status, cycles)?;
                    let sampling = self.members.standard().config.sampling;
                    due = (sampling == Sampling::AfterTelegrams).then_some(cycles);
                }
            }
        }
        if causes.contains(Causes::TIMER_B) {
            self.controller.dismiss(Causes::TIMER_B)?;
            let status = self.controller.status()?;
            due = Some(self.count(status, |clock| &mut clock.samples)?);
        }
        if let Some(cycles) = due {
            self.produce(cycles)?;
        }
        Ok(causes)
    }

    /// The cycles since an interrupt was last served.
    #[inline(always)]
    fn count(
        &mut self,
        status: Status,
        pace: impl Fn(&mut Clock) -> &mut Pace,
    ) -> Result<u32, Failed> {
        let Some(Cyclic { clock, .. }) = &mut self.cyclic else { return Ok(0) };
        let time_ns = self.controller.cycle_time_ns()?;
        // TCNT may have returned to 0 since the status was read.
        let status =
            if time_ns < pace(clock).time_ns() { self.controller.status()? } else { status };
        self.advance_clock(status, self.members.standard().bus.cycle_ns);
        let Some(Cyclic { clock, .. }) = &mut self.cyclic else { return Ok(0) };
        Ok(pace(clock).count(self.timer_cycle, time_ns))
    }

    /// The work of a cycle, but for producing.
    #[inline(always)]
    fn exchange(&mut self, status: Status, cycles: u32) -> Result<(), Failed> {
        let steady = self.ports.are_steady(&mut self.controller, status)?;
        if !steady && !self.take_events(status)? {
            return self.show_state(0);
        }
        let losses = self.follow_clock(status, cycles, steady)?;
        let images = &self.new_images(status, cycles)?;
        if (losses > 0 || !steady) && self.gives_up(losses, cycles, images)? {
            return self.show_state(0);
        }

        let running = matches!(self.state, State::Running(_));
        let elapsed_ns = cycles.saturating_mul(self.members.standard().bus.cycle_ns);
        for index in 0..self.members.len() {
            let commands =
                if running { self.receive(images, index, cycles)? } else { Commands::Withdrawn };
            self.members[index].node.run_device_after(elapsed_ns, commands);
        }
        // The rest takes a varying time, so it comes after the devices' turns.
        if running {
            self.take_extended_field(images)?;
        }
        if self.cyclic.as_ref().is_some_and(|cyclic| cyclic.chore.is_some()) {
            self.do_chore()?;
        } else if running {
            for index in 0..self.members.len() {
                self.take_request(images, index)?;
            }
        }
        if !steady || losses > 0 || self.members.have_news() {
            self.members.continue_commands();
            self.finish_hot_plug();
            self.show_state(losses)?;
        }
        Ok(())
    }

    /// Acts on what makes this cycle unlike the last. Returns whether the slave is still in it.
    #[cold]
    fn take_events(&mut self, status: Status) -> Result<bool, Failed> {
        self.follow_master(status)?;
        let Some(cyclic) = &mut self.cyclic else { return Ok(false) };
        // The core has made the outputs safe. The device must not carry on as if it had not.
        if status.watchdog_tripped() && !core::mem::replace(&mut cyclic.tripped, true) {
            for standard in self.members.standards() {
                standard.diagnostics.latch(HOST_STALLED, InterfaceStatus::empty());
                standard.diagnostics.stalled = true;
            }
            self.withdraw_commands(Commands::Lost);
        }
        Ok(true)
    }

    /// Counts lost MSTs, and leaves the master's cycle if the slave cannot go on in it.
    #[cold]
    fn gives_up(&mut self, losses: u32, cycles: u32, images: &Images) -> Result<bool, Failed> {
        let switching = self.state == State::Switching(Phase::Cp4);
        if losses > 0 && !switching {
            let lost = cycles.try_into().unwrap_or(u16::MAX);
            self.members.standards().for_each(|s| s.mst_errors = s.mst_errors.saturating_add(lost));
        }
        if switching && losses > 1 {
            // The master pauses before CP4, and may come back with another grid.
            self.run_free()?;
            self.run_port_timers_once([0; 2])?;
        } else if !switching && losses > self.members.standard().allowed_mst_losses {
            self.enter_nrt(Some(Fault::MST_LOSS))?;
        } else if self.is_hot_plug_abandoned(images)? {
            self.enter_nrt(None)?;
        }
        Ok(self.cyclic.is_none())
    }

    #[cold]
    fn show_state(&mut self, mst_losses: u32) -> Result<(), Failed> {
        self.update_status(mst_losses);
        self.update_signals()
    }

    /// Has the timetable loaded anew, with new `delays` if S-0-1024 has brought some.
    pub(super) fn reschedule(&mut self, delays: Option<Delays>) {
        if let Some(Cyclic { chore, .. }) = &mut self.cyclic {
            let waiting = match *chore {
                Some(Chore::Plan(delays) | Chore::LoadCycleTimer(_, delays)) => delays,
                _ => None,
            };
            *chore = Some(Chore::Plan(delays.or(waiting)));
        }
    }

    /// A request that comes meanwhile stays in the MDTs until it is answered.
    #[cold]
    fn do_chore(&mut self) -> Result<(), Failed> {
        let Self { cyclic: Some(Cyclic { clock, chore, .. }), members, controller, .. } = self
        else {
            return Ok(());
        };
        match chore.take() {
            Some(Chore::Plan(delays)) => {
                let timetable = timetable(members, controller, delays.unwrap_or(clock.delays));
                *chore = Some(Chore::LoadCycleTimer(timetable, delays));
                Ok(())
            }
            Some(Chore::LoadCycleTimer(timetable, delays)) => {
                *chore = Some(Chore::LoadPortTimers);
                let mut events = Schedule::repeating(timetable.cycle_ns);
                timetable.add_cycle_events(
                    &mut events,
                    clock.retime(timetable, delays),
                    members.standard(),
                );
                controller.run_cycle_timer(&events, CycleSource::Internal)
            }
            _ => {
                let timetable = clock.timetable;
                self.run_port_timers(&timetable)
            }
        }
    }
}

fn timetable<B: Bus, D: Device, const LIST: usize, const SLAVES: usize>(
    members: &Members<D, LIST, SLAVES>,
    controller: &Core<B>,
    delays: Delays,
) -> Timetable {
    let from_ats = members.iter().any(|member| member.streams.consume_ats());
    Timetable::new(members.standard(), delays, from_ats, controller.info().receive_latency_ns)
}
