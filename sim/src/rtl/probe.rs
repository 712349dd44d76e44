//! Watches the pins of one node: passes its frames on, and records and measures what it shows.

use sercore_protocol::Port;
use sercore_protocol::frame::strip_fcs;

use super::clock::{Clock, FS_PER_PS, to_ns};
use super::decoder::Decoder;
use super::meter::Meter;
use super::pins::{Edge, INPUTS, Pin, Word, receive_shift, transmit_shift};
use super::wire::Wire;
use crate::fabric::Parts;

/// What the pins of a node are connected to.
pub(super) struct Surroundings<'a> {
    pub parts: &'a mut Parts,
    pub wires: &'a mut [Wire],
    pub meter: &'a mut Meter,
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

    /// Takes the words of some clocks of `node`.
    pub fn observe(
        &mut self,
        node: usize,
        words: &[Word],
        clock: Clock,
        around: &mut Surroundings,
    ) {
        let Some(&last) = words.last() else { return };
        let changed = words.iter().fold(0, |changed, word| changed | word ^ self.levels);
        let ever_high = changed | self.levels;
        for port in Port::BOTH {
            if ever_high & Pin::RxValid(port).mask() != 0 {
                self.receive(node, port, words, clock, around);
            }
        }
        for port in Port::BOTH {
            if ever_high & Pin::TxEnable(port).mask() != 0 {
                self.transmit(node, port, words, clock, around);
            }
        }
        let measured =
            if node > 0 && around.parts.tap.cp4_cycles > 0 { Pin::ConClk.mask() } else { 0 };
        if changed & (self.recorded | measured) != 0 {
            for (index, &word) in words.iter().enumerate() {
                let changed = word ^ std::mem::replace(&mut self.levels, word);
                let time_fs = clock.after(index).edge_fs;
                if changed & self.recorded != 0 && time_fs < self.recorded_until_fs {
                    self.changes.push((time_fs, changed & self.recorded, word));
                }
                if changed & word & measured != 0 {
                    around.meter.con_clk_rose(time_fs);
                }
            }
        }
        self.levels = last;
    }

    fn receive(
        &mut self,
        node: usize,
        port: Port,
        words: &[Word],
        clock: Clock,
        around: &mut Surroundings,
    ) {
        let decoder = &mut self.received[port.index()];
        for (index, word) in words.iter().enumerate() {
            let driven_fs = clock.after(index).edge_fs - clock.period_fs;
            if decoder.feed((word >> receive_shift(port)) as u8 & 0xF, driven_fs) {
                let (frame, parts) = (&decoder.last, &mut *around.parts);
                let lane = parts.wiring.nodes[node].outgoing[port.index()] ^ 1;
                let bad = frame.malformed || strip_fcs(&frame.bytes).is_err();
                parts.lanes[lane].traffic.arrived_bad += u64::from(bad);
                if node == 0 {
                    let origin = (to_ns(frame.start_fs), port, false);
                    parts.tap.see(origin, &frame.bytes, || frame.bytes.clone());
                }
            }
        }
    }

    fn transmit(
        &mut self,
        node: usize,
        port: Port,
        words: &[Word],
        clock: Clock,
        around: &mut Surroundings,
    ) {
        let index = around.parts.wiring.nodes[node].outgoing[port.index()];
        let (wire, lane) = (&mut around.wires[index], &mut around.parts.lanes[index]);
        let decoder = &mut self.sent[port.index()];
        for (index, word) in words.iter().enumerate() {
            let symbol = (word >> transmit_shift(port)) as u8 & 0xF;
            let time_fs = clock.after(index).edge_fs;
            wire.carry(symbol, time_fs, decoder, lane);
            if decoder.feed(symbol, time_fs) {
                let frame = &decoder.last;
                if node == 0 {
                    let origin = (to_ns(frame.start_fs), port, true);
                    around.parts.tap.see(origin, &frame.bytes, || frame.bytes.clone());
                } else {
                    around.meter.forwarded(frame, self.received.each_ref().map(|port| &port.last));
                }
            }
        }
    }
}
