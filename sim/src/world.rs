//! A network in time: runs the engine from one change to the next.

use std::collections::BTreeMap;

use sercore_protocol::frame;
use sercore_protocol::{Port, Telegram};

use crate::events::Timetable;
use crate::fabric::{Fabric, Parts, Stop};
use crate::host::Firmware;
use crate::phy::LINK_NS;
use crate::wiring::{BYTE_NS, frame_ns, lane};
use crate::{Damage, Direction, Fault};

/// From power to the first instruction of a host. The core is out of reset by then.
const BOOT_NS: u64 = 1000;
/// Drifting oscillators change their rates in steps this long.
const DRIFT_STEP_NS: u64 = 1_000_000;

pub(crate) enum Action {
    Fault(Fault),
    /// The same for a slave of the file, by its index within the node.
    Event(Fault, usize),
    /// The PHY at the end of this lane has had time to lock, if the lane is still connected.
    LinkUp(usize),
    /// It has had time to notice a break, if that is still there.
    LinkDown(usize),
    /// The oscillators take their next rates.
    Drift,
    /// An edge of the external cycle clock.
    CycClk(bool),
}

pub(crate) struct World {
    pub parts: Parts,
    pub fabric: Box<dyn Fabric>,
    /// The time as the caller knows it.
    pub now_ns: u64,
    /// By time, then in the order of their scheduling.
    actions: BTreeMap<(u64, u64), Action>,
    scheduled: u64,
    timetable: Timetable,
    pub firmware: Vec<Firmware>,
    powered: Vec<bool>,
    /// Per port of a scripted master, when it can start its next frame.
    port_free_ns: [u64; 2],
}

impl World {
    /// A network whose nodes are all without power.
    pub fn new(
        parts: Parts,
        fabric: Box<dyn Fabric>,
        firmware: Vec<Firmware>,
        timetable: Timetable,
    ) -> Self {
        Self {
            powered: vec![false; parts.hosts.len()],
            parts,
            fabric,
            now_ns: 0,
            actions: BTreeMap::new(),
            scheduled: 0,
            timetable,
            firmware,
            port_free_ns: [0; 2],
        }
    }

    /// The first instant at which the whole network can still be changed.
    pub fn earliest_ns(&self) -> u64 {
        self.now_ns.max(self.fabric.horizon_ns())
    }

    pub fn schedule(&mut self, time_ns: u64, action: Action) {
        self.scheduled += 1;
        self.actions.insert((time_ns.max(self.earliest_ns()), self.scheduled), action);
    }

    /// Runs until the access in the mailbox of `node` is answered.
    pub fn serve(&mut self, node: usize) {
        self.parts.hosts[node].submit(self.now_ns);
        self.fabric.rouse(node);
        self.run(u64::MAX, Some(node));
    }

    pub fn run(&mut self, until_ns: u64, caller: Option<usize>) {
        loop {
            let next_ns = self.actions.keys().next().map_or(until_ns, |key| key.0.min(until_ns));
            let stop = self.fabric.run(&mut self.parts, next_ns, caller);
            while let Some((time_ns, fault, slave)) = self.timetable.next_due(&self.parts.tap) {
                self.schedule(time_ns, Action::Event(fault, slave));
            }
            match stop {
                Stop::NewCycle => {}
                Stop::Answered(time_ns) => return self.now_ns = self.now_ns.max(time_ns),
                Stop::Reached => {
                    self.now_ns = self.now_ns.max(next_ns);
                    match self.actions.first_entry().filter(|first| first.key().0 <= next_ns) {
                        Some(first) => {
                            let action = first.remove();
                            self.perform(action);
                        }
                        None => return,
                    }
                }
            }
        }
    }

    /// Queues a scripted master's frame, and returns when it will have ended.
    pub fn send(&mut self, port: Port, start_ns: u64, bytes: &[u8]) -> u64 {
        let start_ns = start_ns.max(self.earliest_ns()).max(self.port_free_ns[port.index()]);
        self.fabric.send(port, start_ns, bytes);
        let end_ns = start_ns + frame_ns(bytes.len());
        self.port_free_ns[port.index()] = end_ns + BYTE_NS;
        end_ns
    }

    fn perform(&mut self, action: Action) {
        match action {
            Action::Fault(fault) => self.inflict(fault, 0),
            Action::Event(fault, slave) => self.inflict(fault, slave),
            Action::CycClk(high) => {
                self.fabric.set_cyc_clk(high);
                let cycle_ns = self.parts.wiring.cycle_ns;
                let start_ns = self.now_ns - self.now_ns % cycle_ns;
                let next_ns = start_ns + if high { cycle_ns / 2 } else { cycle_ns };
                self.schedule(next_ns, Action::CycClk(!high));
            }
            Action::LinkUp(index) if self.is_connected(index) => {
                self.parts.lanes[index].connect(self.parts.wiring.model);
                self.set_link(index, true);
            }
            Action::LinkDown(index) if !self.is_connected(index) => self.set_link(index, false),
            Action::LinkUp(_) | Action::LinkDown(_) => {}
            Action::Drift => {
                if let Some(rtl) = self.fabric.as_rtl() {
                    rtl.drift(&self.parts.wiring, self.now_ns);
                    self.schedule(self.now_ns + DRIFT_STEP_NS, Action::Drift);
                }
            }
        }
    }

