//! The probing cycle, S-0-0170.

use super::Signal;

/// Edges are numbered as the bits of S-0-0169: rising and falling of probe 1, then of probe 2.
#[derive(Debug, Default)]
pub(super) struct Probes {
    pub running: bool,
    /// S-0-0169.
    pub chosen: u16,
    /// S-0-0179.
    pub latched: u16,
    pub enables: [u16; 2],
    pub levels: [bool; 2],
    pub positions: [i32; 4],
}

impl Probes {
    /// `reading` turns a count of the motor into a position.
    pub fn observe(&mut self, signals: &[Signal; 2], reading: impl Fn(i32) -> i32) {
        self.levels = signals.map(|signal| signal.level);
        let edges = signals.iter().flat_map(|signal| [signal.rose_at, signal.fell_at]);
        for (edge, count) in edges.enumerate() {
            let bit = 1 << edge;
            if self.enables[edge / 2] & 1 == 0 {
                self.latched &= !bit;
            } else if let Some(count) = count
                && self.running
                && self.chosen & !self.latched & bit != 0
            {
                self.positions[edge] = reading(count);
                self.latched |= bit;
            }
        }
    }
}
