//! When a slave does what in a cycle of CP3 or CP4.

use sercore_driver::{Schedule, TimerAction};

use super::Delays;
use super::exchange::{Exchange, GUARD_NS, Slot};
use crate::Sampling;
use crate::standard::Standard;

const PULSE_NS: u32 = 1000;
/// A port's timer can count two cycles of this length.
const LONGEST_DOUBLED_NS: u32 = 33_000_000;

/// Times count from the MST on the earlier port, and may lie beyond the end of the cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Timetable {
    pub cycle_ns: u32,
    /// How far from its time an MST may come.
    pub window_ns: u32,
    /// The host takes the received data.
    pub exchange_ns: u32,
    pub slot: Slot,
    /// Whether that is before this cycle's ATs.
    pub before_ats: bool,
    /// tSync.
    pub sync_ns: u32,
    /// From each port's own MST.
    pub uc_window: [u32; 2],
    /// See [`Exchange::publish`].
    pub publish_ns: Option<u32>,
    /// The port timers' events cover so many cycles.
    port_cycles: u32,
    swap_ns: u32,
    reference_ns: u32,
}

impl Timetable {
    /// The stamps that it refers to come `latency_ns` after the end of the MST.
    pub fn new(standard: &Standard, delays: Delays, consumes_ats: bool, latency_ns: u32) -> Self {
        let (bus, cycle_ns, jitter) = (&standard.bus, standard.bus.cycle_ns, standard.jitter_ns());
        let early = standard.config.sampling == Sampling::AtSync && !consumes_ats;
        let exchange = Exchange::plan(standard, delays, early);

        let reach_ns = bus.reach_ns(jitter).min(cycle_ns / 2 - GUARD_NS);
        // A timer that has run out must not open the UC window while a late MST may still start. One
        // that counts two cycles does not, since after a missed MST the window stays shut anyway.
        let mut uc_window = bus.safe_uc_window(jitter);
        let opens_early = (1..reach_ns).contains(&uc_window[0]);
        let doubled = opens_early && cycle_ns <= LONGEST_DOUBLED_NS;
        if opens_early && !doubled {
            uc_window[0] = reach_ns;
        }
        let reference_ns = delays.reference_ns() % cycle_ns + cycle_ns - latency_ns % cycle_ns;
        Self {
            cycle_ns,
            window_ns: if bus.sync_jitter_ns == 0 { reach_ns.max(cycle_ns / 8) } else { reach_ns },
            exchange_ns: exchange.time + GUARD_NS,
            slot: exchange.slot,
            before_ats: exchange.before_ats,
            sync_ns: reference_ns + bus.t_sync % cycle_ns,
            uc_window,
            publish_ns: exchange.publish,
            port_cycles: 1 + u32::from(doubled),
            swap_ns: exchange.swap,
            reference_ns,
        }
    }

    /// The events of TCNT, which reads `origin_ns` at the MST of the earlier port.
    ///
    /// The list repeats with the cycle. It is too large to be returned.
    pub fn add_cycle_events(&self, schedule: &mut Schedule, origin_ns: u32, standard: &Standard) {
        use TimerAction::*;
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
    }

    /// The period of the port timers.
    pub fn port_period_ns(&self) -> u32 {
        self.port_cycles * self.cycle_ns
    }

    /// Their events, but for the UC window.
    pub fn add_port_events(&self, schedule: &mut Schedule) {
        for start_ns in (0..self.port_cycles).map(|cycle| cycle * self.cycle_ns) {
            schedule
                .at(start_ns + self.window_ns, TimerAction::MstWindowClose)
                .at(start_ns + self.cycle_ns - self.window_ns, TimerAction::MstWindowOpen);
            if let Some(publish_ns) = self.publish_ns {
                schedule.at(start_ns + publish_ns, TimerAction::PublishReceive);
            }
        }
    }
}
