//! NRT to CP2, where each telegram wakes the host and TCNT only tells the time.

use sercore_driver::{Bus, Causes, CycleSource, MstTime, Path, Schedule, Status, TimerAction};
use sercore_protocol::cp0::{self, AddressField, COUNTER_SECONDARY, Version};
use sercore_protocol::timing::{BYTE_NS, MAX_CYCLE_NS};
use sercore_protocol::{MAX_SLAVES, Phase, Port, Telegram, cp1};

use super::Slave;
use super::images::Images;
use super::phase::{Fault, State};
use crate::node::layout::{CP0_MDT_BYTES, received, sent};
use crate::sync::offset;
use crate::{Commands, Device, Error};

/// The period of the free-running TCNT: over twice the longest time between the two ports.
pub(super) const TICK_NS: u32 = 4_000_000;
/// Half of the shortest cycle that the standard allows up to CP2.
const SAME_CYCLE_NS: u32 = 500_000;
/// In CP0, a neighbour that has returned no telegram for so many cycles is taken to be gone.
const ABANDONED_CYCLES: u8 = 16;

#[derive(Debug)]
pub(super) struct StartUp {
    pub mdt: cp0::Mdt,
    /// The CP0 counter as it last arrived on each port.
    counters: [Option<u16>; 2],
    /// Per port, a stamp that waits for its partner, and its cycle counter.
    stamps: [Option<MstTime>; 2],
    cycles: [Option<u8>; 2],
}

impl StartUp {
    pub fn new() -> Self {
        let mdt = cp0::Mdt::new(Version::ADDRESS_ALLOCATION);
        Self { mdt, counters: [None; 2], stamps: [None; 2], cycles: [None; 2] }
    }

    pub fn topology_index(&self) -> Option<u16> {
        cp0::topology_index(self.counters).filter(|index| (1..=MAX_SLAVES).contains(index))
    }

    /// Whether the telegrams of CP1 and CP2 have a place for the slave.
    pub fn has_slot(&self) -> bool {
        let sent = |index| cp1::svc_position(index).number() < self.mdt.version.telegrams();
        self.mdt.version.is_supported() && self.topology_index().is_some_and(sent)
    }
}

impl<B: Bus, D: Device, const LIST: usize> Slave<B, D, LIST> {
    /// Leaves the master's cycle, and lets TCNT tick by itself.
    pub(super) fn run_free(&mut self) -> Result<(), Error> {
        (self.cyclic, self.node.ready.clock_settled) = (None, false);
        self.controller.set_watchdog(0)?;
        self.controller.rearm_watchdog()?;
        self.controller.set_rate(0)?;
        self.restart_timer(Schedule::repeating(TICK_NS).at(0, TimerAction::InterruptA))?;
        let telegrams = Causes::MST_1 | Causes::MST_2 | Causes::RECEIVED_1 | Causes::RECEIVED_2;
        let causes = telegrams | Causes::TIMER_A | Causes::LINK | Causes::UC_FRAME;
        Ok(self.controller.enable_interrupts(causes)?)
    }

    pub(super) fn restart_timer(&mut self, schedule: &Schedule) -> Result<(), Error> {
        self.controller.stop_cycle_timer()?;
        self.controller.acknowledge(Causes::TIMER_A | Causes::TIMER_B)?;
        self.controller.run_cycle_timer(schedule, CycleSource::Internal)?;
        self.timer_cycle = self.controller.status()?.cycle();
        Ok(())
    }

    /// Moves the slave's clock to the start of TCNT's present cycle.
    pub(super) fn advance_clock(&mut self, status: Status, period_ns: u32) {
        let cycles =
            status.cycle().wrapping_sub(core::mem::replace(&mut self.timer_cycle, status.cycle()));
        self.node.standard.now_ns += u64::from(cycles) * u64::from(period_ns);
    }

    /// Makes each MST arm the swap of the transmit image, and time the UC window.
    pub(super) fn run_port_timers_once(&mut self, uc_window: [u32; 2]) -> Result<(), Error> {
        let mut schedule = Schedule::once();
        schedule.at(0, TimerAction::SwapTransmit);
        self.add_uc_window(&mut schedule, uc_window)?;
        self.controller.stop_port_timers()?;
        Ok(self.controller.run_port_timers(&schedule, false)?)
    }

    pub(super) fn add_uc_window(
        &mut self,
        schedule: &mut Schedule,
        window: [u32; 2],
    ) -> Result<(), Error> {
        let latency_ns = self.controller.info().receive_latency_ns;
        let [open_ns, close_ns] = window.map(|time_ns| time_ns.saturating_sub(latency_ns));
        if open_ns > 0 && close_ns <= MAX_CYCLE_NS && close_ns.saturating_sub(open_ns) >= BYTE_NS {
            self.controller.schedule_uc_window(schedule, open_ns, close_ns)?;
        }
        Ok(())
    }

