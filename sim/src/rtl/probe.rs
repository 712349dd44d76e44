//! Watches the pins of one node: passes its frames on, and records and measures what it shows.

use sercore_protocol::Port;
use sercore_protocol::frame::strip_fcs;

use super::clock::{Clock, FS_PER_PS, to_ns};
use super::decoder::{Decoder, PinFrame};
use super::meter::Meter;
use super::pins::{Edge, INPUTS, Pin, Word, receive_shift, transmit_shift};
use super::wire::Wire;
use crate::fabric::Parts;
use crate::tap::Tap;

/// What the pins of a node are connected to.
pub(super) struct Surroundings<'a> {
    pub parts: &'a mut Parts,
    pub wires: &'a mut [Wire],
    pub meter: &'a mut Meter,
}

/// The pins of a node in some clocks in a row.
#[derive(Clone, Copy)]
pub(super) struct Trace<'a> {
    pub node: usize,
    pub words: &'a [Word],
    /// Starts with the edge of the first word.
    pub clock: Clock,
}

impl Trace<'_> {
    /// Each word with the time of its edge.
    fn timed(self) -> impl Iterator<Item = (Word, u64)> {
        let words = self.words.iter().enumerate();
        words.map(move |(index, &word)| (word, self.clock.after(index).edge_fs))
    }

    /// The same for the RMII symbol at bit `shift`.
    fn symbols(self, shift: u32) -> impl Iterator<Item = (u8, u64)> {
        self.timed().map(move |(word, time_fs)| ((word >> shift) as u8 & 0xF, time_fs))
    }
}

#[derive(Debug, Default)]
pub(super) struct Probe {
    received: [Decoder; 2],
    sent: [Decoder; 2],
    /// The pins in the latest clock.
    levels: Word,
    recorded: Word,
    recorded_until_fs: u64,
    /// The time of an edge, the pins that it changed and their new levels.
    changes: Vec<(u64, Word, Word)>,
}

impl Probe {
    pub fn level(&self, pin: Pin) -> bool {
        self.levels & pin.mask() != 0
    }

    pub fn record(&mut self, pin: Pin, end_fs: u64) {
        self.recorded |= pin.mask();
        self.recorded_until_fs = end_fs;
    }

    pub fn edges(&self, pin: Pin, period_fs: u64) -> Vec<Edge> {
        let lead_fs = if pin.mask() & INPUTS != 0 { period_fs } else { 0 };
        let of_pin = self.changes.iter().filter(|(_, changed, _)| changed & pin.mask() != 0);
        of_pin
            .map(|(time_fs, _, levels)| Edge {
                time_ps: (time_fs - lead_fs) / FS_PER_PS,
                high: levels & pin.mask() != 0,
            })
            .collect()
    }

    pub fn observe(&mut self, trace: Trace, around: &mut Surroundings) {
        let Some(&last) = trace.words.last() else { return };
        let changed = trace.words.iter().fold(0, |changed, word| changed | word ^ self.levels);
        let ever_high = changed | self.levels;
        for port in Port::BOTH {
            if ever_high & Pin::RxValid(port).mask() != 0 {
                self.receive(trace, port, around.parts);
            }
        }
        for port in Port::BOTH {
            if ever_high & Pin::TxEnable(port).mask() != 0 {
                self.transmit(trace, port, around);
            }
        }
        let measured = if trace.node > 0 { Pin::ConClk.mask() } else { 0 };
        if changed & (self.recorded | measured) != 0 {
            for (word, time_fs) in trace.timed() {
                let changed = word ^ std::mem::replace(&mut self.levels, word);
                if changed & self.recorded != 0 && time_fs < self.recorded_until_fs {
                    self.changes.push((time_fs, changed & self.recorded, word));
                }
                if changed & word & measured != 0 {
                    let Parts { tap, hosts, .. } = &around.parts;
                    let in_step = tap.cp4_cycles > 0 && hosts[trace.node].mailbox().in_step.get();
                    around.meter.con_clk_rose(trace.node, time_fs, in_step);
                }
            }
        }
        self.levels = last;
    }

    fn receive(&mut self, trace: Trace, port: Port, parts: &mut Parts) {
        let lane = parts.wiring.nodes[trace.node].outgoing[port.index()] ^ 1;
        let decoder = &mut self.received[port.index()];
        for (symbol, sampled_fs) in trace.symbols(receive_shift(port)) {
            if decoder.feed(symbol, sampled_fs - trace.clock.period_fs) {
                let frame = &decoder.last;
                let bad = frame.malformed || strip_fcs(&frame.bytes).is_err();
                parts.lanes[lane].traffic.arrived_bad += u64::from(bad);
                if trace.node == 0 {
                    capture(&mut parts.tap, frame, port, false);
                }
            }
        }
    }

    fn transmit(&mut self, trace: Trace, port: Port, around: &mut Surroundings) {
        let index = around.parts.wiring.nodes[trace.node].outgoing[port.index()];
        let (wire, lane) = (&mut around.wires[index], &mut around.parts.lanes[index]);
        let decoder = &mut self.sent[port.index()];
        for (symbol, time_fs) in trace.symbols(transmit_shift(port)) {
            wire.carry(symbol, time_fs, decoder, lane);
            if decoder.feed(symbol, time_fs) {
                let frame = &decoder.last;
                if trace.node == 0 {
                    capture(&mut around.parts.tap, frame, port, true);
                } else {
                    around.meter.forwarded(frame, self.received.each_ref().map(|port| &port.last));
                }
            }
        }
    }
}

fn capture(tap: &mut Tap, frame: &PinFrame, port: Port, sent: bool) {
    tap.see((to_ns(frame.start_fs), port, sent), &frame.bytes, || frame.bytes.clone());
}
