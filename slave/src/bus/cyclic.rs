//! CP3 and CP4, where TCNT follows the master and wakes the host once per cycle.

use sercore_driver::{Bus, Causes, Controller, CycleSource, Status};
use sercore_protocol::connection::ConnectionControl;
use sercore_protocol::device::DeviceControl;
use sercore_protocol::diagnosis::{DiagnosticNumber, InterfaceStatus, Severity, Source};
use sercore_protocol::time::{ExtendedField, TimeAssembler};
use sercore_protocol::{Idn, Phase, Port, Telegram};

use super::Slave;
use super::images::Images;
use super::phase::{Fault, State};
use crate::node::layout::Field;
use crate::standard::Changes;
use crate::sync::{Delays, Follower, Timetable, offset};
use crate::{Commands, Device, Diagnostic, Error, Sampling};

const HOST_STALLED: Diagnostic = Diagnostic {
    number: DiagnosticNumber::vendor(Source::Device, Severity::Error, 0x6010),
    text: "the slave's host stalled, and its watchdog tripped",
};
/// TCNT is aligned at the second MST, and that MST's stamp is still from before.
const ALIGNING_CYCLES: u32 = 2;

/// Counts the cycles between one kind of interrupt, however late the host is.
#[derive(Clone, Copy, Debug)]
struct Pace {
    /// TCNT at the interrupt.
    time_ns: u32,
    /// The next one on the slave's clock.
    due_ns: u64,
}

impl Pace {
    fn new(now_ns: u64, after_ns: u32, cycle_ns: u32) -> Self {
        Self { time_ns: after_ns % cycle_ns, due_ns: now_ns + u64::from(after_ns) }
    }

    fn count(&mut self, now_ns: u64, cycle_ns: u32) -> u32 {
        let cycles =
            now_ns.checked_sub(self.due_ns).map_or(0, |late| late / u64::from(cycle_ns) + 1);
        self.due_ns += cycles * u64::from(cycle_ns);
        cycles as u32
    }

    fn move_to(&mut self, time_ns: u32, cycle_ns: u32) {
        let shift_ns = offset(self.time_ns, time_ns, cycle_ns);
        *self = Self {
            time_ns: time_ns % cycle_ns,
            due_ns: self.due_ns.saturating_add_signed(shift_ns.into()),
        };
    }
}

#[derive(Debug)]
pub(super) struct Cyclic {
    delays: Delays,
    timetable: Timetable,
    follower: Follower,
    exchanges: Pace,
    samples: Pace,
    aligning: u32,
    /// The number of the cycle last received. It agrees with the master's reference counter.
    turn: u64,
    /// The number of the cycle last produced for.
    produced_turn: u64,
    reference_counter: u16,
    /// The cycle counter of the images served in the previous cycle.
    served: Option<u8>,
    time: TimeAssembler,
    pub mst_losses: u32,
    /// Cycles since C-DEV last arrived.
    control_losses: u32,
    tripped: bool,
}

impl<B: Bus, D: Device, const LIST: usize> Slave<B, D, LIST> {
    /// Starts to follow the master's cycle, whose MST has just come on `port`.
    pub(super) fn run_cyclic(&mut self, port: Port) -> Result<(), Error> {
        self.streams.open(&mut self.node, &self.layout);
        let delays = self.node.ready.delays.or(self.node.distance.delays(0));
        let delays = delays.filter(|delays| self.ports.is_active(delays.earlier));
        let delays = delays.unwrap_or(Delays::unknown(port));
        let timetable = self.timetable(delays);
        let (now_ns, cycle_ns) = (self.node.standard.now_ns, timetable.cycle_ns);
        self.restart_timer(&timetable.cycle_events(0, &self.node.standard))?;
        self.controller.align_cycle(delays.earlier)?;
        self.controller.set_divider(self.node.standard.div_clk_cycles.into())?;
        self.run_port_timers(&timetable)?;
        Port::BOTH.into_iter().try_for_each(|port| self.controller.unlock(port))?;
        self.controller.enable_interrupts(Causes::TIMER_A | Causes::TIMER_B | Causes::UC_FRAME)?;
        self.cyclic = Some(Cyclic {
            delays,
            timetable,
            follower: Follower::new(cycle_ns, timetable.window_ns, delays),
            exchanges: Pace::new(now_ns, timetable.exchange_ns, cycle_ns),
            samples: Pace::new(now_ns, timetable.sync_ns, cycle_ns),
            aligning: ALIGNING_CYCLES,
            turn: 0,
            produced_turn: 0,
            reference_counter: 0,
            served: None,
            time: TimeAssembler::default(),
            mst_losses: 0,
            control_losses: 0,
            tripped: false,
        });
        Ok(())
    }

