//! Follows a Sercos I/II ring in a logic analyser's recording.
//!
//! ```text
//! levels -> Line: a Receiver for each rate -> telegrams -> Ring: cycles, drives, slots
//! ```
//!
//! Every channel is listened to at every rate, so nothing has to be known beforehand or read twice.

mod clock;
mod drive;
mod line;
mod polling;
mod receiver;
mod ring;
mod slots;
mod unreadable;
mod verdict;

use std::cmp::Reverse;

use sercore_protocol::fibre::Content;

use crate::journal::listed;
use crate::reader::{CaptureError, Stop};
use crate::recording::{Header, Recording, refusal};
use crate::{Analysis, Fibre, OtherChannel};
use line::{Event, Line};
use ring::Ring;

/// The most channels with telegrams that are followed. Each has lists of its own.
const MAX_RINGS: usize = 4;
/// MSTs on two channels that are further apart are not the same: 254 drives take less.
const MAX_DELAY_NS: u64 = 300_000;

struct Channel {
    name: String,
    bit: usize,
    line: Line,
    /// An index into the taps, once it has had a telegram.
    tap: Option<usize>,
}

/// A place on the ring.
#[derive(Default)]
struct Tap {
    ring: Ring,
    last_mst_ns: Option<u64>,
    /// For each other tap, the sum and the number of the times by which an MST came later here.
    delays: [(i64, i64); MAX_RINGS],
}

/// Explains the channel called `wanted`, or else the one with the most good telegrams.
pub(crate) fn follow(
    mut recording: Recording<'_>,
    wanted: Option<&str>,
    stop: Stop<'_>,
) -> Result<Analysis, CaptureError> {
    let mut channels = channels(&recording.header, wanted)?;
    let (mut taps, mut before, mut end_ps) = (Vec::new(), None, 0);
    let ending = recording.play(|time_ps, levels| {
        end_ps = time_ps;
        let changed = levels ^ before.replace(levels).unwrap_or(levels);
        if changed == 0 {
            return;
        }
        for Channel { bit, line, tap, .. } in &mut channels {
            if changed >> *bit & 1 == 1 {
                line.edge(time_ps, levels >> *bit & 1 == 0, |event| pass_on(event, tap, &mut taps));
            }
        }
    });

    let sample_ps = recording.header.sample_ps();
    let mut heard = Vec::from_iter(
        channels.iter().filter_map(|channel| Some((channel, channel.tap?, channel.line.rate()?))),
    );
    heard.sort_by_key(|&(_, tap, _)| Reverse(taps[tap].ring.good_telegrams()));
    let Some((&(channel, tap, rate), others)) = heard.split_first() else {
        let lines = Vec::from_iter(channels.iter().map(|channel| (&*channel.name, &channel.line)));
        return Err(refusal(match ending {
            Err(defect) => format!("it is {defect} before its first telegram"),
            Ok(()) => unreadable::cause(&lines, sample_ps, end_ps),
        }));
    };
    let other = |&(channel, other, _): &(&Channel, usize, _)| {
        let (sum, count) = taps[other].delays[tap];
        let (channel, telegrams) = (channel.name.clone(), taps[other].ring.telegrams());
        OtherChannel { channel, telegrams, delay_ns: sum.checked_div(count) }
    };
    let fibre = Fibre {
        channel: channel.name.clone(),
        bit_rate: rate,
        sample_rate: recording.header.sample_hz,
        distortion_ns: channel.line.distortion_ps() / 1_000,
        other_channels: others.iter().map(other).collect(),
        slots: Vec::new(),
        records: Vec::new(),
    };
    let mut ring = taps.swap_remove(tap).ring;
    channel.line.darkness_until(end_ps).into_iter().for_each(|event| ring.push(event));
    let advice = unreadable::advice(&channel.line, rate, sample_ps);
    let mut analysis = ring.finish(fibre, &advice);
    analysis.duration_ns = end_ps / 1_000;
    let count = analysis.telegrams;
    analysis.cut_short = match stop() {
        true => Some(format!("reading was interrupted after telegram {count}")),
        false => ending.err().map(|defect| format!("the file is {defect} after telegram {count}")),
    };
    Ok(analysis)
}

fn channels(header: &Header, wanted: Option<&str>) -> Result<Vec<Channel>, CaptureError> {
    let named =
        || header.channels.iter().zip(0..).filter_map(|(name, bit)| Some((name.clone()?, bit)));
    let chosen = named()
        .filter(|(name, _)| wanted.is_none_or(|wanted| name.eq_ignore_ascii_case(wanted.trim())))
        .map(|(name, bit)| Channel { name, bit, line: Line::default(), tap: None });
    let chosen = Vec::from_iter(chosen);
    match wanted {
        _ if !chosen.is_empty() => Ok(chosen),
        Some(wanted) if named().next().is_some() => {
            let all = listed(named().map(|(name, _)| name));
            Err(refusal(format_args!("it has no channel `{wanted}`, only {all}")))
        }
        _ => Err(refusal("it has no channel of one bit")),
    }
}

/// Gives a channel's event to its tap, and compares the time of an MST with those of the others.
fn pass_on(event: Event<'_>, tap: &mut Option<usize>, taps: &mut Vec<Tap>) {
    if tap.is_none() && taps.len() < MAX_RINGS {
        *tap = Some(taps.len());
        taps.push(Tap::default());
    }
    let Some(own) = *tap else { return };
    if let Event::Telegram(seen, telegram) = event
        && let Content::Mst(_) = telegram.content()
    {
        let cycle_ns = taps[own].last_mst_ns.replace(seen.end_ns).map(|last| seen.end_ns - last);
        let limit_ns = cycle_ns.map_or(0, |ns| MAX_DELAY_NS.min(ns / 2));
        for other in (0..taps.len()).filter(|&other| other != own) {
            let delay_ns = taps[other].last_mst_ns.map(|ns| seen.end_ns.saturating_sub(ns));
            if let Some(delay_ns) = delay_ns.filter(|&ns| ns < limit_ns).map(u64::cast_signed) {
                for (here, there, delay_ns) in [(own, other, delay_ns), (other, own, -delay_ns)] {
                    let (sum, count) = &mut taps[here].delays[there];
                    (*sum, *count) = (*sum + delay_ns, *count + 1);
                }
            }
        }
    }
    taps[own].ring.push(event);
}
