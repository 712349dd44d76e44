//! The master without its controller: what the cycle, the sequences and the application share.

use std::sync::Arc;
use std::time::Duration;

use sercore_files::Network;
use sercore_protocol::cp0::Version;
use sercore_protocol::{Idn, MAX_SLAVES, Phase, Port, hot_plug};

use crate::cycle::{Arrivals, Clock, Drives, Hardware, Images, Program, Stopwatch};
use crate::event::Log;
use crate::node::Node;
use crate::ring::Ring;
use crate::{Error, Options, Plan, Problem, Request, Statistics};

#[derive(Debug, Default)]
pub(crate) struct State {
    pub network: Arc<Network>,
    /// With the network file's waits in place.
    pub options: Options,
    /// Whether the jitter is the network file's, and so must be written as it is.
    pub jitter_is_stated: bool,
    pub hardware: Hardware,

    /// The phase of the telegrams' layout. `None` is NRT.
    pub phase: Option<Phase>,
    pub sending: Sending,
    /// A phase switch is under way, so slaves are not expected to answer.
    pub switching: bool,
    pub operation: Operation,
    pub activity: &'static str,
    pub version: Version,
    pub plan: Option<Plan>,

    /// Those that the network file lists, in its order, then the others.
    pub nodes: Vec<Node>,
    /// Indices into `nodes`, in order of position and by address.
    pub by_position: Vec<usize>,
    pub by_address: Vec<Option<u16>>,
    pub ring: Ring,
    pub drives: Drives,

    /// What the controller is given at the end of this cycle.
    pub program: Option<Box<Program>>,
    pub clock: Clock,
    pub images: Images,
    pub arrivals: Arrivals,
    pub time: Time,
    pub stopwatch: Stopwatch,
    pub hot_plug: HotPlugFields,
    pub watchdog: Watchdog,
    /// Whether only the end of all telegrams makes each slave's outputs safe.
    pub needs_silence: bool,

    pub log: Log,
    pub statistics: Statistics,
}

/// What leaves the ports.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Sending {
    #[default]
    Nothing,
    /// The telegrams of the phase.
    Telegrams,
    /// The same, announcing another.
    Announcement(Phase),
}

/// How far the connections of CP4 run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Operation {
    #[default]
    Off,
    /// They are produced and consumed, without the application.
    Unattended,
    Running,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Watchdog {
    #[default]
    Quiet,
    Tripped,
    /// It is rearmed once this cycle's image is published.
    Rearming,
}

/// Time, as the controller counts it.
#[derive(Debug, Default)]
pub(crate) struct Time {
    /// The number of the running cycle. It never wraps.
    pub cycle: u64,
    /// The same as the controller shows it.
    pub shown: u16,
    /// The length of that cycle.
    pub period: Duration,
    /// The cycle in which the images were last taken.
    pub polled: u64,
    /// The cycle whose ATs were looked at last.
    pub evaluated: u64,
    /// The reference counter is 0 this many cycles before cycle 0.
    pub reference_offset: Option<u64>,
    /// From the master's creation to the start of the running cycle.
    pub bus: Duration,
    /// The same without the host's stalls, which must not count against a slave.
    pub attended: Duration,
    /// What that has grown by in this cycle.
    pub step: Duration,
    /// Sercos time at a bus time, and whether the controller has yet to be told.
    pub sercos: Option<(Duration, Duration)>,
    pub sercos_due: bool,
    /// Slaves may still be in an earlier master's phase until this attended time.
    pub quiet_until: Duration,
    /// The attended times before which ring recovery and hot-plug are not tried again.
    pub recovery_due: Duration,
    pub hot_plug_due: Duration,
}

impl Time {
    /// Catches up with the controller's cycle number.
    pub fn follow(&mut self, shown: u16) {
        let elapsed = shown.wrapping_sub(std::mem::replace(&mut self.shown, shown));
        if elapsed > 0 {
            self.cycle += u64::from(elapsed);
            self.bus += self.period * elapsed.into();
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct HotPlugFields {
    /// What one port sends in place of the idle field.
    pub request: Option<(Port, hot_plug::Request)>,
    /// What came back on that port in this cycle.
    pub response: Option<hot_plug::Response>,
    /// The cycles for which t6 and then t7 are still broadcast.
    pub window_cycles: u32,
}

impl State {
    pub fn present(&self) -> impl Iterator<Item = (usize, &Node)> {
        self.nodes.iter().enumerate().filter(|(_, node)| node.is_present())
    }

    pub fn node_index(&self, address: u16) -> Result<usize, Error> {
        match self.by_address.get(usize::from(address)) {
            Some(&Some(index)) => Ok(index.into()),
            _ => Err(Error::NoSuchAddress(address)),
        }
    }

    /// Rebuilds the look-up tables after `nodes` or their positions have changed.
    pub fn index_nodes(&mut self) {
        self.by_position = (0..self.nodes.len()).collect();
        self.by_position.sort_by_key(|&index| self.nodes[index].id.position.wrapping_sub(1));
        self.by_address = vec![None; usize::from(MAX_SLAVES) + 1];
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if let Some(entry) = self.by_address.get_mut(usize::from(node.id.address)) {
                *entry = Some(index as u16);
            }
        }
        for (place, &index) in self.ring.chain.iter().enumerate() {
            self.nodes[index].place = place;
        }
    }

    pub fn blame(&self, node: usize, problem: Problem) -> Error {
        self.nodes[node].id.error(self.phase.unwrap_or(Phase::Cp0), None, problem)
    }

    pub fn blame_for(&self, node: usize, idn: Idn, problem: Problem) -> Error {
        self.nodes[node].id.error(self.phase.unwrap_or(Phase::Cp0), Some(idn), problem)
    }

    /// Keeps the ports silent until slaves that were left in any phase have fallen back to NRT.
    pub fn let_slaves_time_out(&mut self) {
        let bus = &self.network.bus;
        let cycles = bus.allowed_mst_losses.saturating_add(2);
        let in_cp4 = Duration::from_nanos(bus.cycle_ns.into()).saturating_mul(cycles);
        let silence = in_cp4.clamp(Duration::from_millis(70), Duration::from_secs(2));
        self.time.quiet_until = self.time.attended + silence;
    }

    /// Whether the telegrams have ended because the watchdog has tripped.
    pub fn is_silenced(&self) -> bool {
        self.needs_silence && self.watchdog == Watchdog::Tripped
    }

    /// Brakes all drives, and ends once none has torque or `limit` has passed.
    pub fn request_stop(&mut self, limit: Duration) -> Request<()> {
        let deadline = self.time.attended.saturating_add(limit);
        let request = self.drives.request_stop(&mut self.images.transmit, deadline);
        self.end_stops();
        request
    }

    pub fn end_stops(&mut self) {
        let heard = self.operation != Operation::Off && !self.is_silenced();
        self.drives.end_stops(if heard { &self.nodes } else { &[] }, self.time.attended);
    }

    pub fn switch_io_off(&mut self) {
        for node in &self.nodes {
            node.clear_words(&[Idn::IO_CONTROL], &mut self.images.transmit);
        }
    }
}
