//! Puts the telegrams of several lanes into one order, on one clock.

use sercore_protocol::Telegram;
use sercore_protocol::frame::{Frame, Header};

use super::offset::{MAX_SKEW_NS, Marks, Offset};
use super::queue::Queue;
use super::rounds::Rounds;
use crate::Packet;
use crate::journal::roughly;

/// So much is held back while a lane has nothing to show. Then the others go on without it.
const MAX_HELD_BYTES: usize = 60_000_000;
/// Half of the shortest cycle. Less than this between two lanes is left alone.
const SAME_TIME_NS: u64 = 15_000;
/// More than this between two lanes is no delay on the cables.
const LONGEST_RING_NS: u64 = 1_000_000;
/// After a silence this long, a clock may have drifted by cycles.
const LONG_SILENCE_NS: u64 = 1_000_000_000;
/// Setting a clock is slow, so a lane passes on this many telegrams before it is done again.
const BETWEEN_SETTINGS: u64 = 4_096;

/// Telegrams that are stored in order, with one clock: usually those of one interface.
#[derive(Default)]
struct Lane {
    name: String,
    queue: Queue,
    /// What is added to its timestamps.
    offset_ns: i64,
    /// The timestamp at which that was last known to hold.
    in_step_ns: Option<u64>,
    passed_since_setting: u64,
    /// How far the other lanes have gone on without it, since its last telegram.
    overtaken_ns: u64,
    /// The phase byte of its last MDT0.
    phase: Option<u8>,
}

impl Lane {
    fn next_ns(&self) -> Option<u64> {
        Some(self.queue.first_ns()?.saturating_add_signed(self.offset_ns))
    }

    fn next_header(&self) -> Option<Header> {
        Some(Header::from_bytes(*self.queue.first()?.bytes.get(14..)?.first_chunk()?))
    }

    /// How its clock differs from that of `other`, if that is worth telling.
    fn compare(&self, other: &Self, offset: Offset) -> Option<String> {
        let (name, other, size_ns) = (&self.name, &other.name, offset.ns.unsigned_abs());
        let way = if offset.ns < 0 { "ahead of" } else { "behind" };
        let apart = format!("the clock of {name} is {} {way} that of {other}", roughly(size_ns));
        match offset.is_certain {
            true => (size_ns > LONGEST_RING_NS).then(|| format!("{apart}, and is corrected")),
            false => (size_ns > SAME_TIME_NS).then(|| {
                format!("{apart}, give or take rounds of eight cycles: the telegrams only repeat")
            }),
        }
    }

    /// Whether its clock has to be set before a telegram at `now_ns` is passed on.
    fn is_unset(&self, now_ns: u64) -> bool {
        let Some(first_ns) = self.queue.first_ns() else { return false };
        let adrift = self.in_step_ns.is_none_or(|in_step_ns| {
            first_ns.saturating_sub(in_step_ns) > LONG_SILENCE_NS
                && self.passed_since_setting >= BETWEEN_SETTINGS
        });
        adrift && self.next_ns() <= Some(now_ns.saturating_add(MAX_SKEW_NS))
    }
}

/// Lanes are known by their numbers. Of two, the lower one has the better clock.
#[derive(Default)]
pub(super) struct Lanes {
    lanes: Vec<Lane>,
    held_bytes: usize,
    rounds: Rounds,
}

impl Lanes {
    pub fn add(&mut self, name: String) -> usize {
        self.lanes.push(Lane { name, ..Lane::default() });
        self.lanes.len() - 1
    }

    pub fn name(&self, lane: usize) -> &str {
        &self.lanes[lane].name
    }

    pub fn is_empty(&self, lane: usize) -> bool {
        self.lanes[lane].queue.first_ns().is_none()
    }

    pub fn is_full(&self) -> bool {
        self.held_bytes >= MAX_HELD_BYTES
    }

    /// Whether the turn of a telegram with this timestamp is over.
    pub fn is_late(&self, lane: usize, time_ns: u64) -> bool {
        let lane = &self.lanes[lane];
        time_ns.saturating_add_signed(lane.offset_ns) < lane.overtaken_ns
    }

    pub fn push(&mut self, lane: usize, packet: Packet<'_>) {
        self.lanes[lane].overtaken_ns = 0;
        self.held_bytes += self.lanes[lane].queue.push(packet);
    }

    /// The time of the earliest telegram, and its lane.
    pub fn earliest(&self) -> Option<(u64, usize)> {
        self.lanes
            .iter()
            .enumerate()
            .filter_map(|(number, lane)| Some((lane.next_ns()?, number)))
            .min()
    }

    /// Whether [`set_clocks`](Self::set_clocks) is due. The more it has to look at, the better.
    pub fn has_unset_clock(&self, now_ns: u64) -> bool {
        self.lanes.len() > 1 && self.lanes.iter().any(|lane| lane.is_unset(now_ns))
    }

