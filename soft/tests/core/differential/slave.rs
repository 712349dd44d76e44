//! A slave's core between the two ports of a scripted master.

use sercore_driver::RangeAction::*;
use sercore_driver::TimerAction::*;
use sercore_driver::{CycleSource, Path, Schedule, Selection};
use sercore_protocol::frame::{Header, crc};
use sercore_protocol::{Channel, Phase, Port, Telegram};
use sercore_sim::{Builder, Engine, Fault};

use super::rig::{CYCLE_NS, CYCLES, Part, Rig, SETUPS, Sight, UC_WINDOW_NS, ranges};

/// From the start of one telegram to that of the next.
const SLOT_NS: u32 = 14_000;

pub fn script(engine: Engine, seed: u64) -> Vec<Sight> {
    let mut rig = Rig::new(engine, seed, 1, Builder::scripted_master);
    for setup in 0..SETUPS as u8 {
        rig.core.set_cp0_slaves(1 + setup % 4, 1 + 7 * setup % 8).unwrap();
        let (phase, lengths) = set_up(&mut rig);
        for cycle in 0..CYCLES {
            rig.cycle += 1;
            for (port, channel, delay_ns) in
                [(Port::One, Channel::Primary, 4000), (Port::Two, Channel::Secondary, 7000)]
            {
                send_telegrams(&mut rig, port, delay_ns, (channel, phase), lengths);
                if rig.one_in(2) {
                    let offset_ns = rig.pick(&[130_000, 170_000, 170_000]);
                    let frame = rig.uc_frame();
                    rig.simulation.send(port, rig.time(offset_ns), &frame);
                }
            }
            rig.host();
            if cycle == CYCLES - 4 && rig.one_in(2) {
                rig.run_until(370_000);
                let cable = rig.pick(&[0, 1]);
                rig.simulation.apply(Fault::Cut(cable));
            }
        }
        rig.cycle += 1;
    }
    rig.sights
}

/// Takes a cycle without frames. Returns the phase and the payload lengths.
fn set_up(rig: &mut Rig) -> (Phase, [u16; 8]) {
    rig.run_until(0);
    rig.core.select(Selection::NONE).unwrap();
    rig.core.stop_port_timers().unwrap();
    rig.core.stop_cycle_timer().unwrap();
    rig.core.poll().unwrap();
    [0, 1].into_iter().for_each(|cable| rig.simulation.apply(Fault::Mend(cable)));
    let lengths = std::array::from_fn(|_| rig.even(40, 100));
    for (telegram, length) in Telegram::all().zip(lengths) {
        let any_length = rig.one_in(6);
        let writes = telegram.is_at() && !any_length;
        let parts = if writes && rig.one_in(4) {
            let address = rig.parts(telegram, [0, length], &[Receive])[0].address;
            let counter = Part { action: Counter, offset: 0, length: 2, address };
            vec![counter, Part { action: AddressField, offset: 2, length: length - 2, address }]
        } else {
            rig.parts(
                telegram,
                [0, length],
                if writes { &[Receive, Transmit, Guarded] } else { &[Receive] },
            )
        };
        let listed = (!any_length).then_some(length);
        rig.core.set_receive_ranges(telegram, listed, &ranges(&parts)).unwrap();
        rig.received[telegram.index()] = parts;
    }
    rig.vary_settings();

    let mut ports = Schedule::repeating(CYCLE_NS);
    ports.at(CYCLE_NS - 1500, MstWindowOpen).at(1500, MstWindowClose).at(20_000, InterruptB);
    rig.core.schedule_uc_window(&mut ports, UC_WINDOW_NS[0], UC_WINDOW_NS[1]).unwrap();
    let mut cycle = Schedule::repeating(CYCLE_NS);
    // The second time falls between two ATs on both ports.
    cycle.at(rig.pick(&[30_000, 86_000]), SwapTransmit).at(100_000, InterruptA);
    if !rig.one_in(3) {
        ports.at(rig.pick(&[44_000, 140_000]), PublishReceive);
    }
    let (check_window, muted) = (!rig.one_in(4), rig.one_in(3));
    rig.core.run_port_timers(&ports, check_window).unwrap();
    let (phase, selection) = rig.selection();
    rig.core.select(selection).unwrap();

    rig.run_until(300_000);
    let [one, two] = Port::BOTH.map(Path::Loopback);
    let path =
        rig.pick(&[Path::FastForward, Path::FastForward, Path::FastForward, one, two, Path::Nrt]);
    rig.core.set_path(path, muted).unwrap();
    rig.run_until(CYCLE_NS - 1000);
    rig.core.run_cycle_timer(&cycle, CycleSource::Internal).unwrap();
    if rig.one_in(2) {
        rig.core.align_cycle(Port::One).unwrap();
    }
    (phase, lengths)
}

/// Sends one cycle's telegrams, some of them wrong in some way.
fn send_telegrams(
    rig: &mut Rig,
    port: Port,
    delay_ns: u32,
    (channel, phase): (Channel, Phase),
    lengths: [u16; 8],
) {
    for (telegram, length) in Telegram::all().zip(lengths) {
        let mut header = Header::new(channel, telegram, phase).with_cycle(rig.cycle as u8);
        let mut length = usize::from(length);
        let mut start_ns = rig.time(delay_ns + SLOT_NS * telegram.index() as u32);
        let flaw = rig.pick(&std::array::from_fn::<_, 30, _>(|flaw| flaw));
        match flaw {
            0 => continue,
            1 => header = Header::new(channel, telegram, Phase::Cp1),
            2 => header = header.with_switching(true),
            3 => length -= rig.pick(&[1, 2, 4, 30]),
            4 => length += rig.pick(&[1, 2, 4, 10]),
            // The first MST of a port is accepted whenever it comes, and would move all its times.
            5 if telegram == Telegram::MDT0 && rig.cycle % (CYCLES + 1) > 5 => start_ns -= 3000,
            _ => {}
        }
        let mut payload = rig.bytes(length);
        let counter: u16 = rig.pick(&[1, 7, 19, 0x8005, 0x00FF, 0x7FFF, 0xFFFF]);
        payload[..2].copy_from_slice(&counter.to_le_bytes());
        let mut frame = [&header.encode([2; 6])[..], &payload].concat();
        frame.extend(crc(&frame));
        match flaw {
            6 => frame[17] ^= 4,
            7 => frame[20 + length / 2] ^= 0x10,
            8 => frame[20 + length] ^= 1,
            9 => frame.truncate(rig.pick(&[15, 21, 30])),
            _ => {}
        }
        rig.simulation.send_wire(port, start_ns, &frame);
    }
}
