//! Values over time, for the report.

use std::fmt::Display;

/// Curves over time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plot {
    /// What is shown, with its unit.
    pub title: String,
    /// The curves.
    pub series: Vec<Series>,
}

impl Plot {
    /// A plot of `series`.
    pub fn new(title: impl Display, series: Vec<Series>) -> Self {
        Self { title: title.to_string(), series }
    }
}

/// One curve of a [`Plot`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Series {
    /// Its name in the legend.
    pub name: String,
    /// Its points as seconds since the first frame, and value. A value that is not a number leaves a gap.
    pub points: Vec<(f64, f64)>,
}

impl Series {
    /// A curve through `points`.
    pub fn new(name: impl Display, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { name: name.to_string(), points: points.into_iter().collect() }
    }
}
