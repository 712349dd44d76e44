//! Each cycle's work on the timers, and on the time that the master sends.

use sercore_driver::{Bus, Status};
use sercore_protocol::Port;
use sercore_protocol::time::{ExtendedField, TimeAssembler};

use crate::standard::Changes;
use crate::sync::{Delays, Follower, Pace, Slot, Timetable};
use crate::{Device, Error, Slave};

/// TCNT is aligned at the second MST, and that MST's stamp is still from before.
const ALIGNING_CYCLES: u8 = 2;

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
    reference_counter: u16,
    time: TimeAssembler,
    /// The turn of the last fragment of the time.
    fragment_turn: u64,
}

impl Clock {
    pub fn new(timetable: Timetable, delays: Delays, now_ns: u64) -> Self {
        let Timetable { cycle_ns, window_ns, exchange_ns, sync_ns, .. } = timetable;
        Self {
            timetable,
            delays,
            exchanges: Pace::new(now_ns, exchange_ns, cycle_ns),
            samples: Pace::new(now_ns, sync_ns, cycle_ns),
            turn: 0,
            mst_losses: 0,
            follower: Follower::new(cycle_ns, window_ns, delays),
            aligning: ALIGNING_CYCLES,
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

    /// Numbers the cycles as the master does, unless it sends a constant, as a software master may.
    pub fn take_reference(&mut self, counter: u16) {
        if core::mem::replace(&mut self.reference_counter, counter) != counter {
            (self.turn, self.fragment_turn) = (counter.into(), counter.into());
        }
    }

    /// Takes a fragment of Sercos time. A whole time gives its lead over the slave's own clock.
    ///
    /// `served` is the cycle counter of the image, and `latest` that of the last MST.
    pub fn take_time(
        &mut self,
        served: Option<u8>,
        latest: Option<u8>,
        field: ExtendedField,
    ) -> Option<u64> {
        let Timetable { cycle_ns, exchange_ns, slot, .. } = self.timetable;
        let (counter, since_mst_ns) = match slot {
            // ATs just before the MDTs have left the counter of the next cycle in the image.
            Slot::NextWindow => ((latest? + 7) % 8, exchange_ns),
            Slot::NextGap if served? == latest? => (served?, exchange_ns - cycle_ns),
            _ => (served?, exchange_ns),
        };
        // The cycle counter cannot show a long gap.
        if self.turn - core::mem::replace(&mut self.fragment_turn, self.turn) > 2 {
            self.time = TimeAssembler::default();
        }
        // A round carries the time of the next cycle with count 0.
        let round_ns = self.time.push(counter, field)?.as_ns();
        let next_cycle_ns = round_ns.wrapping_sub(u64::from(cycle_ns) * u64::from(7 - counter));
        let into_cycle_ns = u64::from(self.follower.origin_ns() + since_mst_ns);
        Some(next_cycle_ns.wrapping_add(into_cycle_ns).wrapping_sub(self.exchanges.due_ns()))
    }

    /// Whether TCNT's next cycle is one in which every slave has a pulse of a divided DIV_CLK.
    fn pulses_next(&self, divider: u64) -> bool {
        let Timetable { cycle_ns, exchange_ns, sync_ns, .. } = self.timetable;
        let wraps = |time_ns: u32| u64::from((self.follower.origin_ns() + time_ns) / cycle_ns);
        (self.turn + wraps(exchange_ns) + 1) % divider == wraps(sync_ns) % divider
    }
}

impl<B: Bus, D: Device, const LIST: usize, const SLAVES: usize> Slave<B, D, LIST, SLAVES> {
    /// Steers the timers by this cycle's MSTs, or counts them as lost.
    pub(super) fn follow_clock(
        &mut self,
        clock: &mut Clock,
        status: Status,
        cycles: u32,
    ) -> Result<(), Error> {
        let (members, controller) = (&mut self.members, &mut self.controller);
        clock.turn += u64::from(cycles);
        if clock.aligning > 0 {
            clock.aligning -= 1;
            let watchdog =
                if clock.aligning == 0 { members.standard().config.watchdog_cycles } else { 0 };
            return Ok(controller.set_watchdog(watchdog.into())?);
        }
        let stamps = self.ports.stamps(controller, status)?;
        let steering = clock.follower.track(stamps, members.earlier(), cycles);
        if let Some(rate_ppb) = steering.rate_ppb {
            controller.set_rate(rate_ppb)?;
        }
        if steering.moved {
            members[0].node.standard.changes |= Changes::ORIGIN;
        }
        for node in members.nodes() {
            node.ready.clock_settled = clock.follower.is_settled();
            if self.ports.are_complete(stamps) {
                node.distance.sample(stamps, clock.timetable.cycle_ns);
            }
        }
        let divider = members.standard().div_clk_cycles;
        if divider > 1 && clock.pulses_next(divider.into()) {
            controller.set_divider(divider.into())?;
        }

        if stamps == [None; 2] {
            clock.mst_losses = clock.mst_losses.saturating_add(cycles);
            return Ok(());
        }
        clock.mst_losses = 0;
        // The cycle is where it was, so an MST outside its window has taken a new way.
        for port in Port::BOTH {
            let refused =
                stamps[port.index()].is_none() && self.ports.headers[port.index()].is_some();
            if refused && self.ports.is_active(port) {
                controller.unlock(port)?;
            }
        }
        Ok(())
    }
}
