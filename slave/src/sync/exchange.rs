//! Finds the instant of a cycle at which the host can exchange its data, whichever order of
//! telegrams the master has.
//!
//! ```text
//! earlier port  |MDTs|  |ATs|                |MDTs|  |ATs|
//! later port        |MDTs|  |ATs|                |MDTs|  |ATs|
//!                ^ origin        ^ exchange           ^ the new image is due
//! ```
//!
//! The exchange waits until the ATs have passed both ports in any topology, so both passes carry
//! the same values. If they are the last thing in the cycle, it comes early in the next one.
//!
//! TCNT follows the mean of the MSTs, and a port's timer the last of them. Either is within the
//! master's jitter of the true time, so a telegram may be off by twice that: the wander.

use sercore_protocol::timing::{MST_NS, block_ns};

use super::Delays;
use crate::standard::{Standard, USUAL_JITTER_NS};

/// Keeps an event clear of the edge that it is computed from.
pub(super) const GUARD_NS: u32 = 200;
const SHORTEST_GAP: u16 = 12;
/// An AT that ends just before the next MST has begun by the end of the cycle, if no later than this.
const SMALL_WANDER_NS: u32 = 4000;

/// Which part of the cycle has the exchange.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Slot {
    /// Behind the ATs, or before them.
    SameCycle,
    /// In the next cycle's UC window. The MDTs are those of the cycle before the last MST.
    NextWindow,
    /// In the next cycle, between ATs that follow the MDTs and ATs at t1. The former bring that
    /// cycle's MDTs already.
    NextGap,
}

/// What is known of the master's cycle. Times count from the MST.
struct Traffic {
    cycle: u32,
    jitter: u32,
    wander: u32,
    /// What is allowed for, if there is room.
    slop: u32,
    /// No port sees an MST later than TSref, unless S-0-1015 is wrong.
    spread: u32,
    processing: u32,
    mdts_end: u32,
    ats: u32,
    /// 0 if the slave has not been told.
    t1: u32,
    ats_end: u32,
    window: Option<[u32; 2]>,
    /// The UC window lies before the ATs. A software master then sends them just before the MDTs,
    /// and otherwise just behind.
    window_first: bool,
}

/// When the host is woken, and what the core does for it.
pub(super) struct Exchange {
    pub slot: Slot,
    pub time: u32,
    pub before_ats: bool,
    pub swap: u32,
    /// A port gives up on telegrams that have not come. It counts from that port's own MST.
    pub publish: Option<u32>,
}

impl Exchange {
    /// With `early`, it comes between the MDTs and the ATs if t1 leaves room.
    pub fn plan(standard: &Standard, delays: Delays, early: bool) -> Self {
        let traffic = Traffic::new(standard, delays);
        let usual = traffic.in_same_cycle().or(traffic.in_next_cycle()).unwrap_or_else(|| {
            traffic.squeezed(delays.distance_ns, block_ns(&standard.bus.mdt_lengths, SHORTEST_GAP))
        });
        let Traffic { mdts_end, wander, spread, processing, t1, .. } = traffic;
        let time = mdts_end + wander + spread;
        if early && time + processing + wander < t1 {
            Self { slot: Slot::SameCycle, time, before_ats: true, publish: Some(mdts_end), ..usual }
        } else {
            usual
        }
    }
}

impl Traffic {
    fn new(standard: &Standard, delays: Delays) -> Self {
        let (bus, jitter) = (&standard.bus, standard.jitter_ns());
        let (cycle, t1, [t6, t7]) = (bus.cycle_ns, bus.t1, bus.uc_window);
        let gap = bus.gap_bytes.clamp(SHORTEST_GAP, 2000);
        let mdts_end = block_ns(&bus.mdt_lengths, gap).saturating_sub(MST_NS);
        let ats = block_ns(&bus.at_lengths, gap);
        let window_first = t6 != 0 && if t1 == 0 { t6 < mdts_end + ats } else { t7 <= t1 };
        let ats_end = match t1 {
            // Without t1, only a UC window tells where the ATs are not.
            0 if t6 != 0 && !window_first => t6,
            0 => cycle,
            _ => t1.max(mdts_end) + ats,
        };
        Self {
            cycle,
            jitter,
            wander: 2 * jitter,
            slop: if bus.sync_jitter_ns == 0 { cycle / 8 } else { 4 * jitter + 1000 },
            spread: delays.reference_ns().max(delays.distance_ns).min(cycle),
            processing: standard.config.processing_ns.min(cycle),
            mdts_end,
            ats,
            t1,
            ats_end: ats_end.min(cycle - MST_NS - GUARD_NS),
            window: (t6 != 0).then_some([t6, t7]),
            window_first,
        }
    }