    fn timetable(&self, delays: Delays) -> Timetable {
        let from_ats =
            self.streams.inbound.iter().any(|stream| stream.mapping.field.telegram.is_at());
        Timetable::new(
            &self.node.standard,
            delays,
            from_ats,
            self.controller.info().receive_latency_ns,
        )
    }

    fn run_port_timers(&mut self, timetable: &Timetable) -> Result<(), Error> {
        let mut events = timetable.port_events();
        self.add_uc_window(&mut events, self.node.standard.bus.uc_window)?;
        Ok(self.controller.run_port_timers(&events, self.node.standard.bus.sync_jitter_ns != 0)?)
    }

    /// Takes the result of S-0-1024 in CP3 or CP4.
    pub(super) fn take_delays(&mut self) {
        if let (Some(cyclic), Some(delays)) = (&mut self.cyclic, self.node.ready.delays) {
            cyclic.delays = delays;
            cyclic.follower.rebase(delays);
        }
    }

    /// Loads the timetable anew. A second call in the same cycle would overwrite the list in use.
    pub(super) fn reschedule(&mut self) -> Result<(), Error> {
        let timetable = self.cyclic.as_ref().map(|cyclic| self.timetable(cyclic.delays));
        let (Some(cyclic), Some(timetable)) = (&mut self.cyclic, timetable) else { return Ok(()) };
        let origin_ns = cyclic.follower.origin_ns();
        cyclic.timetable = timetable;
        cyclic.exchanges.move_to(origin_ns + timetable.exchange_ns, timetable.cycle_ns);
        cyclic.samples.move_to(origin_ns + timetable.sync_ns, timetable.cycle_ns);
        let events = timetable.cycle_events(origin_ns, &self.node.standard);
        self.controller.run_cycle_timer(&events, CycleSource::Internal)?;
        self.run_port_timers(&timetable)
    }

    pub(super) fn step_cyclic(&mut self) -> Result<(), Error> {
        // A poll takes the images, so only the exchange may do one.
        let status = self.controller.status()?;
        let mut causes = status.causes();
        if causes.contains(Causes::TIMER_A) {
            match self.count_cycles(status, |cyclic| &mut cyclic.exchanges)? {
                0 => self.controller.acknowledge(Causes::TIMER_A)?,
                cycles => {
                    let status = self.controller.poll()?;
                    causes |= status.causes();
                    self.exchange(status, cycles)?;
                    self.update_signals()?;
                }
            }
        }
        if causes.contains(Causes::TIMER_B) {
            self.controller.acknowledge(Causes::TIMER_B)?;
            let status = self.controller.status()?;
            let cycles = self.count_cycles(status, |cyclic| &mut cyclic.samples)?;
            self.produce(cycles)?;
        }
        self.serve_uc(causes)
    }

    /// The cycles since an interrupt was last served.
    fn count_cycles(
        &mut self,
        status: Status,
        pace: fn(&mut Cyclic) -> &mut Pace,
    ) -> Result<u32, Error> {
        let Some(cyclic) = &mut self.cyclic else { return Ok(0) };
        let cycle_ns = cyclic.timetable.cycle_ns;
        let time_ns = self.controller.cycle_time_ns()?;
        // TCNT may have returned to 0 since the status was read.
        let status =
            if time_ns < pace(cyclic).time_ns { self.controller.status()? } else { status };
        self.advance_clock(status, cycle_ns);
        let now_ns = self.node.standard.now_ns + u64::from(time_ns);
        Ok(self.cyclic.as_mut().map_or(0, |cyclic| pace(cyclic).count(now_ns, cycle_ns)))
    }

    fn exchange(&mut self, status: Status, cycles: u32) -> Result<(), Error> {
        self.follow_master(status)?;
        self.watch_host(status);
        self.follow_clock(status, cycles)?;
        if self.cyclic.is_some() {
            let commands = self.receive(status, cycles)?;
            self.node.run_device(commands);
            self.node.continue_commands();
            self.finish_hot_plug();
        }
        self.update_status();
        if self.node.standard.config.sampling == Sampling::AfterTelegrams {
            self.produce(cycles)?;
        }
        Ok(())
    }

    /// The core has already made the outputs safe. The device must not carry on as if it had not.
    fn watch_host(&mut self, status: Status) {
        let Some(cyclic) = &mut self.cyclic else { return };
        if status.watchdog_tripped() && !core::mem::replace(&mut cyclic.tripped, true) {
            self.node.standard.diagnostics.latch(HOST_STALLED, InterfaceStatus::empty());
            self.withdraw_commands(Commands::Lost);
        }
    }

