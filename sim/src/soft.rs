//! The software engine: whole frames between software cores, from one event to the next.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use sercore_driver::{Bus, BusError, Role};
use sercore_files::Network;
use sercore_protocol::Port;
use sercore_soft::{Core, FORWARD_NS, Frame, HEADER_NS, Options};

use crate::Error;
use crate::fabric::{Fabric, Parts, Stop};
use crate::host::{Host, Need, Operation};
use crate::wiring::{GAP_NS, Wiring, present_slaves};

/// About what a word takes on the AXI4-Lite port of the hardware.
const WORD_NS: u64 = 80;
/// A coroutine pays for its accesses in sums of at least this, which saves most of their events.
const CREDIT_NS: u64 = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    /// The header of this lane's first frame has arrived.
    Arrival(u32),
    /// This node's core or host has something to do.
    Wake(u32),
    /// A scripted master starts the first frame of this port.
    Send(Port),
}

#[derive(Default)]
struct Node {
    core: Option<Core>,
    /// The time of its one valid [`Event::Wake`].
    wake_ns: Option<u64>,
    /// What its host's accesses have cost and it has not waited for yet.
    debt_ns: u64,
}

/// Frames in order, each with the time of its start.
type Queue = VecDeque<(u64, Frame)>;

#[derive(Default)]
struct Wire {
    frames: Queue,
    /// The end of the last frame that entered.
    free_ns: u64,
    /// The end of the last bytes that did not come from the sender.
    jammed_ns: u64,
}

pub(crate) struct SoftFabric {
    now_ns: u64,
    events: BinaryHeap<Reverse<(u64, Event)>>,
    nodes: Vec<Node>,
    wires: Vec<Wire>,
    script: [Queue; 2],
}

impl SoftFabric {
    pub fn new(network: &Network, wiring: &Wiring) -> Result<Self, Error> {
        if let Some(slave) = present_slaves(network).find(|slave| slave.sim.firmware.is_some()) {
            return Err(Error::NeedsRtl {
                what: format!("the `firmware` of slave {}", slave.address),
            });
        }
        if network.sim.dma {
            return Err(Error::NeedsRtl { what: "`dma`".into() });
        }
        Ok(Self {
            now_ns: 0,
            events: BinaryHeap::new(),
            nodes: wiring.nodes.iter().map(|_| Node::default()).collect(),
            wires: wiring.lanes.iter().map(|_| Wire::default()).collect(),
            script: Default::default(),
        })
    }

    fn wake_at(&mut self, node: usize, time_ns: u64) {
        let wake_ns = &mut self.nodes[node].wake_ns;
        if time_ns < wake_ns.unwrap_or(u64::MAX) {
            *wake_ns = Some(time_ns);
            self.events.push(Reverse((time_ns, Event::Wake(node as u32))));
        }
    }

    /// Does all that a node has to do now. Returns whether the caller's access is answered.
    fn serve(&mut self, parts: &mut Parts, index: usize) -> bool {
        let need = self.nodes[index].run_host(&mut parts.hosts[index], self.now_ns);
        while let Some(sent) = self.nodes[index].core.as_mut().and_then(Core::transmit) {
            self.launch(parts, index, sent.port, sent.start_ns, sent.frame);
        }
        let host_ns = match need {
            Need::Time(time_ns) | Need::Interrupt(time_ns) => time_ns,
            Need::Transfer | Need::Return => u64::MAX,
        };
        let core_ns = self.nodes[index].core.as_mut().and_then(|core| core.next_event());
        self.wake_at(index, host_ns.min(core_ns.unwrap_or(u64::MAX)).max(self.now_ns));
        need == Need::Return
    }

    /// Sends a frame out of a port.
    fn launch(
        &mut self,
        parts: &mut Parts,
        node: usize,
        port: Port,
        start_ns: u64,
        mut frame: Frame,
    ) {
        if node == 0 {
            parts.tap.see((start_ns, port, true), frame.bytes(), || frame.to_wire());
        }
        let index = parts.wiring.nodes[node].outgoing[port.index()];
        let (lane, wire) = (&mut parts.lanes[index], &mut self.wires[index]);
        if !lane.conducts {
            return self.recycle(frame);
        }
        if start_ns < wire.jammed_ns {
            lane.traffic.swallowed += 1;
            return;
        }
        if lane.is_clean() {
            lane.traffic.frames += 1;
        } else {
            let (sent, sent_ns) = (frame.to_wire(), frame.duration_ns());
            let passed = lane.pass(&sent);
            if passed != sent {
                frame = Frame::from_wire(&passed);
            }
            if frame.duration_ns() > sent_ns {
                wire.jammed_ns = start_ns + frame.duration_ns() + GAP_NS;
            }
        }
        self.enter(parts, index, start_ns, frame);
    }

    fn enter(&mut self, parts: &Parts, lane: usize, start_ns: u64, frame: Frame) {
        let wire = &mut self.wires[lane];
        wire.free_ns = start_ns + frame.duration_ns();
        let arrival_ns = start_ns + parts.wiring.lanes[lane].delay_ns + parts.lanes[lane].phase_ns;
        wire.frames.push_back((arrival_ns, frame));
        self.events.push(Reverse((arrival_ns + HEADER_NS, Event::Arrival(lane as u32))));
    }

