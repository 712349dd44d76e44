//! The frames at the master's pins.

use sercore_protocol::frame::{self, Frame};
use sercore_protocol::{Phase, Port, Telegram};

use crate::wiring::frame_ns;

/// MDT0s closer together than this are the two copies of one cycle.
const SAME_CYCLE_NS: u64 = 10_000;
/// Frames are seen when they end, so the order of their starts is known only this much later.
const SORTING_NS: u64 = 1_000_000;

/// A frame at the master's pins.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CapturedFrame {
    /// The start of its preamble.
    pub time_ns: u64,
    /// The master's port.
    pub port: Port,
    /// Whether the master sent it, rather than received it.
    pub sent: bool,
    /// Everything after the start delimiter, FCS included.
    pub bytes: Vec<u8>,
}

impl CapturedFrame {
    /// Whether its FCS is good.
    pub fn is_intact(&self) -> bool {
        frame::strip_fcs(&self.bytes).is_ok()
    }

    /// Its bytes but for the last four.
    pub fn without_fcs(&self) -> &[u8] {
        &self.bytes[..self.bytes.len().saturating_sub(frame::FCS_LEN)]
    }

    /// The telegram that it holds, if it is one and undamaged.
    pub fn telegram(&self) -> Option<Frame<'_>> {
        Frame::parse(frame::strip_fcs(&self.bytes).ok()?).ok()
    }

    fn order(&self) -> (u64, bool, Port) {
        (self.time_ns, !self.sent, self.port)
    }
}

type Watcher = Box<dyn FnMut(&CapturedFrame)>;

/// Counts CP4 cycles, and hands frames to those who asked for them.
#[derive(Default)]
pub(crate) struct Tap {
    pub cp4_cycles: u64,
    /// When the latest of them started.
    pub cycle_start_ns: u64,
    /// How long after the one before.
    pub cycle_ns: Option<u64>,
    kept: Option<Vec<CapturedFrame>>,
    watchers: Vec<Watcher>,
    /// Frames that the watchers have not had yet, in order.
    unsorted: Vec<CapturedFrame>,
}

impl Tap {
    pub fn keep_frames(&mut self) {
        self.kept.get_or_insert_default();
    }

    pub fn watch(&mut self, watcher: Watcher) {
        self.watchers.push(watcher);
    }

    /// Gives the watchers what is still held back, and ends all capturing.
    pub fn end(&mut self) {
        self.release(u64::MAX);
        self.watchers.clear();
        self.kept = None;
    }

    /// The kept frames that have ended by `now_ns`.
    pub fn take(&mut self, now_ns: u64) -> Vec<CapturedFrame> {
        let Some(kept) = &mut self.kept else { return Vec::new() };
        let ended =
            |frame: &mut CapturedFrame| frame.time_ns + frame_ns(frame.bytes.len()) <= now_ns;
        let mut frames: Vec<_> = kept.extract_if(.., ended).collect();
        frames.sort_by_key(CapturedFrame::order);
        frames
    }

    /// Notes a frame that begins with `head`. `whole` is called only if somebody wants it.
    pub fn see(
        &mut self,
        (time_ns, port, sent): (u64, Port, bool),
        head: &[u8],
        whole: impl FnOnce() -> Vec<u8>,
    ) {
        if sent && starts_cp4_cycle(head) {
            self.count_cycle(time_ns);
        }
        if self.kept.is_none() && self.watchers.is_empty() {
            return;
        }
        let frame = CapturedFrame { time_ns, port, sent, bytes: whole() };
        if !self.watchers.is_empty() {
            let place = self.unsorted.partition_point(|other| other.order() <= frame.order());
            self.unsorted.insert(place, frame.clone());
            if sent {
                self.release(time_ns.saturating_sub(SORTING_NS));
            }
        }
        if let Some(kept) = &mut self.kept {
            kept.push(frame);
        }
    }

    fn count_cycle(&mut self, time_ns: u64) {
        if self.cp4_cycles == 0 || time_ns > self.cycle_start_ns + SAME_CYCLE_NS {
            self.cycle_ns = (self.cp4_cycles > 0).then(|| time_ns - self.cycle_start_ns);
            self.cycle_start_ns = time_ns;
            self.cp4_cycles += 1;
        }
    }

    fn release(&mut self, before_ns: u64) {
        let count = self.unsorted.partition_point(|frame| frame.time_ns < before_ns);
        for frame in self.unsorted.drain(..count) {
            self.watchers.iter_mut().for_each(|watcher| watcher(&frame));
        }
    }
}

fn starts_cp4_cycle(head: &[u8]) -> bool {
    Frame::parse(head).is_ok_and(|frame| {
        let header = frame.header();
        header.telegram() == Telegram::MDT0
            && header.phase() == Some(Phase::Cp4)
            && !header.is_switching()
    })
}
