//! Checks, levels and diagnostics, through a master's service channel.

use sercore_protocol::device::DeviceStatus;
use sercore_protocol::diagnosis::DiagnosticNumber;
use sercore_protocol::svc::SvcError;
use sercore_protocol::{Idn, Phase};
use sercore_sim::{Engine, Fault};
use sercore_slave::drive::State;

use crate::rig::{Rig, drives};

const COUPLER: &str = include_str!("../../examples/axl-f-bk-s3.toml");

#[test]
fn the_checks_list_the_parameters_at_fault() {
    let cases = [
        ("consume = ['S-0-0051']", Phase::Cp2, Idn::INVALID_FOR_CP3, "[S-0-1050.0.6]"),
        ("parameters = { 'S-0-1013' = 200 }", Phase::Cp2, Idn::INVALID_FOR_CP3, "[S-0-1013]"),
        ("parameters = { 'S-0-1006' = 249 }", Phase::Cp2, Idn::INVALID_FOR_CP3, "[S-0-1006]"),
        (
            "parameters = { 'S-0-0049' = 1, 'S-0-0050' = 2 }",
            Phase::Cp3,
            Idn::INVALID_FOR_CP4,
            "[S-0-0049, S-0-0050]",
        ),
    ];
    for (slave, phase, list, expected) in cases {
        let mut rig = Rig::new(&drives(1, "line", "", slave), Engine::Soft);
        assert!(rig.master.go_to(Phase::Cp4).is_err(), "{slave}");
        assert_eq!(rig.phase(1), Some(phase));
        assert_eq!(format!("{:?}", rig.ask(1, |p| p.read::<Vec<Idn>>(list)).unwrap()), expected);
    }
}

#[test]
fn a_wrong_ring_delay_does_not_disturb_the_data() {
    for ring_delay_us in [0, 1, 400, 4_000_000] {
        let slave = format!("parameters = {{ 'S-0-1015' = {ring_delay_us} }}");
        let mut rig = Rig::running(&drives(3, "line", "", &slave));
        assert_eq!(rig.number(1, Idn::RING_DELAY), ring_delay_us * 1000);
        assert_eq!(rig.missed_echoes(&[1, 2, 3], 30), 0, "{ring_delay_us} us");
    }
}

/// Our master sends its ATs straight behind the MDTs, while the slave is told of method 2.
#[test]
fn ats_that_come_before_t1_pass_only_outside_the_uc_window() {
    let told = |t6_us| {
        let slave = format!("parameters = {{ 'S-0-1006' = 200, 'S-0-1017' = [{t6_us}, 190] }}");
        drives(1, "line", "", &slave)
    };
    assert_eq!(Rig::running(&told(30)).missed_echoes(&[1], 30), 0);

    let mut rig = Rig::new(&told(5), Engine::Soft);
    let error = rig.master.go_to(Phase::Cp4).unwrap_err();
    assert_eq!(rig.phase(1), Some(Phase::Cp3), "{error}");
}

#[test]
fn cp4_locks_settings_outside_the_parameterization_level() {
    let mut rig = Rig::running(&drives(1, "line", "", ""));
    let refusal =
        |rig: &mut Rig, idn, value: i32| rig.ask(1, |p| p.write(idn, value)).err()?.refusal();
    assert_eq!(refusal(&mut rig, Idn::POSITION_COMMAND, 5), Some(SvcError::MappedCyclically));
    assert_eq!(
        refusal(&mut rig, Idn::POSITIVE_POSITION_LIMIT, 5),
        Some(SvcError::LockedInOperation)
    );

    rig.enable(1);
    let entered = rig.ask(1, |p| p.execute(Idn::ENTER_PARAMETERIZATION));
    assert_eq!(entered.unwrap_err().refusal(), Some(SvcError::CommandImpossibleNow));
    rig.exchange(|data| data.axis(1).unwrap().disable());
    rig.ask(1, |p| p.execute(Idn::ENTER_PARAMETERIZATION)).unwrap();
    assert!(rig.status(1).contains(DeviceStatus::PARAMETERIZATION));
    assert!(!(0..10).any(|_| rig.exchange(|data| data.axis(1).unwrap().enable())));

    assert_eq!(refusal(&mut rig, Idn::POSITIVE_POSITION_LIMIT, 5), None);
    assert_eq!(refusal(&mut rig, Idn::NEGATIVE_POSITION_LIMIT, 6), None);
    assert!(rig.ask(1, |p| p.execute(Idn::EXIT_PARAMETERIZATION)).is_err());
    assert_eq!(rig.ask(1, |p| p.read::<Vec<Idn>>(Idn::INVALID_FOR_OPERATION)).unwrap().len(), 2);
    assert_eq!(refusal(&mut rig, Idn::NEGATIVE_POSITION_LIMIT, -5), None);
    rig.ask(1, |p| p.execute(Idn::EXIT_PARAMETERIZATION)).unwrap();

    rig.enable(1);
    rig.exchange(|data| data.axis(1).unwrap().set_position(6).unwrap());
    rig.run(3);
    assert_eq!(
        (rig.drive_state(1), rig.number(1, Idn::CLASS_1_DIAGNOSTIC)),
        (State::Fault, 1 << 13)
    );
}

