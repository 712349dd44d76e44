//! The SPI buses, of Linux and of `embedded-hal`, on the RTL's SPI pins.

mod cycles;
mod pins;

use std::time::Duration;

use sercore_driver::linux::Spi;
use sercore_driver::{
    Bus, BusError, Causes, Controller, CycleSource, CycleTiming, HalSpi, ProbeEdge, Schedule,
    TelegramBuffers, TimerAction,
};
use sercore_protocol::{Phase, Port, Telegram};
use sercore_registers::map;

use self::pins::{Pins, Wire};

/// Sends 1,024 bytes out of port 1, and expects them on port 2. Returns the damaged transfers.
fn echo(bus: impl Bus) -> Option<u64> {
    let mut buffers = TelegramBuffers::new(Controller::open(bus).unwrap(), [2; 6]).unwrap();
    let timing = CycleTiming::new(4_000_000, 20_000, 150_000);
    buffers.configure([40, 0, 0, 0, 1024, 0, 0, 0], timing).unwrap();
    let pattern: Vec<_> = (0..1024_u32).map(|i| (i * 7 + i / 256) as u8).collect();
    buffers.payload_mut(Telegram::AT0).copy_from_slice(&pattern);
    buffers.publish().unwrap();
    buffers.send(Phase::Cp0).unwrap();
    // On Linux the wait's limit is in real time, which says nothing about the time of this core.
    while !buffers.wait().is_ok_and(|_| buffers.arrived(Port::Two).has(Telegram::AT0)) {
        assert!(buffers.controller().status().unwrap().cycle() < 6, "no AT comes back");
    }
    assert_eq!(buffers.received(Port::Two, Telegram::AT0).unwrap(), Some(&pattern[..]));

    // One block of more than a burst.
    let (bus, mut words) = (buffers.controller().bus_mut(), [0; 257]);
    bus.read_block(0x6000, &mut words).unwrap();
    assert_eq!(words[256].to_le_bytes(), pattern[1020..]);
    bus.damaged_transfers()
}

fn hal(pins: &Pins) -> HalSpi<Pins, Pins> {
    HalSpi::new(pins.clone(), pins.clone()).unwrap()
}

#[test]
fn a_telegram_goes_out_and_comes_back() {
    assert_eq!(echo(Spi::new(Pins::new()).unwrap()), Some(0));
    assert_eq!(echo(hal(&Pins::new())), Some(0));
}

#[test]
fn a_core_that_shows_no_crcs_gets_plain_transfers() {
    let pins = Pins::new();
    // Bit 9 of the third word, in the two readings that decide.
    let bit = 8 * (3 + 9) + 6;
    pins.flip(move |wire, at| wire == Wire::Miso && (at == bit || at == bit + 8 * 15));
    assert_eq!(echo(hal(&pins)), None);
    pins.flip(move |wire, at| wire == Wire::Miso && at == bit);
    assert_eq!(hal(&pins).damaged_transfers(), Some(0));
}

#[test]
fn noise_on_both_wires_changes_nothing() {
    let noisy = || {
        let (pins, mut state) = (Pins::new(), 1_u32);
        pins.flip(move |_, _| {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            state < u32::MAX / 1500
        });
        pins
    };
    assert!(echo(Spi::new(noisy()).unwrap()) > Some(10));
    let pins = noisy();
    assert!(echo(hal(&pins).with_interrupt(pins)) > Some(10));
}

#[test]
fn a_command_acts_once_whichever_bit_is_damaged() {
    let pins = Pins::new();
    let mut core = Controller::open(hal(&pins)).unwrap();
    core.run_cycle_timer(&Schedule::once(), CycleSource::Internal).unwrap();
    for (wire, bit) in
        [Wire::Mosi, Wire::Miso].into_iter().flat_map(|wire| (0..88).map(move |bit| (wire, bit)))
    {
        let damage = || pins.flip(move |on, at| (on, at) == (wire, bit));
        let before = core.status().unwrap().cycle();
        damage();
        core.restart_cycle().unwrap();
        damage();
        assert_eq!(core.status().unwrap().cycle(), before + 1, "{wire:?} {bit}");
        pins.flip(|_, _| false);

        let words = [bit as u32 * 0x0101_0101, bit as u32];
        pins.flip(move |on, at| (on, at) == (wire, bit + 48));
        core.bus_mut().write_block(map::mac_low::OFFSET, &words).unwrap();
        let mut read = [0; 2];
        core.bus_mut().read_block(map::mac_low::OFFSET, &mut read).unwrap();
        assert_eq!(read, words);
    }
}

#[test]
fn a_wire_that_stays_bad_is_an_error() {
    for bad in [Wire::Mosi, Wire::Miso] {
        let pins = Pins::new();
        let mut bus = hal(&pins);
        bus.write(map::gap::OFFSET, 12).unwrap();
        pins.flip(move |wire, at| wire == bad && at % 13 == 0);
        assert!(matches!(bus.read(map::gap::OFFSET), Err(BusError::Damaged { .. })));
        assert!(matches!(bus.write(map::gap::OFFSET, 99), Err(BusError::Damaged { .. })));
        pins.flip(|_, _| false);
        assert_eq!(bus.read(map::gap::OFFSET), Ok(if bad == Wire::Mosi { 12 } else { 99 }));
    }
}

#[test]
fn a_wait_ends_with_the_interrupt_or_its_timeout() {
    fn check(bus: impl Bus) {
        let mut core = Controller::open(bus).unwrap();
        core.enable_interrupts(Causes::TIMER_A).unwrap();
        let mut schedule = Schedule::once();
        schedule.at(300_000, TimerAction::InterruptA);
        core.run_cycle_timer(&schedule, CycleSource::Internal).unwrap();
        assert_eq!(core.wait(Duration::from_micros(100)), Ok(false));
        assert!((100_000..200_000).contains(&core.cycle_time_ns().unwrap()));
        assert_eq!(core.wait(Duration::MAX), Ok(true));
        assert!((300_000..350_000).contains(&core.cycle_time_ns().unwrap()));
    }
    check(hal(&Pins::new()));
    let pins = Pins::new();
    check(hal(&pins).with_interrupt(pins));
}

#[test]
fn each_edge_of_a_probe_has_its_stamp() {
    let pins = Pins::new();
    let mut core = Controller::open(hal(&pins)).unwrap();
    core.run_cycle_timer(&Schedule::repeating(1_000_000), CycleSource::Internal).unwrap();
    assert_eq!(core.take_probe(ProbeEdge::Rising1), Ok(None));
    let (cycle, start_ns) = (core.status().unwrap().cycle(), core.cycle_time_ns().unwrap());
    for (pin, level) in [("probe1", 1), ("probe2", 1), ("probe1", 0), ("probe2", 0), ("probe2", 1)]
    {
        pins.hold(pin, level, 50);
    }
    assert_eq!(core.probe_levels(), Ok([false, true]));
    let edges = [ProbeEdge::Rising1, ProbeEdge::Rising2, ProbeEdge::Falling1, ProbeEdge::Falling2];
    let stamps = edges.map(|edge| core.take_probe(edge).unwrap().unwrap());
    assert!((start_ns..start_ns + 10_000).contains(&stamps[0].time_ns));
    assert_eq!(
        stamps.map(|stamp| (stamp.cycle, stamp.time_ns - stamps[0].time_ns, stamp.overrun)),
        [(cycle, 0, false), (cycle, 1000, true), (cycle, 2000, false), (cycle, 3000, false)]
    );
    assert_eq!(edges.map(|edge| core.take_probe(edge)), [Ok(None); 4]);
}
