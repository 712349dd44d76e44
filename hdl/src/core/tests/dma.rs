//! Reports and fetches, against a memory and a host that do what they can to spoil them.

use sercore_driver::{
    Bus, Causes, Controller, CycleSource, Range, RangeAction, Schedule, Selection, TimerAction,
};
use sercore_protocol::{Phase, Port, Telegram};
use sercore_registers::map::{self, dma_control, dma_fetch, dma_images, dma_status, status};
use sercore_registers::{FetchOutcome, Field, dma, memory};

use super::bench::{Bench, pattern, telegram};
use super::memory::BASE;
use crate::Role;
use crate::core::CoreOptions;

type Core = Controller<Bench>;

/// The payload of the telegrams: more than one burst.
const WORDS: u32 = 34;
const BYTES: u16 = 4 * WORDS as u16;

fn open(role: Role, words: u32) -> Core {
    let mut core = Bench::open_as(&CoreOptions { dma: true, ..Bench::options(role) });
    core.select(Selection::new(Phase::Cp4, [Telegram::MDT0])).unwrap();
    aim(core.bus_mut(), words);
    core
}

fn aim(bench: &mut Bench, words: u32) {
    bench.write(map::dma_address_low::OFFSET, BASE as u32).unwrap();
    bench.write(map::dma_address_high::OFFSET, (BASE >> 32) as u32).unwrap();
    bench.write(dma_control::OFFSET, 1 | dma_control::WORDS.put(words)).unwrap();
}

fn get(bench: &mut Bench, field: Field) -> u32 {
    field.get(bench.read(field.offset).unwrap())
}

/// Keeps the bus busy meanwhile, as a host may.
fn wait_until_clear(bench: &mut Bench, field: Field) {
    assert!((0..500).any(|_| get(bench, field) == 0), "{} stays", field.name);
}

fn words(bytes: &[u8]) -> Vec<u32> {
    bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect()
}

/// A slave that puts all of MDT0 into its images, and reports `WORDS` and their status.
fn receiver() -> Core {
    let mut core = open(Role::Slave, WORDS + 1);
    let all = [Range::new(RangeAction::Receive, 0, BYTES, 4)];
    core.set_receive_ranges(Telegram::MDT0, Some(BYTES), &all).unwrap();
    core
}

fn receive(bench: &mut Bench, seeds: &[(Port, u8)]) {
    for &(port, seed) in seeds {
        bench.queue(port, &telegram(0, 4, &pattern(seed, BYTES.into())));
    }
    bench.drain();
}

fn report(bench: &mut Bench) {
    bench.write(map::dma_command::OFFSET, 1).unwrap();
    wait_until_clear(bench, dma_status::REPORTING);
}

fn reported(bench: &mut Bench, field: Field) -> u32 {
    let start = dma::report_offset(bench.memory.at(0)[0]) + dma::REPORTED_REGISTERS.offset;
    let word = dma::REPORTED.iter().position(|&offset| offset == field.offset).unwrap();
    field.get(bench.memory.at(start)[word])
}

fn holds(bench: &mut Bench, port: Port, seed: u8) -> bool {
    let start = dma::report_offset(bench.memory.at(0)[0]) + dma::RECEIVE_IMAGE[port.index()].offset;
    let image = &bench.memory.at(start)[..=WORDS as usize];
    image[0] & 0xFF == 1 && image[1..] == words(&pattern(seed, BYTES.into()))
}

#[test]
fn a_cause_brings_a_report_with_its_number_last_and_then_the_interrupt() {
    let mut core = receiver();
    core.enable_interrupts(Causes::RECEIVED_2).unwrap();
    let bench = core.bus_mut();
    receive(bench, &[(Port::One, 1), (Port::Two, 2)]);
    let start = bench.now;
    while bench.memory.at(0)[0] == 0 {
        assert!(!bench.core.indicators.irq.val() && bench.now < start + 110, "a word a clock");
        bench.run(1);
    }
    assert_eq!(bench.edges(10, |pins| pins.irq.val()).len(), 1);
    let bursts = [(0xC000, 32), (0xC080, 3), (0xE000, 32), (0xE080, 3), (0x8100, 15), (0, 1)];
    assert_eq!(bench.memory.writes, bursts);
    assert!(holds(bench, Port::One, 1) && holds(bench, Port::Two, 2));
    let causes = Causes::from_bits_retain(reported(bench, status::PENDING));
    assert!(causes.contains(Causes::RECEIVED_1 | Causes::RECEIVED_2 | Causes::MST_1));
    assert_eq!(get(bench, status::PENDING), 0);
    let fields = [status::FRESH, status::LINK, dma_status::WORDS, map::mst_header::PHASE];
    assert_eq!(fields.map(|field| reported(bench, field)), [3, 3, WORDS + 1, 4]);

    for (acknowledged, irq) in [(0, true), (1, false)] {
        bench.write(map::dma_acknowledge::OFFSET, acknowledged).unwrap();
        assert_eq!(bench.core.indicators.irq.val(), irq);
    }
    bench.memory.writes.clear();
    report(bench);
    assert_eq!(bench.memory.writes, [(0x100, 15), (0, 1)]);
    assert_eq!([status::PENDING, dma_images::PORT_1].map(|field| reported(bench, field)), [0, 1]);
}

