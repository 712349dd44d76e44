//! The drives' share of a cycle, and stopping them all.

use std::time::Duration;

use sercore_protocol::Phase;
use sercore_protocol::device::DeviceStatus;

use crate::axis::setup::changes_setup;
use crate::axis::{Drive, Hindrance, Link, Tick};
use crate::event::Log;
use crate::node::Node;
use crate::request::Promise;
use crate::{Event, Problem, Request};

/// The slaves whose control word the master sends, by the index of their node.
#[derive(Debug, Default)]
pub(crate) struct Drives {
    by_node: Vec<Option<Drive>>,
    stops: Vec<Stop>,
    /// Whether the setup of a drive is to be read again, and can be.
    pub outdated: bool,
    /// Whether one has a task.
    working: bool,
}

/// A request to stop all axes.
#[derive(Debug)]
struct Stop {
    deadline: Duration,
    promise: Promise,
}

impl Drives {
    pub fn get(&self, node: usize) -> Option<&Drive> {
        self.by_node.get(node)?.as_ref()
    }

    #[inline]
    pub fn get_mut(&mut self, node: usize) -> Option<&mut Drive> {
        self.by_node.get_mut(node)?.as_mut()
    }

    pub fn insert(&mut self, node: usize, drive: Drive) {
        self.by_node.resize_with(self.by_node.len().max(node + 1), || None);
        self.by_node[node] = Some(drive);
    }

    /// Forgets the drives. That ends each stop, since there is nothing left to wait for.
    pub fn clear(&mut self) {
        self.by_node.clear();
        self.end_stops(&[], Duration::ZERO);
    }

    fn with_nodes<'a>(
        &'a mut self,
        nodes: &'a mut [Node],
    ) -> impl Iterator<Item = (&'a mut Drive, &'a mut Node)> {
        self.by_node.iter_mut().zip(nodes).filter_map(|(drive, node)| Some((drive.as_mut()?, node)))
    }

    /// Shows each drive its ATs.
    pub fn observe(&mut self, mut tick: Tick, nodes: &mut [Node], held: &[u8], log: &mut Log) {
        if !self.stops.is_empty() {
            tick.barred = Some(Hindrance::Stopping);
        }
        let (mut outdated, mut working) = (false, false);
        for (drive, node) in self.with_nodes(nodes) {
            drive.observe(tick, node.is_present().then_some(&node.connections), held);
            let parameterizing = node.status.contains(DeviceStatus::PARAMETERIZATION);
            drive.outdated |=
                node.channel.take_written().is_some_and(changes_setup) || parameterizing;
            outdated |= drive.outdated && node.is_present() && !parameterizing;
            working |= drive.has_task();
            if let Some(hindrance) = drive.complaint() {
                let error = node.id.error(Phase::Cp4, None, Problem::Hindered(hindrance));
                log.push(Event::Warning(error));
            }
        }
        (self.outdated, self.working) = (outdated, working);
    }

    /// Moves homing, probing and fault resets on. A procedure command may take up to `limit`.
    pub fn work(&mut self, nodes: &mut [Node], transmit: &mut [u8], limit: Duration) {
        if !self.working {
            return;
        }
        for (drive, node) in self.with_nodes(nodes).filter(|(drive, _)| drive.has_task()) {
            let (id, present) = (node.id, node.is_present());
            let Node { channel, connections, .. } = node;
            drive.work(Link { id, present, channel, connections, transmit, limit });
        }
    }

    /// Gives each drive the last word on its outputs for the bus cycle with this `count`.
    pub fn publish(&mut self, transmit: &mut [u8], count: u64) {
        self.by_node.iter_mut().flatten().for_each(|drive| drive.publish(transmit, count));
    }

    /// Brakes each drive, after which its control word goes to 0.
    pub fn switch_off(&mut self, transmit: &mut [u8]) {
        self.by_node.iter_mut().flatten().for_each(|drive| drive.stop(transmit));
    }

    /// Switches the drives off, and keeps them off until none has torque or `deadline` has come.
    pub fn request_stop(&mut self, transmit: &mut [u8], deadline: Duration) -> Request<()> {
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
