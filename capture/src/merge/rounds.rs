//! The last cycles that have been passed on. They show whether a lane is still in step.

use sercore_protocol::Telegram;
use sercore_protocol::frame::Header;

/// The values of the cycle counter.
const ROUND: usize = 8;

/// The first telegram of a cycle.
#[derive(Clone, Copy, Default)]
pub(super) struct Opening {
    /// The phase byte, which has the cycle counter.
    pub phase: Option<u8>,
    pub time_ns: u64,
    /// Its lane, if it was MDT0.
    pub mst_lane: Option<usize>,
}

/// The newest first.
#[derive(Default)]
pub(super) struct Rounds([Opening; ROUND]);

impl Rounds {
    /// The cycle that has this phase byte, if the analyzer still takes telegrams for it.
    pub fn find(&self, phase: u8) -> Option<Opening> {
        self.0[..2].iter().copied().find(|opening| opening.phase == Some(phase))
    }

    /// The cycle that the analyzer closes when another begins.
    pub fn closing(&self) -> Opening {
        self.0[1]
    }

    pub fn open(&mut self, header: Header, time_ns: u64, lane: usize) {
        self.0.rotate_right(1);
        let mst_lane = (header.telegram() == Telegram::MDT0).then_some(lane);
        self.0[0] = Opening { phase: Some(header.to_bytes()[1]), time_ns, mst_lane };
    }

    /// Whether a telegram at `time_ns` is nearer to that cycle than to its next with the same count.
    pub fn is_near(&self, opening: Opening, time_ns: u64) -> bool {
        time_ns.saturating_sub(opening.time_ns) / (ROUND as u64 / 2) < self.cycle_ns()
    }

    /// The second longest interval: the longest may be a pause, and timestamps come in bunches.
    pub fn cycle_ns(&self) -> u64 {
        let mut intervals: [u64; ROUND - 1] =
            std::array::from_fn(|age| self.0[age].time_ns.saturating_sub(self.0[age + 1].time_ns));
        intervals.sort_unstable();
        intervals[ROUND - 3]
    }
}
