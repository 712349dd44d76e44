//! The times that the master gives its slaves, and keeps at its pins.

use std::time::Duration;

use sercore_master::{DivClk, Idn, MAX_UC_FRAME, Plan, Port, Pulse};
use sercore_protocol::Telegram;
use sercore_protocol::timing::MST_NS;
use sercore_sim::{CapturedFrame, Engine, Fault, Pin};

use crate::rig::{RING, Rig, drives, short_waits, simulate};

/// The starts of a telegram at port 1, and at which port and when it came back.
fn starts(rig: &mut Rig, cycles: u64) -> impl Fn(Telegram, bool, Port) -> Vec<u64> + use<> {
    rig.sim.start_capture();
    rig.sim.take_frames();
    rig.run(cycles);
    let frames = rig.sim.take_frames();
    let is = |frame: &CapturedFrame, wanted| {
        frame.telegram().is_some_and(|frame| frame.header().telegram() == wanted)
    };
    let first = frames.iter().position(|frame| frame.sent && is(frame, Telegram::MDT0)).unwrap();
    move |telegram, sent, port| {
        let chosen = frames[first..]
            .iter()
            .filter(|frame| (frame.sent, frame.port) == (sent, port) && is(frame, telegram));
        chosen.map(|frame| frame.time_ns).collect()
    }
}

/// Checks t1 and S-0-1015 against the frames at the master's pins.
fn check_times(rig: &mut Rig) {
    let timing = rig.master.plan().unwrap().timing;
    let starts = starts(rig, 5);
    let mdt = starts(Telegram::MDT0, true, Port::One)[0];
    let t1 = starts(Telegram::AT0, true, Port::One)[0] - mdt - u64::from(MST_NS);
    assert!(t1.abs_diff(timing.t1.into()) <= 40 + t1 / 5000, "{t1} for {timing:?}");
    let round_trip =
        starts(Telegram::MDT0, false, Port::One).into_iter().find(|&back| back > mdt).unwrap()
            - mdt;
    let ring_delay = rig.sim.with_slave(1, |slave| slave.number(Idn::RING_DELAY).unwrap());
    assert!(
        (ring_delay + round_trip).abs_diff(2 * u64::from(timing.reference)) <= 60,
        "{ring_delay} + {round_trip} for {timing:?}"
    );
}

#[test]
fn each_method_and_cycle_keeps_t1_and_measures_the_ring() {
    let cases = [
        ("31.25us", "0us"),
        ("125us", "20us"),
        ("250us", "125us"),
        ("1ms", "300us"),
        ("65ms", "1ms"),
    ];
    for (method, (cycle, uc)) in ["mdt-at-uc", "mdt-uc-at", "at-last"]
        .into_iter()
        .flat_map(|method| cases.map(|case| (method, case)))
    {
        let bus = format!("cycle = '{cycle}'\nuc = '{uc}'\ntiming = '{method}'");
        let mut rig = Rig::running(&drives(
            2,
            &bus,
            "topology = 'ring'\nppm = 100\ncables = ['100m', '1m', '30m']",
        ));
        check_times(&mut rig);
        assert_eq!(
            (rig.following(), rig.lost_cycles(), rig.events()),
            (vec![1, 2], vec![0, 0], vec![]),
            "{bus}"
        );
    }
}

#[test]
fn the_plan_of_a_file_is_what_the_bus_gets() {
    let rig = Rig::running(&drives(4, "cycle = '31.25us'", "cable = '10m'"));
    let (planned, measured) =
        (Plan::new(rig.master.network()).unwrap(), rig.master.plan().unwrap());
    assert_eq!((&planned.fields, planned.shortest_cycle_ns), (&measured.fields, 31_250));
    assert_eq!(planned.timing.gap_bytes, measured.timing.gap_bytes);
    assert!(planned.timing.reference.abs_diff(measured.timing.reference) < 200);
}

#[test]
fn sercos_time_reaches_the_slaves() {
    let mut rig = Rig::new(&drives(2, "cycle = '250us'", "ppm = 0"));
    for seconds in [1_800_000_000, 1_700_000_000] {
        let (time, at) = (Duration::from_secs(seconds), rig.sim.now());
        rig.master.set_time(time);
        rig = rig.started();
        rig.run(40);
        let expected_ns = time.as_nanos() as u64 + rig.sim.now() - at;
        let error_ns =
            rig.sim.with_slave(2, |slave| slave.time()).unwrap().as_ns().abs_diff(expected_ns);
        assert!(error_ns < 2 * rig.cycle_ns(), "{error_ns}");
    }
}

/// Bosch Rexroth's master, at 1 ms, sends .0490106 s in the round that it starts at .041 s. Its
/// TSref is 8.04 us after the end of its MST, which is 2.56 us into the cycle.
#[test]
fn a_round_carries_the_time_of_tsref_in_the_next_round() {
    let mut rig = Rig::running(&drives(3, "", "ppm = 0"));
    rig.sim.start_capture();
    rig.master.receive().unwrap();
    let is_mdt0 = |frame: &CapturedFrame| frame.sent && frame.bytes[14] & 0xC3 == 0;
    let now = rig.sim.take_frames().into_iter().rfind(is_mdt0).unwrap();
    rig.master.set_time(Duration::from_secs(1_800_000_000));
    rig.master.send().unwrap();
    rig.run(40);
    let mdts = Vec::from_iter(rig.sim.take_frames().into_iter().filter(is_mdt0));
    let round = mdts.windows(8).rfind(|round| round[0].bytes[15] >> 4 & 7 == 0).unwrap();
    let half = |count: usize| {
        u64::from(u16::from_le_bytes([round[count].bytes[30], round[count].bytes[31]]))
    };
    assert_eq!(half(0) << 16 | half(2), 1_800_000_000);
    let lead_ns = (half(4) << 16 | half(6)) - (round[0].time_ns - now.time_ns);
    let reference_ns = u64::from(rig.master.plan().unwrap().timing.reference);
    assert!(lead_ns.abs_diff(8_000_000 + 2560 + reference_ns) < 300, "{lead_ns}");
}

