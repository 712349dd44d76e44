//! Charts of time: the start-up, one cycle and the pins.

use std::ops::Range;

use sercore_protocol::timing::{MST_NS, block_ns};

use super::events::Mark;
use super::{Chart, Colour, PinTrace, seconds};
use crate::{Analysis, Role, Sighting, Slot};

const MAX_PULSES: usize = 1_000;

pub(super) fn timeline(analysis: &Analysis, marks: &[Mark]) -> Chart {
    use Colour::{Blue, Green, Grey, Orange, Purple};
    let mut chart = Chart::of_capture("Time since the first frame", analysis.duration_ns, marks);
    for span in &analysis.timeline {
        let colour = [Grey, Purple, Orange, Blue, Green][usize::from(span.phase.number())];
        chart.bar("phase", span.start_ns..span.end_ns, colour, span.phase);
        chart.explain(colour, span.phase);
    }
    chart
}

/// From the preamble to the FCS.
fn span(sighting: &Sighting) -> Range<u64> {
    sighting.offset_ns..sighting.offset_ns.saturating_add(block_ns(&[sighting.length], 0).into())
}

/// The whole cycle and, if the telegrams take only a small part of it, that part.
pub(super) fn cycle(analysis: &Analysis) -> Vec<Chart> {
    let sightings = &analysis.sample_cycle;
    let Some(busy_ns) = sightings.iter().map(|sighting| span(sighting).end).max() else {
        return Vec::new();
    };
    let timing = analysis.timing;
    let cycle_ns =
        timing.cycle_ns.map(u64::from).or(timing.mean_cycle_ns).unwrap_or(0).max(busy_ns);
    let mut chart =
        Chart::new("One CP4 cycle: bars by timestamp, lines as written in CP2", 0..cycle_ns);
    let mut placed: Vec<_> = sightings
        .iter()
        .enumerate()
        .map(|(index, sighting)| {
            let same = |other: &&Sighting| {
                (other.channel, other.telegram) == (sighting.channel, sighting.telegram)
            };
            let lane = match sighting.tap {
                Some(tap) => tap.to_string(),
                None => format!(
                    "{}, copy {}",
                    sighting.channel,
                    sightings[..=index].iter().filter(same).count()
                ),
            };
            (lane, sighting)
        })
        .collect();
    placed.sort_by_key(|(lane, sighting)| (sighting.tap, lane.clone()));
    for (lane, sighting) in placed {
        let colour = if sighting.telegram.is_at() { Colour::Orange } else { Colour::Blue };
        chart.bar(
            &lane,
            span(sighting),
            colour,
            format_args!("{}-{}", sighting.telegram, sighting.channel),
        );
    }
    let window = timing.t6_ns.is_some_and(|t6| t6 > 0);
    let marks = [
        ("t1", timing.t1_ns, Colour::Orange),
        ("t6", timing.t6_ns.filter(|_| window), Colour::Green),
        ("t7", timing.t7_ns.filter(|_| window), Colour::Green),
    ];
    for (name, time_ns, colour) in marks {
        if let Some(time_ns) = time_ns {
            chart.mark(u64::from(MST_NS) + u64::from(time_ns), colour, name);
        }
    }
    let detail =
        (busy_ns < cycle_ns / 2).then(|| chart.zoomed("Its telegrams", 0..busy_ns + busy_ns / 20));
    [chart].into_iter().chain(detail).collect()
}

/// The mean cycle of each phase on a fibre.
pub(super) fn slots(slots: &[Slot]) -> Option<Chart> {
    let end_ns = slots.iter().map(|slot| slot.end_ns.mean).max()?;
    let mut chart = Chart::new("Mean times from the end of the MST", 0..end_ns);
    for slot in slots {
        let colour = match slot.telegram {
            Role::At => Colour::Orange,
            Role::Mdt => Colour::Blue,
            Role::Mst => Colour::Purple,
        };
        chart.bar(
            &slot.phase.to_string(),
            slot.start_ns.mean..slot.end_ns.mean,
            colour,
            slot.name(),
        );
        chart.explain(colour, slot.telegram);
    }
    Some(chart)
}

/// The whole window and the start of its first cycle, where short pulses can be told apart.
pub(super) fn pins(window: Range<u64>, traces: &[PinTrace], analysis: &Analysis) -> Vec<Chart> {
    let start = seconds(window.start.saturating_sub(analysis.start_ns));
    let title = format!("A bar is a high level; times from {start}");
    let mut chart = Chart::new(title, 0..window.end.saturating_sub(window.start));
    for trace in traces {
        chart.lane(&trace.name);
        let ends = trace.edges.iter().skip(1).map(|edge| edge.0).chain([window.end]);
        let pulses = trace
            .edges
            .iter()
            .zip(ends)
            .filter(|&(&(start, high), end)| high && start < window.end && end > window.start);
        for (&(start, _), end) in pulses.take(MAX_PULSES) {
            chart.bar(
                &trace.name,
                start.saturating_sub(window.start)..end - window.start,
                Colour::Blue,
                "",
            );
        }
    }
    let half_cycle = u64::from(analysis.timing.cycle_ns.unwrap_or(0) / 2);
    let edges = traces
        .iter()
        .flat_map(|trace| &trace.edges)
        .filter_map(|edge| edge.0.checked_sub(window.start));
    let busy_ns = edges.filter(|&ns| ns < half_cycle).max().filter(|&ns| ns > 0);
    let detail = busy_ns.map(|ns| chart.zoomed("The start of the first cycle", 0..ns + ns / 20));
    [chart].into_iter().chain(detail).collect()
}
