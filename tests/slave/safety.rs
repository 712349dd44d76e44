//! Outputs go safe when the commands stop, and nothing starts again by itself.

use sercore_protocol::device::DeviceStatus;
use sercore_protocol::diagnosis::DiagnosticNumber;
use sercore_protocol::{Idn, Phase, Telegram};
use sercore_sim::{Damage, Direction, Fault};
use sercore_slave::drive::State;

use crate::rig::{Rig, drives};

const CYCLE_NS: u64 = 250_000;

/// The example cell, with the first drive enabled and outputs on.
fn busy_cell() -> Rig {
    let mut rig = Rig::running(include_str!("../../examples/cell.toml"));
    switch_on(&mut rig);
    rig
}

fn switch_on(rig: &mut Rig) {
    rig.exchange(|data| {
        let mut io = data.io(33).unwrap();
        io.activate_outputs(true);
        io.outputs_mut().unwrap().fill(0xFF);
    });
    rig.enable(11);
    rig.run(2);
    assert_eq!((rig.drive_state(1), rig.outputs(3)), (State::Operating, vec![0xFF; 4]));
}

fn assert_safe(rig: &Rig) {
    assert!(!rig.drive_state(1).has_torque());
    assert_eq!(rig.outputs(3), [0; 4]);
}

#[test]
fn a_stalled_master_host_stops_the_outputs_until_it_recovers() {
    let mut rig = busy_cell();
    let watchdog = rig.master.network().bus.watchdog_cycles;
    rig.sim.run_for((u64::from(watchdog) + 3) * CYCLE_NS);
    assert_safe(&rig);
    rig.run(20);
    assert_safe(&rig);
    let recovery = rig.master.recover();
    rig.master.finish(recovery).unwrap();
    rig.run(5);
    assert_safe(&rig);
    switch_on(&mut rig);
}

#[test]
fn a_new_master_takes_over_from_a_killed_one_at_any_time() {
    for silent_cycles in [0, 5, 400] {
        let Rig { mut master, sim } = busy_cell();
        master.controller().stop().unwrap();
        std::mem::forget(master);
        sim.run_for(silent_cycles * CYCLE_NS);
        let mut rig = Rig::on(sim);
        rig.go_to(Phase::Cp0);
        assert_safe(&rig);
        assert_eq!(rig.drive_state(1), State::Fault);
        rig.go_to(Phase::Cp4);
        rig.run(5);
        switch_on(&mut rig);
    }
}

#[test]
fn an_orderly_end_leaves_no_error() {
    let mut rig = busy_cell();
    rig.go_to(Phase::Cp2);
    assert_safe(&rig);
    assert_eq!(rig.diagnostic(1), DiagnosticNumber::phase(Some(Phase::Cp2)));
}

#[test]
fn lost_msts_warn_above_half_of_the_limit_and_fault_beyond_it() {
    for (lost, warned, faulted) in
        [(2, false, false), (3, true, false), (4, true, false), (5, true, true)]
    {
        let mut rig = Rig::running(&drives(2, "ring", "allowed_mst_losses = 4", ""));
        rig.sim.apply(Fault::LoseMsts(lost));
        let warning = |_| {
            rig.run(1);
            rig.status(1).contains(DeviceStatus::COMMUNICATION_WARNING)
        };
        assert_eq!((0..10).map(warning).filter(|&on| on).count() > 0, warned, "{lost} lost");
        assert_eq!(rig.number(1, Idn::MST_ERRORS), u64::from(lost));
        assert_eq!(rig.diagnostic(1) == DiagnosticNumber::MST_LOSS, faulted, "{lost} lost");
        assert_eq!(rig.phase(1).is_none(), faulted, "{lost} lost");
    }
}

#[test]
fn damaged_commands_are_held_then_fail_the_connection() {
    for (frames, state) in [(3, State::Operating), (4, State::Fault)] {
        let mut rig = Rig::running(&drives(1, "line", "", "allowed_losses = 3"));
        rig.enable(1);
        // That byte is in the position command.
        let damage = Damage::Flip { byte: 46, mask: 0x40 };
        let (direction, telegram) = (Direction::Forward, Some(Telegram::MDT0));
        rig.sim.apply(Fault::Damage { cable: 0, direction, telegram, frames, damage });
        for _ in 0..8 {
            rig.run(1);
            assert_eq!(rig.number(1, Idn::POSITION_COMMAND), 0);
        }
        assert_eq!(rig.drive_state(1), state);
        assert_eq!(rig.number(1, Idn::DATA_LOSSES), u64::from(frames));
        assert_eq!(rig.status(1).contains(DeviceStatus::CONNECTION_ERROR), state == State::Fault);
        assert_eq!(rig.ask(1, |p| p.read(Idn::PORT_ERRORS)), Ok(frames));
        rig.ask(1, |p| p.write(Idn::PORT_ERRORS, 0_u32)).unwrap();
        assert_eq!(rig.ask(1, |p| p.read(Idn::PORT_ERRORS)), Ok(0_u32));
    }
}

#[test]
fn a_slave_host_may_miss_a_cycle_without_shifting_its_counters() {
    let mut rig = Rig::running(&drives(2, "line", "", ""));
    rig.enable(1);
    rig.sim.apply(Fault::Stall { node: 1, ns: 5 * CYCLE_NS / 2 });
    rig.run(6);
    assert_eq!(rig.missed_echoes(&[1, 2], 20), 0);
    assert_eq!(rig.drive_state(1), State::Operating);
}

#[test]
fn a_slave_host_that_stalls_for_longer_is_invalid_and_wakes_up_safe() {
    let mut rig = Rig::running(&drives(2, "line", "", ""));
    rig.enable(1);
    rig.sim.apply(Fault::Stall { node: 1, ns: 9 * CYCLE_NS });
    rig.run(7);
    assert_eq!(rig.master.slaves().map(|slave| slave.valid).collect::<Vec<_>>(), [false, true]);
    rig.run(7);
    assert!(rig.master.slaves().all(|slave| slave.valid));
    assert_eq!((rig.drive_state(1), rig.diagnostic(1).bits()), (State::Fault, 0x020F_6010));
}

#[test]
fn outputs_stay_off_after_a_stall_until_the_error_is_reset() {
    let mut rig = busy_cell();
    rig.sim.apply(Fault::Stall { node: 3, ns: 9 * CYCLE_NS });
    rig.run(30);
    assert_eq!((rig.outputs(3), rig.diagnostic(3).bits()), (vec![0; 4], 0x020F_6010));
    let recovery = rig.master.recover();
    rig.master.finish(recovery).unwrap();
    rig.run(5);
    switch_on(&mut rig);
}
