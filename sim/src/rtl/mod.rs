//! The RTL engine: every clock of every node, on the Verilated Verilog.
//!
//! Nothing that a node does reaches a neighbour in less than the delay of two PHYs. Nodes therefore
//! take turns, each running as far ahead of its neighbours as that delay allows: about 30 clocks.

mod activity;
mod attachment;
mod axi;
mod blueprint;
mod clock;
mod decoder;
mod designs;
mod fpga;
mod memory;
mod meter;
mod node;
mod pins;
mod playout;
mod probe;
mod soc;
mod vcd;
mod verilate;
mod verilated;
mod wire;

use std::any::Any;
use std::io;
use std::ops::Range;

use sercore_files::Network;
use sercore_protocol::Port;

pub(crate) use designs::Designs;
pub use meter::Measurements;
pub use pins::{Change, Edge, Pin};
pub use soc::{Processor, Profile, Work};
pub use verilated::Verilated;

use crate::Error;
use crate::fabric::{Fabric, Parts, Stop};
use crate::wiring::{Wiring, present_slaves};
use clock::{FS_PER_NS, NOMINAL_PERIOD_FS, period_fs, to_fs, to_ns};
use meter::Meter;
use node::Node;
use probe::Surroundings;
use vcd::{Sink, Vcd};
use wire::Wire;

pub(crate) struct RtlFabric {
    nodes: Vec<Node>,
    wires: Vec<Wire>,
    /// Per node, each neighbour and how far the node may run ahead of it.
    neighbours: Vec<[(usize, u64); 2]>,
    meter: Meter,
    vcd: Option<Vcd>,
}

impl RtlFabric {
    pub fn new(network: &Network, wiring: &Wiring, designs: &Designs) -> Result<Self, Error> {
        let slaves = [None].into_iter().chain(present_slaves(network).map(Some));
        let mut nodes = Vec::new();
        for (index, (plan, slave)) in wiring.nodes.iter().zip(slaves).enumerate() {
            let has_core = index > 0 || !wiring.scripted_master;
            let fpga = has_core.then(|| designs.fpga(index, plan, slave)).transpose()?;
            nodes.push(Node::new(index, fpga, plan));
        }
        let phys = |(node, _): (usize, Port)| wiring.nodes[node].phys;
        let lanes = wiring.lanes.iter();
        let wires = lanes.map(|lane| Wire::new(lane.delay_ns, phys(lane.from), phys(lane.to)));
        let (neighbours, meter) = Default::default();
        let mut fabric = Self { nodes, wires: wires.collect(), neighbours, meter, vcd: None };
        fabric.tune(wiring);
        Ok(fabric)
    }

    /// Gives each oscillator the rate that it has at `now_ns`.
    pub fn drift(&mut self, wiring: &Wiring, now_ns: u64) {
        for (node, plan) in self.nodes.iter_mut().zip(&wiring.nodes) {
            node.clock.period_fs = period_fs(plan.drifted_ppb(now_ns));
        }
        self.tune(wiring);
    }

    /// Works out what follows from the oscillators' rates.
    fn tune(&mut self, wiring: &Wiring) {
        for (wire, lane) in self.wires.iter_mut().zip(&wiring.lanes) {
            wire.tune(self.nodes[lane.from.0].clock, self.nodes[lane.to.0].clock);
        }
        let neighbour =
            |outgoing: usize| (wiring.lanes[outgoing].to.0, self.wires[outgoing ^ 1].look_ahead_fs);
        self.neighbours.clear();
        self.neighbours.extend(wiring.nodes.iter().map(|plan| plan.outgoing.map(neighbour)));
    }

    pub fn record(&mut self, node: usize, pin: Pin, end_ns: u64) {
        self.nodes[node].probe.record(pin, to_fs(end_ns));
    }

    pub fn edges(&self, node: usize, pin: Pin) -> Vec<Edge> {
        self.nodes[node].probe.edges(pin, self.nodes[node].clock.period_fs)
    }

    pub fn level(&self, node: usize, pin: Pin) -> bool {
        self.nodes[node].probe.level(pin)
    }

    pub fn processor(&self, node: usize) -> Option<&Processor> {
        self.nodes[node].processor()
    }

    /// Whether some firmware has power, and has not waited for an interrupt yet.
    pub fn is_booting(&self) -> bool {
        self.nodes.iter().any(Node::is_booting)
    }

    pub fn stall_processor(&self, node: usize, until_ns: u64) {
        if let Some(processor) = self.processor(node) {
            processor.stall_until(to_fs(until_ns));
        }
    }