#[test]
fn a_host_that_misses_reports_loses_neither_causes_nor_the_newest_image() {
    let mut core = receiver();
    let bench = core.bus_mut();
    bench.memory.stall = 0.4;
    receive(bench, &[(Port::One, 1), (Port::Two, 2)]);
    report(bench);
    receive(bench, &[(Port::Two, 3)]);
    bench.write(map::dma_command::OFFSET, 1).unwrap();
    assert_eq!(bench.edges(400, |pins| pins.irq.val()).len(), 2, "an edge for each report");
    assert!(holds(bench, Port::One, 1) && holds(bench, Port::Two, 3));
    let fields = [dma_images::PORT_1, dma_images::PORT_2, status::FRESH];
    assert_eq!(fields.map(|field| reported(bench, field)), [1, 2, 0b10]);
    assert_ne!(reported(bench, status::PENDING) & Causes::RECEIVED_1.bits(), 0);
}

#[test]
fn a_stalled_report_stays_whole_whatever_the_host_writes() {
    let mut core = receiver();
    let bench = core.bus_mut();
    receive(bench, &[(Port::One, 1)]);
    bench.write(map::dma_command::OFFSET, 1).unwrap();
    bench.run(20);
    bench.memory.stall = 1.0;
    receive(bench, &[(Port::One, 2)]);
    for (offset, word) in
        [(dma_control::OFFSET, 0), (map::dma_address_low::OFFSET, 0), (map::command::OFFSET, 1)]
    {
        bench.write(offset, word).unwrap();
    }
    bench.memory.stall = 0.2;
    wait_until_clear(bench, dma_status::REPORTING);
    assert!(holds(bench, Port::One, 1));

    assert!(core.poll().unwrap().fresh(Port::One), "the host has the images back");
}

#[test]
fn no_more_than_the_image_is_moved() {
    let mut core = receiver();
    let bench = core.bus_mut();
    bench.write(dma_control::OFFSET, u32::MAX).unwrap();
    let last = [Range::new(RangeAction::Receive, 0, 4, 252)];
    core.set_receive_ranges(Telegram::MDT0, Some(BYTES), &last).unwrap();
    let bench = core.bus_mut();
    receive(bench, &[(Port::One, 9)]);
    bench.write(map::dma_command::OFFSET, 1).unwrap();
    bench.run(120);
    assert_eq!(bench.memory.writes[..3], [(0xC000, 32), (0xC080, 32), (0x8100, 15)]);
    assert_eq!(bench.memory.at(0xC000)[63..64], words(&pattern(9, 4)));
    bench.write(dma_fetch::OFFSET, u32::MAX).unwrap();
    wait_until_clear(bench, dma_status::FETCHING);
    assert_eq!(bench.memory.reads, [(0x2000, 32), (0x2080, 32), (0x80, 1)]);
}

#[test]
fn a_refused_write_ends_the_reports_until_the_address_is_set_anew() {
    for bad in [0x8100, 0] {
        let mut core = receiver();
        let bench = core.bus_mut();
        bench.memory.bad = Some(bad);
        report(bench);
        bench.write(dma_control::OFFSET, 1).unwrap();
        let fields = [dma_status::WRITE_FAILED, dma_control::ENABLE];
        assert_eq!(fields.map(|field| get(bench, field)), [1, 0]);
        assert!(bench.memory.at(0)[0] == 0 && !bench.core.indicators.irq.val());

        bench.memory.bad = None;
        aim(bench, 1);
        report(bench);
        assert_eq!((bench.memory.at(0)[0], get(bench, dma_status::WRITE_FAILED)), (1, 0));
    }
}

#[test]
fn the_function_s_reset_clears_the_address_and_nothing_outside_the_dma() {
    let mut core = receiver();
    let bench = core.bus_mut();
    bench.memory.stall = 1.0;
    bench.write(map::dma_command::OFFSET, 1).unwrap();
    order(bench, 1);
    bench.run(10);
    let offers = |bench: &Bench| {
        let pins = &bench.core.memory[0];
        [pins.awvalid.val(), pins.wvalid.val(), pins.arvalid.val()]
    };
    assert_eq!(offers(bench), [true; 3]);
    bench.core.dma_reset.next = true;
    bench.run(1);
    bench.core.dma_reset.next = false;
    assert_eq!(offers(bench), [false; 3]);
    for offset in (map::dma_address_low::OFFSET..=dma_images::OFFSET).step_by(4) {
        assert_eq!(bench.read(offset), Ok(0), "{offset:#x}");
    }
    assert_eq!(get(bench, map::telegrams::PHASE), 4);
}

