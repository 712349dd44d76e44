//! When a slave does what in a cycle of CP3 or CP4.
//!
//! ```text
//! earlier port  |MDTs|  |ATs|                |MDTs|  |ATs|
//! later port        |MDTs|  |ATs|                |MDTs|  |ATs|
//!                ^ origin        ^ exchange           ^ the new image is due
//! ```
//!
//! The exchange waits until the ATs have passed both ports in any topology, so both passes carry
//! the same values. On a full wire it falls into the next cycle's MDTs.

use sercore_driver::{Schedule, TimerAction};
use sercore_protocol::timing::{MST_NS, block_ns};

use super::Delays;
use crate::Sampling;
use crate::standard::Standard;

/// Keeps an event clear of the edge that it is computed from.
const GUARD_NS: u32 = 200;
const PULSE_NS: u32 = 1000;
const SHORTEST_GAP: u16 = 12;
/// What is assumed of a master that does not write S-0-1023.
const USUAL_JITTER_NS: u32 = 1000;

/// Times count from the MST on the earlier port, and may lie beyond the end of the cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Timetable {
    pub cycle_ns: u32,
    /// How far from its time an MST may come.
    pub window_ns: u32,
    /// The host takes the received data.
    pub exchange_ns: u32,
    /// Whether that is before this cycle's ATs.
    pub before_ats: bool,
    /// tSync.
    pub sync_ns: u32,
    /// A port gives up on telegrams that have not come. It counts from that port's own MST.
    publish_ns: u32,
    swap_ns: u32,
    reference_ns: u32,
}

impl Timetable {
    /// The stamps that it refers to come `latency_ns` after the end of the MST.
    pub fn new(standard: &Standard, delays: Delays, consumes_ats: bool, latency_ns: u32) -> Self {
        let (bus, config) = (&standard.bus, &standard.config);
        let cycle_ns = bus.cycle_ns;
        let (jitter, slop) = match bus.sync_jitter_ns {
            0 => (USUAL_JITTER_NS, cycle_ns / 8),
            jitter => (jitter, 4 * jitter + 1000),
        };
        let gap = bus.gap_bytes.clamp(SHORTEST_GAP, 2000);
        let mdts_end = block_ns(&bus.mdt_lengths, gap).saturating_sub(MST_NS);
        let ats = block_ns(&bus.at_lengths, gap);
        let latest_end = cycle_ns - MST_NS - GUARD_NS;
        let ats_end = latest_end.min(match (bus.t1, bus.uc_window[0]) {
            // Without t1, only a UC window behind them tells where the ATs are.
            (0, t6) if t6 >= mdts_end + ats => t6,
            (0, _) => latest_end,
            (t1, _) => t1.max(mdts_end) + ats,
        });

        // No port sees an MST later than TSref, unless S-0-1015 is wrong.
        let spread = delays.reference_ns().max(delays.distance_ns).min(cycle_ns);
        let quiet_until = cycle_ns - MST_NS - jitter;
        let margin = slop.min(quiet_until.saturating_sub(ats_end + spread) / 2);
        let mut after_ats = ats_end + margin + spread;
        // An exchange at the very time of an MST would count it in either cycle.
        for mst in [0, delays.distance_ns.min(cycle_ns)] {
            let danger = mst + quiet_until..mst + cycle_ns + jitter + GUARD_NS;
            after_ats = if danger.contains(&after_ats) { danger.end } else { after_ats };
        }
        // Some masters ignore t1 and send the ATs straight behind the MDTs.
        let next_ats = cycle_ns + block_ns(&bus.mdt_lengths, SHORTEST_GAP) - jitter;
        let deadline = next_ats.saturating_sub(config.processing_ns);

        let after_mdts = mdts_end + jitter + spread;
        let before_ats = config.sampling == Sampling::AtSync
            && !consumes_ats
            && after_mdts.saturating_add(config.processing_ns) < bus.t1;
        let (publish_ns, exchange_ns) = match before_ats {
            true => (mdts_end, after_mdts),
            false => (ats_end + margin, after_ats.min(deadline).max(ats_end + margin)),
        };
        let reference_ns = delays.reference_ns() % cycle_ns + cycle_ns - latency_ns % cycle_ns;
        Self {
            cycle_ns,
            window_ns: if bus.sync_jitter_ns == 0 { slop } else { jitter.max(cycle_ns / 2500) },
            exchange_ns: exchange_ns + GUARD_NS,
            before_ats,
            sync_ns: reference_ns + bus.t_sync % cycle_ns,
            publish_ns,
            swap_ns: after_ats.min(next_ats - MST_NS - GUARD_NS),
            reference_ns,
        }
    }

    /// The events of TCNT, which reads `origin_ns` at the MST of the earlier port.
    pub fn cycle_events(&self, origin_ns: u32, standard: &Standard) -> Schedule {
        use TimerAction::*;
        let mut schedule = Schedule::repeating(self.cycle_ns);
        let mut at = |time_ns, action| _ = schedule.at(origin_ns + time_ns, action);
        at(self.sync_ns, ConClkSet);
        at(self.sync_ns + PULSE_NS, ConClkClear);
        at(self.reference_ns, Reference);
        at(self.swap_ns, SwapTransmit);
        at(self.exchange_ns, InterruptA);
        if standard.config.sampling == Sampling::AtSync {
            at(self.sync_ns, InterruptB);
        }
        let pulses = u32::from(standard.div_clk_pulses);
        for pulse in 0..pulses {
            let start_ns = self.sync_ns + pulse * self.cycle_ns / pulses;
            at(start_ns, DivClkSet);
            at(start_ns + PULSE_NS.min(self.cycle_ns / pulses / 2), DivClkClear);
        }
        schedule
    }

    /// The events of the port timers, but for the UC window.
    pub fn port_events(&self) -> Schedule {
        let mut schedule = Schedule::repeating(self.cycle_ns);
        schedule
            .at(self.window_ns, TimerAction::MstWindowClose)
            .at(self.publish_ns, TimerAction::PublishReceive)
            .at(self.cycle_ns - self.window_ns, TimerAction::MstWindowOpen);
        schedule
    }
}
