//! Each host port against a stand-in for the core that checks the rules of its bus.

use super::*;
use crate::signals::HostPort;
use rust_hdl::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Access {
    Read(u16),
    Write(u16, u32),
}

fn content(address: u16) -> u32 {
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
        Self { port: SpiPort::default(), core, pins: |port| (&mut port.clock, &mut port.core) }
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
