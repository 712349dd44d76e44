//! By how much a network does not fit, and what would.

use std::fmt;

use sercore_files::units::Time;

/// A network does not fit its telegrams or its cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct Misfit {
    /// The bytes that find no room in four MDTs, or else in four ATs. 0 if the data fits.
    pub excess_bytes: u32,
    /// The time by which the cycle is too short, if the data fits.
    pub excess_ns: u32,
    /// The cycle that was asked for.
    pub cycle_ns: u32,
    /// The shortest cycle that would fit, if any.
    pub shortest_cycle_ns: Option<u32>,
    /// How many of the first slaves would fit.
    pub slaves_that_fit: usize,
    /// The widest UC window that would fit, if the window is what is too much.
    pub widest_uc_ns: Option<u32>,
}

impl fmt::Display for Misfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = |ns: u32| Time(ns.into());
        match self.excess_bytes {
            0 => write!(
                f,
                "the cycle of {} is {} too short",
                time(self.cycle_ns),
                time(self.excess_ns)
            )?,
            bytes => write!(f, "the data is {bytes} bytes more than four telegrams hold")?,
        }
        let remedies = [
            self.shortest_cycle_ns.map(|ns| format!("a cycle of {}", time(ns))),
            self.widest_uc_ns.map(|ns| format!("a UC window of {}", time(ns))),
            match self.slaves_that_fit {
                0 => None,
                1 => Some("the first slave alone".to_owned()),
                slaves => Some(format!("the first {slaves} slaves")),
            },
        ];
        match Vec::from_iter(remedies.into_iter().flatten()).join(" or ") {
            remedies if remedies.is_empty() => Ok(()),
            remedies => write!(f, "; {remedies} would fit"),
        }
    }
}
