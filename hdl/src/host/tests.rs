//! Each host port against a stand-in for the core that checks the rules of its bus.

use super::*;
use crate::signals::HostPort;
use rust_hdl::prelude::*;
use sercore_registers::{map, spi};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Access {
    Read(u16),
    Write(u16, u32),
}

fn content(address: u16) -> u32 {
    if u32::from(address) == map::spi_status::OFFSET / 4 {
        return 0;
    }
    0x9E37_79B9_u32.wrapping_mul(u32::from(address) + 1)
}

/// Answers each access after `latency` clocks.
#[derive(Default)]
struct StandIn {
    latency: usize,
    waiting: Option<(Access, usize)>,
    log: Vec<Access>,
}

impl StandIn {
    fn step(&mut self, port: &mut HostPort) {
        let was_done = std::mem::take(&mut port.done.next);
        port.read_data.next = 0xDEAD.into();
        let address = port.address.val().to_u16();
        let access = match port.write.val() {
            true => Access::Write(address, port.write_data.val().to_u32()),
            false => Access::Read(address),
        };
        if !port.request.val() {
            return assert_eq!(self.waiting, None, "the request was withdrawn");
        }
        assert!(!was_done, "the request stayed high after done");
        let (first_seen, waited) = self.waiting.take().unwrap_or((access, 0));
        assert_eq!(access, first_seen);
        if waited < self.latency {
            self.waiting = Some((access, waited + 1));
        } else {
            port.done.next = true;
            port.read_data.next = content(address).to_bits();
            self.log.push(access);
        }
    }
}

struct Bench<P> {
    port: P,
    core: StandIn,
    pins: fn(&mut P) -> (&mut Signal<In, Clock>, &mut HostPort),
}

impl<P: Block> Bench<P> {
    fn clocks(&mut self, count: usize) {
        for _ in 0..count {
            for level in [false, true] {
                (self.pins)(&mut self.port).0.next = level.into();
                assert!(simulate(&mut self.port, 50));
            }
            self.core.step((self.pins)(&mut self.port).1);
        }
    }
}

impl Bench<AxiPort> {
    fn axi(latency: usize) -> Self {
        let core = StandIn { latency, ..StandIn::default() };
        Self { port: AxiPort::default(), core, pins: |port| (&mut port.clock, &mut port.core) }
    }

    fn offer_write(&mut self, offset: u16, data: u32, strobes: u8) {
        let pins = &mut self.port.pins;
        (pins.awaddr.next, pins.wdata.next, pins.wstrb.next) =
            (offset.to_bits(), data.to_bits(), strobes.to_bits());
        (pins.awvalid.next, pins.wvalid.next) = (true, true);
    }

    fn offer_read(&mut self, offset: u16) {
        (self.port.pins.araddr.next, self.port.pins.arvalid.next) = (offset.to_bits(), true);
    }

    /// Runs until a response has been taken, `stall` clocks late. Returns `bresp` or `rdata`.
    fn response(&mut self, stall: usize) -> u32 {
        let mut seen = Vec::new();
        for _ in 0..100 {
            let pins = &mut self.port.pins;
            seen.extend(pins.bvalid.val().then(|| pins.bresp.val().to_u32()));
            seen.extend(pins.rvalid.val().then(|| pins.rdata.val().to_u32()));
            let take = seen.len() > stall;
            (pins.bready.next, pins.rready.next) = (take, take);
            let ready = (pins.awready.val(), pins.wready.val(), pins.arready.val());
            self.clocks(1);
            let pins = &mut self.port.pins;
            pins.awvalid.next &= !ready.0;
            pins.wvalid.next &= !ready.1;
            pins.arvalid.next &= !ready.2;
            if take {
                assert!(seen.iter().all(|value| *value == seen[0]));
                return seen[0];
            }
        }
        panic!("no response");
    }
}

#[test]
fn axi_reads_and_writes_words_at_any_latency_and_stall() {
    for (latency, stall) in [(0, 0), (1, 3), (2, 0), (15, 1)] {
        let mut bench = Bench::axi(latency);
        bench.offer_write(0xFFFC, 0x1234_5678, 0xF);
        assert_eq!(bench.response(stall), 0);
        bench.offer_read(0x4008);
        assert_eq!(bench.response(stall), content(0x1002));
        bench.clocks(5);
        assert_eq!(bench.core.log, [Access::Write(0x3FFF, 0x1234_5678), Access::Read(0x1002)]);
    }
}

#[test]
fn axi_keeps_partial_writes_from_the_core() {
    let mut bench = Bench::axi(1);
    for strobes in 0..0xF {
        bench.offer_write(4, 1, strobes);
        assert_eq!(bench.response(1), if strobes == 0 { 0 } else { 2 });
    }
    bench.offer_write(8, 2, 0xF);
    assert_eq!(bench.response(0), 0);
    assert_eq!(bench.core.log, [Access::Write(2, 2)]);
}