#[test]
fn a_short_circuit_in_slot_4_reads_as_in_the_couplers_manual() {
    let mut rig = Rig::running(COUPLER);
    rig.exchange(|data| data.io(1).unwrap().activate_outputs(true));
    rig.ask(1, |p| p.write(Idn::TRACE_CONFIGURATION, vec![Idn::IO_CURRENT_DIAGNOSIS])).unwrap();
    let mut status = |shorted| {
        rig.sim.apply(Fault::ShortCircuit { node: 1, slot: 4, shorted });
        rig.run(3);
        let status = rig.exchange(|data| data.io(1).unwrap().status().get().unwrap().bits());
        let number: u32 = rig.ask(1, |p| p.read(Idn::DIAGNOSTIC_NUMBER)).unwrap();
        (status, number, rig.ask(1, |p| p.read::<u64>(Idn::IO_DIAGNOSIS)).unwrap())
    };
    assert_eq!(status(true), (0xD000, 0xC10E_2344, 0x0E23_4405_DE04_0000));
    assert_eq!(status(false), (0xC000, 0xC30A_0004, 0));

    let trace = rig.ask(1, |p| p.trace()).unwrap();
    let values: Vec<u64> = rig.ask(1, |p| p.read(Idn::TRACE_VALUES)).unwrap();
    assert_eq!(trace[0].number, DiagnosticNumber::POWER_ON);
    assert_eq!(trace[trace.len() - 2].number, DiagnosticNumber::OUTPUT_OVERLOADED);
    assert_eq!(values[trace.len() - 2], 0x0E23_4405_DE04_0000);
}

#[test]
fn a_master_can_read_every_element_of_every_listed_parameter() {
    let modules = ["DO8", "AI2", "DI16"].repeat(21);
    let coupler = format!("[[slave]]\naddress = 2\nprofile = 'io'\nmodules = {modules:?}");
    let mut rig =
        Rig::running(&drives(1, "line", "", &format!("sim = {{ motor = {{}} }}\n{coupler}")));
    for (address, least) in [(1, 150), (2, 700)] {
        let idns: Vec<Idn> = rig.ask(address, |p| p.read(Idn::ALL_IDNS)).unwrap();
        assert!(idns.len() > least, "{} IDNs", idns.len());
        assert_eq!(idns.iter().collect::<std::collections::BTreeSet<_>>().len(), idns.len());
        for idn in idns.into_iter().filter(|idn| idn.instance() < 4 || idn.instance() == 63) {
            assert!(rig.ask(address, |p| p.parameter(idn)).unwrap().name.is_some(), "{idn}");
        }
    }
}

/// A row is `| IDNs | in the ATV340 | in the AXL F BK S3 | supported by | remark |`.
#[test]
fn the_manuals_table_tells_the_truth() {
    let modules = "modules = ['DO8', 'DI8', 'AO2', 'AI2']";
    let network =
        drives(1, "line", "", &format!("[[slave]]\naddress = 2\nprofile = 'io'\n{modules}"));
    let rig = Rig::new(&network, Engine::Soft);
    let page = include_str!("../../docs/parameters.md");
    let table = page.split_once("## The IDNs of two real devices").unwrap().1;
    let mut checked = 0;
    for row in table.lines().filter(|line| line.starts_with("| S-0-")) {
        let cells: Vec<&str> = row.split('|').map(str::trim).collect();
        for pattern in cells[1].split(", ") {
            let exists = |node| {
                let slots =
                    ["1", "2", "3", "4"].map(|slot| pattern.replace('y', slot).replace('x', "1"));
                slots.iter().any(|idn| {
                    let idn = idn.parse().unwrap_or_else(|_| panic!("{idn} is no IDN"));
                    rig.sim.with_slave(node, |s| s.read(idn, &mut []) != Err(SvcError::NoSuchIdn))
                })
            };
            let found =
                [["no", "I/O"], ["drive", "both"]][usize::from(exists(1))][usize::from(exists(2))];
            assert_eq!(cells[4], found, "{pattern}");
            checked += 1;
        }
    }
    assert!(checked > 120, "{checked} IDNs");
}
