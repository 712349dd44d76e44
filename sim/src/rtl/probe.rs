//! Watches the pins of one node: passes its frames on, and records and measures what it shows.

use sercore_files::network::Interface;
use sercore_protocol::Port;
use sercore_protocol::frame::strip_fcs;

use super::clock::{Clock, FS_PER_PS, to_ns};
use super::decoder::{Decoder, PinFrame};
use super::meter::Meter;
use super::pins::symbol::{CLOCK, DIBIT, ERROR, NIBBLE, VALID};
use super::pins::{Edge, INPUTS, LEAD_UNIT_FS, Pin, Word, receive_shift, setup_fs, transmit_shift};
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
    pub interface: Interface,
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

    /// Shows each dibit that `port` receives, with the time at which it begins on the pins.
    fn received(self, port: Port, see: impl FnMut(u8, u64)) {
        let shift = receive_shift(port);
        let early_fs = |word: Word| match self.interface {
            Interface::Rmii => self.clock.period_fs,
            other => setup_fs(other) + (word >> (shift + 8) & 0xFF) * LEAD_UNIT_FS,
        };
        self.dibits(shift, early_fs, see);
    }

    /// The same for what it sends. On RGMII a nibble counts from the rise of its clock.
    fn sent(self, port: Port, see: impl FnMut(u8, u64)) {
        let early_fs =
            if self.interface == Interface::Rgmii { self.clock.period_fs / 2 } else { 0 };
        self.dibits(transmit_shift(port), |_| early_fs, see);
    }

    #[inline]
    fn dibits(self, shift: u32, early_fs: impl Fn(Word) -> u64, mut see: impl FnMut(u8, u64)) {
        for (word, edge_fs) in self.timed() {
            let (symbol, time_fs) = ((word >> shift) as u8, edge_fs.saturating_sub(early_fs(word)));
            if self.interface == Interface::Rmii {
                see(symbol, time_fs);
            } else if symbol & CLOCK != 0 {
                let (flags, nibble) = (symbol & (VALID | ERROR), symbol & NIBBLE);
                see(flags | nibble & DIBIT, time_fs);
                see(flags | nibble >> 2, time_fs + self.clock.period_fs);
            }
        }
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
            if ever_high & Pin::TxEnable(port).mask() != 0 || self.sent[port.index()].is_in_frame()
            {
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
        trace.received(port, |symbol, time_fs| {
            if decoder.feed(symbol, time_fs) {
                let frame = &decoder.last;
                let bad = frame.malformed || strip_fcs(&frame.bytes).is_err();
                parts.lanes[lane].traffic.arrived_bad += u64::from(bad);
                if trace.node == 0 {
                    capture(&mut parts.tap, frame, port, false);
                }
            }
        });
    }

    fn transmit(&mut self, trace: Trace, port: Port, around: &mut Surroundings) {
        let index = around.parts.wiring.nodes[trace.node].outgoing[port.index()];
        let (wire, lane) = (&mut around.wires[index], &mut around.parts.lanes[index]);
        let decoder = &mut self.sent[port.index()];
        trace.sent(port, |symbol, time_fs| {
            wire.carry(symbol, time_fs, decoder, lane);
            if decoder.feed(symbol, time_fs) {
                let frame = &decoder.last;
                if trace.node == 0 {
                    capture(&mut around.parts.tap, frame, port, true);
                } else {
                    around.meter.forwarded(
                        trace.node,
                        frame,
                        self.received.each_ref().map(|port| &port.last),
                    );
                }
            }
        });
    }
}

fn capture(tap: &mut Tap, frame: &PinFrame, port: Port, sent: bool) {
    tap.see((to_ns(frame.start_fs), port, sent), &frame.bytes, || frame.bytes.clone());
}
