//! The master's ends of the connections: C-CON going out, and freshness coming in.

use sercore_protocol::connection::{ConnectionControl, Producer, Reception};

use super::monitor::Monitor;
use crate::event::{Event, Log};
use crate::node::{Node, Nodes};
use crate::process::{Freshness, Image, Process};
use crate::status::SlaveState;

#[derive(Debug, Default)]
pub(crate) struct Connections {
    outputs: Vec<Outputs>,
    /// One for each of [`Process::inputs`], and so in the order of their nodes.
    monitors: Vec<Monitor>,
    /// The cycle whose inputs were judged last.
    consumed: u64,
}

/// The outputs that have one producer cycle, and so one counter.
#[derive(Debug, Default)]
struct Outputs {
    every: u16,
    /// Where each C-CON lies.
    offsets: Vec<u16>,
    producer: Producer,
    /// The number of the last production.
    production: u64,
}

/// The circumstances of a cycle's inputs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hearing {
    pub cycle: u64,
    /// Whether each slave that is not absent is present and has answered.
    pub calm: bool,
    /// Whether the application has the data.
    pub running: bool,
    pub reports_failures: bool,
}

impl Connections {
    /// For connections that are laid out.
    pub fn new(nodes: &[Node]) -> Self {
        let mut all = Self::default();
        for (index, node) in nodes.iter().enumerate() {
            for connection in &node.connections {
                let (every, offset) = (connection.setup.every, connection.offset);
                if connection.input().is_some() {
                    all.monitors.push(Monitor::new(index, connection));
                } else if connection.is_output() {
                    match all.outputs.iter_mut().find(|outputs| outputs.every == every) {
                        Some(outputs) => outputs.offsets.push(offset),
                        None => all.outputs.push(Outputs {
                            every,
                            offsets: vec![offset],
                            ..Outputs::default()
                        }),
                    }
                }
            }
        }
        all
    }

    /// Makes the inputs of a node look for their producers afresh.
    pub fn listen(&mut self, nodes: &[Node], node: usize, process: &mut Process) {
        for connection in &nodes[node].connections {
            if let Some(input) = connection.input().map(usize::from) {
                self.monitors[input] = Monitor::new(node, connection);
                process.inputs[input] = Freshness::NONE;
            }
        }
    }

    /// The same for each input that has failed.
    pub fn recover(&mut self, process: &mut Process) {
        for (monitor, freshness) in self.monitors.iter_mut().zip(&mut process.inputs) {
            if monitor.has_failed() {
                monitor.restart(freshness);
            }
        }
    }

    /// Writes each C-CON for the cycle that has this reference count.
    pub fn produce(&mut self, count: u64, transmit: &mut Image) {
        let real_time_bits = ConnectionControl::empty().with_real_time_bits([true; 2]).bits();
        for outputs in &mut self.outputs {
            let word = outputs.control(count).bits();
            for &offset in &outputs.offsets {
                transmit.set_item(offset, transmit.item::<u16>(offset) & real_time_bits | word);
            }
        }
    }

    /// Keeps the data of each connection that is fresh in `receive`.
    pub fn consume(
        &mut self,
        hearing: Hearing,
        receive: &mut Image,
        process: &mut Process,
        nodes: &mut Nodes,
        log: &mut Log,
    ) {
        let Process { held, inputs, .. } = process;
        let in_a_row = std::mem::replace(&mut self.consumed, hearing.cycle) + 1 == hearing.cycle;
        if !(in_a_row && hearing.calm) {
            for (monitor, freshness) in self.monitors.iter_mut().zip(&*inputs) {
                let node = &nodes[monitor.node];
                if !(in_a_row && node.valid && node.is_present()) {
                    monitor.break_step(freshness);
                }
            }
        }
        let mut judge = Judge { hearing, nodes, log, last_loser: None };
        for (monitor, freshness) in self.monitors.iter_mut().zip(inputs) {
            if monitor.keeps_step(receive) {
                freshness.received = hearing.cycle;
            } else if !judge.is_fresh(monitor, freshness, receive) {
                receive[monitor.span()].copy_from_slice(&held[monitor.span()]);
            }
        }
        // What was not fresh has been put back, so one copy does for all.
        held.copy_from_slice(receive);
        if !hearing.calm {
            count_silence(nodes, hearing.running);
        }
    }
}

impl Outputs {
    /// C-CON follows from the count alone, so a late host repeats a value and is then in step again.
    fn control(&mut self, count: u64) -> ConnectionControl {
        let production = count / u64::from(self.every);
        let due = production.saturating_sub(self.production);
        self.production = production;
        self.producer.produce(due as u32)
    }
}

/// Deals with the inputs that are not in step, in the order of their nodes.
struct Judge<'a> {
    hearing: Hearing,
    nodes: &'a mut Nodes,
    log: &'a mut Log,
    /// The last node that has answered and yet lost this cycle. It loses it only once.
    last_loser: Option<usize>,
}

impl Judge<'_> {
    #[cold]
    fn is_fresh(
        &mut self,
        monitor: &mut Monitor,
        freshness: &mut Freshness,
        image: &Image,
    ) -> bool {
        let (index, node) = (monitor.node, &self.nodes[monitor.node]);
        if matches!(node.state, SlaveState::Absent | SlaveState::Joining) {
            return false;
        }
        let had_failed = monitor.has_failed();
        let reception = monitor.check(self.hearing.cycle, node.valid.then_some(image), freshness);
        freshness.valid &= node.is_present();
        if reception != Reception::Lost {
            return reception == Reception::Fresh;
        }
        if monitor.has_failed() && !self.hearing.running {
            // Nobody has used its data yet, so it may look for its producer again.
            monitor.restart(freshness);
        }
        if monitor.has_failed() && !had_failed && node.is_present() && self.hearing.reports_failures
        {
            let (address, instance) = (node.id.address, monitor.instance);
            self.log.push(Event::ConnectionFailed { address, instance });
        }
        if self.hearing.running && node.valid && self.last_loser.replace(index) != Some(index) {
            self.nodes[index].lost_cycles += 1;
        }
        false
    }
}

/// Counts a lost cycle for each slave that has not answered.
fn count_silence(nodes: &mut Nodes, running: bool) {
    for index in 0..nodes.len() {
        let node = &nodes[index];
        let lost = match node.state {
            // A slave that comes back goes on losing cycles until it has joined.
            SlaveState::Absent | SlaveState::Joining => node.id.position != 0,
            _ => running && !node.valid,
        };
        // Any mutable access would end the calm that may begin here.
        if lost {
            nodes[index].lost_cycles += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_that_skips_cycles_sends_the_counter_that_is_due() {
        let mut outputs = Outputs { every: 2, ..Outputs::default() };
        let words = [100, 101, 102, 102, 106, 107].map(|count| outputs.control(count).bits());
        assert_eq!(words, [0x0001, 0x0001, 0x1003, 0x1003, 0x3003, 0x3003]);
    }
}
