//! The outcome of one check.

use std::fmt::{self, Display};

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Passed,
    Failed,
    Skipped,
}

#[derive(Debug, Serialize)]
pub struct Check {
    pub name: String,
    pub verdict: Verdict,
    pub found: String,
    pub remedy: Option<&'static str>,
}

impl Check {
    /// It has failed if there is something to remedy.
    pub fn new(name: impl Display, found: impl Display, remedy: Option<&'static str>) -> Self {
        let verdict = if remedy.is_some() { Verdict::Failed } else { Verdict::Passed };
        Self { name: name.to_string(), verdict, found: found.to_string(), remedy }
    }

    pub fn skipped(name: impl Display, why: impl Display) -> Self {
        Self { verdict: Verdict::Skipped, ..Self::new(name, why, None) }
    }
}

impl Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Passed => "passed",
            Self::Failed => "FAILED",
            Self::Skipped => "skipped",
        })
    }
}
