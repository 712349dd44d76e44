//! Each cycle's work on the timers, and on the time that the master sends.

use sercore_driver::{Bus, Status};
use sercore_protocol::Port;
use sercore_protocol::time::{ExtendedField, TimeAssembler};

use super::Cyclic;
use crate::bus::controller::Failed;
use crate::standard::Changes;
use crate::sync::{Delays, Follower, Pace, Slot, Stamps, Timetable};
use crate::{Device, Slave};

/// TCNT is aligned at the second MST, and that MST's stamp is still from before.
const ALIGNING_CYCLES: u8 = 2;
/// While nothing happens, the distance between the ports is sampled once in so many cycles.
const REVIEW_CYCLES: u32 = 16;

#[derive(Debug)]
pub(super) struct Clock {
    pub timetable: Timetable,
    pub delays: Delays,
    pub exchanges: Pace,
    pub samples: Pace,
    /// The number of the cycle last received. It agrees with the master's reference counter.
    pub turn: u64,
    pub mst_losses: u32,
    follower: Follower,
    aligning: u8,
    /// The distance between the ports is known well enough.
    measured: bool,
    reference_counter: u16,
    time: TimeAssembler,
    /// The turn of the last fragment of the time.
    fragment_turn: u32,
}

impl Clock {
    /// A clock that starts with this `cycle` of TCNT.
    pub fn new(timetable: Timetable, delays: Delays, cycle: u32) -> Self {
        let Timetable { cycle_ns, window_ns, exchange_ns, sync_ns, .. } = timetable;
        Self {
            timetable,
            delays,
            exchanges: Pace::new(cycle, exchange_ns, cycle_ns),
            samples: Pace::new(cycle, sync_ns, cycle_ns),
            turn: 0,
            mst_losses: 0,
            follower: Follower::new(cycle_ns, window_ns, delays),
            aligning: ALIGNING_CYCLES,
            measured: false,
            reference_counter: 0,
            time: TimeAssembler::default(),
            fragment_turn: 0,
        }
    }

    /// Takes a new timetable, and returns its origin on TCNT.
    pub fn retime(&mut self, timetable: Timetable, delays: Option<Delays>) -> u32 {
        if let Some(delays) = delays {
            self.delays = delays;
            self.follower.rebase(delays);
        }
        let origin_ns = self.follower.origin_ns();
        self.timetable = timetable;
        self.exchanges.move_to(origin_ns + timetable.exchange_ns);
        self.samples.move_to(origin_ns + timetable.sync_ns);
        origin_ns
    }

    #[cold]
    fn count_losses(&mut self, cycles: u32) {
        self.mst_losses = self.mst_losses.saturating_add(cycles);
    }

    /// Numbers the cycles as the master does, unless it sends a constant, as a software master may.
    pub fn take_reference(&mut self, counter: u16) {
        if core::mem::replace(&mut self.reference_counter, counter) != counter {
            (self.turn, self.fragment_turn) = (counter.into(), counter.into());
        }
    }

    /// Whether the image with the cycle counter `served` repeats the last cycle's fragment.
    #[inline(always)]
    pub fn skips_fragment(&mut self, served: Option<u8>) -> bool {
        let turn = self.turn as u32;
        let repeated = served.is_some_and(|counter| counter % 2 == 1)
            && self.timetable.slot == Slot::SameCycle
            && turn.wrapping_sub(self.fragment_turn) == 1;
        if repeated {
            self.fragment_turn = turn;
        }
        repeated
    }