    fn after_ats(&self, margin: u32) -> Exchange {
        let time = self.ats_end + margin + self.spread;
        let publish = Some(self.ats_end + margin.saturating_sub(self.wander));
        Exchange { slot: Slot::SameCycle, time, before_ats: false, swap: time, publish }
    }

    /// Behind the ATs, if there is room before whatever may come next.
    fn in_same_cycle(&self) -> Option<Exchange> {
        let next = match self.window {
            Some(_) if self.window_first => self.cycle.checked_sub(self.ats + self.processing)?,
            Some([_, t7]) if self.t1 == 0 => t7.checked_sub(self.processing)?,
            _ => self.cycle,
        };
        let room = next.checked_sub(MST_NS + self.wander + self.ats_end + self.spread)?;
        (room >= self.wander).then(|| self.after_ats(self.slop.min(self.wander.max(room / 2))))
    }

    /// Behind the next MST, if the ATs come late enough.
    fn in_next_cycle(&self) -> Option<Exchange> {
        let (passed, needed) =
            (self.spread + self.wander, self.processing + self.wander + GUARD_NS);
        let behind_mdts = self.mdts_end + self.ats + passed;
        let (slot, time, first_at) = match (self.window, self.t1) {
            (Some([_, t7]), t1) if self.window_first => (Slot::NextWindow, passed, t1.max(t7)),
            // Of t1 it is only known that masters put it near one end of the cycle.
            (None, 0) if self.jitter > USUAL_JITTER_NS => {
                let latest = self.cycle.checked_sub(self.ats + self.jitter + self.spread)?;
                (Slot::NextGap, behind_mdts.max(latest / 2), latest)
            }
            (None, t1) => (Slot::NextGap, behind_mdts, t1),
            _ => return None,
        };
        // An image that is published before its ATs would be replaced by one of them alone.
        let publish = match slot {
            Slot::NextWindow if self.wander > SMALL_WANDER_NS => None,
            _ => Some(self.cycle - MST_NS - GUARD_NS),
        };
        let exchange =
            Exchange { slot, time: self.cycle + time, before_ats: false, swap: time, publish };
        (time + needed <= first_at).then_some(exchange)
    }

    /// The best that a full wire allows. It may fall into the next cycle's MDTs.
    fn squeezed(&self, distance: u32, next_mdts: u32) -> Exchange {
        let quiet_until = self.cycle - MST_NS - self.jitter;
        let slop = match self.window {
            // The ATs may follow the window, at a distance of the jitter.
            Some([t6, t7]) if self.t1 == 0 => {
                self.slop.min((t7.saturating_sub(t6) + self.jitter) / 2)
            }
            _ => self.slop,
        };
        let margin = slop.min(quiet_until.saturating_sub(self.ats_end + self.spread) / 2);
        let Exchange { slot, mut time, publish, .. } = self.after_ats(margin);
        // An exchange at the very time of an MST would count it in either cycle.
        for mst in [0, distance.min(self.cycle)] {
            let danger = mst + quiet_until..mst + self.cycle + self.jitter + GUARD_NS;
            time = if danger.contains(&time) { danger.end } else { time };
        }
        let next_ats = self.cycle + next_mdts - self.jitter;
        Exchange {
            slot,
            before_ats: false,
            time: time.min(next_ats.saturating_sub(self.processing)).max(self.ats_end + margin),
            swap: time.min(next_ats - MST_NS - GUARD_NS),
            publish,
        }
    }
}
