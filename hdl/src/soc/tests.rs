//! The system at the processor's buses and at its pins.

use rust_hdl::prelude::*;
use sercore_registers::soc::{self as map, CORE_BASE, MEMORY_BASE, PINS_BASE};
use sercore_registers::soc::{commit, outputs, status, step_timing};

use super::memory::Span;
use super::system::System;
use crate::native::tick;

const MEMORY_BYTES: u32 = 96;
const LEASE: u32 = 60;

struct Bench {
    system: System,
    /// `step` and `direction` after each clock.
    axis: Vec<(bool, bool)>,
}

impl Bench {
    fn new() -> Self {
        let bank = |at, words| Span { first: MEMORY_BASE / 4 + at, words, file: String::new() };
        let mut system = System::new(&[bank(0, 16), bank(16, 8)]);
        system.host_alive.next = true;
        Self { system, axis: Vec::new() }
    }

    fn run(&mut self, clocks: u32) {
        for _ in 0..clocks {
            tick!(self.system);
            self.axis.push((self.system.pins.step.val(), self.system.pins.direction.val()));
        }
    }

    /// The words that are acknowledged within 12 clocks, up to `count`.
    fn access(&mut self, address: u32, store: Option<(u32, u8)>, count: usize) -> Vec<u32> {
        let (word, lanes) = store.unwrap_or((0, 0xF));
        let bus = &mut self.system.data;
        (bus.stb.next, bus.we.next, bus.adr.next) =
            (true, store.is_some(), (address / 4).to_bits());
        (bus.dat_w.next, bus.sel.next) = (word.to_bits(), lanes.to_bits());
        let mut words = Vec::new();
        for _ in 0..12 {
            assert!(simulate(&mut self.system, 100));
            let bus = &self.system.data;
            words.extend(bus.ack.val().then(|| bus.dat_r.val().to_u32()));
            self.run(1);
            if words.len() == count {
                break;
            }
        }
        self.system.data.stb.next = false;
        words
    }

    fn write(&mut self, offset: u32, word: u32) {
        assert_eq!(self.access(PINS_BASE + offset, Some((word, 0xF)), 1).len(), 1);
    }

    fn read(&mut self, field: sercore_registers::Field) -> u32 {
        field.get(self.access(PINS_BASE + field.offset, None, 1)[0])
    }

    fn con_clk(&mut self) {
        self.system.con_clk.next = true;
        self.run(1);
        self.system.con_clk.next = false;
    }

    fn offer(&mut self, levels: u32, clocks: u32) {
        self.write(outputs::OFFSET, levels | outputs::ENABLE.mask());
        self.write(commit::OFFSET, clocks);
    }

    /// The outputs, which must be on exactly while `enable` is.
    fn outputs(&self) -> u32 {
        let levels = self.system.pins.outputs.val().to_u32();
        assert_eq!(levels != 0, self.system.pins.enable.val());
        levels
    }

    /// A bench whose outputs have just become 5.
    fn leased() -> Self {
        let mut bench = Self::new();
        bench.offer(5, LEASE);
        bench.con_clk();
        assert_eq!(bench.outputs(), 5);
        bench
    }

    /// Runs one cycle of `period` clocks towards each target.
    fn follow(&mut self, period: u32, timing: [u32; 2], targets: &[i32]) {
        self.write(map::step_period::OFFSET, period);
        let [pulse, setup] = timing.map(|clocks| clocks - 1);
        self.write(
            step_timing::OFFSET,
            step_timing::PULSE.put(pulse) | step_timing::SETUP.put(setup),
        );
        self.write(map::step_target::OFFSET, targets[0] as u32);
        self.offer(1, 4 * period);
        for index in 0..targets.len() {
            let start = self.axis.len();
            self.con_clk();
            self.write(
                map::step_target::OFFSET,
                targets[(index + 1).min(targets.len() - 1)] as u32,
            );
            self.offer(1, 4 * period);
            self.run(period - (self.axis.len() - start) as u32);
        }
    }

