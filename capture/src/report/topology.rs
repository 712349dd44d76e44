//! Draws the master, the slaves and the cables between them.

use super::chart::WIDTH;
use super::svg::{Anchor, Colour, INK, MUTED, Svg};
use crate::Analysis;

const PER_ROW: usize = 8;
const BOX: (f64, f64) = (78.0, 42.0);
const ROW: f64 = 62.0;

/// The master stands at both ends of a chain that runs in rows, like text.
pub(super) fn draw(analysis: &Analysis) -> String {
    let slaves = analysis.slaves.len();
    let pitch = (WIDTH - BOX.0 - 8.0) / (slaves + 1).min(PER_ROW) as f64;
    // Only the first row has room for one more box, the master's.
    let place = |node: usize| {
        let (row, column) =
            node.checked_sub(1).map_or((0, 0), |slot| (slot / PER_ROW, slot % PER_ROW + 1));
        (4.0 + pitch * column as f64, 6.0 + ROW * row as f64)
    };
    let mut svg = Svg::default();
    for node in 0..slaves + 2 {
        let (x, y) = place(node);
        let (colour, name, detail) = match node
            .checked_sub(1)
            .map(|number| analysis.slaves.iter().find(|slave| slave.place == number))
        {
            None => (Colour::Grey, "master".into(), "port 1".into()),
            Some(None) => (Colour::Grey, "master".into(), "port 2".into()),
            Some(Some(slave)) => (
                if slave.lost_cycles.is_some_and(|lost| lost > 0) {
                    Colour::Orange
                } else {
                    Colour::Blue
                },
                slave.address.map_or("slave".into(), |address| format!("slave {address}")),
                slave.profile.clone().unwrap_or_else(|| format!("position {}", slave.position)),
            ),
        };
        svg.rect([x, y, BOX.0, BOX.1], colour, &name);
        svg.text((x + BOX.0 / 2.0, y + 18.0), Anchor::Middle, INK, name);
        svg.text((x + BOX.0 / 2.0, y + 33.0), Anchor::Middle, MUTED, detail);
        let Some(cable) = node.checked_sub(1) else { continue };
        let (start, level) = (x - pitch + BOX.0, y + BOX.1 / 2.0);
        let (colour, dashed, note) = match (
            analysis.broken_cables.contains(&cable),
            analysis.open_cables.contains(&cable),
        ) {
            (true, true) => (Colour::Red, true, "broken"),
            (true, false) => (Colour::Orange, false, "mended"),
            (false, true) => (Colour::Grey, true, "open"),
            (false, false) => (Colour::Blue, false, ""),
        };
        svg.line([(start, level), (x, level)], colour.strong(), 2.0, dashed);
        svg.text(((start + x) / 2.0, level - 6.0), Anchor::Middle, MUTED, cable);
        svg.text(((start + x) / 2.0, level + 16.0), Anchor::Middle, colour.strong(), note);
    }
    svg.finish(WIDTH, place(slaves + 1).1 + BOX.1 + 6.0, "Topology, with cable numbers")
}
