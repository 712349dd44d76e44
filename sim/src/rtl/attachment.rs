//! Something on a core's ports that must see each clock.

use super::verilated::Verilated;

/// It is called around every rising edge, whatever the host does, for as long as the node has power.
pub(super) trait Attachment {
    /// Sees the levels that the edge will sample.
    fn before_edge(&mut self, _core: &mut Verilated) {}

    /// Sees the outputs after the edge at `time_fs`, and drives the inputs for the next.
    fn after_edge(&mut self, core: &mut Verilated, time_fs: u64);
}
