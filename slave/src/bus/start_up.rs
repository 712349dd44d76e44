//! NRT to CP2, where each telegram wakes the host and TCNT only tells the time.

use sercore_driver::{Bus, Causes, CycleSource, Schedule, Status, TimerAction};
use sercore_protocol::cp0::{self, Times, Version};
use sercore_protocol::timing::{BYTE_NS, MAX_CYCLE_NS};
use sercore_protocol::{MAX_SLAVES, Phase, Port, cp1};

use super::Slave;
use super::controller::Failed;
use super::phase::State;
use crate::sync::{Stamp, Stamps, offset};
use crate::{Commands, Device};

/// The period of the free-running TCNT: over twice the longest time between the two ports.
pub(super) const TICK_NS: u32 = 4_000_000;
/// Half of the shortest cycle that the standard allows up to CP2.
const SAME_CYCLE_NS: u32 = 500_000;
/// Every cycle is a multiple or a fraction of this, and so is the tick.
const GRID_NS: u32 = 250_000;
/// Masters shut the UC window 50 us before the end of the cycle, which allows for this jitter.
const ALLOWED_JITTER_NS: u32 = 20_000;

/// What a slave that is wary of some options knows of CP0 while it is in NRT.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Admission {
    Unknown,
    /// MDT0 is being read.
    Listening,
    Granted,
}

#[derive(Debug)]
pub(super) struct StartUp {
    pub mdt: cp0::Mdt,
    /// The CP0 counter as it last arrived on each port.
    pub counters: [Option<u16>; 2],
    pub admission: Admission,
    /// Per port, a stamp that waits for its partner, and its cycle counter.
    stamps: Stamps,
    cycles: [Option<u8>; 2],
    /// The last stamp of the earlier port.
    previous: Option<(Port, Stamp)>,
}

impl StartUp {
    pub fn new() -> Self {
        let mdt = cp0::Mdt::new(Version::ADDRESS_ALLOCATION);
        Self {
            mdt,
            counters: [None; 2],
            admission: Admission::Unknown,
            stamps: [None; 2],
            cycles: [None; 2],
            previous: None,
        }
    }

    /// The place of the slave `index` in a device of `count`.
    pub fn topology_index(&self, index: usize, count: usize) -> Option<u16> {
        let from_port_1 = self.counters[0] == self.counters.into_iter().flatten().min();
        let before = if from_port_1 { index } else { count - 1 - index };
        let place = cp0::topology_index(self.counters).filter(|&first| first > 0)? + before as u16;
        (place <= MAX_SLAVES).then_some(place)
    }

    /// Whether the telegrams of CP1 and CP2 have a place for each slave of a device of `count`.
    pub fn has_slots(&self, count: usize) -> bool {
        let sent = |place| cp1::svc_position(place).number() < self.mdt.version.telegrams();
        self.mdt.version.is_supported()
            && (0..count).all(|index| self.topology_index(index, count).is_some_and(sent))
    }
}

impl<B: Bus, D: Device, const LIST: usize, const SLAVES: usize> Slave<B, D, LIST, SLAVES> {
    /// Leaves the master's cycle, and lets TCNT tick by itself.
    pub(super) fn run_free(&mut self) -> Result<(), Failed> {
        self.cyclic = None;
        self.members.nodes().for_each(|node| node.ready.clock_settled = false);
        self.controller.set_watchdog(0)?;
        self.controller.rearm_watchdog()?;
        self.controller.set_rate(0)?;
        self.restart_timer(Schedule::repeating(TICK_NS).at(0, TimerAction::InterruptA))?;
        let telegrams = Causes::MST_1 | Causes::MST_2 | Causes::RECEIVED_1 | Causes::RECEIVED_2;
        let causes = telegrams | Causes::TIMER_A | Causes::LINK | Causes::UC_FRAME;
        self.controller.enable_interrupts(causes)
    }

    pub(super) fn restart_timer(&mut self, schedule: &Schedule) -> Result<(), Failed> {
        self.controller.stop_cycle_timer()?;
        self.controller.dismiss(Causes::TIMER_A | Causes::TIMER_B)?;
        self.controller.run_cycle_timer(schedule, CycleSource::Internal)?;
        self.timer_cycle = self.controller.status()?.cycle().into();
        Ok(())
    }

    /// Moves the slave's clock to the start of TCNT's present cycle.
    #[inline(always)]
    pub(super) fn advance_clock(&mut self, status: Status, period_ns: u32) {
        let cycles = status.cycle().wrapping_sub(self.timer_cycle as u16);
        if cycles > 0 {
            self.timer_cycle = self.timer_cycle.wrapping_add(cycles.into());
            let elapsed_ns = u64::from(cycles) * u64::from(period_ns);
            self.members.standards().for_each(|standard| standard.now_ns += elapsed_ns);
        }
    }

    /// Makes each MST arm the swap of the transmit image, and time the UC window.
    pub(super) fn run_port_timers_once(&mut self, uc_window: [u32; 2]) -> Result<(), Failed> {
        let mut schedule = Schedule::once();
        schedule.at(0, TimerAction::SwapTransmit);
        self.add_uc_window(&mut schedule, uc_window)?;
        self.controller.stop_port_timers()?;
        self.controller.run_port_timers(&schedule, false)
    }

