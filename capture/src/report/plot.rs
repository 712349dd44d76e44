//! Draws curves.

use super::chart::WIDTH;
use super::svg::{Anchor, Colour, GRID, INK, MUTED, Svg, number, ticks};
use crate::Plot;

const PER_ROW: usize = 3;
const LEFT: f64 = 62.0;
const TOP: f64 = 28.0;
const BOTTOM: f64 = 160.0;
/// More curves than colours are drawn, but not named.
const MAX_NAMED: usize = Colour::ALL.len();
/// Twice as many points as this are kept of a curve: the lowest and highest of each stretch.
const MAX_STRETCHES: usize = 1_024;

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

/// Plots side by side, filling the width of the page.
pub(super) fn grid(plots: &[Plot]) -> String {
    let columns = plots.len().clamp(1, PER_ROW);
    let drawings: String =
        plots.iter().map(|plot| draw(plot, (WIDTH / columns as f64).floor())).collect();
    format!(r#"<div class="plots" style="--columns: {columns}">{drawings}</div>"#)
}

fn draw(plot: &Plot, total_width: f64) -> String {
    let right = total_width - 14.0;
    let points = || plot.series.iter().flat_map(|series| &series.points);
    let (x_min, x_max) = extent(points().map(|point| point.0));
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
        svg.text((x(tick), BOTTOM + 14.0), Anchor::Middle, MUTED, number(tick));
    }
    svg.text(((LEFT + right) / 2.0, BOTTOM + 29.0), Anchor::Middle, MUTED, &plot.x_label);
    let curves = || plot.series.iter().zip(Colour::ALL.into_iter().cycle());
    for (series, colour) in curves() {
        // Feedback that follows its command exactly must not hide it.
        let width = if plot.series.len() == 2 && colour == Colour::ALL[0] { 3.4 } else { 1.4 };
        let stretch = series.points.len().div_ceil(MAX_STRETCHES).max(1);
        for run in series
            .points
            .split(|point| !point.0.is_finite() || !point.1.is_finite())
            .filter(|run| !run.is_empty())
        {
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
    let legend = svg.legend((4.0, BOTTOM + 37.0), right, named);
    svg.finish(total_width, BOTTOM + 37.0 + legend, &plot.title)
}
