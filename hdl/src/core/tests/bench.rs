//! A core with frames played into its streams, and a record of what leaves.

use std::collections::VecDeque;
use std::time::Duration;

use rust_hdl::prelude::*;
use sercore_driver::{Bus, BusError, Controller};
use sercore_protocol::Port;

use super::memory::Memory;
use crate::Role;
use crate::core::{Core, CoreOptions};
use crate::native::tick;
use crate::signals::{Indicators, Nibble};

pub const MAC: [u8; 6] = [2, 0, 0, 0, 0, 1];
pub const PREAMBLE: [u8; 8] = [0x55, 0x55, 0x55, 0x55, 0x55, 0x55, 0x55, 0xD5];

pub fn with_crc(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

pub fn is_good(frame: &[u8]) -> bool {
    frame.len() >= 4 && with_crc(frame[..frame.len() - 4].to_vec()) == frame
}

/// A telegram from [`MAC`], with both checksums.
pub fn telegram(type_byte: u8, phase_byte: u8, payload: &[u8]) -> Vec<u8> {
    let header = with_crc([&[0xFF; 6][..], &MAC, &[0x88, 0xCD, type_byte, phase_byte]].concat());
    with_crc([&header, payload].concat())
}

/// Bytes that differ from their neighbours, and from those of another `seed`.
pub fn pattern(seed: u8, length: usize) -> Vec<u8> {
    (0..length).map(|i| (i as u8).wrapping_mul(7).wrapping_add(seed)).collect()
}

/// A frame that left the core.
#[derive(Clone, Debug)]
pub struct Sent {
    /// The first clock of its preamble.
    pub start: u64,
    nibbles: Vec<u8>,
}

impl Sent {
    pub fn bytes(&self) -> Vec<u8> {
        let bytes: Vec<u8> =
            self.nibbles.chunks_exact(2).map(|pair| pair[0] | pair[1] << 4).collect();
        assert_eq!(bytes[..8], PREAMBLE);
        bytes[8..].to_vec()
    }

    /// The clock after its last.
    pub fn end(&self) -> u64 {
        self.start + 2 * self.nibbles.len() as u64
    }
}

pub struct Bench {
    pub core: Box<Core>,
    /// Serves a core with DMA.
    pub memory: Memory,
    /// Clocks so far.
    pub now: u64,
    /// What each port receives, a clock per item.
    pub input: [VecDeque<Nibble>; 2],
    sent: [Vec<Sent>; 2],
    was_sending: [bool; 2],
}

impl Bench {
    /// A core without the UC channel, whose links are up.
    pub fn open(role: Role) -> Controller<Self> {
        Self::open_with(role, false)
    }

    pub fn open_with(role: Role, uc_channel: bool) -> Controller<Self> {
        Self::open_as(&CoreOptions { uc_channel, ..Self::options(role) })
    }

    pub fn options(role: Role) -> CoreOptions {
        CoreOptions {
            role,
            image_bytes: 256,
            uc_channel: false,
            dma: false,
            probes: false,
            spi_crc: false,
            several_slaves: true,
            restore_preamble: true,
            phy_access: false,
            send_latency_ns: 0,
            receive_latency_ns: 0,
        }
    }

    pub fn open_as(options: &CoreOptions) -> Controller<Self> {
        let mut bench = Self {
            core: Box::new(Core::new(options)),
            memory: Memory::default(),
            now: 0,
            input: Default::default(),
            sent: Default::default(),
            was_sending: [false; 2],
        };
        bench.core.link.iter_mut().for_each(|link| link.next = true);
        bench.reset();
        Controller::open(bench).unwrap()
    }

    pub fn reset(&mut self) {
        self.core.reset.next = true;
        self.run(4);
        self.core.reset.next = false;
    }

    pub fn run(&mut self, clocks: u64) {
        for _ in 0..clocks {
            for (rx, input) in self.core.rx.iter_mut().zip(&mut self.input) {
                rx.next = input.pop_front().unwrap_or_default();
            }
            if let Some(pins) = self.core.memory.first_mut() {
                self.memory.step(pins);
            }
            tick!(*self.core);
            self.now += 1;
            for port in 0..2 {
                let tx = self.core.tx[port].val();
                if tx.active && !self.was_sending[port] {
                    self.sent[port].push(Sent { start: self.now, nibbles: vec![] });
                }
                if tx.active && tx.strobe {
                    self.sent[port].last_mut().unwrap().nibbles.push(tx.data.to_u8());
                }
                self.was_sending[port] = tx.active;
            }
        }
    }

    pub fn run_until(&mut self, now: u64) {
        self.run(now.checked_sub(self.now).expect("that clock has passed"));
    }

    /// Runs, and returns the clocks at which `pin` changed.
    pub fn edges(&mut self, clocks: u64, pin: impl Fn(&Indicators) -> bool) -> Vec<u64> {
        let mut edges = vec![];
        for _ in 0..clocks {
            let before = pin(&self.core.indicators);
            self.run(1);
            edges.extend((pin(&self.core.indicators) != before).then_some(self.now));
        }
        edges
    }

    /// Queues `frame` after a preamble, and a short gap after it.
    pub fn queue(&mut self, port: Port, frame: &[u8]) {
        let input = &mut self.input[port.index()];
        for nibble in PREAMBLE.iter().chain(frame).flat_map(|byte| [byte & 15, byte >> 4]) {
            let data = nibble.to_bits();
            input.extend([true, false].map(|strobe| Nibble {
                data,
                strobe,
                active: true,
                error: false,
            }));
        }
        input.extend([Nibble::default(); 6]);
    }

    /// Runs until all that is queued has arrived.
    pub fn drain(&mut self) {
        self.run(self.input[0].len().max(self.input[1].len()) as u64);
    }

    pub fn play(&mut self, port: Port, frame: &[u8]) {
        self.queue(port, frame);
        self.drain();
    }

    pub fn take_sent(&mut self, port: Port) -> Vec<Sent> {
        assert!(!self.was_sending[port.index()], "{port} is still sending");
        std::mem::take(&mut self.sent[port.index()])
    }

    pub fn take_frames(&mut self, port: Port) -> Vec<Vec<u8>> {
        self.take_sent(port).iter().map(Sent::bytes).collect()
    }

    fn access(&mut self, offset: u32, write: Option<u32>) -> u32 {
        let host = &mut self.core.host;
        host.request.next = true;
        host.write.next = write.is_some();
        host.address.next = (offset / 4).to_bits();
        host.write_data.next = write.unwrap_or(0).to_bits();
        self.run(1 + self.core.memory.len() as u64);
        assert!(self.core.host.done.val());
        let word = self.core.host.read_data.val().to_u32();
        self.run(1);
        self.core.host.request.next = false;
        self.run(1);
        word
    }
}

impl Bus for Bench {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        Ok(self.access(offset, None))
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.access(offset, Some(value));
        Ok(())
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        let deadline = self.now + timeout.as_nanos() as u64 / 20;
        while !self.core.indicators.irq.val() && self.now < deadline {
            self.run(1);
        }
        Ok(self.core.indicators.irq.val())
    }
}