    /// The clocks at which pulses began.
    fn pulses(&self) -> Vec<usize> {
        (1..self.axis.len()).filter(|&at| self.axis[at].0 && !self.axis[at - 1].0).collect()
    }

    /// What a power stage has counted.
    fn counted(&self) -> i32 {
        self.pulses().iter().map(|&at| if self.axis[at].1 { 1 } else { -1 }).sum()
    }
}

#[test]
fn the_memory_keeps_bytes_and_gives_lines_to_both_buses() {
    let mut bench = Bench::new();
    let mut words: Vec<u32> = (1..=MEMORY_BYTES / 4).map(|index| index * 0x0101_0101).collect();
    for (address, &word) in (MEMORY_BASE..).step_by(4).zip(&words) {
        bench.access(address, Some((word, 0xF)), 1);
    }
    assert_eq!(bench.axis.len(), words.len(), "a store takes one clock");
    bench.access(MEMORY_BASE + 68, Some((0xAABB_CCDD, 0b0100)), 1);
    words[17] = 0x12BB_1212;

    // The fetch waits for the load.
    bench.system.fetch.stb.next = true;
    bench.system.fetch.adr.next = (MEMORY_BASE / 4 + 8).to_bits();
    assert_eq!(bench.access(MEMORY_BASE + 64, None, 8), words[16..]);
    let mut fetched = Vec::new();
    for _ in 0..10 {
        bench.run(1);
        let bus = &bench.system.fetch;
        fetched.extend(bus.ack.val().then(|| bus.dat_r.val().to_u32()));
    }
    assert_eq!(fetched, words[8..16]);
    assert!(!bench.system.fault.val());
}

#[test]
fn an_access_without_a_place_turns_the_outputs_off_for_good() {
    for (address, store) in [
        (MEMORY_BASE - 4, Some((0, 0xF))),
        (MEMORY_BASE + MEMORY_BYTES, None),
        (0, None),
        (PINS_BASE + 0x1_0000, None),
        (CORE_BASE, Some((0, 0b0011))),
        (PINS_BASE + outputs::OFFSET, Some((0, 0b0001))),
    ] {
        let mut bench = Bench::leased();
        bench.access(address, store, 1);
        assert!(!bench.system.core_stb.val());
        bench.run(12);
        assert_eq!((bench.system.fault.val(), bench.outputs()), (true, 0), "{address:#x}");
        assert!(bench.access(PINS_BASE, None, 1).is_empty());
    }
}

#[test]
fn pins_are_latched_by_con_clk() {
    let mut bench = Bench::leased();
    bench.system.pins.address.next = 0x1A5.into();
    bench.system.pins.inputs.next = 0x8001.into();
    bench.write(outputs::OFFSET, 0x1_0007);
    bench.run(2);
    assert_eq!([map::inputs::NOW, map::inputs::LATCHED].map(|it| bench.read(it)), [0x8001, 0]);
    bench.con_clk();
    assert_eq!(bench.outputs(), 5, "it was not committed");
    bench.offer(9, LEASE);
    bench.system.pins.inputs.next = 2.into();
    bench.run(5);
    assert_eq!((bench.outputs(), bench.read(map::inputs::LATCHED)), (5, 0x8001));
    bench.con_clk();
    assert_eq!((bench.outputs(), bench.read(map::inputs::LATCHED)), (9, 2));
    bench.offer(3, LEASE | commit::AT_ONCE.mask());
    bench.run(1);
    assert_eq!((bench.outputs(), bench.read(map::address::VALUE)), (3, 0x1A5));
    let before = bench.read(map::clocks::COUNT);
    bench.run(10);
    assert_eq!(bench.read(map::clocks::COUNT) - before, 12);
}

