//! Draws curves.

use super::chart::WIDTH;
use super::events::{self, Mark};
use super::svg::{Anchor, Colour, GRID, INK, MUTED, Svg, number, ticks};
use crate::Plot;

const PER_ROW: usize = 3;
const LEFT: f64 = 62.0;
const TOP: f64 = 38.0;
const BOTTOM: f64 = 170.0;
/// More curves than colours are drawn, but not named.
const MAX_NAMED: usize = Colour::ALL.len();
/// Twice as many points as this are kept of a curve: the lowest and highest of each stretch.
const MAX_STRETCHES: usize = 1_024;
/// No line is drawn between points that are this many times further apart than usual.
const PAUSE: f64 = 16.0;

/// The lowest and highest value, kept apart so that a constant can be drawn.
fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let (min, max) = values
        .filter(|value| value.is_finite())
        .fold((f64::MAX, f64::MIN), |(min, max), value| (min.min(value), max.max(value)));
    match min.total_cmp(&max) {
        std::cmp::Ordering::Less => (min, max),
        std::cmp::Ordering::Equal => (min - 1.0, max + 1.0),
        std::cmp::Ordering::Greater => (0.0, 1.0),
    }
}

/// At most a few thousand points that keep every peak.
fn outline(points: &[(f64, f64)], stretch: usize) -> impl Iterator<Item = (f64, f64)> {
    points.chunks(stretch).flat_map(|stretch| {
        let by_value = |a: &&(f64, f64), b: &&(f64, f64)| a.1.total_cmp(&b.1);
        let mut peaks: Vec<_> = stretch
            .iter()
            .min_by(by_value)
            .into_iter()
            .chain(stretch.iter().max_by(by_value))
            .copied()
            .collect();
        peaks.sort_by(|a, b| a.0.total_cmp(&b.0));
        peaks.dedup();
        peaks
    })
}

/// The first and the last second of any of `plots`.
pub(super) fn span<'a>(plots: impl Iterator<Item = &'a Plot>) -> (f64, f64) {
    let series = plots.flat_map(|plot| &plot.series);
    extent(series.flat_map(|series| &series.points).map(|point| point.0))
}

/// The pieces of a curve between which it has no values, or there were no cycles.
fn runs(points: &[(f64, f64)]) -> impl Iterator<Item = &[(f64, f64)]> {
    let mut steps: Vec<_> = points.windows(2).map(|pair| pair[1].0 - pair[0].0).collect();
    steps.sort_by(f64::total_cmp);
    let pause = steps.get(steps.len() / 2).map_or(0.0, |usual| PAUSE * usual);
    let known = points.split(|point| !point.0.is_finite() || !point.1.is_finite());
    known.flat_map(move |run| run.chunk_by(move |before, point| point.0 - before.0 <= pause))
}

/// Plots side by side, filling the width of the page. All show the seconds of `span`.
pub(super) fn grid(plots: &[Plot], span: (f64, f64), marks: &[Mark]) -> String {
    let columns = plots.len().clamp(1, PER_ROW);
    let drawings: String = plots
        .iter()
        .map(|plot| draw(plot, span, marks, (WIDTH / columns as f64).floor()))
        .collect();
    format!(r#"<div class="plots" style="--columns: {columns}">{drawings}</div>"#)
}

fn draw(plot: &Plot, (x_min, x_max): (f64, f64), marks: &[Mark], total_width: f64) -> String {
    let right = total_width - 22.0;
    let points = || plot.series.iter().flat_map(|series| &series.points);
    let (y_min, y_max) = extent(points().map(|point| point.1));
    let x = |value: f64| LEFT + (right - LEFT) * (value - x_min) / (x_max - x_min);
    let y = |value: f64| BOTTOM - 4.0 - (BOTTOM - TOP - 8.0) * (value - y_min) / (y_max - y_min);
    let mut svg = Svg::default();
    svg.text((4.0, 16.0), Anchor::Start, INK, &plot.title);
    for tick in ticks(y_min, y_max, 5) {
        svg.line([(LEFT, y(tick)), (right, y(tick))], GRID, 1.0, false);
        let label = if y_min.abs().max(y_max.abs()) >= 1e7 && tick != 0.0 {
            format!("{:e}", tick as f32)
        } else {
            number(tick)
        };
        svg.text((LEFT - 5.0, y(tick) + 4.0), Anchor::End, MUTED, label);
    }
    for tick in ticks(x_min, x_max, 5) {
        svg.line([(x(tick), TOP), (x(tick), BOTTOM)], GRID, 1.0, false);
        svg.text((x(tick), BOTTOM + 14.0), Anchor::Middle, MUTED, number(tick) + " s");
    }
    events::draw(&mut svg, marks, [TOP - 3.0, BOTTOM], |time_ns| {
        Some(time_ns as f64 / 1e9).filter(|time| (x_min..=x_max).contains(time)).map(x)
    });
    let curves = || plot.series.iter().zip(Colour::ALL.into_iter().cycle());
    for (series, colour) in curves() {
        // Feedback that follows its command exactly must not hide it.
        let width = if plot.series.len() == 2 && colour == Colour::ALL[0] { 3.4 } else { 1.4 };
        let stretch = series.points.len().div_ceil(MAX_STRETCHES).max(1);
        for run in runs(&series.points) {
            svg.line(
                outline(run, stretch).map(|point| (x(point.0), y(point.1))),
                colour.strong(),
                width,
                false,
            );
        }
    }
    let named = curves()
        .filter(|_| plot.series.len() <= MAX_NAMED)
        .map(|(series, colour)| (colour, &series.name));
    let legend = svg.legend((4.0, BOTTOM + 24.0), right, named);
    svg.finish(total_width, BOTTOM + 24.0 + legend, &plot.title)
}
