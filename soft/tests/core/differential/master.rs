//! A master's core whose telegrams come back through a slave that only passes them on.

use std::time::Duration;

use sercore_driver::RangeAction::*;
use sercore_driver::TimerAction::*;
use sercore_driver::{Controller, CycleSource, Path, Schedule};
use sercore_protocol::{Port, Telegram};
use sercore_sim::{Damage, Direction, Engine, Fault};

use super::rig::{CYCLE_NS, CYCLES, Part, Rig, SETUPS, Sight, UC_WINDOW_NS, ranges};

pub fn script(engine: Engine, seed: u64) -> Vec<Sight> {
    let mut rig = ring(engine, seed);
    for setup in 0..SETUPS {
        set_up(&mut rig);
        rig.core.set_silence_after_trip((setup % 3) as u32).unwrap();
        for _ in 0..CYCLES {
            rig.cycle += 1;
            if rig.one_in(2) {
                damage(&mut rig);
            }
            rig.host();
            if rig.one_in(8) {
                let (phase, selection) = rig.selection();
                let announces = rig.one_in(2);
                rig.core
                    .select(if announces { selection.announcing(phase) } else { selection })
                    .unwrap();
            }
            if rig.one_in(15) {
                let time = Duration::new(0x1234_FFFF, 998_000_000);
                rig.core.set_time(time, CYCLE_NS).unwrap();
            }
        }
        rig.run_until(390_000);
        rig.core.stop().unwrap();
        rig.cycle += 1;
    }
    rig.sights
}

/// A host that stalls twice, and comes back each time.
pub fn stalling_script(engine: Engine, seed: u64) -> Vec<Sight> {
    let mut rig = ring(engine, seed);
    set_up(&mut rig);
    rig.core.set_watchdog(1).unwrap();
    for silent_after in [2, 1] {
        rig.core.set_silence_after_trip(silent_after).unwrap();
        for stalled_cycles in 0..5 {
            rig.cycle += 1;
            let seen = rig.sights.len();
            rig.look();
            let sent = rig.sights[seen..].iter().any(|sight| sight.what.starts_with("telegram"));
            assert_eq!(sent, stalled_cycles <= silent_after, "{engine:?}, cycle {}", rig.cycle);
        }
        rig.publish();
        rig.core.rearm_watchdog().unwrap();
    }
    rig.sights
}

fn ring(engine: Engine, seed: u64) -> Rig {
    let rig = Rig::new(engine, seed, 0, |builder| builder);
    let mut slave = Controller::open(rig.simulation.bus(1)).unwrap();
    slave.set_path(Path::FastForward, false).unwrap();
    slave.set_uc_forwarding(false).unwrap();
    rig
}

/// Takes a cycle without frames.
fn set_up(rig: &mut Rig) {
    rig.run_until(0);
    for telegram in Telegram::all() {
        let length = rig.even(40, 100);
        let extended = Part { action: Extended, offset: 8, length: 4, address: 0 };
        let span = [if telegram == Telegram::MDT0 { 12 } else { 0 }, length];
        let parts =
            rig.parts(telegram, span, if telegram.is_at() { &[Receive, Copy] } else { &[Receive] });
        rig.core.set_receive_ranges(telegram, Some(length), &ranges(&parts)).unwrap();
        // What one port sends from the image, the other gets, and the first may send on as a copy.
        for port in Port::BOTH {
            let mut sent = Vec::from_iter((telegram == Telegram::MDT0).then_some(extended));
            for &part in &parts {
                let copies = part.action == Copy && rig.one_in(2);
                let action = if copies { Copy } else { rig.pick(&[Transmit, Guarded]) };
                sent.push(Part { action, ..part });
            }
            rig.core.set_send_ranges(port, telegram, length, &ranges(&sent)).unwrap();
        }
        rig.received[telegram.index()] = parts;
    }
    rig.vary_settings();
    // In a ring a forwarded frame would come round again.
    rig.core.set_uc_forwarding(false).unwrap();
    let (gap, limit, (_, selection)) =
        (rig.pick(&[12, 13, 37]), rig.pick(&[0, 2, 9]), rig.selection());
    rig.core.set_gap(gap).unwrap();
    rig.core.set_reference_limit(limit).unwrap();
    rig.core.select(selection).unwrap();

    let mut cycle = Schedule::repeating(CYCLE_NS);
    cycle.at(500, SwapTransmit).at(1000, SendMdts).at(rig.pick(&[2000, 60_000]), SendAts);
    cycle.at(130_000, PublishReceive).at(131_000, InterruptA);
    rig.core.schedule_uc_window(&mut cycle, UC_WINDOW_NS[0], UC_WINDOW_NS[1]).unwrap();
    rig.run_until(CYCLE_NS);
    rig.core.run_cycle_timer(&cycle, CycleSource::Internal).unwrap();
}

fn damage(rig: &mut Rig) {
    let flip = Damage::Flip { byte: 30, mask: 0x81 };
    let damage = rig.pick(&[Damage::HEADER_CRC, flip, Damage::Truncate { bytes: 40 }]);
    let telegram =
        Some(rig.pick(&[Telegram::MDT0, Telegram::AT0, Telegram::ATS[1], Telegram::ATS[3]]));
    let direction = rig.pick(&Direction::BOTH);
    rig.simulation.apply(Fault::Damage { cable: 0, direction, telegram, frames: 1, damage });
}
