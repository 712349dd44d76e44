//! The bus side of the simulator's models of other makers' slaves.

use sercore_protocol::svc::{CommandControl, DataStatus, Element};
use sercore_protocol::timing::Method;
use sercore_protocol::{Idn, Phase};
use sercore_sim::{Engine, SimDevice};

use crate::outside::{Choice, Outside, word};
use crate::rig::{Rig, drives};

fn in_cp2(keys: &str) -> Rig {
    let network = drives(1, "line", "cycle = '1ms'", &format!("sim = {{ {keys} }}"));
    Rig::in_phase(&network, Engine::Soft, Phase::Cp2)
}

/// The code with which the slave refuses these bytes, or 0.
fn refusal(rig: &mut Rig, idn: Idn, bytes: &[u8]) -> u16 {
    let result = rig.sim.with_slave(1, |slave| slave.write(idn, bytes));
    result.err().map_or(0, |error| error.code())
}

fn outside(slave: &str, choice: Choice) -> Outside {
    let network = format!("[bus]\ncycle = '1ms'\n[[slave]]\naddress = 1\n{slave}");
    Outside::new(&network, choice, Engine::Soft).unwrap()
}

#[test]
fn an_indradrive_has_limits_and_takes_its_time() {
    let mut rig = in_cp2("model = 'indradrive'");
    let limits = [Element::Minimum, Element::Maximum]
        .map(|element| rig.ask(1, |p| p.read_element(Idn::SYNC_JITTER, element)).unwrap());
    assert_eq!(limits, [200_u32, 50_000].map(u32::to_le_bytes));
    let jitters =
        [199, 200, 50_001].map(|ns: u32| refusal(&mut rig, Idn::SYNC_JITTER, &ns.to_le_bytes()));
    assert_eq!(jitters, [0x7006, 0, 0x7007]);
    let idns = |count| Idn::POSITION_COMMAND.bits().to_le_bytes().repeat(count);
    let lists = [(3, 16), (3, 17), (4, 1)].map(|(x, count)| {
        refusal(&mut rig, Idn::CONNECTION_CONTENTS.with_instance(x), &idns(count))
    });
    assert_eq!(lists, [0, 0x7003, 0x1001]);

    for (command, ms) in [(Idn::RESET_ERRORS, 95), (Idn::EXIT_PARAMETERIZATION, 2000)] {
        rig.ask(1, |p| p.command(command, CommandControl::START)).unwrap();
        for (cycles, status) in [(ms - 15, DataStatus::RUNNING), (20, DataStatus::DONE)] {
            rig.run(cycles);
            assert_eq!(rig.ask(1, |p| p.data_status(command)), Ok(status), "{command}");
        }
    }
}

#[test]
fn a_busy_step_shows_in_as_many_ats_as_the_file_says() {
    for (keys, busy) in [("", 0), ("sim.busy = 3", 3), ("sim.model = 'indradrive'", 2)] {
        let mut master = outside(&format!("profile = 'drive'\n{keys}"), Choice::default());
        master.start_all();
        master.put(master.in_mdt(0)[0], &[0x0F, 0, 0xEA, 0x03, 0, 0]);
        let statuses = [0; 5].map(|_| {
            master.run(Phase::Cp4, 1);
            word(master.ats[0].as_ref().unwrap(), master.in_at(0)[0])
        });
        assert_eq!(statuses[..], [vec![8], vec![0xB; busy], vec![9; 4 - busy]].concat(), "{keys}");
    }
}

#[test]
fn an_atv340_has_two_connections_and_a_cycle_of_1_to_4_ms() {
    let mut rig = in_cp2("model = 'atv340'");
    let cycles = [750, 1000, 4000, 4250]
        .map(|us: u32| refusal(&mut rig, Idn::CYCLE_TIME, &(us * 1000).to_le_bytes()));
    assert_eq!(cycles, [0x7006, 0, 0, 0x7007]);
    assert_eq!(rig.ask(1, |p| p.read::<Vec<u16>>(Idn::CONNECTION_SETUPS)).unwrap().len(), 2);
}

