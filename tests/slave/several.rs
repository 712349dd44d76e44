//! Several slaves in one device.

use sercore_driver::Bus;
use sercore_files::Network;
use sercore_protocol::hot_plug::{Control, NO_SLAVE, Parameter};
use sercore_protocol::svc::{CommandControl, DataStatus, SvcError};
use sercore_protocol::{Idn, Phase};
use sercore_sim::{Engine, Fault, Simulation};
use sercore_slave::drive::Drive;
use sercore_slave::{Config, Slave};

use crate::outside::{Choice, Outside, word};
use crate::rig::Rig;

const JOINED: &str = "same_device = true";

/// Drives with the addresses from 1 on, each with these keys in `[slave.sim]`.
fn network(topology: &str, keys: &[&str]) -> String {
    let drive = |(address, keys)| {
        format!("[[slave]]\naddress = {address}\nprofile = 'drive'\nsim = {{ {keys} }}\n")
    };
    let drives: String = (1..).zip(keys).map(drive).collect();
    format!("[bus]\ncycle = '250us'\n[sim]\ntopology = '{topology}'\n{drives}")
}

fn outside(topology: &str, keys: &[&str], engine: Engine) -> Outside {
    Outside::new(&network(topology, keys), Choice::default(), engine).unwrap()
}

#[test]
fn cp0_shows_them_as_separate_slaves() {
    const LAST: [&str; 4] = ["", "", JOINED, JOINED];
    const TURNED: [&str; 4] = ["swap_ports = true", JOINED, JOINED, ""];
    // The counter and the addresses, in P and in S.
    let cases: [(_, _, &[[u16; 5]]); 4] = [
        ("line", LAST, &[[8, 1, 2, 3, 4]]),
        ("line", TURNED, &[[8, 3, 2, 1, 4]]),
        ("ring", LAST, &[[5, 1, 2, 3, 4], [0x8005, 4, 3, 2, 1]]),
        ("ring", TURNED, &[[5, 3, 2, 1, 4], [0x8005, 4, 1, 2, 3]]),
    ];
    for engine in [Engine::Soft, Engine::Rtl] {
        for (topology, keys, expected) in cases {
            let mut master = outside(topology, &keys, engine);
            master.discover();
            let ats = master.ats.iter().flatten().map(|at| [0, 2, 4, 6, 8].map(|o| word(at, o)));
            assert_eq!(Vec::from_iter(ats), expected, "{engine} {topology} {keys:?}");
            let index =
                |&address| master.sim.with_address(address, |s| s.topology_index()).flatten();
            assert!(expected[0][1..].iter().map(index).eq([1, 2, 3, 4].map(Some)));
        }
    }
}

fn each_has_its_own_data(engine: Engine) {
    let mut master = outside("ring", &["", JOINED, JOINED, JOINED, ""], engine);
    master.start_all();
    assert_eq!((master.missed_echoes(30), master.missing), (0, 0));

    // Master-valid is a slave's own, too.
    master.put(master.in_mdt(1)[1], &[0, 0]);
    let before = master.number(1, Idn::POSITION_COMMAND);
    (0..3).for_each(|_| master.produce(0, |_, _| 77));
    let commands = [0, 1, 2].map(|index| master.number(index, Idn::POSITION_COMMAND));
    assert_eq!(commands, [77, before, 77]);
}

#[test]
fn four_slaves_exchange_their_own_data() {
    each_has_its_own_data(Engine::Soft);
}

#[test]
#[ignore = "long RTL run"]
fn four_slaves_exchange_their_own_data_on_the_rtl() {
    each_has_its_own_data(Engine::Rtl);
}

#[test]
fn only_the_slave_next_to_a_break_loops_and_takes_commands() {
    let mut master = outside("ring", &["", JOINED, "", JOINED], Engine::Soft);
    master.start_all();
    let topologies = |master: &mut Outside| {
        master.run(Phase::Cp4, 8);
        [0, 1, 2, 3].map(|index| master.number(index, Idn::DEVICE_STATUS) >> 12)
    };
    master.sim.apply(Fault::Cut(1));
    assert_eq!(topologies(&mut master), [0, 1, 2, 0]);
    master.sim.apply(Fault::Mend(1));
    master.run(Phase::Cp4, 8);
    for (slaves, expected) in [([0, 3], [4, 1, 2, 4]), ([1, 2], [4; 4])] {
        slaves.into_iter().for_each(|index| master.put(master.in_mdt(index)[1], &[0, 0x41]));
        assert_eq!(topologies(&mut master), expected);
    }
}

#[test]
fn the_device_runs_two_commands_once_for_all() {
    let mut rig = Rig::in_phase(&network("line", &["", JOINED, ""]), Engine::Soft, Phase::Cp2);
    assert_eq!(rig.ask(2, |p| p.read::<Vec<u16>>(Idn::DEVICE_ADDRESSES)), Ok(vec![1, 2]));
    let cases = [
        (Idn::MEASURE_SYNC_DELAY, true),
        (Idn::APPLY_IP_SETTINGS, true),
        (Idn::RESET_ERRORS, false),
    ];
    for (idn, shared) in cases {
        let mut control = |address, control| {
            rig.ask(address, |p| p.command(idn, control)).err().and_then(|error| error.refusal())
        };
        let starts = [2, 1, 3].map(|address| control(address, CommandControl::START));
        assert_eq!(starts, [None, shared.then_some(SvcError::CommandRunning), None], "{idn}");
        rig.run(80);
        let statuses = |rig: &mut Rig| [1, 2].map(|a| rig.ask(a, |p| p.data_status(idn)).unwrap());
        assert_eq!(statuses(&mut rig), [DataStatus::DONE; 2]);
        rig.ask(1, |p| p.command(idn, CommandControl::CANCEL)).unwrap();
        let second = if shared { DataStatus::IDLE } else { DataStatus::DONE };
        assert_eq!(statuses(&mut rig), [DataStatus::IDLE, second]);
    }
}