    fn follow_clock(&mut self, status: Status, cycles: u32) -> Result<(), Error> {
        let Some(cyclic) = &mut self.cyclic else { return Ok(()) };
        let (standard, controller) = (&mut self.node.standard, &mut self.controller);
        cyclic.turn += u64::from(cycles);
        if cyclic.aligning > 0 {
            cyclic.aligning -= 1;
            let watchdog = if cyclic.aligning == 0 { standard.config.watchdog_cycles } else { 0 };
            return Ok(controller.set_watchdog(watchdog.into())?);
        }
        let stamps = self.ports.stamps(controller, status)?;
        let steering = cyclic.follower.track(stamps, self.node.distance.earlier(), cycles);
        if let Some(rate_ppb) = steering.rate_ppb {
            controller.set_rate(rate_ppb)?;
        }
        self.node.ready.clock_settled = cyclic.follower.is_settled();
        if self.ports.are_complete(stamps) {
            self.node.distance.sample(stamps, cyclic.timetable.cycle_ns);
        }
        cyclic.divide_clock(controller, standard.div_clk_cycles)?;

        if stamps == [None; 2] {
            cyclic.mst_losses = cyclic.mst_losses.saturating_add(cycles);
            return self.supervise_msts(cycles);
        }
        cyclic.mst_losses = 0;
        // The cycle is where it was, so an MST outside its window has taken a new way.
        for port in Port::BOTH.into_iter().filter(|port| stamps[port.index()].is_none()) {
            if self.ports.headers[port.index()].is_some() {
                controller.unlock(port)?;
            }
        }
        if steering.moved {
            standard.changes |= Changes::ORIGIN;
        }
        Ok(())
    }

    fn supervise_msts(&mut self, cycles: u32) -> Result<(), Error> {
        let losses = self.cyclic.as_ref().map_or(0, |cyclic| cyclic.mst_losses);
        let standard = &mut self.node.standard;
        if self.state != State::Switching(Phase::Cp4) {
            standard.mst_errors = u32::from(standard.mst_errors)
                .saturating_add(cycles)
                .try_into()
                .unwrap_or(u16::MAX);
            if losses > standard.allowed_mst_losses {
                self.enter_nrt(Some(Fault::MST_LOSS))?;
            }
        } else if losses > 1 {
            // The master pauses, and may come back with another grid.
            self.run_free()?;
            self.run_port_timers_once([0; 2])?;
        }
        Ok(())
    }

    /// Takes this cycle's telegrams.
    fn receive(&mut self, status: Status, cycles: u32) -> Result<Commands, Error> {
        let mut images = self.images(status)?;
        let counted = self.ports.headers.iter().flatten().any(|header| header.counter.is_some());
        let Some(cyclic) = &mut self.cyclic else { return Ok(Commands::Withdrawn) };
        // In a long network the later port can be a cycle behind.
        if let Some(served) = cyclic.served.filter(|_| counted && cycles == 1) {
            images = images.without(served);
        }
        cyclic.served = images.counter();

        let has_control = self.take_control(images)?;
        self.take_request(images)?;
        self.take_time(images.counter().filter(|_| counted), images, cycles)?;
        if self.hot_plug.is_some() {
            self.serve_hot_plug(status, images)?;
        }
        let Some(cyclic) = &mut self.cyclic else { return Ok(Commands::Withdrawn) };
        cyclic.control_losses =
            if has_control { 0 } else { cyclic.control_losses.saturating_add(cycles) };
        let standard = &self.node.standard;
        let absence = if self.state != State::Running(Phase::Cp4) || self.hot_plug.is_some() {
            Commands::Withdrawn
        } else if cyclic.control_losses > standard.allowed_mst_losses {
            Commands::Lost
        } else if !standard.control.contains(DeviceControl::MASTER_VALID) {
            Commands::Withdrawn
        } else {
            return self.consume(images, cycles, has_control);
        };
        self.streams.inbound.iter_mut().for_each(|stream| stream.withdraw(&mut self.node));
        Ok(absence)
    }