fn arp_request(mac: [u8; 6], host: u8) -> Vec<u8> {
    let header = [&[0xFF; 6][..], &mac, &[8, 6, 0, 1, 8, 0, 6, 4, 0, 1]].concat();
    [&header[..], &mac, &[10, 0, 0, 200], &[0; 6], &[10, 0, 0, host]].concat()
}

#[test]
fn ethernet_frames_reach_the_slaves_of_both_lines() {
    let mut rig = Rig::running(
        &(drives(4, "cycle = '250us'\nuc = '125us'", RING)
            + "ip = '10.0.0.1'\nnetmask = '255.255.255.0'"),
    );
    assert_eq!(
        (rig.master.mtu(), rig.master.slaves().next().unwrap().mtu),
        (Some(1500), Some(1500))
    );
    for fault in [Fault::Mend(2), Fault::Cut(2)] {
        rig.sim.apply(fault);
        rig.run(10);
        for host in [1, 4] {
            assert_eq!(rig.master.send_frame(&arp_request(rig.master.mac(), host)), Ok(true));
            let mut answers = Vec::new();
            for _ in 0..20 {
                rig.run(1);
                answers.extend(
                    rig.master
                        .receive_frame(&mut [0; MAX_UC_FRAME])
                        .unwrap()
                        .map(|frame| (frame[21], frame[31])),
                );
            }
            answers.dedup();
            assert_eq!(answers, [(2, host)]);
        }
    }
    assert!(Rig::running(&drives(1, "", "")).master.send_frame(&[0; 60]).is_err());
}

#[test]
fn a_full_size_frame_leaves_in_each_window_and_moves_no_telegram() {
    let mut rig = Rig::running(&drives(3, "cycle = '250us'\nuc = '125us'", RING));
    let frame = [&[2, 9, 9, 9, 9, 9][..], &rig.master.mac(), &[0x88, 0xB5], &[0x55; 1500]].concat();
    rig.sim.start_capture();
    for _ in 0..200 {
        rig.run(1);
        while rig.master.send_frame(&frame).unwrap() {}
    }
    let sent = rig.sim.take_frames().into_iter().filter(|seen| seen.sent && seen.port == Port::One);
    let (frames, telegrams): (Vec<_>, Vec<_>) = sent.partition(|seen| seen.without_fcs() == frame);
    let on_time =
        |three: &[CapturedFrame]| (three[2].time_ns - three[0].time_ns).abs_diff(250_000) <= 20;
    assert!(frames.len() >= 198 && telegrams.windows(3).all(on_time));
    assert_eq!(rig.lost_cycles(), [0; 3]);
}

#[test]
fn an_external_clock_starts_the_cycle() {
    for (edge, phase_ns) in [("rising", 0), ("falling", 125_000)] {
        let mut rig = Rig::running(&drives(
            2,
            &format!("cycle = '250us'\nuc = '50us'\nexternal_clock = '{edge}'"),
            "ppm = 100",
        ));
        let mdts = starts(&mut rig, 200)(Telegram::MDT0, true, Port::One);
        assert!(mdts.len() >= 199 && mdts.iter().all(|start| (start - phase_ns) % 250_000 < 500));
        assert_eq!((rig.following(), rig.lost_cycles()), (vec![1, 2], vec![0, 0]));
    }
}

#[test]
#[ignore = "long RTL run"]
fn the_masters_pins_keep_their_times_on_the_rtl() {
    let mut options = short_waits();
    let pulse = |delay_ns| Pulse::new(delay_ns, 400);
    options.con_clk = Some(pulse(3000));
    options.div_clk = Some(DivClk::per_cycle(pulse(10_000), 4, 62_500));
    let file = drives(
        1,
        "cycle = '250us'\nuc = '125us'\ntiming = 'mdt-uc-at'\nexternal_clock = 'rising'",
        "topology = 'ring'\ncable = '100m'",
    );
    let mut rig = Rig::with(simulate(&file, Engine::Rtl), options).started();
    check_times(&mut rig);
    assert!(rig.sim.level(0, Pin::LedGreen) && !rig.sim.level(0, Pin::LedRed));

    let signal = sercore_driver::TestSignal::Reference;
    rig.master.controller().set_test_pins(signal, signal).unwrap();
    let pins = [Pin::CycClk, Pin::Ts1, Pin::ConClk, Pin::DivClk];
    pins.into_iter().for_each(|pin| rig.sim.record(0, pin));
    let mdt = starts(&mut rig, 4)(Telegram::MDT0, true, Port::One)[0];
    let reference = mdt + u64::from(MST_NS + rig.master.plan().unwrap().timing.reference);
    let [clock, marks, con_clk, div_clk] = pins.map(|pin| {
        let rises = rig
            .sim
            .edges(0, pin)
            .into_iter()
            .filter(|edge| edge.high)
            .map(|edge| edge.time_ps / 1000);
        Vec::from_iter(rises.filter(|&time| time + 1000 > mdt))
    });
    assert!(mdt - clock[0] < 500);
    for (time, delay_ns) in
        [(marks[0], 0), (con_clk[0], 3000), (div_clk[0], 10_000), (div_clk[3], 197_500)]
    {
        assert!(time.abs_diff(reference + delay_ns) <= 100, "{time} for {reference} + {delay_ns}");
    }
}
