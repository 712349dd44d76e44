//! The RTL and the software controller get the same register writes and frames, and must show the
//! same frames, registers and buffers.
//!
//! A seed makes a script of several set-ups, each run for some cycles. The two differ by a few
//! clocks in all that they do, so the script keeps its times well apart.

mod master;
mod rig;
mod slave;

use std::ops::Range;

use sercore_sim::Engine;

use self::rig::Sight;

/// How far apart the times of the two may be.
const TOLERANCE_NS: u64 = 200;

/// Runs `script` on both engines, and demands that its sights include all of `needed`.
fn compare(script: fn(Engine, u64) -> Vec<Sight>, seeds: Range<u64>, needed: &[&str]) {
    let mut all = Vec::new();
    for seed in seeds {
        let [rtl, soft] = [Engine::Rtl, Engine::Soft].map(|engine| script(engine, seed));
        for (rtl, soft) in rtl.iter().zip(&soft) {
            let same = (rtl.cycle, &rtl.what, &rtl.bytes) == (soft.cycle, &soft.what, &soft.bytes);
            let on_time = rtl.time_ns.abs_diff(soft.time_ns) <= TOLERANCE_NS;
            assert!(same && on_time, "seed {seed}\n rtl: {rtl}\nsoft: {soft}");
        }
        assert_eq!(rtl.len(), soft.len(), "seed {seed}");
        all.extend(rtl);
    }
    for what in needed {
        assert!(all.iter().any(|sight| sight.what.contains(what)), "no script shows {what}");
    }
}

const SIGHTS: [&str; 6] =
    ["telegram", "damaged frame", "UC frame", "Receive range", "UC offer", "tripped watchdog"];

#[test]
fn slaves_agree() {
    compare(slave::script, 0..2, &SIGHTS);
}

#[test]
fn masters_agree() {
    compare(master::script, 0..2, &SIGHTS);
}

#[test]
fn masters_fall_silent_alike() {
    compare(master::stalling_script, 0..1, &["telegram"]);
}

#[test]
#[ignore = "takes half a minute"]
fn both_roles_agree_on_many_more_seeds() {
    compare(slave::script, 2..12, &["Counter range"]);
    compare(master::script, 2..12, &["Copy range"]);
}