    fn inflict(&mut self, fault: Fault, slave: usize) {
        let both = |cable| Direction::BOTH.map(|direction| lane(cable, direction));
        match fault {
            Fault::Cut(cable) => self.set_whole(&both(cable), false),
            Fault::CutOneWay(cable, direction) => self.set_whole(&[lane(cable, direction)], false),
            Fault::Mend(cable) => self.set_whole(&both(cable), true),
            Fault::BitErrors { cable, rate } => {
                for index in both(cable) {
                    self.parts.lanes[index].set_bit_error_rate(rate);
                }
            }
            Fault::Damage { cable, direction, telegram, frames, damage } => {
                self.parts.lanes[lane(cable, direction)].add_damage(telegram, frames, damage);
            }
            Fault::LoseMsts(count) => {
                let damage = Damage::HEADER_CRC;
                for index in self.parts.wiring.nodes[0].outgoing {
                    // A lane that carries nothing would keep the damage for the day it is mended.
                    if self.parts.lanes[index].conducts {
                        self.parts.lanes[index].add_damage(Some(Telegram::MDT0), count, damage);
                    }
                }
            }
            Fault::Inject { cable, direction, frame } => {
                let index = lane(cable, direction);
                if self.parts.lanes[index].conducts {
                    self.fabric.inject(&mut self.parts, index, self.now_ns, with_fcs(&frame));
                }
            }
            Fault::PowerOff(node) => self.set_power(node, false),
            Fault::PowerOn(node) => self.set_power(node, true),
            Fault::Stall { node, ns } => {
                let until_ns = self.now_ns.saturating_add(ns);
                self.parts.hosts[node].stall_until(until_ns);
                if let Some(rtl) = self.fabric.as_rtl() {
                    rtl.stall_processor(node, until_ns);
                }
                self.fabric.rouse(node);
            }
            Fault::Jitter { node, ns } => self.parts.hosts[node].set_jitter(ns),
            Fault::ShortCircuit { node, .. }
            | Fault::DriveError { node }
            | Fault::Freewheel { node } => {
                self.firmware[node].disturb_slave(slave, move |device| device.suffer(&fault));
            }
        }
    }

    fn set_whole(&mut self, lanes: &[usize], whole: bool) {
        for &index in lanes {
            self.parts.lanes[index].whole = whole;
            self.reconsider(index);
        }
    }

    fn set_power(&mut self, node: usize, on: bool) {
        if std::mem::replace(&mut self.powered[node], on) == on {
            return;
        }
        self.parts.hosts[node].halt();
        self.firmware[node].forget();
        if on && let Some(program) = self.firmware[node].load() {
            self.parts.hosts[node].boot(program, self.now_ns + BOOT_NS);
        }
        if node > 0 || !self.parts.wiring.scripted_master {
            self.fabric.set_power(&self.parts, node, on);
        }
        for outgoing in self.parts.wiring.nodes[node].outgoing {
            self.reconsider(outgoing);
            self.reconsider(outgoing ^ 1);
        }
    }

    fn is_connected(&self, index: usize) -> bool {
        let plan = &self.parts.wiring.lanes[index];
        self.parts.lanes[index].whole && self.powered[plan.from.0] && self.powered[plan.to.0]
    }

    /// Frames stop at once, but the link signal follows only after the PHY has noticed.
    fn reconsider(&mut self, index: usize) {
        if self.is_connected(index) {
            return self.schedule(self.now_ns + LINK_NS, Action::LinkUp(index));
        }
        self.parts.lanes[index].conducts = false;
        self.fabric.clear_lane(index);
        // However slow a PHY is, it does not keep its link through a loss of power.
        let has_power = self.powered[self.parts.wiring.lanes[index].to.0];
        let loss_ns = if has_power { self.parts.wiring.model.link_loss_ns } else { Some(LINK_NS) };
        if let Some(loss_ns) = loss_ns {
            self.schedule(self.now_ns.saturating_add(loss_ns), Action::LinkDown(index));
        }
    }

    /// Sets the link signal at the end of a lane.
    fn set_link(&mut self, index: usize, up: bool) {
        let (node, port) = self.parts.wiring.lanes[index].to;
        self.fabric.set_link(node, port, up);
    }
}

pub(crate) fn with_fcs(bytes: &[u8]) -> Vec<u8> {
    [bytes, &frame::crc(bytes)].concat()
}
