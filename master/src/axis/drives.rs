//! The drives' share of a cycle, and stopping them all.

use std::time::Duration;

use sercore_protocol::{Idn, Phase};

use super::setup::changes_setup;
use super::task::Link;
use super::{Drive, Supervised, Tick};
use crate::error::{Hindrance, Problem};
use crate::event::{Event, Log};
use crate::node::{Node, Nodes};
use crate::process::{Image, Process};
use crate::request::{Promise, Request};
use crate::service::ServiceChannels;

/// The slaves whose control word the master sends, by the index of their node.
#[derive(Debug, Default)]
pub(crate) struct Drives {
    by_node: Vec<Option<Supervised>>,
    stops: Vec<Stop>,
    /// Whether the setup of a drive is to be read again, and can be.
    outdated: bool,
    /// Whether one has a task.
    working: bool,
    /// The nodes' revision when the drives last saw them.
    seen: Option<u64>,
}

/// A request to stop all axes.
#[derive(Debug)]
struct Stop {
    deadline: Duration,
    promise: Promise,
}

impl Drives {
    pub fn get(&self, node: usize) -> Option<&Drive> {
        self.by_node.get(node)?.as_deref()
    }

    #[inline]
    pub fn get_mut(&mut self, node: usize) -> Option<&mut Supervised> {
        self.by_node.get_mut(node)?.as_mut()
    }

    pub fn set(&mut self, node: usize, drive: Option<Drive>) {
        self.by_node[node] = drive.map(Supervised::new);
    }

    /// Forgets the drives, and makes room for those of so many `nodes`. That ends each stop, since
    /// there is nothing left to wait for.
    pub fn reset(&mut self, nodes: usize) {
        self.by_node = (0..nodes).map(|_| None).collect();
        self.end_stops(&[], Duration::ZERO);
    }

    /// Whether the setup of a drive is to be read again, and can be.
    #[inline]
    pub fn are_outdated(&self) -> bool {
        self.outdated
    }

    /// A parameter of the slave has been written.
    pub fn note_write(&mut self, node: usize, idn: Idn) {
        if let Some(drive) = self.get_mut(node).filter(|_| changes_setup(idn)) {
            drive.outdated = true;
        }
    }

    /// Shows each drive its ATs.
    pub fn observe(&mut self, mut tick: Tick, nodes: &Nodes, process: &Process, log: &mut Log) {
        if !self.stops.is_empty() {
            tick.barred = Some(Hindrance::Stopping);
        }
        let regular = tick.cycles == 1 && tick.barred.is_none();
        if self.seen.replace(nodes.revision()) != Some(nodes.revision()) || !regular {
            for (drive, node) in self.with_nodes(nodes) {
                if !regular || node.is_parameterizing() {
                    drive.end_routine();
                }
            }
        }
        (self.outdated, self.working) = (false, false);
        if !observe_routinely(&mut self.by_node, &tick, process) {
            self.observe_fully(tick, nodes, process, log);
        }
    }

    /// Takes the drives that have no routine.
    fn observe_fully(&mut self, tick: Tick, nodes: &[Node], process: &Process, log: &mut Log) {
        let (mut outdated, mut working) = (false, false);
        for (drive, node) in self.with_nodes(nodes).filter(|(drive, _)| !drive.has_routine()) {
            drive.observe(tick, node.is_present(), process);
            drive.outdated |= node.is_parameterizing();
            outdated |= drive.outdated && node.is_present() && !node.is_parameterizing();
            working |= drive.has_task();
            if let Some(hindrance) = drive.complaint() {
                let error = node.id.error(Phase::Cp4, None, Problem::Hindered(hindrance));
                log.push(Event::Warning(error));
            }
        }
        (self.outdated, self.working) = (outdated, working);
    }

    fn with_nodes<'a>(
        &'a mut self,
        nodes: &'a [Node],
    ) -> impl Iterator<Item = (&'a mut Supervised, &'a Node)> {
        self.by_node.iter_mut().zip(nodes).filter_map(|(drive, node)| Some((drive.as_mut()?, node)))
    }

    /// Moves homing, probing and fault resets on. A procedure command may take up to `limit`.
    #[inline]
    pub fn work(
        &mut self,
        nodes: &[Node],
        channels: &mut ServiceChannels,
        transmit: &mut Image,
        limit: Duration,
    ) {
        if !self.working {
            return;
        }
        for (index, (drive, node)) in self.by_node.iter_mut().zip(nodes).enumerate() {
            if let Some(drive) = drive.as_mut().filter(|drive| drive.has_task()) {
                let (id, present, connections) = (node.id, node.is_present(), &node.connections);
                let channel = &mut channels[index];
                drive.work(Link { id, present, channel, connections, transmit, limit });
            }
        }
    }

    /// Gives each drive the last word on its outputs for the bus cycle with this `count`.
    pub fn publish(&mut self, process: &mut Process, count: u64) {
        self.by_node.iter_mut().flatten().for_each(|drive| drive.publish(process, count));
    }

    /// Brakes each drive, after which its control word goes to 0.
    pub fn switch_off(&mut self, transmit: &mut Image) {
        self.by_node.iter_mut().flatten().for_each(|drive| drive.stop(transmit));
    }

    /// Switches the drives off, and keeps them off until none has torque or `deadline` has come.
    pub fn request_stop(&mut self, transmit: &mut Image, deadline: Duration) -> Request<()> {
        let (promise, request) = Promise::new();
        self.stops.push(Stop { deadline, promise });
        self.switch_off(transmit);
        request
    }

    /// Ends the stops that are over or overdue. Only those of `nodes` that answer are waited for.
    pub fn end_stops(&mut self, nodes: &[Node], now: Duration) {
        if self.stops.is_empty() {
            return;
        }
        let busy = self.by_node.iter().zip(nodes).find(|(drive, node)| {
            node.is_present() && drive.as_ref().is_some_and(|d| !d.is_at_rest() || d.has_task())
        });
        let outcome = busy
            .map_or(Ok(()), |(_, node)| Err(node.id.error(Phase::Cp4, None, Problem::DoesNotStop)));
        for stop in self.stops.extract_if(.., |stop| outcome.is_ok() || now >= stop.deadline) {
            stop.promise.keep(outcome.clone());
        }
    }
}

/// Says whether that was enough for all. As a function of its own, the loop keeps its registers.
#[inline(never)]
fn observe_routinely(drives: &mut [Option<Supervised>], tick: &Tick, process: &Process) -> bool {
    let mut enough = true;
    for drive in drives {
        if drive.as_mut().is_some_and(|drive| !drive.observe_routinely(tick, process)) {
            std::hint::cold_path();
            enough = false;
        }
    }
    enough
}
