//! Finds out how far apart the clocks of two lanes are, from telegrams that both have seen.
//!
//! The cycle counter alone comes round every eight cycles, which may be 250 us. So a telegram's
//! contents count too: a change of phase, a service channel step or a moving axis is seen only once.

use sercore_protocol::Telegram;
use sercore_protocol::frame::{self, Frame, HEADER_LEN};
use sercore_protocol::hot_plug;

use crate::Packet;

/// Clocks that are further apart are taken as they are.
pub(super) const MAX_SKEW_NS: u64 = 1_000_000_000;
const MAX_MARKS: usize = 32_768;
/// So many matches are enough. With more, the clocks would have drifted meanwhile.
const MATCHES: usize = 63;
/// The marks of one cycle: MDT0, and AT0 as it leaves and as it comes back.
const MARKS_PER_CYCLE: usize = 3;

/// When a lane saw a certain MDT0 or AT0.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Mark {
    /// The telegram and its phase byte, above a checksum of its contents.
    print: u64,
    time_ns: u64,
}

/// What has to be added to the times of a lane.
#[derive(Clone, Copy)]
pub(super) struct Offset {
    pub ns: i64,
    /// If not, it may be off by whole rounds of the cycle counter.
    pub is_certain: bool,
}

/// The marks of a lane, in order of time.
pub(super) struct Marks(Vec<Mark>);

impl Marks {
    pub fn of<'a>(packets: impl Iterator<Item = Packet<'a>>, offset_ns: i64) -> Self {
        let mut marks: Vec<Mark> = Vec::new();
        for packet in packets {
            let Some(print) = print(packet.bytes) else { continue };
            if marks.iter().rev().take(MARKS_PER_CYCLE).all(|mark| mark.print != print) {
                marks
                    .push(Mark { print, time_ns: packet.time_ns.saturating_add_signed(offset_ns) });
            }
            if marks.len() == MAX_MARKS {
                break;
            }
        }
        // These look new only because the lane starts there.
        marks.drain(..marks.len().min(MARKS_PER_CYCLE));
        Self(marks)
    }

    /// How these times differ from those of `reference`, if the two overlap.
    pub fn offset_to(&self, reference: &Self) -> Option<Offset> {
        let [whole, header] = [u64::MAX, u64::MAX << 32];
        let unique = self.by_unique(reference);
        let nearest =
            || self.by_nearest(reference, whole).or_else(|| self.by_nearest(reference, header));
        Some(Offset { ns: unique.or_else(nearest)?, is_certain: unique.is_some() })
    }

    fn by_unique(&self, reference: &Self) -> Option<i64> {
        let (own, others) = (self.index(u64::MAX), reference.index(u64::MAX));
        let matches =
            self.0.iter().filter_map(|&mark| match (near(&own, mark), near(&others, mark)) {
                ([_], [other]) => Some(distance(mark, *other)),
                _ => None,
            });
        let mut offsets: Vec<_> = matches.take(MATCHES).collect();
        offsets.sort_unstable();
        offsets.get(offsets.len() / 2).copied()
    }

    /// Where everything repeats, the smallest offset that fits is as good as any.
    fn by_nearest(&self, reference: &Self, mask: u64) -> Option<i64> {
        let others = reference.index(mask);
        let neighbours = self.0.iter().filter_map(|&mark| {
            let mark = Mark { print: mark.print & mask, ..mark };
            let near = near(&others, mark);
            let (before, after) = near.split_at(near.partition_point(|&other| other < mark));
            Some([distance(mark, *before.last()?), distance(mark, *after.first()?)])
        });
        neighbours.take(MATCHES).flatten().min_by_key(|offset| offset.unsigned_abs())
    }

    fn index(&self, mask: u64) -> Vec<Mark> {
        let mut marks: Vec<_> =
            self.0.iter().map(|&mark| Mark { print: mark.print & mask, ..mark }).collect();
        marks.sort_unstable();
        marks
    }
}

/// The marks in a sorted list that could be the same telegram as `mark`.
fn near(index: &[Mark], mark: Mark) -> &[Mark] {
    let first = Mark { time_ns: mark.time_ns.saturating_sub(MAX_SKEW_NS), ..mark };
    let last = Mark { time_ns: mark.time_ns.saturating_add(MAX_SKEW_NS), ..mark };
    &index[index.partition_point(|&mark| mark < first)..index.partition_point(|&mark| mark <= last)]
}

fn distance(from: Mark, to: Mark) -> i64 {
    to.time_ns.wrapping_sub(from.time_ns) as i64
}

/// Leaves out what differs between the copies: the channel, the hot-plug field and the FCS.
fn print(bytes: &[u8]) -> Option<u64> {
    let header = Frame::parse(bytes).ok()?.header();
    let kind = [Telegram::MDT0, Telegram::AT0].iter().position(|&one| one == header.telegram())?;
    let bytes = frame::strip_fcs(bytes).unwrap_or(bytes);
    let contents = bytes.get(HEADER_LEN + usize::from(hot_plug::FIELD_LEN)..).unwrap_or_default();
    let phase = u64::from(header.to_bytes()[1]);
    Some((kind as u64) << 40 | phase << 32 | u64::from(crc32fast::hash(contents)))
}