    pub fn drive(&mut self, node: usize, port: &str, value: u32) {
        let (fpga, model) = self.nodes[node].ports();
        fpga.hold(port, value, model);
    }

    pub fn sample(&mut self, node: usize, port: &str) -> u32 {
        let (fpga, model) = self.nodes[node].ports();
        fpga.sample(port, model.as_deref())
    }

    pub fn record_port(&mut self, node: usize, port: &str) {
        let (fpga, model) = self.nodes[node].ports();
        fpga.record(port, model.as_deref());
    }

    pub fn changes(&mut self, node: usize, port: &str) -> Vec<Change> {
        self.nodes[node].ports().0.changes(port)
    }

    pub fn measurements(&self) -> Measurements {
        self.meter.results.clone()
    }

    pub fn reset_measurements(&mut self) {
        self.meter.reset();
    }

    pub fn start_vcd(&mut self, writer: Box<dyn Sink>, window_ns: Range<u64>) {
        let ports = |node: &Node| node.fpga.as_ref().map_or(&[][..], |fpga| &fpga.design.ports);
        self.vcd = Some(Vcd::new(writer, window_ns, self.nodes.iter().map(ports)));
    }

    pub fn finish_vcd(&mut self) -> Option<io::Result<Box<dyn Any>>> {
        self.vcd.take().map(Vcd::finish)
    }

    /// Lets a node run as far as it safely can. Returns whether it has answered the caller.
    fn take_turn(&mut self, parts: &mut Parts, index: usize, until_fs: u64) -> bool {
        let safe =
            |(node, look_ahead_fs): (usize, u64)| self.nodes[node].clock.edge_fs + look_ahead_fs;
        let [one, two] = self.neighbours[index].map(safe);
        let limit_fs = until_fs.min(one).min(two);
        let node = &mut self.nodes[index];
        let mut around = Surroundings { parts, wires: &mut self.wires, meter: &mut self.meter };
        node.clock.edge_fs < limit_fs && node.take_turn(limit_fs, &mut around, self.vcd.as_mut())
    }
}

impl Fabric for RtlFabric {
    fn run(&mut self, parts: &mut Parts, until_ns: u64, caller: Option<usize>) -> Stop {
        let (until_fs, cycles) = (to_fs(until_ns), parts.tap.cp4_cycles);
        // The caller's node goes first, since most of its accesses end within its present turn.
        let first = caller.unwrap_or(0);
        loop {
            let mut slowest_fs = u64::MAX;
            for index in (first..self.nodes.len()).chain(0..first) {
                if self.take_turn(parts, index, until_fs) {
                    return Stop::Answered(to_ns(self.nodes[index].clock.edge_fs));
                }
                slowest_fs = slowest_fs.min(self.nodes[index].clock.edge_fs);
            }
            if let Some(vcd) = &mut self.vcd {
                vcd.write_batch(slowest_fs.saturating_sub(2 * NOMINAL_PERIOD_FS));
            }
            if parts.tap.cp4_cycles != cycles {
                return Stop::NewCycle;
            }
            if slowest_fs >= until_fs {
                return Stop::Reached;
            }
        }
    }

    fn horizon_ns(&self) -> u64 {
        self.nodes.iter().map(|node| node.settled_fs() / FS_PER_NS + 1).max().unwrap_or(0)
    }

    /// Each turn polls its host anyway.
    fn rouse(&mut self, _: usize) {}

    fn set_power(&mut self, parts: &Parts, node: usize, on: bool) {
        self.nodes[node].set_power(on, &parts.hosts[node]);
    }

    fn set_link(&mut self, node: usize, port: Port, up: bool) {
        self.nodes[node].set_input(Pin::Link(port), up);
    }

    fn set_cyc_clk(&mut self, high: bool) {
        self.nodes[0].set_input(Pin::CycClk, high);
    }

    fn clear_lane(&mut self, lane: usize) {
        self.wires[lane].clear();
    }

    fn inject(&mut self, parts: &mut Parts, lane: usize, now_ns: u64, bytes: Vec<u8>) {
        parts.lanes[lane].traffic.frames += 1;
        self.wires[lane].inject(to_fs(now_ns), bytes, &parts.lanes[lane]);
    }

    fn send(&mut self, port: Port, start_ns: u64, bytes: &[u8]) {
        self.nodes[0].send(port, start_ns, bytes);
    }

    fn interrupt(&self, node: usize) -> bool {
        self.level(node, Pin::Irq)
    }

    fn as_rtl(&mut self) -> Option<&mut RtlFabric> {
        Some(self)
    }
}