#[test]
fn outputs_stay_off_after_a_trip_until_they_are_rearmed() {
    let hang = |bench: &mut Bench| {
        bench.run(LEASE - 4);
        bench.con_clk();
        assert_eq!(bench.outputs(), 5);
        bench.run(5);
    };
    let no_con_clk = |bench: &mut Bench| (0..LEASE / 3).for_each(|_| bench.offer(6, LEASE));
    let dead_host = |bench: &mut Bench| {
        bench.system.host_alive.next = false;
        bench.run(1);
        bench.system.host_alive.next = true;
        bench.run(1);
    };
    for mishap in [hang, no_con_clk, dead_host] as [fn(&mut Bench); 3] {
        let mut bench = Bench::leased();
        mishap(&mut bench);
        assert_eq!(bench.outputs(), 0);
        bench.offer(7, LEASE);
        bench.con_clk();
        assert_eq!((bench.outputs(), bench.read(status::TRIPPED)), (0, 1));
        bench.write(map::rearm::OFFSET, 1);
        bench.run(2);
        bench.con_clk();
        assert_eq!((bench.outputs(), bench.read(status::LEASED)), (0, 0), "no old commit counts");
        bench.offer(7, LEASE);
        bench.con_clk();
        assert_eq!((bench.outputs(), bench.read(status::LEASED)), (7, 1));
    }
}

#[test]
fn a_commit_of_no_time_is_off_at_once_and_a_late_one_is_void() {
    let mut bench = Bench::leased();
    bench.offer(5, 0);
    assert_eq!((bench.outputs(), bench.read(status::TRIPPED)), (0, 0));
    bench.offer(5, 10);
    bench.run(10);
    bench.con_clk();
    assert_eq!((bench.outputs(), bench.read(status::TRIPPED)), (0, 0));
}

#[test]
fn equal_moves_make_one_even_train() {
    let mut bench = Bench::new();
    bench.follow(150, [2, 2], &[7, 14, 21]);
    let pulses = bench.pulses();
    assert_eq!(pulses.len(), 21);
    assert!(pulses.windows(2).all(|pair| matches!(pair[1] - pair[0], 21 | 22)), "{pulses:?}");
    bench.con_clk();
    assert_eq!((bench.read(map::step_latched::STEPS), bench.read(status::STEPS_BEHIND)), (21, 0));
}

#[test]
fn steps_keep_their_times_and_their_count_whatever_is_asked() {
    const TIMING: [u32; 2] = [3, 11];
    let mut bench = Bench::new();
    bench.follow(50, TIMING, &[2, i32::MAX, -3, 4, -9, i32::MIN + 100]);
    bench.con_clk();
    assert_eq!(bench.read(status::STEPS_BEHIND), 1);
    bench.follow(50, TIMING, &[-6; 4]);
    assert_eq!((bench.counted(), bench.read(map::step_position::STEPS) as i32), (-6, -6));

    let [pulse, setup] = TIMING.map(|clocks| clocks as usize);
    assert!(bench.pulses().len() > 25);
    for at in bench.pulses() {
        let direction = bench.axis[at].1;
        assert!(bench.axis[at - setup..at + 2 * pulse].iter().all(|pins| pins.1 == direction));
        let levels = bench.axis[at..at + 2 * pulse].iter().map(|pins| pins.0);
        assert!(levels.eq((0..2 * pulse).map(|clock| clock < pulse)));
    }
}

#[test]
fn a_trip_ends_the_move_after_the_pulse_that_has_begun() {
    let mut bench = Bench::new();
    bench.follow(50, [8, 1], &[1000]);
    while !bench.system.pins.step.val() {
        bench.run(1);
    }
    let made = bench.counted();
    bench.system.host_alive.next = false;
    bench.run(60);
    assert_eq!((bench.counted(), bench.read(map::step_position::STEPS) as i32), (made, made));
    assert_eq!(bench.axis.iter().filter(|pins| pins.0).count(), 8 * made as usize);
}