    fn take_time(&mut self, counter: Option<u8>, images: Images, cycles: u32) -> Result<(), Error> {
        let bytes: Option<[u8; 4]> = self.read_field(images, Idn::COMMUNICATION_CONTROL)?;
        let Some(cyclic) = &mut self.cyclic else { return Ok(()) };
        if cycles > 1 || (bytes.is_none() && cyclic.mst_losses.max(cyclic.control_losses) > 1) {
            cyclic.time = TimeAssembler::default();
        }
        let Some(field) = bytes.and_then(|bytes| ExtendedField::parse(&bytes)) else {
            return Ok(());
        };
        // A software master sends the maximum instead of counting.
        let runs = core::mem::replace(&mut cyclic.reference_counter, field.reference_counter)
            != field.reference_counter;
        if runs
            && self.state != State::Switching(Phase::Cp4)
            && self.node.standard.phase == Some(Phase::Cp3)
        {
            cyclic.turn = field.reference_counter.into();
        }
        if let Some((counter, time)) = counter.and_then(|n| Some((n, cyclic.time.push(n, field)?)))
        {
            let Timetable { cycle_ns, exchange_ns, .. } = cyclic.timetable;
            let since_ns = u64::from(cycle_ns) * (u64::from(counter) + 1);
            let next_cycle_ns = cyclic
                .exchanges
                .due_ns
                .wrapping_sub((cyclic.follower.origin_ns() + exchange_ns).into());
            self.node.standard.time_offset_ns =
                Some((time.as_ns() + since_ns).wrapping_sub(next_cycle_ns));
        }
        Ok(())
    }

    fn consume(
        &mut self,
        images: Images,
        cycles: u32,
        has_control: bool,
    ) -> Result<Commands, Error> {
        let mut worst = None;
        let mut buffer = [0; Telegram::MAX_PAYLOAD as usize];
        for index in 0..self.streams.inbound.len() {
            let field = self.streams.inbound[index].mapping.field;
            let bytes = &mut buffer[..field.length.into()];
            let port = self.best_copy(images, field)?;
            if let Some(port) = port {
                self.controller.read_image(port, field.image_offset.into(), bytes)?;
            }
            let stream = &mut self.streams.inbound[index];
            let commands = stream.consume(&mut self.node, cycles, port.map(|_| &*bytes));
            worst = worst.max(stream.carries_commands().then_some(commands));
        }
        Ok(worst.unwrap_or(if has_control { Commands::Fresh } else { Commands::Held }))
    }

    /// The port to take a connection from. Another slave's data is in only one pass of the AT, and
    /// the other may hold the master's copy from the previous cycle.
    fn best_copy(&mut self, images: Images, field: Field) -> Result<Option<Port>, Error> {
        let mut ports = images.with(field.telegram);
        let (first, Some(second), true) = (ports.next(), ports.next(), field.telegram.is_at())
        else {
            return Ok(images.with(field.telegram).next());
        };
        let mut rank = |port| {
            let mut bytes = [0; 2];
            self.controller.read_image(port, field.image_offset.into(), &mut bytes)?;
            let word = ConnectionControl::from_bits_retain(u16::from_le_bytes(bytes));
            let ready = word.contains(ConnectionControl::READY);
            Ok::<_, Error>((ready, !word.contains(ConnectionControl::DELAYED)))
        };
        Ok(if rank(second)? > rank(second.other())? { Some(second) } else { first })
    }

    /// Publishes the image for the next ATs.
    fn produce(&mut self, cycles: u32) -> Result<(), Error> {
        let Some(cyclic) = &mut self.cyclic else { return Ok(()) };
        let counting = self.node.standard.phase == Some(Phase::Cp4);
        cyclic.produced_turn = match counting {
            true => cyclic.produced_turn + u64::from(cycles),
            false => cyclic.turn + u64::from(!cyclic.timetable.before_ats),
        };
        let (turn, tripped) = (cyclic.produced_turn, core::mem::take(&mut cyclic.tripped));
        if counting || self.state == State::Switching(Phase::Cp4) {
            self.node.device.sample();
            for stream in &mut self.streams.outbound {
                stream.produce(&mut self.node, turn, counting, &mut self.image);
            }
        }
        self.put_answers();
        self.publish()?;
        if tripped {
            self.controller.rearm_watchdog()?;
        }
        Ok(())
    }
}

impl Cyclic {
    /// Makes a divided DIV_CLK pulse in the same cycles on every slave.
    fn divide_clock<B: Bus>(&self, core: &mut Controller<B>, divider: u16) -> Result<(), Error> {
        let Timetable { cycle_ns, exchange_ns, sync_ns, .. } = self.timetable;
        let wraps = |time_ns: u32| u64::from((self.follower.origin_ns() + time_ns) / cycle_ns);
        let next = self.turn + wraps(exchange_ns) + 1;
        if divider > 1 && next % u64::from(divider) == wraps(sync_ns) % u64::from(divider) {
            core.set_divider(divider.into())?;
        }
        Ok(())
    }
}
