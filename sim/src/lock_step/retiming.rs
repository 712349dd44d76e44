//! Gives another program's master the timing of a real one: its jitter, and its order of telegrams.

use rand::Rng;
use rand_chacha::ChaCha8Rng;
use sercore_files::network::OutsideAts;
use sercore_protocol::cp0::{self, Times};
use sercore_protocol::frame::Frame;
use sercore_protocol::timing::MST_NS;
use sercore_protocol::{Idn, Telegram};

use super::Queued;
use crate::Simulation;
use crate::wiring::Use;

const NO_TIMES: Times = Times { t1: 0, t6: 0, t7: 0 };

#[derive(Debug)]
pub(super) struct Retiming {
    ats: OutsideAts,
    /// Time cannot run backwards, so every cycle is delayed, by up to twice the jitter.
    pub longest_delay_ns: u64,
    /// That of the cycle to come.
    pub delay_ns: u64,
    random: ChaCha8Rng,
    /// The phase whose layout the telegrams have, and its times.
    phase: (u8, Times),
    /// The times that CP0 has announced for CP1 and CP2.
    announced: Times,
}

pub(super) fn is_at(frame: &[u8]) -> bool {
    Frame::parse(frame).is_ok_and(|frame| frame.header().telegram().is_at())
}

impl Retiming {
    pub fn new(simulation: &Simulation) -> Self {
        let sim = &simulation.network().sim;
        Self {
            ats: sim.outside_ats,
            longest_delay_ns: 2 * u64::from(sim.outside_jitter_ns),
            delay_ns: sim.outside_jitter_ns.into(),
            random: simulation.random(Use::OutsideMaster),
            phase: (0, Times::TWO_TELEGRAMS),
            announced: Times::TWO_TELEGRAMS,
        }
    }

    /// Draws the next delay. The limits are the hard cases, so each has a quarter of all cycles.
    pub fn advance(&mut self) {
        let longest_ns = self.longest_delay_ns;
        let wide_ns = self.random.random_range(0..=2 * longest_ns);
        self.delay_ns = wide_ns.saturating_sub(longest_ns / 2).min(longest_ns);
    }

    /// Puts a cycle's frames in order, and returns how long after its start the ATs may leave.
    pub fn arrange(&mut self, simulation: &Simulation, frames: &mut [Queued]) -> u64 {
        if self.ats == OutsideAts::AsSent {
            return 0;
        }
        self.follow_phase(simulation, frames);
        let Times { t1, t6, t7 } = self.phase.1;
        let ats_first = self.ats == OutsideAts::Adjacent && t6 != 0 && t7 <= t1;
        frames.sort_by_key(|(_, _, frame)| is_at(frame) != ats_first);
        if self.ats == OutsideAts::T1 { u64::from(MST_NS) + u64::from(t1) } else { 0 }
    }

    fn follow_phase(&mut self, simulation: &Simulation, frames: &[Queued]) {
        let mut frames = frames.iter().filter_map(|(_, _, frame)| Frame::parse(frame).ok());
        let mdt0 = frames.find(|frame| frame.header().telegram() == Telegram::MDT0);
        // An announcement still has the old layout.
        let Some(mdt0) = mdt0.filter(|frame| !frame.header().is_switching()) else { return };
        let phase = mdt0.header().phase_number();
        let times = match phase {
            0 => {
                self.announced =
                    cp0::Mdt::parse(mdt0.payload()).map_or(self.announced, |m| m.times);
                Times::TWO_TELEGRAMS
            }
            1 | 2 => self.announced,
            _ if self.phase.0 > 2 => self.phase.1,
            _ => written_times(simulation),
        };
        self.phase = (phase, times);
    }
}

/// The times of CP3 and CP4, from the first slave that has been told t1.
fn written_times(simulation: &Simulation) -> Times {
    let of_node = |node| {
        simulation.try_with_slave(node, |slave| {
            let t1 = slave.number(Idn::AT_START).ok().filter(|&t1| t1 > 0)? as u32;
            let window = slave.number(Idn::UC_WINDOW).ok()?;
            Some(Times { t1, t6: window as u32, t7: (window >> 32) as u32 })
        })?
    };
    (1..=simulation.slave_count()).find_map(of_node).unwrap_or(NO_TIMES)
}
