//! A machine on which nothing fails.

use super::cell;
use super::rig::Rig;

#[test]
fn an_axis_follows_in_machine_units_and_keeps_its_scale_while_on() {
    let rig = Rig::running(&cell("", "telegram = 5"));
    rig.assert_near("2.pos-fb", 30.0);
    rig.set("x.scale", -25.4);
    assert!(rig.machine_on(&["x"]));
    rig.set("x.scale", 1.0);
    rig.feed(0.001, 200);
    rig.assert_near("x.velocity-fb", 1.0);
    rig.run(100);
    rig.assert_near("x.pos-fb", 0.2);
    assert!((rig.get::<i32>("x.S-0-0051") + 50_800).abs() < 5);
    assert_eq!(rig.get::<u32>("x.S-0-0135") & 0xE008, 0xC008);
    assert!(rig.messages().is_empty() && !rig.is("2.stat-op-enabled"));
}

#[test]
fn a_spindle_turns_and_brakes_with_torque() {
    let keys = "consume = ['S-0-0134', 'S-0-0047', 'S-0-0036', 'S-0-0048']
                produce = ['S-0-0135', 'S-0-0051', 'S-0-0040', 'S-0-0084']";
    let rig = Rig::running(&cell("", keys));
    assert!(rig.machine_on(&["x"]));
    rig.set("x.S-0-0048", -2000);
    rig.run(100);
    rig.assert_near("x.pos-fb", -0.2);

    rig.set("x.csp-mode", false);
    rig.set("x.enable", false);
    rig.run(20);
    rig.set("x.velocity-cmd", 800.0);
    assert!(rig.machine_on(&["x"]));
    rig.run(50);
    rig.assert_near("x.velocity-fb", 800.0);
    rig.set("x.enable", false);
    rig.run(6);
    rig.assert_near("x.torque-fb", -100.0);
}

#[test]
fn channels_count_through_the_modules() {
    let rig = Rig::running(&cell("", ""));
    rig.set("io.dout-9", true);
    rig.set("io.dout-2-invert", true);
    for (channel, value) in [(0, 2.5), (1, -11.0)] {
        rig.set(&format!("io.aout-{channel}-scale"), 10.0);
        rig.set(&format!("io.aout-{channel}-value"), value);
    }
    rig.set("io.ain-0-scale", 100.0);
    rig.set("io.ain-0-bias", 1.0);
    rig.run(5);
    assert_eq!(Vec::from_iter((0..16).filter(|n| rig.is(&format!("io.din-{n}")))), [2, 9]);
    assert!(rig.is("io.din-0-not") && !rig.is("io.din-9-not"));
    assert_eq!(rig.get::<i32>("io.ain-0-raw"), 0);
    rig.set("io.aout-0-enable", true);
    rig.set("io.aout-1-enable", true);
    rig.run(5);
    rig.assert_near("io.ain-0-val", 26.0);
    assert_eq!(["io.ain-0-raw", "io.ain-1-raw"].map(|pin| rig.get::<i32>(pin)), [8192, -32767]);
}

/// Plays LinuxCNC's search for an index, until the pin falls or the periods are over.
fn search_index(rig: &Rig, mut periods: u32) {
    rig.set("x.home", true);
    rig.until(|| {
        let (command, feedback) = (rig.get::<f64>("x.pos-cmd"), rig.get::<f64>("x.pos-fb"));
        if !rig.is("x.home") {
            rig.set("x.pos-cmd", feedback);
            return true;
        }
        assert!((command - feedback).abs() < 0.01, "a following error");
        rig.set("x.pos-cmd", command + 0.0001);
        periods -= 1;
        periods == 0 || rig.is("x.drv-fault")
    });
}

#[test]
fn homing_and_its_abort_cause_no_following_error() {
    let rig = Rig::running(&cell("", "parameters = { S-0-0052 = 50 }"));
    assert!(rig.machine_on(&["x"]));
    search_index(&rig, 250);
    assert!(rig.is("x.stat-homing") && rig.get::<i32>("x.S-0-0051") > 20_000);
    rig.set("x.home", false);
    rig.run(200);
    assert!(rig.is("x.stat-op-enabled") && !rig.is("x.stat-homing") && !rig.is("x.stat-homed"));
    let counts: i32 = rig.get("x.S-0-0051");
    rig.feed(-0.01, 100);
    rig.run(100);
    rig.assert_near("x.pos-fb", rig.get("x.pos-cmd"));
    assert!((rig.get::<i32>("x.S-0-0051") - counts + 10_000).abs() < 20);

    search_index(&rig, 5000);
    rig.run(100);
    rig.assert_near("x.pos-fb", 50.0);
    assert!(rig.is("x.stat-homed") && rig.is("x.stat-op-enabled") && rig.messages().is_empty());
}

#[test]
fn homing_that_fails_does_not_look_like_success() {
    let rig = Rig::running(&cell("event = [{ at = 200, drive_error = 1 }]", ""));
    assert!(rig.machine_on(&["x"]));
    search_index(&rig, 5000);
    assert!(rig.is("x.drv-fault") && rig.is("x.home"));
    rig.expect_message("x (slave 1) has not homed");
    assert!(rig.machine_on(&["x"]) && !rig.is("x.home") && !rig.is("x.stat-homing"));
}

#[test]
fn what_cannot_work_is_refused_at_loading() {
    let refusal = |file: &str| Rig::load(file).err().unwrap().to_string();
    let drive = "[[slave]]\naddress = 1\nprofile = 'drive'";
    assert!(refusal(&format!("{drive}\nsim.motor.scaling = false")).contains("counts_per_mm"));
    assert!(refusal(&format!("{drive}\nname = '{}'", "x".repeat(24))).contains("shorter name"));
    assert!(refusal(&cell("", "sim.absent = true")).contains("did not find slave 1"));
}
