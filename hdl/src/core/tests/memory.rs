//! A host's memory on the DMA's pins, which stalls, answers late and fails when told to.

use std::collections::VecDeque;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rust_hdl::prelude::*;
use sercore_registers::dma;

use crate::host::MemoryPins;

pub const BASE: u64 = 0x8765_4321_ABCD_0000;

pub struct Memory {
    words: Vec<u32>,
    /// The chance that a channel stands still in a clock.
    pub stall: f64,
    pub holds_reads: bool,
    /// An offset whose word can be neither read nor written.
    pub bad: Option<u32>,
    /// The offset and the length in words of each burst so far.
    pub writes: Vec<(u32, usize)>,
    pub reads: Vec<(u32, usize)>,
    addresses: VecDeque<(u32, usize)>,
    beats: VecDeque<(u32, bool)>,
    to_read: VecDeque<u32>,
    read_waits: bool,
    random: ChaCha8Rng,
}

impl Default for Memory {
    fn default() -> Self {
        Self {
            words: vec![0; dma::MEMORY_BYTES as usize / 4],
            stall: 0.0,
            holds_reads: false,
            bad: None,
            writes: vec![],
            reads: vec![],
            addresses: VecDeque::new(),
            beats: VecDeque::new(),
            to_read: VecDeque::new(),
            read_waits: false,
            random: ChaCha8Rng::seed_from_u64(1),
        }
    }
}

fn burst(address: Bits<64>, length: Bits<8>) -> (u32, usize) {
    let offset = address.to_u64().wrapping_sub(BASE);
    assert!(offset < u64::from(dma::MEMORY_BYTES) && offset.is_multiple_of(128), "{address:x}");
    assert!(length < 32);
    (offset as u32, length.index() + 1)
}

impl Memory {
    pub fn at(&mut self, offset: u32) -> &mut [u32] {
        &mut self.words[offset as usize / 4..]
    }

    /// Sets the core's inputs for the coming clock edge, and acts on what that edge transfers.
    pub fn step(&mut self, pins: &mut MemoryPins) {
        let [response, address, data, read_address, read_data] =
            [(); 5].map(|()| !self.random.random_bool(self.stall));
        // A write lands only with its response, as late as AXI4 allows.
        pins.bvalid.next = false;
        if let Some(&(offset, length)) = self.addresses.front()
            && response
            && self.beats.len() >= length
        {
            self.addresses.pop_front();
            let refused = self.bad.is_some_and(|bad| bad / 128 == offset / 128);
            for (index, (word, last)) in self.beats.drain(..length).enumerate() {
                assert_eq!(last, index + 1 == length);
                if !refused {
                    self.words[offset as usize / 4 + index] = word;
                }
            }
            (pins.bvalid.next, pins.bresp.next) = (true, bits(2 * u64::from(refused)));
        }
        (pins.awready.next, pins.wready.next, pins.arready.next) = (address, data, read_address);
        if address && pins.awvalid.val() {
            let burst = burst(pins.awaddr.val(), pins.awlen.val());
            assert!(burst.0 != 0 || self.addresses.is_empty(), "the number overtakes the data");
            self.addresses.push_back(burst);
            self.writes.push(burst);
        }
        if data && pins.wvalid.val() {
            self.beats.push_back((pins.wdata.val().to_u32(), pins.wlast.val()));
        }

        if !self.read_waits {
            let offset = (read_data && !self.holds_reads).then(|| self.to_read.pop_front());
            let offset = offset.flatten();
            pins.rvalid.next = offset.is_some();
            pins.rdata.next = offset.map_or(0xDEAD, |offset| self.at(offset)[0]).to_bits();
            pins.rresp.next = bits(3 * u64::from(offset == self.bad));
        }
        self.read_waits = pins.rvalid.next && !pins.rready.val();
        if read_address && pins.arvalid.val() {
            let (offset, length) = burst(pins.araddr.val(), pins.arlen.val());
            self.to_read.extend((offset..).step_by(4).take(length));
            self.reads.push((offset, length));
        }
    }
}
