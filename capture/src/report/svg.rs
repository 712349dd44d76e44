//! A drawing surface whose text can never become markup.

use std::fmt::{Display, Write};

use sercore_files::printable;

pub(super) const INK: &str = "#1c2430";
pub(super) const MUTED: &str = "#5b6675";
pub(super) const GRID: &str = "#e3e6eb";
/// The mean width of a character at the font size used, for deciding whether a label fits.
pub(super) const CHAR_WIDTH: f64 = 7.0;

/// Text from anywhere, as it is written in HTML and SVG.
pub(super) fn escaped(text: impl Display) -> String {
    let text = text.to_string();
    let mut safe = String::with_capacity(text.len());
    for c in printable(&text).chars() {
        match c {
            '&' | '<' | '>' | '"' | '\'' => safe.push_str(&format!("&#{};", u32::from(c))),
            // These two are not allowed in XML.
            '\u{FFFE}' | '\u{FFFF}' => safe.push('\u{FFFD}'),
            _ => safe.push(c),
        }
    }
    safe
}

/// The colours of bars and curves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Colour {
    /// For MDTs, commands and connections.
    Blue,
    /// For ATs, feedback and service channels.
    Orange,
    /// For the UC window and device words.
    Green,
    /// For the extended field.
    Purple,
    /// For faults.
    Red,
    /// For everything else.
    Grey,
}

impl Colour {
    pub(super) const ALL: [Self; 6] =
        [Self::Blue, Self::Orange, Self::Green, Self::Purple, Self::Red, Self::Grey];

    pub(super) const fn strong(self) -> &'static str {
        ["#2565b8", "#d9730d", "#2b8a5b", "#7c4fc4", "#c4302b", "#7a8594"][self as usize]
    }

    pub(super) const fn light(self) -> &'static str {
        ["#c5dbf7", "#fbdab5", "#c2e8d3", "#ddcff5", "#f7c6c4", "#e3e6eb"][self as usize]
    }
}

#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

#[derive(Default)]
pub(super) struct Svg(String);

impl Svg {
    fn add(&mut self, markup: std::fmt::Arguments<'_>) {
        // Writing to a String cannot fail.
        let _ = self.0.write_fmt(markup);
    }

    /// A box that shows `tip` under the pointer.
    pub fn rect(&mut self, [x, y, width, height]: [f64; 4], colour: Colour, tip: impl Display) {
        let (fill, stroke, tip) = (colour.light(), colour.strong(), escaped(tip));
        self.add(format_args!(
            r#"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" fill="{fill}" stroke="{stroke}" stroke-width="0.7"><title>{tip}</title></rect>"#
        ));
    }

    pub fn line(
        &mut self,
        points: impl IntoIterator<Item = (f64, f64)>,
        stroke: &str,
        width: f64,
        dashed: bool,
    ) {
        self.0.push_str(r#"<polyline points=""#);
        points.into_iter().for_each(|(x, y)| self.add(format_args!("{x:.1},{y:.1} ")));
        let dash = if dashed { r#" stroke-dasharray="5 4""# } else { "" };
        self.add(format_args!(r#"" fill="none" stroke="{stroke}" stroke-width="{width}"{dash}/>"#));
    }

    /// A dashed upright line that shows `tip` under the pointer.
    pub fn mark(&mut self, x: f64, [top, bottom]: [f64; 2], colour: Colour, tip: impl Display) {
        self.add(format_args!("<g class=\"mark\"><title>{}</title>", escaped(tip)));
        self.line([(x, top), (x, bottom)], colour.strong(), 1.0, true);
        self.line([(x, top), (x, bottom)], "transparent", 7.0, false);
        self.0.push_str("</g>");
    }

    pub fn text(&mut self, (x, y): (f64, f64), anchor: Anchor, fill: &str, text: impl Display) {
        let (anchor, text) = (["start", "middle", "end"][anchor as usize], escaped(text));
        self.add(format_args!(
            r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}" fill="{fill}" pointer-events="none">{text}</text>"#
        ));
    }

    /// Names colours, from `x` on. Returns the height used.
    pub fn legend(
        &mut self,
        (left, top): (f64, f64),
        right: f64,
        entries: impl IntoIterator<Item = (Colour, impl Display)>,
    ) -> f64 {
        let (mut x, mut y) = (left, top);
        for (colour, name) in entries {
            let width = 30.0 + CHAR_WIDTH * name.to_string().chars().count() as f64;
            if x > left && x + width > right + 14.0 {
                (x, y) = (left, y + 18.0);
            }
            self.rect([x, y, 11.0, 11.0], colour, "");
            self.text((x + 16.0, y + 10.0), Anchor::Start, MUTED, name);
            x += width;
        }
        if x > left { y - top + 18.0 } else { 0.0 }
    }

    /// Puts another drawing into this one, moved down by `y`.
    pub fn place(&mut self, other: &Self, y: f64) {
        self.add(format_args!(r#"<g transform="translate(0 {y:.1})">{}</g>"#, other.0));
    }

    pub fn finish(&self, width: f64, height: f64, label: impl Display) -> String {
        format!(
            r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" role="img" aria-label="{}" font-family="system-ui, sans-serif" font-size="12"><rect width="100%" height="100%" fill="#fff"/>{}</svg>"##,
            escaped(label),
            self.0
        )
    }
}

/// Round values from `min` to `max`, at most about `count` of them.
pub(super) fn ticks(min: f64, max: f64, count: u32) -> impl Iterator<Item = f64> {
    let rough = (max - min) / f64::from(count);
    let power = 10_f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0]
        .map(|factor| factor * power)
        .into_iter()
        .find(|&step| step >= rough)
        .unwrap_or(10.0 * power);
    let first = (min / step).ceil();
    (0..=count)
        .map(move |index| (first + f64::from(index)) * step)
        .take_while(move |&tick| tick <= max)
}

/// A tick's value, without the noise of binary fractions.
pub(super) fn number(value: f64) -> String {
    format!("{}", (value * 1e6).round() / 1e6 + 0.0)
}