    pub(super) fn add_uc_window(
        &mut self,
        schedule: &mut Schedule,
        window: [u32; 2],
    ) -> Result<(), Failed> {
        let latency_ns = self.controller.info().receive_latency_ns;
        let [open_ns, close_ns] = window.map(|time_ns| time_ns.saturating_sub(latency_ns));
        if open_ns > 0 && close_ns <= MAX_CYCLE_NS && close_ns.saturating_sub(open_ns) >= BYTE_NS {
            self.controller.schedule_uc_window(schedule, open_ns, close_ns)?;
        }
        Ok(())
    }

    /// Returns the causes that it has acknowledged.
    #[inline(never)]
    pub(super) fn step_start_up(&mut self) -> Result<Causes, Failed> {
        let status = self.controller.poll()?;
        self.advance_clock(status, TICK_NS);
        if self.follow_master(status)? {
            self.measure_distance(status)?;
            let images = &self.images(status)?;
            match self.state {
                _ if self.hot_plug.is_some() => self.serve_hot_plug(status, images)?,
                State::Running(Phase::Cp0) => self.discover(images)?,
                State::Running(_) => {
                    for index in 0..self.members.len() {
                        self.take_control(images, index)?;
                        self.take_request(images, index)?;
                    }
                }
                State::Nrt => self.consider_cp0(images)?,
                _ => {}
            }
        }
        if status.causes().contains(Causes::TIMER_A) {
            self.members.nodes().for_each(|node| node.run_device(Commands::Withdrawn));
        }
        self.members.continue_commands();
        self.update_status(0);
        let answering =
            self.members.standards().any(|s| matches!(s.phase, Some(Phase::Cp1 | Phase::Cp2)));
        if answering && self.put_answers() {
            self.publish()?;
        }
        self.update_signals()?;
        Ok(status.causes())
    }

    /// The UC window of a phase up to CP2. It is shut before an MST that is early can start.
    pub(super) fn start_up_window(&self, phase: Option<Phase>) -> [u32; 2] {
        let Times { t6, t7, .. } =
            if phase > Some(Phase::Cp0) { self.start_up.mdt.times } else { Times::TWO_TELEGRAMS };
        let excess_ns =
            self.members.standard().observed_jitter_ns.saturating_sub(ALLOWED_JITTER_NS);
        [t6, t7.saturating_sub(2 * excess_ns)]
    }

    /// No master tells its jitter before CP2, nor ever to a slave without the Sync class.
    fn measure_jitter(&mut self, stamps: Stamps) -> Result<(), Failed> {
        let port = self.members.earlier();
        let Some(stamp) = stamps[port.index()] else { return Ok(()) };
        let previous = self.start_up.previous.replace((port, stamp));
        let same_way =
            |old: &(Port, Stamp)| (old.0, old.1.is_secondary()) == (port, stamp.is_secondary());
        let Some((_, previous)) = previous.filter(same_way) else { return Ok(()) };
        let standard = self.members.standard();
        let (phase, joining) = (standard.phase, self.hot_plug.is_some());
        let grid_ns = if joining { standard.bus.cycle_ns.clamp(1, GRID_NS) } else { GRID_NS };
        // Two MSTs can be off in opposite ways. A quarter is added for what has not been seen yet.
        let jitter_ns = offset(previous.time_ns(), stamp.time_ns(), grid_ns).unsigned_abs() * 5 / 8;
        if jitter_ns > standard.observed_jitter_ns {
            self.members.standards().for_each(|standard| standard.observed_jitter_ns = jitter_ns);
            if jitter_ns > ALLOWED_JITTER_NS && !joining {
                self.run_port_timers_once(self.start_up_window(phase))?;
            }
        }
        Ok(())
    }

    fn measure_distance(&mut self, status: Status) -> Result<(), Failed> {
        if !matches!(self.state, State::Running(_)) {
            (self.start_up.stamps, self.start_up.previous) = ([None; 2], None);
            return Ok(());
        }
        let new = self.ports.stamps(&mut self.controller, status)?;
        self.measure_jitter(new)?;
        let StartUp { stamps, cycles, .. } = &mut self.start_up;
        for (index, port) in Port::BOTH.into_iter().enumerate() {
            stamps[index] = new[index].or(stamps[index]).filter(|_| self.ports.is_active(port));
            cycles[index] =
                self.ports.headers[index].map_or(cycles[index], |header| header.counter);
        }
        let same_cycle = match (*stamps, *cycles) {
            ([Some(_), Some(_)], [Some(one), Some(two)]) => one == two,
            ([Some(one), Some(two)], _) => {
                offset(one.time_ns(), two.time_ns(), TICK_NS).unsigned_abs() < SAME_CYCLE_NS
            }
            _ => true,
        };
        if same_cycle && self.ports.are_complete(*stamps) {
            let stamps = core::mem::take(stamps);
            self.members.nodes().for_each(|node| node.distance.sample(stamps, TICK_NS));
        }
        Ok(())
    }
}
