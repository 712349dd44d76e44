//! Files that follow one another, as a ring buffer writes them. They share lanes, and so clocks.

use super::lanes::Lanes;
use super::source::{Share, Waiting};
use crate::reader::Reader;

/// What a track knows of one of its file's lanes.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    /// Its number among [`Lanes`], if it is in the track's share.
    pub lane: Option<usize>,
    /// The timestamp of its last frame.
    pub last_ns: Option<u64>,
    /// Whether it has had telegrams, and their end has not been told.
    pub live: bool,
}

pub(super) struct Track<'a> {
    /// That of the present file.
    pub name: String,
    /// `None` once the file has ended.
    pub reader: Option<Reader<'a>>,
    pub share: Share,
    pub slots: Vec<Slot>,
    /// The latest timestamp in its share, and in the whole file.
    pub progress_ns: u64,
    pub latest_ns: u64,
    /// How far any frame has been behind the latest: the length of the file's batches.
    pub batch_ns: u64,
    /// Whether the file has broken off, and may lack its last batches.
    pub broke_off: bool,
}

impl<'a> Track<'a> {
    pub fn new(share: Share) -> Self {
        let (name, reader, slots, progress_ns, latest_ns, batch_ns, broke_off) = Default::default();
        Self { name, reader, share, slots, progress_ns, latest_ns, batch_ns, broke_off }
    }

    /// How long after the last frame so far `file` starts, unless it cannot be the track's next.
    pub fn gap_to(&self, file: &Waiting<'_>) -> Option<u64> {
        let last_ns = self.slots.get(file.lane).and_then(|slot| slot.last_ns);
        file.start_ns.checked_sub(last_ns.unwrap_or(0)).filter(|_| file.share == self.share)
    }

    /// Gives the file its `count` lanes. `several` says whether there are other files.
    pub fn grow(&mut self, count: usize, several: bool, lanes: &mut Lanes) {
        for number in self.slots.len()..count {
            let name = match (several, count) {
                (true, 1) => self.name.clone(),
                (true, _) => format!("interface {number} of {}", self.name),
                (false, _) => format!("interface {number}"),
            };
            let lane = self.share.has(number).then(|| lanes.add(name));
            self.slots.push(Slot { lane, last_ns: None, live: false });
        }
    }

    pub fn lanes(&self) -> impl Iterator<Item = usize> {
        self.slots.iter().filter_map(|slot| slot.lane)
    }

    /// A lane whose telegrams have all been passed on, and end because the file does.
    pub fn take_ended_lane(&mut self, lanes: &Lanes) -> Option<usize> {
        let end_ns = self.latest_ns.saturating_sub(if self.broke_off { self.batch_ns } else { 0 });
        let slot = self.slots.iter_mut().find(|slot| {
            slot.live
                && slot.last_ns >= Some(end_ns)
                && slot.lane.is_some_and(|lane| lanes.is_empty(lane))
        })?;
        slot.live = false;
        slot.lane
    }
}
