//! What stops the machine, and "machine on" afterwards.

use super::cell;
use super::rig::Rig;

const BOTH: &[&str] = &["x", "2"];

#[test]
fn no_command_makes_an_axis_jump() {
    let rig = Rig::running(&cell("", ""));
    rig.set("x.pos-cmd", 1.5);
    rig.set("x.enable", true);
    rig.expect_message("x (slave 1) would jump: pos-cmd is 1.500 off");
    rig.set("x.enable", false);
    rig.run(20);
    rig.assert_near("x.pos-fb", 0.0);

    rig.set("x.pos-cmd", 0.5);
    rig.set("x.enable", true);
    let mut before = 0.0;
    rig.until(|| {
        let position: f64 = rig.get("x.pos-fb");
        assert!(position - std::mem::replace(&mut before, position) < 0.01);
        position > 0.499
    });
    for wrong in [2.0, f64::NAN] {
        rig.set("x.pos-cmd", wrong);
        rig.expect_message("x (slave 1) has stopped at a command (S-0-0047)");
        assert!(rig.is("x.drv-fault") && rig.machine_on(&["x"]));
        rig.assert_near("x.pos-fb", 0.5);
    }
}

#[test]
fn a_drives_error_lasts_until_machine_on() {
    let rig = Rig::running(&cell("", "parameters = { S-0-0049 = 2 }"));
    assert!(rig.machine_on(BOTH));
    rig.feed(0.02, 200);
    rig.expect_message("x (slave 1) reports");
    rig.expect_message("beyond a limit");
    assert!(rig.is("x.drv-fault") && rig.is("x.slave-error") && !rig.is("2.drv-fault"));
    rig.set("x.fault-reset", true);
    rig.until(|| !rig.is("x.slave-error"));
    rig.run(50);
    assert!(rig.is("x.drv-fault") && !rig.is("x.stat-op-enabled"));

    let rig = Rig::running(&cell("event = [{ at = 100, drive_error = 2 }]", ""));
    rig.run_to(120);
    assert!(rig.is("2.slave-error") && !rig.is("2.drv-fault"));
    assert!(rig.machine_on(BOTH) && !rig.is("2.slave-error"));
}

#[test]
fn a_drive_that_drops_out_does_not_start_again_by_itself() {
    let rig = Rig::running(&cell("event = [{ at = 100, freewheel = 1 }]", ""));
    assert!(rig.machine_on(BOTH));
    rig.expect_message("x (slave 1) no longer follows");
    rig.run(200);
    assert!(rig.is("x.drv-fault") && !rig.is("x.stat-op-enabled") && rig.machine_on(BOTH));
}

#[test]
fn a_drive_that_does_not_start_says_why() {
    let rig = Rig::running(&cell("", "parameters = { S-0-0032 = 2 }"));
    assert!(!rig.machine_on(&["x"]));
    rig.expect_message("x (slave 1) does not start: S-0-0032");

    let rig = Rig::running(&cell("", "").replace("feed = 10", "contactor = '2s'"));
    rig.set("x.enable-timeout", 0.2);
    assert!(!rig.machine_on(&["x"]));
    rig.expect_message("contactor");
}

#[test]
fn a_lost_coupler_stops_all_axes_and_its_outputs_wait_for_machine_on() {
    let events = "event = [{ at = 100, power_off = 3 }, { at = 200, power_on = 3 }]";
    let rig = Rig::running(&cell(events, ""));
    rig.set("io.dout-0", true);
    assert!(rig.machine_on(BOTH));
    rig.until(|| !rig.is("io.slave-oper"));
    assert!(rig.is("io.din-0") && !rig.is("all-op") && !rig.is("fault"));
    rig.run_to(150);
    rig.expect_message("io (slave 3) no longer answers");
    assert!(rig.is("x.drv-fault") && rig.is("2.drv-fault") && !rig.is("x.stat-op-enabled"));
    assert!(!rig.is("io.din-0") && !rig.is("io.din-1-not") && !rig.is("io.slave-online"));
    assert_eq!(rig.get::<u32>("slaves-responding"), 2);

    rig.until(|| rig.is("io.slave-oper"));
    rig.run(50);
    assert!(rig.is("fault") && rig.is("io.din-0-not"));
    assert!(rig.machine_on(BOTH), "{:?}", rig.messages());
    rig.until(|| rig.is("io.din-0") && rig.is("all-op") && !rig.is("fault"));
}

#[test]
fn machine_on_names_a_slave_that_is_still_missing() {
    let rig = Rig::running(&cell("event = [{ at = 50, power_off = 3 }]", ""));
    rig.run_to(100);
    for _ in 0..2 {
        assert!(!rig.machine_on(BOTH));
        rig.expect_message("did not find slave 3");
    }
}

#[test]
fn a_thread_that_stalls_stops_the_machine() {
    let rig = Rig::running(&cell("event = [{ at = 100, stall = 'master', cycles = 30 }]", ""));
    rig.set("io.dout-0", true);
    assert!(rig.machine_on(BOTH));
    rig.expect_message("watchdog");
    rig.run(50);
    assert!(rig.is("x.drv-fault") && !rig.is("io.din-0") && rig.get::<u32>("overruns") > 20);
    assert!(rig.machine_on(BOTH), "{:?}", rig.messages());
    rig.feed(0.01, 100);
    rig.run(100);
    rig.assert_near("x.pos-fb", 1.0);
    assert!(rig.is("io.din-0"));
}

#[test]
fn a_controller_that_gives_no_more_cycles_is_a_fault() {
    let rig = Rig::load_as(&cell("", ""), false).unwrap();
    rig.set("pll-limit", u32::MAX);
    rig.expect_message("interrupt");
    rig.until(|| rig.is("fault"));
}

#[test]
fn a_move_survives_a_ring_break_and_the_ring_closes_once_the_drives_are_off() {
    let top = "sim.topology = 'ring'\nevent = [{ at = 100, cut = 1 }, { at = 150, mend = 1 }]";
    let rig = Rig::running(&cell(top, ""));
    assert!(rig.machine_on(BOTH) && rig.is("ring-closed"));
    rig.feed(0.01, 300);
    rig.run(100);
    rig.assert_near("x.pos-fb", 3.0);
    assert_eq!(rig.messages(), ["cable 1 is broken between slave 1 and slave 2"]);
    assert!(!rig.is("ring-closed") && !rig.is("fault"));
    rig.set("x.enable", false);
    rig.set("2.enable", false);
    rig.until(|| rig.is("ring-closed"));
    assert!(rig.machine_on(BOTH));
}

#[test]
fn a_thread_with_another_period_gets_no_outputs() {
    let mut rig = Rig::load(&cell("", "")).unwrap();
    rig.period_ns = 500_000;
    rig.set("io.dout-0", true);
    assert!(!rig.machine_on(BOTH) && !rig.is("in-sync"));
    rig.run(20);
    assert!(rig.is("io.din-0-not"));
}
