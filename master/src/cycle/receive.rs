//! The first half of a cycle: from the interrupt to what each slave has sent.

use std::time::Duration;

use sercore_driver::{Bus, Causes, Controller, Error, IMAGE_STATUS_BYTES, Status};
use sercore_protocol::connection::{ConnectionControl, Reception};
use sercore_protocol::device::{DeviceStatus, TopologyState};
use sercore_protocol::{Channel, Phase, Port, Telegram, cp0, hot_plug, svc};

use super::Role;
use super::images::Section;
use crate::axis::{Hindrance, Tick};
use crate::service::load;
use crate::state::{Operation, State, Watchdog};
use crate::{Event, SlaveState};

/// The cycle counter of a telegram repeats after so many cycles.
const COUNTER_PERIOD: u16 = 8;
/// A late host or controller finds ATs this many cycles after their interrupt. Older ones have
/// been overtaken by a loss.
const LATE_CYCLES: u16 = 1;
/// A slave may always miss so many cycles in a row.
const ALLOWED_MISSES: u32 = 2;

/// What came back in this cycle.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Arrivals {
    pub links: [bool; 2],
    /// The undamaged ATs on each port, a bit for each.
    pub ats: [u8; 2],
    /// Their channel.
    pub channels: [Option<Channel>; 2],
    /// Whether a transfer has finished on a service channel.
    pub finished: bool,
    /// Whether a slave is lost or absent.
    pub vacancy: bool,
}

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

    fn take_cycle<B: Bus>(
        &mut self,
        controller: &mut Controller<B>,
        status: Status,
        on_time: bool,
    ) -> Result<(), Error> {
        self.arrivals = Arrivals::default();
        self.arrivals.links = Port::BOTH.map(|port| status.link(port));
        let age = if on_time { self.inspect_images(controller, status)? } else { None };
        let cycles = self.evaluate(age);
        if self.operation == Operation::Running && cycles > 0 {
            let latency_ns = self.clock.since_interrupt_ns(controller.cycle_time_ns()?);
            let missed_ns = u32::try_from((cycles - 1) * u64::from(self.clock.cycle_ns));
            self.statistics
                .record(cycles, missed_ns.unwrap_or(u32::MAX).saturating_add(latency_ns));
        }
        if self.stopwatch.running {
            self.time_msts(controller, status)?;
        }
        match self.phase {
            None => return Ok(()),
            Some(Phase::Cp0) => return self.read_echoes(controller),
            Some(_) => {}
        }
        // An interrupt for a cycle that a late host has taken already is no loss.
        if cycles == 0 && age.is_none() {
            return Ok(());
        }
        let services = self.read_fields(controller)?;
        // A device that has vanished reads as all ones, which only the status register reveals.
        let status = controller.status()?;
        self.time.follow(status.cycle());
        if status.watchdog_tripped() && self.watchdog == Watchdog::Quiet {
            self.watchdog = Watchdog::Tripped;
            self.log.push(Event::WatchdogTripped);
        }
        self.supervise_slaves(cycles);
        if services {
            self.advance_channels();
        }
        if self.operation != Operation::Off && cycles > 0 {
            self.consume();
            let barred = (self.watchdog != Watchdog::Quiet).then_some(Hindrance::OutputsStopped);
            let tick = Tick { now: self.time.attended, cycles, barred };
            self.drives.observe(tick, &mut self.nodes, &self.images.held, &mut self.log);
        }
        Ok(())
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
        let patience = Duration::from_millis(100) + 4 * self.clock.cycle();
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
            let before = self.time.polled;
            self.time.follow(status.cycle());
            self.time.polled = self.time.cycle;
            let elapsed = self.time.cycle - before;
            self.time.step = self.clock.cycle() * elapsed.min(COUNTER_PERIOD.into()) as u32;
            self.time.attended += self.time.step;
            let on_time = elapsed + 1 < (COUNTER_PERIOD - self.clock.lag()).into();
            let spurious = !status.causes().contains(Causes::TIMER_A)
                && !Port::BOTH.iter().any(|&port| status.fresh(port));
            tries += 1;
            if on_time && !spurious || tries == 3 {
                return Ok(Some((status, on_time)));
            }
        }
    }

    /// Notes the ATs of the newest cycle that is in the images, and returns how old that is.
    fn inspect_images<B: Bus>(
        &mut self,
        controller: &mut Controller<B>,
        status: Status,
    ) -> Result<Option<u16>, Error> {
        let mut found = [None; 2];
        for port in Port::BOTH {
            let image = controller.image_status(status, port)?;
            let ats = Telegram::ATS.iter().rfold(0, |ats, &at| ats << 1 | u8::from(image.has(at)));
            let age = status.cycle().wrapping_sub(image.counter().into()) % COUNTER_PERIOD;
            if ats != 0 && age <= self.clock.lag() + LATE_CYCLES {
                found[port.index()] = Some((age, ats, image.secondary()));
            }
        }
        let newest = found.iter().flatten().map(|&(age, ..)| age).min();
        for (port, found) in found.into_iter().enumerate() {
            if let Some((_, ats, secondary)) = found.filter(|&(age, ..)| Some(age) == newest) {
                self.arrivals.ats[port] = ats;
                self.arrivals.channels[port] =
                    Some(if secondary { Channel::Secondary } else { Channel::Primary });
            }
        }
        Ok(newest)
    }

    /// Moves on to the cycle whose ATs have come, or should have. Returns by how many cycles.
    fn evaluate(&mut self, age: Option<u16>) -> u64 {
        let (last, now) = (self.time.evaluated, self.time.cycle);
        let due = now.saturating_sub(self.clock.lag().into());
        // A late host cannot tell whether the latest cycle's ATs are lost or still on their way.
        let missing = (last + 1).clamp(due.saturating_sub(1), due);
        self.time.evaluated = age.map_or(missing, |age| now.saturating_sub(age.into())).max(last);
        self.time.evaluated - last
    }

    fn time_msts<B: Bus>(
        &mut self,
        controller: &mut Controller<B>,
        status: Status,
    ) -> Result<(), Error> {
        for port in Port::BOTH {
            if status.causes().contains(Causes::accepted(port))
                && self.arrivals.ats[port.index()] != 0
            {
                let stamp_ns = controller.mst_time(port)?.time_ns;
                let cycle_ns = i64::from(self.clock.cycle_ns);
                let round_trip_ns =
                    (i64::from(stamp_ns) - i64::from(self.hardware.echo_ns)).rem_euclid(cycle_ns);
                self.stopwatch.record(port, round_trip_ns as u32);
            }
        }
        Ok(())
    }

    /// Reads each port's AT0 of CP0 up to the last field that a slave can have written.
    fn read_echoes<B: Bus>(&mut self, controller: &mut Controller<B>) -> Result<(), Error> {
        for (port, echo) in Port::BOTH.into_iter().zip(&mut self.images.echoes) {
            if self.arrivals.ats[port.index()] != 0 {
                controller.read_image(port, IMAGE_STATUS_BYTES, &mut echo[..4])?;
                let counter = usize::from(load::<u16>(echo) & !cp0::COUNTER_SECONDARY);
                let end = (2 * counter.max(self.nodes.len()) + 2).clamp(4, echo.len());
                controller.read_image(port, IMAGE_STATUS_BYTES + 4, &mut echo[4..end])?;
                echo[end..].fill(0xFF);
            }
        }
        controller.status().map(drop)
    }

    /// Reads all that is needed in this cycle, and says whether that includes the SVCs.
    fn read_fields<B: Bus>(&mut self, controller: &mut Controller<B>) -> Result<bool, Error> {
        let ats = self.arrivals.ats;
        let mut services = self.phase == Some(Phase::Cp1);
        self.images.fetch(controller, Section::Device, &self.nodes, ats)?;
        for node in self.nodes.iter_mut() {
            services |= !node.channel.is_idle() || node.state == SlaveState::Joining;
            if node.state == SlaveState::Absent {
                continue;
            }
            let arrived = |port: Port| ats[port.index()] & node.fields.ats == node.fields.ats;
            let word = &mut self.images.receive[node.fields.status..][..2];
            let is_valid = |word: &[u8]| load::<u16>(word) & DeviceStatus::SLAVE_VALID.bits() != 0;
            node.valid = arrived(node.port) && is_valid(word);
            if !node.valid && arrived(node.port.other()) {
                controller.read_image(node.port.other(), node.fields.status, word)?;
                if is_valid(word) {
                    (node.valid, node.port, self.images.rerouted) = (true, node.port.other(), true);
                }
            }
        }
        if services {
            self.images.fetch(controller, Section::Svc, &self.nodes, ats)?;
        }
        if self.operation != Operation::Off {
            self.images.fetch(controller, Section::Connections, &self.nodes, ats)?;
        }
        self.hot_plug.response = None;
        if let (Some((port, _)), Some(offset)) = (self.hot_plug.request, self.images.hot_plug)
            && ats[port.index()] & 1 != 0
        {
            let mut field = [0; 4];
            controller.read_image(port, offset, &mut field)?;
            self.hot_plug.response = hot_plug::Response::parse(&field);
        }
        Ok(services)
    }

    /// Takes each slave's S-DEV, and notes who is missing and where the lines end.
    fn supervise_slaves(&mut self, cycles: u64) {
        let allowed = self.network.bus.allowed_mst_losses.max(ALLOWED_MISSES);
        let running = self.operation == Operation::Running;
        // What follows from the master's own silence is no news.
        let heard = !self.is_silenced();
        let mut ends = [None; 2];
        for (index, node) in self.nodes.iter_mut().enumerate() {
            if node.valid {
                let healthy = !node.reports_error();
                node.status = DeviceStatus::from_bits_retain(load(
                    &self.images.receive[node.fields.status..],
                ));
                node.missed = 0;
                match node.status.topology() {
                    TopologyState::LoopbackPrimary => ends[0] = Some(index),
                    TopologyState::LoopbackSecondary => ends[1] = Some(index),
                    _ => {}
                }
                if running && healthy && node.reports_error() {
                    self.log.push(Event::SlaveError(node.id.address));
                }
                if node.state == SlaveState::Lost {
                    node.state = SlaveState::Present;
                    self.log.push(Event::SlaveBack(node.id.address));
                }
            } else if node.is_present() && !self.switching && cycles > 0 {
                node.missed += 1;
                if node.missed > allowed {
                    node.state = SlaveState::Lost;
                    if heard {
                        self.log.push(Event::SlaveLost(node.id.address));
                    }
                }
            }
            self.arrivals.vacancy |= node.is_missing();
        }
        if !self.switching && heard {
            self.ring.update(ends, &self.nodes, &self.arrivals, &mut self.log);
        }
    }

    fn advance_channels(&mut self) {
        for node in &mut self.nodes {
            let arrived = self.arrivals.ats[node.port.index()] & node.fields.ats == node.fields.ats;
            let field = self.images.receive.get(node.fields.response..);
            let field = field.filter(|_| arrived && node.state != SlaveState::Absent);
            node.channel.receive(
                field.and_then(svc::Response::parse),
                self.time.step,
                &self.options.waits,
            );
            self.arrivals.finished |= node.channel.is_finished();
        }
    }

    /// Keeps the data of each connection that is fresh.
    fn consume(&mut self) {
        let heard = !self.is_silenced();
        let (cycle, images) = (self.time.evaluated, &mut self.images);
        for node in self.nodes.iter_mut() {
            if matches!(node.state, SlaveState::Absent | SlaveState::Joining) {
                // A slave that comes back goes on losing cycles until it has joined.
                node.lost_cycles += u64::from(node.id.position != 0);
                continue;
            }
            let mut lost = !node.valid;
            for connection in &mut node.connections {
                let span = connection.span();
                let Role::Input(input) = &mut connection.role else { continue };
                let bytes = &images.receive[span.clone()];
                let word = node.valid.then(|| ConnectionControl::from_bits_retain(load(bytes)));
                let had_failed = input.has_failed();
                match input.check(cycle, connection.setup.every, connection.kind, word) {
                    Reception::Fresh => images.held[span].copy_from_slice(bytes),
                    Reception::Idle => {}
                    // Nobody has used its data yet, so it may look for its producer again.
                    Reception::Lost
                        if input.has_failed() && self.operation != Operation::Running =>
                    {
                        connection.listen()
                    }
                    Reception::Lost => {
                        lost = true;
                        if input.has_failed()
                            && !had_failed
                            && node.state == SlaveState::Present
                            && heard
                        {
                            let (address, instance) = (node.id.address, connection.setup.instance);
                            self.log.push(Event::ConnectionFailed { address, instance });
                        }
                    }
                }
            }
            node.lost_cycles += u64::from(lost && self.operation == Operation::Running);
        }
    }
}