    /// Hands a lane's first frame to its receiver, unless it has been cleared away meanwhile.
    fn deliver(&mut self, parts: &mut Parts, lane: usize) -> Option<usize> {
        let now_ns = self.now_ns;
        let due = |(start_ns, _): &mut (u64, Frame)| *start_ns + HEADER_NS <= now_ns;
        let (start_ns, mut frame) = self.wires[lane].frames.pop_front_if(due)?;
        let (node, port) = parts.wiring.lanes[lane].to;
        parts.lanes[lane].traffic.arrived_bad += u64::from(!frame.is_intact());
        if node == 0 {
            parts.tap.see((start_ns, port, false), frame.bytes(), || frame.to_wire());
        }
        let exits = self.nodes[node].core.as_mut()?.receive(port, start_ns, &mut frame);
        let start_ns = start_ns + FORWARD_NS;
        match exits {
            [false, false] => self.recycle(frame),
            [true, false] => self.launch(parts, node, Port::One, start_ns, frame),
            [false, true] => self.launch(parts, node, Port::Two, start_ns, frame),
            [true, true] => {
                let onward = parts.wiring.nodes[node].outgoing[port.other().index()];
                if parts.lanes[onward].conducts {
                    self.launch(parts, node, port.other(), start_ns, frame.clone());
                }
                self.launch(parts, node, port, start_ns, frame);
            }
        }
        Some(node)
    }

    /// Nearly all frames come from the master, which can use their buffers again.
    fn recycle(&mut self, frame: Frame) {
        if let Some(master) = &mut self.nodes[0].core {
            master.recycle(frame);
        }
    }

    fn change_core(&mut self, node: usize, change: impl FnOnce(&mut Core)) {
        if let Some(core) = &mut self.nodes[node].core {
            core.advance(self.now_ns);
            change(core);
            self.rouse(node);
        }
    }
}

impl Node {
    fn run_host(&mut self, host: &mut Host, now_ns: u64) -> Need {
        if let Some(core) = &mut self.core {
            core.advance(now_ns);
        }
        loop {
            let need = host.poll(now_ns, self.core.as_ref().is_some_and(Core::interrupt));
            if need != Need::Transfer {
                self.debt_ns = 0;
                return need;
            }
            let outcome = {
                let access = &mut *host.access();
                self.debt_ns += WORD_NS * access.words.len() as u64;
                match (&mut self.core, access.operation) {
                    (None, _) => Err(BusError::Gone),
                    (Some(core), Operation::Read) => {
                        core.read_block(access.offset, &mut access.words)
                    }
                    (Some(core), _) => core.write_block(access.offset, &access.words),
                }
            };
            let due = host.is_caller() || self.debt_ns >= CREDIT_NS;
            host.answer(outcome.map(|()| true), now_ns + if due { self.debt_ns } else { 0 });
        }
    }
}

impl Fabric for SoftFabric {
    fn run(&mut self, parts: &mut Parts, until_ns: u64, _: Option<usize>) -> Stop {
        let cycles = parts.tap.cp4_cycles;
        while let Some(&Reverse((time_ns, event))) = self.events.peek()
            && time_ns <= until_ns
        {
            self.events.pop();
            self.now_ns = self.now_ns.max(time_ns);
            let touched = match event {
                Event::Arrival(lane) => self.deliver(parts, lane as usize),
                Event::Wake(node) => {
                    let wake_ns = &mut self.nodes[node as usize].wake_ns;
                    wake_ns.take_if(|wake_ns| *wake_ns == time_ns).map(|_| node as usize)
                }
                Event::Send(port) => {
                    if let Some((start_ns, frame)) = self.script[port.index()].pop_front() {
                        self.launch(parts, 0, port, start_ns, frame);
                    }
                    None
                }
            };
            if touched.is_some_and(|node| self.serve(parts, node)) {
                return Stop::Answered(self.now_ns);
            }
            if parts.tap.cp4_cycles != cycles {
                return Stop::NewCycle;
            }
        }
        self.now_ns = self.now_ns.max(until_ns);
        Stop::Reached
    }

    fn horizon_ns(&self) -> u64 {
        self.now_ns
    }

    fn rouse(&mut self, node: usize) {
        self.wake_at(node, self.now_ns);
    }

    fn set_power(&mut self, parts: &Parts, node: usize, on: bool) {
        let plan = &parts.wiring.nodes[node];
        let options = Options::new(if node == 0 { Role::Master } else { Role::Slave })
            .with_image_bytes(plan.image_bytes)
            .with_oscillator_ppb(plan.oscillator_ppb);
        self.nodes[node].core = on.then(|| Core::new(options));
        self.rouse(node);
    }

    fn set_link(&mut self, node: usize, port: Port, up: bool) {
        self.change_core(node, |core| core.set_link(port, up));
    }

    fn set_cyc_clk(&mut self, high: bool) {
        self.change_core(0, |core| core.set_cyc_clk(high));
    }

    fn clear_lane(&mut self, lane: usize) {
        self.wires[lane].frames.clear();
    }

    fn inject(&mut self, parts: &mut Parts, lane: usize, now_ns: u64, bytes: Vec<u8>) {
        let start_ns = now_ns.max(self.wires[lane].free_ns + GAP_NS);
        parts.lanes[lane].traffic.frames += 1;
        self.enter(parts, lane, start_ns, Frame::from_wire(&bytes));
        self.wires[lane].jammed_ns = self.wires[lane].free_ns + GAP_NS;
    }

    fn send(&mut self, port: Port, start_ns: u64, bytes: &[u8]) {
        self.script[port.index()].push_back((start_ns, Frame::from_wire(bytes)));
        self.events.push(Reverse((start_ns, Event::Send(port))));
    }

    fn interrupt(&self, node: usize) -> bool {
        self.nodes[node].core.as_ref().is_some_and(Core::interrupt)
    }
}