#[test]
fn axi_waits_for_both_halves_of_a_write() {
    let mut bench = Bench::axi(1);
    bench.offer_write(4, 7, 0xF);
    bench.port.pins.wvalid.next = false;
    bench.clocks(10);
    assert_eq!(bench.core.log, []);
    bench.port.pins.wvalid.next = true;
    bench.response(0);
    assert_eq!(bench.core.log, [Access::Write(1, 7)]);
}

#[test]
fn axi_reads_and_writes_take_turns() {
    let mut bench = Bench::axi(1);
    for _ in 0..4 {
        bench.offer_write(0, 9, 0xF);
        bench.offer_read(4);
        bench.response(0);
    }
    assert_eq!(bench.core.log, [Access::Write(0, 9), Access::Read(1)].repeat(2));
}

impl Bench<SpiPort> {
    fn spi(latency: usize) -> Self {
        let core = StandIn { latency, ..StandIn::default() };
        Self { port: SpiPort::new(true), core, pins: |port| (&mut port.clock, &mut port.core) }
    }

    /// Exchanges the first `bits` bits of `bytes`, with SCK low and high for the given clocks.
    fn transfer(&mut self, bytes: &[u8], bits: usize, (low, high): (usize, usize)) -> Vec<u8> {
        let mut answer = vec![0; bytes.len()];
        self.port.pins.cs_n.next = false;
        for bit in 0..bits {
            self.port.pins.mosi.next = bytes[bit / 8] << (bit % 8) & 0x80 != 0;
            self.clocks(low - 1);
            // Sampled a clock early, which leaves 20 ns for pads and the host's set-up time.
            answer[bit / 8] = answer[bit / 8] << 1 | u8::from(self.port.pins.miso.val());
            self.clocks(1);
            self.port.pins.sck.next = true;
            for _ in 0..high {
                self.clocks(1);
                assert_eq!(u8::from(self.port.pins.miso.val()), answer[bit / 8] & 1, "bit {bit}");
            }
            self.port.pins.sck.next = false;
        }
        self.port.pins.cs_n.next = true;
        self.clocks(5);
        answer
    }
}

#[test]
fn spi_bursts_count_up_in_both_directions() {
    for (latency, rate) in [(0, (2, 3)), (15, (3, 2)), (15, (2, 3)), (3, (11, 9))] {
        let mut bench = Bench::spi(latency);
        bench.transfer(&[0xA1, 0xFF, 0x78, 0x56, 0x34, 0x12, 1, 0, 0, 0x80], 80, rate);
        let answer = bench.transfer(&[0x10, 0x02, 0xFF, 0, 0, 0, 0, 0, 0, 0, 0], 88, rate);
        assert_eq!(
            answer[3..],
            [content(0x1002).to_le_bytes(), content(0x1003).to_le_bytes()].concat()
        );
        assert_eq!(
            bench.core.log[..4],
            [
                Access::Write(0x21FF, 0x1234_5678),
                Access::Write(0x2200, 0x8000_0001),
                Access::Read(0x1002),
                Access::Read(0x1003)
            ]
        );
    }
}

#[test]
fn spi_drops_an_unfinished_word_and_starts_afresh() {
    for bits in 0..48 {
        let mut bench = Bench::spi(15);
        bench.transfer(&[0x80, 1, 0xFF, 0xFF, 0xFF, 0xFF], bits, (2, 3));
        bench.transfer(&[0x80, 2, 5, 0, 0, 0], 48, (2, 3));
        bench.clocks(20);
        assert_eq!(bench.core.log, [Access::Write(2, 5)], "{bits} bits");
    }
}

const FAST: (usize, usize) = (2, 3);

fn with_crc(bytes: &[u8]) -> Vec<u8> {
    [bytes, &spi::crc(bytes)].concat()
}

/// With the byte for the receipt.
fn checked_write(address: u8, words: &[u32]) -> Vec<u8> {
    let words = words.iter().flat_map(|word| with_crc(&word.to_le_bytes()));
    with_crc(&[0xC0, address]).into_iter().chain(words).chain([0]).collect()
}

fn checked_read(address: u8, words: usize) -> Vec<u8> {
    [with_crc(&[0x40, address]), vec![0; 6 * words]].concat()
}

impl Bench<SpiPort> {
    fn send(&mut self, bytes: &[u8]) -> Vec<u8> {
        let answer = self.transfer(bytes, 8 * bytes.len(), FAST);
        self.clocks(self.core.latency);
        answer
    }

    fn take_writes(&mut self) -> Vec<Access> {
        self.core.log.drain(..).filter(|access| matches!(access, Access::Write(..))).collect()
    }
}

