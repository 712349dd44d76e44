//! Makes one stream of telegrams out of the files and interfaces of a capture.
//!
//! Each interface is stored in order, but in batches, and has a clock of its own. So each gets a
//! queue, and the earliest telegram is passed on once every queue has one, or memory is used up.

mod lanes;
mod offset;
mod queue;
mod remarks;
mod rounds;
mod source;
mod track;

use std::fmt::Display;
use std::io::Read;

use crate::reader::{CaptureError, Skip, Stop, Tally};
use crate::{Analysis, Analyzer, Level, Packet};
use lanes::Lanes;
use offset::MAX_SKEW_NS;
use remarks::Remarks;
pub use source::Source;
use source::{Share, Start, Waiting};
use track::Track;

/// The most times that a file is read side by side.
const MAX_SHARES: usize = 8;

/// One of the sources of a capture cannot be read at all.
#[derive(Debug, thiserror::Error)]
#[error("{name}: {cause}")]
pub struct SourceError {
    /// Which one.
    pub name: String,
    /// Why not.
    pub cause: CaptureError,
}

/// Explains a capture that is one stream. See [`analyze_all`].
pub fn analyze(input: impl Read) -> Result<Analysis, CaptureError> {
    let source = Source::Stream(String::new(), Box::new(input));
    analyze_all(vec![source], &|| false).map_err(|error| error.cause)
}

/// Explains pcap and pcapng files as one capture. They may overlap or follow each other, in any order.
///
/// If a file breaks off, or `stop` says so, the result covers what came before, and
/// [`Analysis::cut_short`] says so.
pub fn analyze_all<'a>(sources: Vec<Source<'a>>, stop: Stop<'a>) -> Result<Analysis, SourceError> {
    let path = |source: &Source<'_>| match source {
        Source::File(path) => Some(path.clone()),
        Source::Stream(..) => None,
    };
    let paths: Option<Vec<_>> = sources.iter().map(path).collect();
    let several = sources.len() > 1;
    let mut merge = Merge::new(several, stop);
    for source in sources {
        merge.add(source, Share { first: 0, of: 1 })?;
    }
    while !(merge.needs_shares && paths.is_some()) && merge.step() {}
    if let (Some(paths), true) = (paths, merge.needs_shares) {
        // Start afresh, and read each lane at a place of its own.
        let of =
            merge.tracks.iter().map(|track| track.slots.len()).fold(1, usize::max).min(MAX_SHARES);
        merge = Merge::new(several, stop);
        for (path, first) in paths.iter().flat_map(|path| (0..of).map(move |first| (path, first))) {
            merge.add(Source::File(path.clone()), Share { first, of })?;
        }
        while merge.step() {}
    }
    let name = merge.tracks.first().map(|track| track.name.clone()).unwrap_or_default();
    merge.remarks.finish(merge.analyzer, merge.stopped).map_err(|cause| SourceError { name, cause })
}

struct Merge<'a> {
    /// Whether there is more than one source.
    several: bool,
    stop: Stop<'a>,
    stopped: bool,
    /// The latest first.
    waiting: Vec<Waiting<'a>>,
    tracks: Vec<Track<'a>>,
    lanes: Lanes,
    /// Whether one reading of each file may not do: batches are too large for the memory, or go on
    /// in other files, whose order then differs from lane to lane.
    needs_shares: bool,
    /// For a telegram that has to be put together.
    space: Vec<u8>,
    remarks: Remarks,
    analyzer: Analyzer,
}

impl<'a> Merge<'a> {
    fn new(several: bool, stop: Stop<'a>) -> Self {
        let (stopped, waiting, tracks, lanes, needs_shares, space, remarks, analyzer) =
            Default::default();
        Self {
            several,
            stop,
            stopped,
            waiting,
            tracks,
            lanes,
            needs_shares,
            space,
            remarks,
            analyzer,
        }
    }

    fn add(&mut self, source: Source<'a>, share: Share) -> Result<(), SourceError> {
        let name = source.name();
        match Waiting::look_at(source, share, self.stop, &mut self.remarks.tally) {
            Ok(Start::Frame(file)) => {
                let place = self.waiting.partition_point(|other| other.start_ns > file.start_ns);
                self.waiting.insert(place, file);
            }
            Ok(Start::Empty(frames, defect)) => self.end_file(&name, frames, defect),
            Err(cause) => return Err(SourceError { name, cause }),
        }
        Ok(())
    }

    fn end_file(&mut self, name: &str, frames: u64, defect: Option<impl Display>) {
        self.stopped |= (self.stop)();
        if let Some(defect) = defect {
            let name = if self.several { name } else { "the file" };
            self.remarks.end_early(format!("{name} is {defect} after frame {frames}"));
        }
    }

    /// Reads a frame or passes one on. Returns whether there was anything left to do.
    fn step(&mut self) -> bool {
        let earliest = self.lanes.earliest();
        let now_ns = earliest.map_or(u64::MAX, |(time_ns, _)| time_ns);
        if self.open_next_file(now_ns) {
            return true;
        }
        let unset = self.lanes.has_unset_clock(now_ns);
        if let Some(track) = self.track_to_read(now_ns, unset) {
            while self.read(track) && self.tracks.len() == 1 && !self.several {}
            return true;
        }
        let Some((_, lane)) = earliest else { return false };
        if unset {
            let told = self.lanes.set_clocks(now_ns);
            let now_ns = self.lanes.earliest().map_or(now_ns, |(time_ns, _)| time_ns);
            told.into_iter().for_each(|text| self.analyzer.remark(now_ns, Level::Note, text));
            return true;
        }
        self.tell_of_ended_lanes(now_ns);
        self.lanes.pass_on(lane, |packet| {
            self.analyzer.start_at(self.remarks.start_ns(packet.time_ns));
            self.analyzer.push(packet);
        });
        true
    }

