//! What each adapter makes of a link that is failing.

use super::*;
use crate::native::tick;
use rust_hdl::prelude::*;

/// Shows `rxd` for some clocks, with `control` at the rising and at the falling edge.
fn show(adapter: &mut RgmiiAdapter, rxd: u8, control: [bool; 2], clocks: usize) {
    adapter.pins.rxd.next = rxd.to_bits();
    for edge in 0..2 * clocks {
        adapter.pins.rx_ctl.next = control[edge % 2];
        assert!(simulate(adapter, 50));
        adapter.pins.rx_clk.next = (edge % 2 == 0).into();
        assert!(simulate(adapter, 50));
    }
}

#[test]
fn rgmii_takes_the_link_from_a_lasting_status_between_frames() {
    let mut adapter = RgmiiAdapter::default();
    let mut link_after = |rxd, control, clocks| {
        show(&mut adapter, rxd, control, clocks);
        adapter.pins.inband_link.val()
    };
    assert!(!link_after(0b1101, [false, false], 2), "gigabit");
    assert!(link_after(0b1011, [false, false], 2), "100 Mbit/s");
    assert!(link_after(0, [false, false], 1), "one odd nibble");
    assert!(link_after(0, [true, true], 200), "a frame right behind it");
    assert!(link_after(0b1010, [false, false], 120), "not yet");
    assert!(!link_after(0b1010, [false, false], 10), "no link");
}

#[test]
fn rgmii_reports_a_run_of_errors_until_it_ends() {
    let mut adapter = RgmiiAdapter::default();
    let mut clean_after = |rxd, control, clocks| {
        show(&mut adapter, rxd, control, clocks);
        adapter.clean.val()
    };
    for (rxd, control) in [(0xE, [false, true]), (3, [true, false])] {
        assert!(clean_after(0xE, [false, false], 200), "idle");
        assert!(clean_after(1, [false, true], 200), "low-power idle");
        assert!(clean_after(rxd, control, 120) && !clean_after(rxd, control, 10));
    }
}

#[test]
fn mii_reports_a_run_of_errors_until_it_ends() {
    let mut adapter = MiiAdapter::default();
    let mut clean_after = |rxd: u8, valid, error, clocks: usize| {
        let pins = &mut adapter.pins;
        (pins.rxd.next, pins.rx_dv.next, pins.rx_er.next) = (rxd.to_bits(), valid, error);
        for edge in 0..2 * clocks {
            adapter.pins.rx_clk.next = (edge % 2 == 1).into();
            assert!(simulate(&mut adapter, 50));
        }
        adapter.clean.val()
    };
    for (rxd, valid) in [(0xE, false), (3, true)] {
        assert!(clean_after(1, false, true, 200), "low-power idle");
        assert!(clean_after(0xE, true, false, 200), "a frame");
        assert!(clean_after(rxd, valid, true, 120) && !clean_after(rxd, valid, true, 10));
    }
}

#[test]
fn rmii_reports_a_run_of_errors_until_it_ends() {
    let mut adapter = RmiiAdapter::default();
    let mut clean_after = |rxd: u8, valid, error, clocks: usize| {
        let pins = &mut adapter.pins;
        (pins.rxd.next, pins.crs_dv.next, pins.rx_er.next) = (rxd.to_bits(), valid, error);
        (0..clocks).for_each(|_| tick!(adapter));
        adapter.clean.val()
    };
    assert!(clean_after(2, false, true, 300), "nothing counts without a carrier");
    assert!(clean_after(1, true, false, 8) && clean_after(2, true, false, 300), "a frame");
    for (rxd, error) in [(2, false), (1, true)] {
        assert!(clean_after(0, false, false, 4));
        assert!(clean_after(rxd, true, error, 250) && !clean_after(rxd, true, error, 10));
    }
}