    pub(super) fn step_start_up(&mut self) -> Result<(), Error> {
        let status = self.controller.poll()?;
        self.advance_clock(status, TICK_NS);
        if self.follow_master(status)? {
            self.measure_distance(status)?;
            let images = self.images(status)?;
            match self.state {
                _ if self.hot_plug.is_some() => self.serve_hot_plug(status, images)?,
                State::Running(Phase::Cp0) => self.discover(images)?,
                State::Running(_) => {
                    self.take_control(images)?;
                    self.take_request(images)?;
                }
                _ => {}
            }
        }
        if status.causes().contains(Causes::TIMER_A) {
            self.node.run_device(Commands::Withdrawn);
        }
        self.node.continue_commands();
        self.update_status(0);
        let answering = matches!(self.phase(), Some(Phase::Cp1 | Phase::Cp2));
        if answering && self.put_answers() {
            self.publish()?;
        }
        self.update_signals()?;
        self.serve_uc(status.causes())
    }

    #[cfg(not(feature = "ip"))]
    pub(super) fn serve_uc(&mut self, _: Causes) -> Result<(), Error> {
        Ok(())
    }

    fn measure_distance(&mut self, status: Status) -> Result<(), Error> {
        if !matches!(self.state, State::Running(_)) {
            self.start_up.stamps = [None; 2];
            return Ok(());
        }
        let new = self.ports.stamps(&mut self.controller, status)?;
        let StartUp { stamps, cycles, .. } = &mut self.start_up;
        for (index, port) in Port::BOTH.into_iter().enumerate() {
            stamps[index] = new[index].or(stamps[index]).filter(|_| self.ports.is_active(port));
            cycles[index] =
                self.ports.headers[index].map_or(cycles[index], |header| header.counter);
        }
        let same_cycle = match (*stamps, *cycles) {
            ([Some(_), Some(_)], [Some(one), Some(two)]) => one == two,
            ([Some(one), Some(two)], _) => {
                offset(one.time_ns, two.time_ns, TICK_NS).unsigned_abs() < SAME_CYCLE_NS
            }
            _ => true,
        };
        if same_cycle && self.ports.are_complete(*stamps) {
            self.node.distance.sample(core::mem::take(stamps), TICK_NS);
        }
        Ok(())
    }

    fn discover(&mut self, images: Images) -> Result<(), Error> {
        if let Some(port) = images.with(Telegram::MDT0).next() {
            let mut bytes = [0; CP0_MDT_BYTES];
            self.controller.read_image(port, received::CP0_MDT.into(), &mut bytes)?;
            self.start_up.mdt = cp0::Mdt::parse(&bytes).unwrap_or(self.start_up.mdt);
            if !self.start_up.mdt.version.is_supported() {
                self.node.standard.diagnostics.latch(Fault::VERSION.0, Fault::VERSION.1);
            }
        }
        for port in images.with(Telegram::AT0) {
            let mut bytes = [0; 2];
            self.controller.read_image(port, received::CP0_COUNTER.into(), &mut bytes)?;
            let left = u16::from_le_bytes(bytes);
            let arrived = left & COUNTER_SECONDARY | left.wrapping_sub(1) & !COUNTER_SECONDARY;
            self.start_up.counters[port.index()] = Some(arrived);
        }
        if self.put_address() {
            self.publish()?;
        }
        self.choose_path()
    }

    /// Only in CP0 does a slave extend the line by itself.
    fn choose_path(&mut self) -> Result<(), Error> {
        let abandoned = |port: &Port| self.ports.missed[port.index()] > ABANDONED_CYCLES;
        let path = match self.ports.path() {
            Path::Loopback(active) => {
                self.start_up.counters[active.other().index()] = None;
                let header = self.ports.headers[active.other().index()];
                let answered = header.is_some_and(|header| header.phase == 0 && !header.announce);
                (answered && !abandoned(&active.other())).then_some(Path::FastForward)
            }
            _ => Port::BOTH.into_iter().find(abandoned).map(|port| Path::Loopback(port.other())),
        };
        if let Some(path) = path {
            self.ports.set_path(&mut self.controller, path)?;
        }
        self.ports.opened = false;
        Ok(())
    }

    /// Puts the slave's field of AT0 into the image, and returns whether it is new.
    pub(super) fn put_address(&mut self) -> bool {
        let mut supported = Version::OPTIONS;
        supported.set(Version::FAST_SWITCH, self.node.standard.config.fast_switch);
        let field = AddressField::answer(self.address(), self.start_up.mdt.version, supported);
        self.put(sent::CP0_ADDRESS, &field.0.to_le_bytes())
    }
}