#[test]
fn unmonitored_outputs_of_other_makers_hold_for_as_long_as_msts_come() {
    let cases = [
        ("sim.model = 'axl-f-bk-s3'", Some(0x8002_u16), true),
        ("sim.model = 'axl-f-bk-s3'", Some(0x8003), false),
        ("sim.classes = ['FixCFG']", None, true),
        ("sim.classes = ['FixCFG', 'WD']", None, false),
        ("", Some(0x8002), false),
    ];
    for (keys, setup, holds) in cases {
        let slave = format!("profile = 'io'\noutputs = 4\ninputs = 4\n{keys}");
        let mut master = outside(&slave, Choice::default());
        master.start_up(&[0], |master| {
            setup.inspect(|setup| master.write(0, Idn::CONNECTION_SETUP, &setup.to_le_bytes()));
        });
        let outputs = |master: &Outside| {
            master.sim.with_slave(1, |slave| match slave.device() {
                SimDevice::Io(coupler) => coupler.outputs()[0],
                _ => unreachable!(),
            })
        };
        (0..5).for_each(|_| master.produce(0x8000, |_, _| 0x55));
        assert_eq!(outputs(&master), 0x55, "{keys}");
        master.mdt.fill(0);
        master.run(Phase::Cp4, 100);
        assert_eq!(outputs(&master), if holds { 0x55 } else { 0 }, "{keys} {setup:?}");
        master.pass(20_000_000);
        assert_eq!(outputs(&master), 0, "{keys}");
    }
}

#[test]
fn fixed_connections_keep_their_direction_and_may_have_no_setup() {
    let mut rig = in_cp2("classes = ['FixCFG', 'Sync'], producer = 0");
    assert_eq!(rig.number(1, Idn::CONNECTION_SETUP) & 0xC000, 0xC000);
    let setups = [0x80, 0xC0].map(|high| refusal(&mut rig, Idn::CONNECTION_SETUP, &[0, high]));
    assert_eq!(setups, [0x7008, 0]);

    let mut rig = in_cp2("classes = ['FixCFG', 'WD'], missing = ['S-0-1050.0.1']");
    let setup = Idn::CONNECTION_SETUP.with_instance(1);
    assert_eq!(refusal(&mut rig, setup, &[0, 0xC0]), 0x1001);
    let all: Vec<Idn> = rig.ask(1, |p| p.read(Idn::ALL_IDNS)).unwrap();
    assert!(!all.contains(&setup) && all.contains(&Idn::CONNECTION_POSITION));
}

#[test]
fn old_real_time_bits_stay_until_they_are_overwritten() {
    for (keys, expected) in
        [("keeps_real_time_bits = true", [&[1, 2][..], &[3, 2], &[]]), ("", [&[], &[3], &[]])]
    {
        let (mut rig, idn) = (in_cp2(keys), Idn::REAL_TIME_BIT_NUMBERS);
        rig.ask(1, |p| p.write(idn, vec![1_u16, 2])).unwrap();
        rig.go_to(Phase::Cp0);
        rig.go_to(Phase::Cp2);
        let lists = [None, Some(vec![3_u16]), Some(vec![])].map(|list| {
            if let Some(list) = list {
                rig.ask(1, |p| p.write(idn, list)).unwrap();
            }
            rig.ask(1, |p| p.read::<Vec<u16>>(idn)).unwrap()
        });
        assert_eq!(lists, expected, "{keys}");
    }
}

#[test]
fn a_producer_counts_cycles_that_were_never_sent_only_by_its_timer() {
    for (counts, step) in [("timer", 4), ("telegrams", 1)] {
        let slave = format!("profile = 'drive'\nsim.counts = '{counts}'");
        let mut master = outside(&slave, Choice::default());
        master.start_all();
        let counters = [0, 3].map(|silent| {
            (0..silent).for_each(|_| master.pass(1_000_000));
            master.run(Phase::Cp4, 1);
            word(master.ats[0].as_ref().unwrap(), master.in_at(0)[2]) >> 12
        });
        assert_eq!(counters[1], (counters[0] + step) % 16, "{counts}");
    }
}

#[test]
fn an_older_slave_keeps_out_of_a_cp0_with_an_unknown_bit() {
    // Method 2 makes the master set bit 20.
    for (bit, expected) in [(20, None), (21, Some(Phase::Cp0))] {
        let choice = Choice { method: Method::MdtUcAt, ..Choice::default() };
        let mut master = outside(&format!("profile = 'drive'\nsim.unknown_bits = [{bit}]"), choice);
        let answers = (0..8).filter(|_| {
            master.run(Phase::Cp0, 1);
            master.ats[0].is_some()
        });
        assert_eq!(answers.count() > 0, expected.is_some());
        assert_eq!(master.phases(), [expected]);
    }
}
