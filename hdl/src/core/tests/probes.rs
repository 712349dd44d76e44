//! The probe inputs.

use rust_hdl::prelude::*;
use sercore_driver::{Bus, CycleSource, Schedule};
use sercore_registers::map::{probe_clear, probe_status};
use sercore_registers::memory::PROBE_STAMPS;

use super::bench::Bench;
use crate::Role;
use crate::core::CoreOptions;

const CYCLE_NS: u32 = 1000;

/// A slave whose timer runs, and the clock in which its first cycle began.
fn running() -> (Bench, u64) {
    let mut core = Bench::open_as(&CoreOptions { probes: true, ..Bench::options(Role::Slave) });
    core.run_cycle_timer(&Schedule::repeating(CYCLE_NS), CycleSource::Internal).unwrap();
    let read_at = core.bus_mut().now + 1;
    let zero = read_at - u64::from(core.cycle_time_ns().unwrap() / 20);
    (core.into_bus(), zero)
}

/// Changes the pins at the end of the present clock, and returns that time.
fn set(bench: &mut Bench, zero: u64, pins: u64) -> u64 {
    let now_ns = 20 * (bench.now + 1 - zero);
    bench.core.probe_pins.next = bits(pins);
    bench.run(4);
    now_ns
}

fn stamp_ns(bench: &mut Bench, edge: u32) -> u64 {
    let [time, cycle] = [0, 4].map(|word| bench.read(PROBE_STAMPS.offset + 8 * edge + word));
    ((cycle.unwrap() - 1) * CYCLE_NS + time.unwrap()).into()
}

#[test]
fn each_edge_is_stamped_in_every_clock_around_the_start_of_a_cycle() {
    let (mut bench, zero) = running();
    for (turn, (pins, edge)) in (0..8).zip([(1, 0), (3, 2), (2, 1), (0, 3)].repeat(2)) {
        bench.run_until(zero + 45 + 51 * turn);
        let changed_ns = set(&mut bench, zero, pins);
        assert_eq!(bench.read(probe_status::OFFSET), Ok(1 << edge | (pins as u32) << 8));
        assert_eq!(stamp_ns(&mut bench, edge), changed_ns + 20);
        bench.write(probe_clear::OFFSET, 1 << edge).unwrap();
    }
}

#[test]
fn a_second_edge_is_an_overrun_and_leaves_the_first_stamp() {
    let (mut bench, zero) = running();
    let [first_ns, ..] = [2, 0, 2].map(|pins| set(&mut bench, zero, pins));
    assert_eq!(bench.read(probe_status::OFFSET), Ok(0x24C));
    assert_eq!(stamp_ns(&mut bench, 2), first_ns + 20);
    for (cleared, left) in [(0x04, 0x248), (0x40, 0x208)] {
        bench.write(probe_clear::OFFSET, cleared).unwrap();
        assert_eq!(bench.read(probe_status::OFFSET), Ok(left));
    }
}