#[test]
fn they_may_consume_the_same_connection_but_not_overlap() {
    let place = |master: &Outside, offset: usize| {
        let position = 0x800 | (master.in_mdt(0)[2] + offset) as u16;
        master.write(1, Idn::CONNECTION_POSITION, &position.to_le_bytes());
    };
    let mut master = outside("line", &["", JOINED], Engine::Soft);
    master.start_up(&[0, 1], |master| place(master, 0));
    (0..4).for_each(|_| master.produce(0, |index, _| 70 + index as u32));
    assert_eq!([0, 1].map(|index| master.number(index, Idn::POSITION_COMMAND)), [70; 2]);

    let mut master = outside("line", &["", JOINED], Engine::Soft);
    master.discover();
    master.switch(Phase::Cp0, Phase::Cp1);
    master.switch(Phase::Cp1, Phase::Cp2);
    (0..2).for_each(|index| master.configure(index));
    place(&master, 2);
    master.execute(&[1], Idn::CP3_CHECK, Phase::Cp2);
    assert_eq!(master.number(1, Idn::INVALID_FOR_CP3), u64::from(Idn::CONNECTION_POSITION.bits()));
}

/// Sends the hot-plug field for some cycles, and returns the two words of the answer.
fn hot_plug(master: &mut Outside, selection: u16, control: u16, value: usize) -> [u16; 2] {
    let control = control | Control::ENABLED.bits() | 0x8000;
    master.put(
        0,
        &(u64::from(selection) | u64::from(control) << 16 | (value as u64) << 32).to_le_bytes(),
    );
    master.run(Phase::Cp4, 4);
    [0, 2].map(|offset| word(master.ats[0].as_ref().unwrap(), offset))
}

#[test]
fn a_device_of_two_is_hot_plugged_as_one() {
    let mut master = outside("line", &["", "powered = false", JOINED], Engine::Soft);
    master.start_up(&[0], |_| {});
    master.sim.apply(Fault::PowerOn(2));
    master.run(Phase::Cp4, 4);
    let values = [(1, 250_000), (16, master.mdt.len()), (32, 56), (4, 576), (5, 1)];
    for code in Parameter::broadcast().map(|parameter| u16::from(parameter.code())) {
        let value = values.iter().find(|known| known.0 == code).map_or(0, |known| known.1);
        hot_plug(&mut master, 0xFFF, code, value);
    }
    master.put(master.in_mdt(0)[1], &[0, 0x41]);
    let scan = [0, 1, 2].map(|index| hot_plug(&mut master, index << 12, 0, 0));
    assert_eq!(scan, [[2, 1], [0x1003, 1], [0x2000 | NO_SLAVE, 1]]);

    for (index, selection) in [(1, 2), (2, 0x1003)] {
        assert_eq!(hot_plug(&mut master, 2, 0x100, 0)[1], 0x104, "an address is not sent yet");
        let positions = [(128, master.in_mdt(index)[0]), (129, master.in_at(index)[0])];
        for (code, position) in positions {
            assert_eq!(hot_plug(&mut master, selection, code, position), [selection, code]);
        }
    }
    (1..3).for_each(|index| master.put(master.in_mdt(index)[0], &[1, 0]));
    hot_plug(&mut master, 2, 0x100, 0);
    let at = master.ats[0].as_ref().unwrap();
    assert_eq!([1, 2].map(|index| word(at, master.in_at(index)[0])), [9; 2]);

    (1..3).for_each(|index| master.configure(index));
    for command in [Idn::MEASURE_SYNC_DELAY, Idn::CP3_CHECK, Idn::CP4_CHECK] {
        master.execute(&[1, 2], command, Phase::Cp4);
    }
    assert_eq!(master.phases(), [Some(Phase::Cp4); 3]);
    assert_eq!((master.missed_echoes(20), master.missing), (0, 0));
}

#[test]
fn a_maker_builds_a_device_of_two_without_an_allocator() {
    let firmware = |bus: &mut dyn Bus| {
        let axes = [7, 8].map(|address| (Config::new(address), Drive::new()));
        let mut device: Slave<_, _, 256, 2> = Slave::with_slaves(bus, axes).unwrap();
        assert_eq!([1, 2].map(|index| device.with_slave(index, |s| s.address())), [Some(8), None]);
        while device.wait(std::time::Duration::from_secs(1)).is_ok() && device.step().is_ok() {}
    };
    let network: Network = network("line", &[""]).parse().unwrap();
    let sim = Simulation::builder(&network).engine(Engine::Soft).host(1, firmware).build().unwrap();
    let mut rig = Rig::on(sim);
    rig.master
        .set_network(&Network::new(250_000, [7, 8].map(sercore_files::network::Slave::drive)))
        .unwrap();
    rig.go_to(Phase::Cp2);
    assert_eq!(
        [7, 8].map(|address| rig.ask(address, |p| p.read(Idn::ADDRESS))),
        [Ok(7_u16), Ok(8)]
    );
}

#[test]
fn a_file_cannot_join_what_cannot_share_a_core() {
    let cases: [(&[&str], _); 4] = [
        (&[JOINED], "needs a slave listed before it"),
        (&["", JOINED, JOINED, JOINED, JOINED], "at most 4 slaves"),
        (&["absent = true", JOINED], "all `absent`"),
        (&["", "same_device = true, powered = false"], "to the first slave"),
    ];
    for (keys, expected) in cases {
        let error = network("line", keys).parse::<Network>().unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}