    /// Opens the earliest waiting file, once it is clear whether it goes on from another.
    fn open_next_file(&mut self, now_ns: u64) -> bool {
        let overdue = |file: &Waiting<'_>| self.lanes.is_full() && file.start_ns <= now_ns;
        let Some(file) = self.waiting.pop_if(|file| {
            let may_lead_to_it =
                |track: &Track<'_>| track.reader.is_some() && track.gap_to(file).is_some();
            overdue(file) || !self.tracks.iter().any(may_lead_to_it)
        }) else {
            return false;
        };
        let ended = self.tracks.iter().enumerate().filter(|(_, track)| track.reader.is_none());
        let nearest =
            ended.filter_map(|(number, track)| Some((track.gap_to(&file)?, number))).min();
        let track = match nearest {
            Some((_, number)) => &mut self.tracks[number],
            None => self.tracks.push_mut(Track::new(file.share)),
        };
        let name = file.name.clone();
        track.name.clone_from(&name);
        match file.open(self.stop) {
            Ok(reader) => track.reader = Some(reader),
            Err(error) => self.end_file(&name, 0, Some(format!("unreadable ({error})"))),
        }
        true
    }

    /// The track that is furthest behind, if more has to be known before the next telegram's turn.
    fn track_to_read(&self, now_ns: u64, unset: bool) -> Option<usize> {
        let soon = |file: &Waiting<'_>| file.start_ns <= now_ns.saturating_add(MAX_SKEW_NS);
        let mut wanted = unset || self.waiting.last().is_some_and(soon);
        let open = || self.tracks.iter().enumerate().filter(|(_, track)| track.reader.is_some());
        for (number, track) in open() {
            let is_empty = |lane| self.lanes.is_empty(lane);
            if track.lanes().all(is_empty) {
                return Some(number);
            }
            wanted |= track.lanes().any(is_empty);
        }
        if !wanted || self.lanes.is_full() {
            return None;
        }
        open().min_by_key(|(_, track)| track.progress_ns).map(|(number, _)| number)
    }

    /// Reads a frame. Returns whether the other lanes are waited for as before.
    fn read(&mut self, number: usize) -> bool {
        let track = &mut self.tracks[number];
        let Some(reader) = &mut track.reader else { return false };
        // Of several readings of a file, one counts what is no frame.
        let tally =
            if track.share.first == 0 { &mut self.remarks.tally } else { &mut Tally::default() };
        let record = match reader.next(tally) {
            Ok(Some(record)) => record,
            ending => {
                let (name, frames) = (track.name.clone(), reader.frames);
                (track.reader, track.broke_off) = (None, ending.is_err() || (self.stop)());
                self.end_file(&name, frames, ending.err());
                return false;
            }
        };
        let (count, slot, time_ns) = (reader.lanes(), reader.lane(&record), record.time_ns);
        track.grow(count, self.several, &mut self.lanes);
        self.needs_shares |= self.several && count > 1;
        track.latest_ns = track.latest_ns.max(time_ns);
        track.batch_ns = track.batch_ns.max(track.latest_ns - time_ns);
        let slot = &mut track.slots[slot];
        let (Some(lane), Some(reader)) = (slot.lane, &track.reader) else { return true };
        track.progress_ns = track.progress_ns.max(time_ns);
        let before_ns = slot.last_ns.replace(time_ns).unwrap_or(0);
        let interface = &reader.interfaces[record.interface];
        match interface.link.telegram(reader.bytes(&record), &mut self.space) {
            Err(kind) => self.remarks.skip(kind, time_ns),
            Ok(_) if self.lanes.is_late(lane, time_ns) => {
                self.needs_shares = true;
                self.remarks.skip(Skip::Late, time_ns);
            }
            Ok(bytes) => {
                let name = if self.several { &track.name } else { "the file" };
                let frame = format_args!("frame {} of {name}", reader.frames);
                self.remarks.check_order([before_ns, time_ns], frame);
                (slot.live, self.remarks.any_known_link) = (true, true);
                let packet =
                    Packet { tap: interface.tap, cut: record.cut, ..Packet::new(time_ns, bytes) };
                if self.several || track.slots.len() > 1 {
                    let was_empty = self.lanes.is_empty(lane);
                    self.lanes.push(lane, packet);
                    return !was_empty && !self.lanes.is_full();
                }
                self.analyzer.start_at(self.remarks.start_ns(time_ns));
                self.analyzer.push(packet);
            }
        }
        !self.lanes.is_full()
    }

    /// Telegrams that are missing because one file has ended before another are no fault of the bus.
    fn tell_of_ended_lanes(&mut self, now_ns: u64) {
        if !self.waiting.is_empty() {
            return;
        }
        for track in self.tracks.iter_mut().filter(|track| track.reader.is_none()) {
            if let Some(lane) = track.take_ended_lane(&self.lanes) {
                let name = if self.several { &track.name } else { self.lanes.name(lane) };
                self.analyzer.lose_sight(now_ns, name);
            }
        }
    }
}
