//! RustHDL's own simulator and the Verilated Verilog agree on every output in every clock.
//!
//! A host sets each core up as a stack would and serves it for some cycles, then writes at random.

mod twins;

use std::time::Duration;

use rand::Rng;
use sercore_driver::RangeAction::*;
use sercore_driver::TimerAction::*;
use sercore_driver::{
    Bus, Causes, Color, Controller, CycleSource, MAX_UC_FRAME, Path, Range, Schedule, Selection,
};
use sercore_hdl::Role;
use sercore_protocol::frame::{self, Header};
use sercore_protocol::{Channel, Phase, Port, Telegram};
use sercore_registers::map;
use twins::Twins;

type Core = Controller<Twins>;

/// Not a whole number of clocks, and just long enough for two telegrams and a UC frame.
const CYCLE_NS: u32 = 23_010;
const CYCLE_CLOCKS: usize = CYCLE_NS as usize / 20;
const LENGTH: u16 = 40;
const MAC: [u8; 6] = [2, 0, 0, 0, 0, 7];
const TELEGRAMS: [Telegram; 2] = [Telegram::MDT0, Telegram::AT0];

fn ethernet_frame(core: &mut Core) -> [u8; 60] {
    let mut bytes: [u8; 60] = core.bus_mut().random.random();
    bytes[..6].fill(0xFF);
    bytes
}

fn start(role: Role, seed: u64) -> Core {
    let mut core = Controller::open(Twins::new(role, seed)).unwrap();
    core.set_mac(MAC).unwrap();
    core.set_led(Color::Green, Color::Orange).unwrap();
    core.set_watchdog(2).unwrap();
    core.set_uc_delivery(true).unwrap();
    core.enable_interrupts(Causes::TIMER_A).unwrap();
    let ppb = core.bus_mut().random.random_range(-700_000..700_000);
    core.set_rate(ppb).unwrap();
    core
}

fn common_events() -> Schedule {
    let mut events = Schedule::repeating(CYCLE_NS);
    events.at(0, SwapTransmit).at(3000, Reference).at(3100, ConClkSet).at(4000, ConClkClear);
    events.at(5000, DivClkSet).at(5500, DivClkClear).at(6000, InterruptB);
    events.at(14_000, PublishReceive).at(14_200, InterruptA);
    events
}

/// One cycle of a host. Returns the telegrams and the UC frames that it got.
fn serve(core: &mut Core, publish: bool) -> (usize, usize) {
    assert!(core.wait(Duration::from_nanos(2 * u64::from(CYCLE_NS))).unwrap());
    let status = core.poll().unwrap();
    let (mut telegrams, mut uc_frames) = (0, 0);
    for port in Port::BOTH {
        let image = core.image_status(status, port).unwrap();
        telegrams += TELEGRAMS.into_iter().filter(|&telegram| image.has(telegram)).count();
        core.read_image(port, 4, &mut [0; 32]).unwrap();
        core.mst_time(port).unwrap();
        core.mst_header(port).unwrap();
        core.errors(port).unwrap();
        uc_frames += usize::from(core.receive_uc(port, &mut [0; MAX_UC_FRAME]).unwrap().is_some());
    }
    let (image, pins): ([u8; 40], u32) = core.bus_mut().random.random();
    core.bus_mut().write(map::test_pins::OFFSET, pins).unwrap();
    if publish {
        core.publish(&image).unwrap();
    }
    (telegrams, uc_frames)
}

/// Serves `cycles` cycles, the last three without publishing, and then abuses the registers.
fn run(mut core: Core, cycles: usize, mut each_cycle: impl FnMut(&mut Core, usize)) {
    let (mut telegrams, mut uc_frames) = (0, 0);
    for cycle in 0..cycles {
        each_cycle(&mut core, cycle);
        let got = serve(&mut core, cycle + 3 < cycles);
        (telegrams, uc_frames) = (telegrams + got.0, uc_frames + got.1);
    }
    assert!(
        telegrams >= 2 * cycles && uc_frames > 0,
        "{telegrams} telegrams, {uc_frames} UC frames"
    );
    assert!(core.status().unwrap().watchdog_tripped());

    each_cycle(&mut core, cycles);
    let twins = core.bus_mut();
    twins.write(map::test_pins::OFFSET, 0x0F0E).unwrap();
    for _ in 0..25 * cycles {
        let limit = if twins.random.random() { 0x100 } else { 0xA000 };
        let (offset, value) =
            (twins.random.random_range(0..limit) & !3, twins.random.random::<u32>());
        twins.set("cyc_clk", value & 1);
        twins.write(offset, value).unwrap();
        twins.read(offset).unwrap();
    }
    assert!(twins.frames_sent.iter().all(|&frames| frames as usize > cycles));
    for pin in [
        "irq",
        "con_clk",
        "div_clk",
        "ts1",
        "ts2",
        "led_red",
        "led_green",
        "host_alive",
        "heartbeat",
    ] {
        assert!(twins.exercised.contains(pin), "{pin} never moved");
    }
}