    /// Takes a fragment of Sercos time. A whole one gives the time of the next exchange.
    ///
    /// `served` is the cycle counter of the image, and `latest` gives that of the last MST.
    #[inline(always)]
    pub fn take_time(
        &mut self,
        served: Option<u8>,
        latest: impl FnOnce() -> Option<u8>,
        field: ExtendedField,
    ) -> Option<u64> {
        let Timetable { cycle_ns, slot, .. } = self.timetable;
        let (counter, ahead_ns) = match slot {
            Slot::SameCycle => (served?, 0),
            // ATs just before the MDTs have left the counter of the next cycle in the image.
            Slot::NextWindow => ((latest()? + 7) % 8, 0),
            Slot::NextGap => (served?, if served? == latest()? { cycle_ns } else { 0 }),
        };
        // The cycle counter cannot show a long gap.
        let turn = self.turn as u32;
        if turn.wrapping_sub(core::mem::replace(&mut self.fragment_turn, turn)) > 2 {
            self.time = TimeAssembler::default();
        }
        // A round carries the time of the next cycle with count 0.
        let round_ns = self.time.push(counter, field)?.as_ns();
        let next_cycle_ns = round_ns.wrapping_sub((cycle_ns * u32::from(7 - counter)).into());
        let into_cycle_ns = self.follower.origin_ns() + self.timetable.exchange_ns - ahead_ns;
        Some(next_cycle_ns.wrapping_add(into_cycle_ns.into()))
    }

    /// Whether TCNT's next cycle is one in which every slave has a pulse of a divided DIV_CLK.
    #[inline(never)]
    fn pulses_next(&self, divider: u64) -> bool {
        let Timetable { cycle_ns, exchange_ns, sync_ns, .. } = self.timetable;
        let wraps = |time_ns: u32| u64::from((self.follower.origin_ns() + time_ns) / cycle_ns);
        (self.turn + wraps(exchange_ns) + 1) % divider == wraps(sync_ns) % divider
    }
}

impl<B: Bus, D: Device, const LIST: usize, const SLAVES: usize> Slave<B, D, LIST, SLAVES> {
    /// Steers the timers by this cycle's MSTs, and returns how many cycles in a row have had none.
    #[inline(always)]
    pub(super) fn follow_clock(
        &mut self,
        status: Status,
        cycles: u32,
        steady: bool,
    ) -> Result<u32, Failed> {
        let Self { cyclic: Some(Cyclic { clock, .. }), members, controller, .. } = self else {
            return Ok(0);
        };
        clock.turn += u64::from(cycles);
        if clock.aligning > 0 {
            clock.aligning -= 1;
            let watchdog =
                if clock.aligning == 0 { members.standard().config.watchdog_cycles } else { 0 };
            controller.set_watchdog(watchdog.into())?;
            return Ok(0);
        }
        let stamps = self.ports.stamps(controller, status)?;
        let steering = clock.follower.track(stamps, members.earlier(), cycles);
        if let Some(rate_ppb) = steering.rate_ppb {
            controller.set_rate(rate_ppb)?;
        }
        if steering.moved {
            members[0].node.standard.changes |= Changes::ORIGIN;
        }
        let divider = members.standard().div_clk_cycles;
        if divider > 1 && clock.pulses_next(divider.into()) {
            controller.set_divider(divider.into())?;
        }
        match stamps {
            [None, None] => clock.count_losses(cycles),
            _ => clock.mst_losses = 0,
        }
        let losses = clock.mst_losses;
        if !steady || !clock.measured || (clock.turn as u32).is_multiple_of(REVIEW_CYCLES) {
            self.review_stamps(stamps)?;
        }
        Ok(losses)
    }

    /// What the stamps are needed for beside steering.
    #[cold]
    fn review_stamps(&mut self, stamps: Stamps) -> Result<(), Failed> {
        let Some(Cyclic { clock, .. }) = &mut self.cyclic else { return Ok(()) };
        let settled = clock.follower.is_settled();
        for node in self.members.nodes() {
            node.ready.clock_settled = settled;
            if self.ports.are_complete(stamps) {
                node.distance.sample(stamps, clock.timetable.cycle_ns);
            }
            clock.measured = node.distance.is_steady();
        }
        // The cycle is where it was, so an MST outside its window has taken a new way.
        if let [Some(_), None] | [None, Some(_)] = stamps {
            let port = if stamps[0].is_none() { Port::One } else { Port::Two };
            if self.ports.headers[port.index()].is_some() && self.ports.is_active(port) {
                self.controller.unlock(port)?;
            }
        }
        Ok(())
    }
}