/// Puts an image into the memory, as a host does, and returns the word for `DMA_FETCH`.
fn prepare(bench: &mut Bench, seed: u8) -> u32 {
    let word = dma_fetch::TAG.put(seed.into()) | dma_fetch::WORDS.put(WORDS);
    bench.memory.at(dma::TRANSMIT_CHECK.offset)[0] = word;
    let image = words(&pattern(seed, BYTES.into()));
    bench.memory.at(dma::TRANSMIT_IMAGE.offset)[..image.len()].copy_from_slice(&image);
    word
}

fn order(bench: &mut Bench, seed: u8) {
    let word = prepare(bench, seed);
    bench.write(dma_fetch::OFFSET, word).unwrap();
}

fn outcome(bench: &mut Bench) -> (u32, FetchOutcome) {
    bench.memory.holds_reads = false;
    wait_until_clear(bench, dma_status::FETCHING);
    (get(bench, dma_status::TAG), FetchOutcome::from_code(get(bench, dma_status::OUTCOME)).unwrap())
}

/// A master that has sent image 1 in its first cycle, and whose next cycles the test starts.
fn sender() -> Core {
    let mut core = open(Role::Master, 0);
    let all = [Range::new(RangeAction::Transmit, 0, BYTES, 0)];
    for port in Port::BOTH {
        core.set_send_ranges(port, Telegram::MDT0, BYTES, &all).unwrap();
    }
    core.set_gap(12).unwrap();
    core.bus_mut().memory.stall = 0.3;
    order(core.bus_mut(), 1);
    assert_eq!(outcome(core.bus_mut()), (1, FetchOutcome::Published));
    let mut events = Schedule::once();
    events.at(0, TimerAction::SwapTransmit).at(100, TimerAction::SendMdts);
    core.run_cycle_timer(&events, CycleSource::Internal).unwrap();
    assert_eq!(sent(&mut core), 1);
    core
}

/// The seed of the image in the telegram that is leaving, which must be whole.
fn sent(core: &mut Core) -> u8 {
    core.bus_mut().run(750);
    let frame = core.bus_mut().take_frames(Port::One).pop().unwrap();
    assert_eq!(frame[20..frame.len() - 4], pattern(frame[20], BYTES.into()));
    frame[20]
}

fn next_sent(core: &mut Core) -> u8 {
    core.restart_cycle().unwrap();
    sent(core)
}

#[test]
fn a_fetch_in_vain_is_not_sent_and_does_not_feed_the_watchdog() {
    type Spoiler = fn(&mut Bench);
    let spoilers: [(FetchOutcome, Spoiler); 4] = [
        (FetchOutcome::ReadFailed, |bench| bench.memory.bad = Some(0x2084)),
        (FetchOutcome::ReadFailed, |bench| bench.memory.bad = Some(0x80)),
        (FetchOutcome::Changed, |bench| _ = prepare(bench, 99)),
        (FetchOutcome::Replaced, |bench| bench.write(dma_control::OFFSET, 0).unwrap()),
    ];
    let mut core = sender();
    core.set_watchdog(1).unwrap();
    for (seed, (expected, spoil)) in (2..).zip(spoilers) {
        let bench = core.bus_mut();
        bench.memory.bad = None;
        order(bench, seed);
        bench.run(20);
        spoil(bench);
        assert_eq!(outcome(bench), (seed.into(), expected));
    }
    assert_eq!(next_sent(&mut core), 1);
    assert!(core.status().unwrap().watchdog_tripped());
}

#[test]
fn a_fetch_may_miss_one_cycle_but_not_two() {
    let mut core = sender();
    for (seed, missed, expected) in [(2, 1, FetchOutcome::Published), (3, 2, FetchOutcome::Late)] {
        core.bus_mut().memory.holds_reads = true;
        order(core.bus_mut(), seed);
        (0..missed).for_each(|_| assert_eq!(next_sent(&mut core), seed - 1));
        assert_eq!(outcome(core.bus_mut()), (seed.into(), expected));
        assert_eq!(next_sent(&mut core), 2);
    }
}

#[test]
fn the_host_s_newer_image_wins_over_a_fetch_in_progress() {
    let mut core = sender();
    order(core.bus_mut(), 2);
    core.bus_mut().run(20);
    order(core.bus_mut(), 3);
    assert_eq!(outcome(core.bus_mut()), (3, FetchOutcome::Published));
    assert_eq!(next_sent(&mut core), 3);

    // The host starts on an image in each clock around the one in which the fetch would publish.
    let mut outcomes = vec![];
    core.bus_mut().memory.stall = 0.0;
    for delay in 34..42 {
        let bench = core.bus_mut();
        order(bench, delay);
        bench.run(delay.into());
        bench.write(memory::TRANSMIT_IMAGE.offset + 4, 0).unwrap();
        outcomes.push(outcome(bench).1);
        if outcomes.ends_with(&[FetchOutcome::Replaced, FetchOutcome::Published]) {
            return assert_eq!(next_sent(&mut core), delay);
        }
    }
    panic!("{outcomes:?}");
}