    /// Returns what is worth telling, in words.
    pub fn set_clocks(&mut self, now_ns: u64) -> Vec<String> {
        let marks = |lane: &Lane| Marks::of(lane.queue.iter(), lane.offset_ns);
        let mut told = Vec::new();
        for number in 0..self.lanes.len() {
            if !self.lanes[number].is_unset(now_ns) {
                continue;
            }
            let own = marks(&self.lanes[number]);
            let is_set = |lane: &&Lane| {
                lane.in_step_ns.is_some() && !lane.is_unset(u64::MAX) && lane.next_ns().is_some()
            };
            let mut references = self.lanes.iter().filter(is_set).take(4);
            let found = references.find_map(|other| Some((other, own.offset_to(&marks(other))?)));
            let error_ns = found.map_or(0, |(_, offset)| offset.ns);
            told.extend(
                found.and_then(|(other, offset)| self.lanes[number].compare(other, offset)),
            );
            let lane = &mut self.lanes[number];
            if error_ns.unsigned_abs() > SAME_TIME_NS {
                lane.offset_ns = lane.offset_ns.saturating_add(error_ns);
            }
            (lane.in_step_ns, lane.passed_since_setting) = (lane.queue.first_ns(), 0);
        }
        told
    }

    /// Shows `take` the next telegram, which is usually the first of the `earliest` lane.
    pub fn pass_on(&mut self, earliest: usize, take: impl FnOnce(Packet<'_>)) {
        let number = if self.lanes.len() > 1 { self.keep_in_step(earliest) } else { earliest };
        if self.is_full() {
            let now_ns = self.lanes[earliest].next_ns().unwrap_or(0);
            let empty = self.lanes.iter_mut().filter(|lane| lane.queue.first_ns().is_none());
            empty.for_each(|lane| lane.overtaken_ns = now_ns);
        }
        let lane = &mut self.lanes[number];
        let Some(packet) = lane.queue.first() else { return };
        let time_ns = packet.time_ns.saturating_add_signed(lane.offset_ns);
        lane.in_step_ns = lane.in_step_ns.and(Some(packet.time_ns));
        lane.passed_since_setting += 1;
        // A small correction may be a delay on the cables, which the report is to show.
        let delay_ns = Some(packet.time_ns.saturating_sub(time_ns));
        let delay_ns = delay_ns.filter(|&ns| packet.tap.is_some() && ns < LONGEST_RING_NS);
        take(Packet { time_ns, delay_ns: delay_ns.unwrap_or(0), ..packet });
        self.held_bytes -= lane.queue.pop();
    }

    /// Follows drift and jitter by the cycle counter. Returns the lane whose turn it is.
    fn keep_in_step(&mut self, number: usize) -> usize {
        let lane = &self.lanes[number];
        let (Some(header), Some(time_ns)) = (lane.next_header(), lane.next_ns()) else {
            return number;
        };
        let (phase, is_mst) = (header.to_bytes()[1], header.telegram() == Telegram::MDT0);
        let opening = self.rounds.find(phase);
        let is_news = opening.is_none() || is_mst && lane.phase != Some(phase);
        let is_sound = || lane.queue.first().is_some_and(|first| Frame::parse(first.bytes).is_ok());
        if !is_news || header.cycle().is_none() || !is_sound() {
            return number;
        }
        match opening {
            None => match self.straggler() {
                Some(straggler) => return self.keep_in_step(straggler),
                None => self.rounds.open(header, time_ns, number),
            },
            Some(opening) => {
                let lag_ns = time_ns.saturating_sub(opening.time_ns).saturating_sub(SAME_TIME_NS);
                if let Some(first) = opening.mst_lane
                    && lag_ns > 0
                    && self.rounds.is_near(opening, time_ns)
                {
                    // Small steps let the jitter of the timestamps average out.
                    let step_ns = (lag_ns.min(self.rounds.cycle_ns()) / 16) as i64;
                    let offset_ns = &mut self.lanes[number.max(first)].offset_ns;
                    *offset_ns =
                        offset_ns.saturating_add(if number > first { -step_ns } else { step_ns });
                }
            }
        }
        if is_mst {
            self.lanes[number].phase = Some(phase);
        }
        number
    }

    /// A lane that still has a telegram of the cycle that is about to be closed.
    fn straggler(&self) -> Option<usize> {
        let closing = self.rounds.closing();
        self.lanes.iter().position(|lane| {
            lane.next_header().is_some_and(|header| Some(header.to_bytes()[1]) == closing.phase)
                && lane.next_ns().is_some_and(|time_ns| self.rounds.is_near(closing, time_ns))
        })
    }
}
