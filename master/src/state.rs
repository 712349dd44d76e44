//! The master without its controller: what the cycle, the sequences and the application share.
//!
//! Each part owns its data. The verbs here are those that take several parts, on any medium.

use std::sync::Arc;
use std::time::Duration;

use sercore_files::Network;
use sercore_protocol::{Idn, Phase};

use crate::axis::{Drives, Tick};
use crate::error::{Error, Hindrance, Problem};
use crate::event::Log;
use crate::node::Nodes;
use crate::options::Options;
use crate::process::Process;
use crate::request::Request;
use crate::service::ServiceChannels;
use crate::status::Statistics;
use crate::time::Time;
use crate::watchdog::Watchdog;

#[derive(Debug, Default)]
pub(crate) struct State<M> {
    pub config: Config,
    pub stage: Stage,
    pub time: Time,
    /// These three have an entry for each slave, at the index of its node.
    pub nodes: Nodes,
    pub channels: ServiceChannels,
    pub drives: Drives,
    pub process: Process,
    pub watchdog: Watchdog,
    pub log: Log,
    pub statistics: Statistics,
    /// The telegrams and their cables, which differ between the generations of Sercos.
    pub medium: M,
}

/// What the user has asked for.
#[derive(Debug, Default)]
pub(crate) struct Config {
    pub network: Arc<Network>,
    /// With the network file's waits in place.
    pub options: Options,
    /// Whether the jitter is the network file's, and so must be written as it is.
    pub jitter_is_stated: bool,
}

/// How far the bus has come.
#[derive(Debug, Default)]
pub(crate) struct Stage {
    /// The phase of the telegrams' layout. `None` is NRT.
    pub phase: Option<Phase>,
    /// A phase switch is under way, so slaves are not expected to answer.
    pub switching: bool,
    pub operation: Operation,
    pub activity: Option<&'static str>,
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

impl Stage {
    /// Whether connections are produced and consumed.
    #[inline]
    pub fn is_operating(&self) -> bool {
        self.operation != Operation::Off
    }

    /// Whether the application has them.
    #[inline]
    pub fn is_running(&self) -> bool {
        self.operation == Operation::Running
    }
}

impl<M> State<M> {
    pub fn blame(&self, node: usize, problem: Problem) -> Error {
        self.nodes[node].id.error(self.stage.phase.unwrap_or(Phase::Cp0), None, problem)
    }

    pub fn blame_for(&self, node: usize, idn: Idn, problem: Problem) -> Error {
        self.nodes[node].id.error(self.stage.phase.unwrap_or(Phase::Cp0), Some(idn), problem)
    }

    /// Takes these as the slaves, of which nothing else is known yet.
    pub fn enrol(&mut self, nodes: Nodes) {
        self.channels = ServiceChannels::new(nodes.len());
        self.drives.reset(nodes.len());
        self.nodes = nodes;
    }

    /// Shows each drive the inputs, `cycles` bus cycles after the last.
    pub fn observe_drives(&mut self, cycles: u64) {
        let barred = (!self.watchdog.is_quiet()).then_some(Hindrance::OutputsStopped);
        let tick = Tick { now: self.time.now(), cycle: self.time.evaluated(), cycles, barred };
        self.drives.observe(tick, &self.nodes, &self.process, &mut self.log);
    }

    /// Moves the drives' homing, probing, fault resets and stops on.
    #[inline]
    pub fn tend_drives(&mut self) {
        let limit = self.config.options.waits.command;
        self.drives.work(&self.nodes, &mut self.channels, &mut self.process.transmit, limit);
        self.end_stops();
    }

    /// Brakes all drives, and ends once none has torque or `limit` has passed.
    pub fn request_stop(&mut self, limit: Duration) -> Request<()> {
        let request = self.drives.request_stop(&mut self.process.transmit, self.time.after(limit));
        self.end_stops();
        request
    }

    fn end_stops(&mut self) {
        let heard = self.stage.is_operating() && !self.watchdog.has_silenced();
        self.drives.end_stops(if heard { &self.nodes } else { &[] }, self.time.now());
    }

    pub fn switch_io_off(&mut self) {
        for node in self.nodes.iter() {
            node.clear_words(&[Idn::IO_CONTROL], &mut self.process.transmit);
        }
    }
}
