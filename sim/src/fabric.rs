//! What the two engines have in common.

use sercore_protocol::Port;

use crate::host::Host;
use crate::lane::Lane;
use crate::rtl::RtlFabric;
use crate::tap::Tap;
use crate::wiring::Wiring;

/// All of a network but its cores.
pub(crate) struct Parts {
    pub wiring: Wiring,
    /// By node.
    pub hosts: Vec<Host>,
    /// By [`lane`](crate::wiring::lane) number.
    pub lanes: Vec<Lane>,
    pub tap: Tap,
}

/// Why an engine has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    /// Every node has reached the time asked for.
    Reached,
    /// The caller's access was answered at this time.
    Answered(u64),
    /// A CP4 cycle has begun, which may make events due.
    NewCycle,
}

/// The cores of a network, and the frames between them.
///
/// Changes are made when all nodes stand at `now_ns`, which is never before the [`horizon`](Self::horizon_ns).
pub(crate) trait Fabric {
    /// Runs towards `until_ns`. `caller` is the node whose host waits for an answer.
    fn run(&mut self, parts: &mut Parts, until_ns: u64, caller: Option<usize>) -> Stop;

    /// The time up to which the inputs of some node are already settled.
    fn horizon_ns(&self) -> u64;

    /// Has the node's host polled, since its state has changed.
    fn rouse(&mut self, node: usize);

    fn set_power(&mut self, parts: &Parts, node: usize, on: bool);

    fn set_link(&mut self, node: usize, port: Port, up: bool);

    fn set_cyc_clk(&mut self, high: bool);

    /// Loses what is on its way through a lane.
    fn clear_lane(&mut self, lane: usize);

    /// Puts a foreign frame, with its FCS, into the next gap of a lane.
    fn inject(&mut self, parts: &mut Parts, lane: usize, now_ns: u64, bytes: Vec<u8>);

    /// Makes a scripted master send a frame, with its FCS. Frames of a port come in order.
    fn send(&mut self, port: Port, start_ns: u64, bytes: &[u8]);

    fn interrupt(&self, node: usize) -> bool;

    /// The engine, if it is the one that has pins.
    fn as_rtl(&mut self) -> Option<&mut RtlFabric> {
        None
    }
}