fn master(seed: u64, cycles: usize) {
    let mut core = start(Role::Master, seed);
    core.bus_mut().looped = true;
    let mdt = [
        Range::new(Transmit, 0, 8, 0),
        Range::new(Extended, 8, 4, 0),
        Range::new(Guarded, 14, 20, 8),
    ];
    let at = [Range::new(Transmit, 2, 10, 28), Range::new(Copy, 16, 8, 20)];
    for port in Port::BOTH {
        core.set_send_ranges(port, Telegram::MDT0, LENGTH, &mdt).unwrap();
        core.set_send_ranges(port, Telegram::AT0, LENGTH, &at).unwrap();
    }
    core.set_receive_ranges(Telegram::MDT0, None, &[Range::new(Receive, 8, 4, 28)]).unwrap();
    core.set_receive_ranges(Telegram::AT0, Some(LENGTH), &[Range::new(Receive, 0, 16, 4), at[1]])
        .unwrap();
    core.set_gap(12).unwrap();
    core.set_reference_limit(2).unwrap();
    core.set_time(Duration::new(0x1234_FFFF, 999_900_000), CYCLE_NS).unwrap();
    core.select(Selection::new(Phase::Cp4, TELEGRAMS)).unwrap();
    let mut events = common_events();
    events.at(100, SendMdts).at(6500, SendAts);
    core.schedule_uc_window(&mut events, 14_500, 22_500).unwrap();
    core.run_cycle_timer(&events, CycleSource::Internal).unwrap();

    run(core, cycles, |core, cycle| {
        let mut frame = ethernet_frame(core);
        frame[6] = 4;
        core.send_uc(Port::BOTH[cycle % 2], &frame).unwrap();
    });
}

/// One cycle of a ring on both ports of a slave, with a damaged frame now and then.
fn feed_cycle(core: &mut Core, cycle: usize) {
    for port in Port::BOTH {
        let mut symbols = vec![[0; 3]; CYCLE_CLOCKS + cycle % 2];
        let uc = ethernet_frame(core);
        let twins = core.bus_mut();
        let mut telegram = |telegram| {
            let mut payload: [u8; LENGTH as usize] = twins.random.random();
            payload[..2].copy_from_slice(&[1 + cycle as u8 % 4, 0]);
            let header =
                Header::new(Channel::sent_on(port), telegram, Phase::Cp4).with_cycle(cycle as u8);
            frame::build(&mut [0; 64], [2; 6], header, &payload).unwrap().to_vec()
        };
        let mut frames = vec![(0, telegram(Telegram::MDT0)), (340, telegram(Telegram::AT0))];
        if cycle % 2 == port.index() {
            frames.push((760, [&uc[..], &frame::crc(&uc)].concat()));
        }
        for (start, bytes) in frames {
            let wire = [0x55; 7].into_iter().chain([0xD5]).chain(bytes);
            let dibits =
                wire.flat_map(|byte| [0, 2, 4, 6].map(|shift| u32::from(byte) >> shift & 3));
            for (symbol, dibit) in symbols[start + 7 * port.index()..].iter_mut().zip(dibits) {
                *symbol = [dibit, 1, 0];
            }
        }
        if cycle % 3 == 2 {
            let (place, pin) = (twins.random.random_range(0..620), twins.random.random_range(0..3));
            symbols[place][pin] ^= 1;
        }
        twins.incoming[port.index()].extend(symbols);
    }
}

fn slave(seed: u64, cycles: usize) {
    let mut core = start(Role::Slave, seed);
    let at = [
        Range::new(Counter, 0, 2, 24),
        Range::new(AddressField, 2, 10, 0),
        Range::new(Transmit, 12, 8, 2),
        Range::new(Guarded, 22, 8, 10),
        Range::new(Receive, 30, 10, 26),
    ];
    core.set_receive_ranges(Telegram::MDT0, Some(LENGTH), &[Range::new(Receive, 6, 20, 4)])
        .unwrap();
    core.set_receive_ranges(Telegram::AT0, Some(LENGTH), &at).unwrap();
    core.select(Selection::new(Phase::Cp4, TELEGRAMS)).unwrap();
    core.set_path(Path::FastForward, false).unwrap();
    let mut windows = Schedule::repeating(CYCLE_NS);
    windows.at(CYCLE_NS - 500, MstWindowOpen).at(500, MstWindowClose);
    core.schedule_uc_window(&mut windows, 11_500, 20_000).unwrap();
    core.run_port_timers(&windows, true).unwrap();
    core.run_cycle_timer(&common_events(), CycleSource::Internal).unwrap();

    run(core, cycles, |core, cycle| {
        feed_cycle(core, cycle);
        if cycle == 2 {
            let frame = ethernet_frame(core);
            core.send_uc(Port::One, &frame).unwrap();
        }
        core.bus_mut().set("p2_link", (cycle + 1 < cycles).into());
    });
}

#[test]
fn native_and_verilated_masters_agree() {
    master(1, 5);
}

#[test]
fn native_and_verilated_slaves_agree() {
    slave(1, 5);
}

#[test]
#[ignore = "RustHDL's own simulator is slow"]
fn they_agree_for_longer_on_another_seed() {
    master(2, 18);
    slave(2, 18);
}