#[test]
fn spi_with_crcs_matches_literal_bytes() {
    for latency in [0, 15] {
        let mut bench = Bench::spi(latency);
        bench.send(&[]);
        let write = [0xC0, 0x07, 0x7B, 0xBC, 0x78, 0x56, 0x34, 0x12, 0x54, 0x3A, 0];
        assert_eq!(bench.send(&write)[4..], [0x0F; 7]);
        assert_eq!(bench.send(&checked_write(8, &[1, 2]))[4..], [0x0F; 13]);
        let writes = [Access::Write(7, 0x1234_5678), Access::Write(8, 1), Access::Write(9, 2)];
        assert_eq!(bench.take_writes(), writes);
        let words = [3, 4].map(|address| with_crc(&content(address).to_le_bytes()));
        assert_eq!(bench.send(&checked_read(3, 2))[4..], words.concat());
        let count = (map::spi_status::OFFSET / 4) as u8;
        assert_eq!(bench.send(&checked_read(count, 1))[4..], with_crc(&[3, 0, 0, 0]));
    }
}

#[test]
fn spi_writes_no_damaged_word_and_gives_no_receipt() {
    let (write, words) = (checked_write(5, &[0x0F0F_0F0F, 0]), [(5, 0x0F0F_0F0F), (6, 0)]);
    let mut bench = Bench::spi(1);
    bench.send(&[]);
    bench.send(&checked_read(1, 0));
    let whole = u128::from_be_bytes(write[..16].try_into().unwrap());
    for bit in (0..8).chain((12..128).step_by(5)) {
        let flipped = whole ^ 1 << 127 >> bit;
        let later = u128::MAX >> bit;
        let slipped = whole & !later | whole << 1 & later;
        for damaged in [flipped, slipped].into_iter().filter(|&damaged| damaged != whole) {
            let answer = bench.send(&[&damaged.to_be_bytes()[..], &[0]].concat());
            assert_ne!(answer[16], spi::RECEIPT, "bit {bit}");
            let first = Vec::from_iter((damaged ^ whole < 1 << 48).then_some(words[0]));
            let first = first.into_iter().map(|(address, word)| Access::Write(address, word));
            assert_eq!(bench.take_writes(), Vec::from_iter(first), "bit {bit}");
        }
    }
}

#[test]
fn spi_spoils_a_read_whose_header_is_damaged() {
    let mut bench = Bench::spi(1);
    bench.send(&[]);
    for bit in 0..32 {
        let mut read = checked_read(3, 1);
        read[bit / 8] ^= 1 << (bit % 8);
        let answer = bench.send(&read);
        assert_ne!(answer[4..], with_crc(&answer[4..8]), "bit {bit}");
    }
    assert_eq!(bench.take_writes(), []);
}

#[test]
fn spi_takes_plain_writes_again_from_a_host_that_opens_it() {
    let plain = [0x80, 2, 5, 0, 0, 0];
    let mut bench = Bench::spi(1);
    bench.send(&[]);
    for (before, writes) in [
        (checked_read(0, 1), 0),
        (vec![0, 1, 0, 0, 0, 0, 0], 0),
        (vec![0; 7], 1),
        (vec![0x40, 0, 0, 0], 1),
    ] {
        bench.send(&before);
        bench.send(&plain);
        assert_eq!(bench.take_writes().len(), writes, "after {before:x?}");
    }
}

impl Bench<WishbonePort> {
    /// Returns the clocks that the cycle took, and `dat_r` unless it ended with `err`.
    fn cycle(&mut self, address: u16, write: Option<(u32, u8)>) -> (usize, Option<u32>) {
        let (pins, (data, lanes)) = (&mut self.port.pins, write.unwrap_or((0, 15)));
        (pins.cyc.next, pins.stb.next, pins.we.next) = (true, true, write.is_some());
        (pins.adr.next, pins.dat_w.next, pins.sel.next) =
            (address.to_bits(), data.to_bits(), lanes.to_bits());
        for clocks in 1..40 {
            assert!(simulate(&mut self.port, 50));
            let pins = &self.port.pins;
            let (ack, err, data) = (pins.ack.val(), pins.err.val(), pins.dat_r.val().to_u32());
            self.clocks(1);
            if ack || err {
                return (clocks, ack.then_some(data));
            }
        }
        panic!("no answer");
    }
}

#[test]
fn wishbone_writes_in_two_clocks_and_reads_in_three() {
    let core = StandIn { latency: 1, ..StandIn::default() };
    let mut bench = Bench {
        port: WishbonePort::default(),
        core,
        pins: |port| (&mut port.clock, &mut port.core),
    };
    assert_eq!(bench.cycle(0x1002, None), (3, Some(content(0x1002))));
    assert_eq!(bench.cycle(1, Some((1, 0b0011))), (2, None));
    assert!(matches!(bench.cycle(1, Some((1, 0))), (2, Some(_))));
    assert!(matches!(bench.cycle(0x3FFF, Some((7, 15))), (2, Some(_))));
    assert_eq!(bench.cycle(4, None), (4, Some(content(4))), "it waits for the write");
    assert_eq!(bench.core.log, [Access::Read(0x1002), Access::Write(0x3FFF, 7), Access::Read(4)]);
}
