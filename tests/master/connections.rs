//! Several connections, slow ones, real-time bits, losses and slave-to-slave data.

use sercore_master::{Error, Event, Idn, Problem, Sample};
use sercore_protocol::Telegram;
use sercore_sim::{Damage, Direction, Fault};

use crate::rig::{RING, Rig, drives};

fn input(rig: &mut Rig, address: u16, idn: Idn) -> Sample<i32> {
    rig.master.data().unwrap().slave(address).unwrap().input(idn).unwrap()
}

#[test]
fn a_slow_connection_is_valid_in_between_and_shows_its_age() {
    let slow = "[[slave.connection]]\nproduce = ['S-0-0053']\nevery = 4\n\
                [[slave.connection]]\nconsume = ['S-0-0048']\nevery = 3\n";
    let mut rig = Rig::running(&(drives(1, "", "") + slow));
    assert_eq!(rig.master.plan().unwrap().reference_limit, 11);
    rig.master.data().unwrap().slave(1).unwrap().set_output(Idn::standard(48), 77).unwrap();
    let mut ages = Vec::new();
    for _ in 0..100 {
        rig.master.step().unwrap();
        let sample = input(&mut rig, 1, Idn::standard(53));
        assert!(sample.valid);
        ages.push(sample.age);
    }
    assert!(ages.windows(2).all(|pair| pair[1] == (pair[0] + 1) % 4), "{ages:?}");
    assert_eq!(rig.sim.with_slave(1, |slave| slave.number(Idn::standard(48))), Ok(77));
    assert_eq!((rig.lost_cycles(), rig.events()), (vec![0], vec![]));
}

#[test]
fn real_time_bits_go_both_ways() {
    let bits = "consume_bits = [{ idn = 'S-0-0048', bit = 0 }, { idn = 'S-0-0048', bit = 4 }]\n\
                produce_bits = [{ idn = 'S-0-0135', bit = 15 }, { idn = 'S-0-0135', bit = 14 }]\n";
    let mut rig = Rig::running(&(drives(1, "", "") + bits));
    let mut data = rig.master.data().unwrap();
    let mut slave = data.slave(1).unwrap();
    assert_eq!(slave.real_time_bits(1).unwrap().get(), Some([true, false]));
    slave.set_real_time_bits(0, [false, true]).unwrap();
    assert!(slave.set_real_time_bits(1, [true; 2]).is_err());
    (0..4).for_each(|_| rig.master.step().unwrap());
    assert_eq!(rig.sim.with_slave(1, |slave| slave.number(Idn::standard(48))), Ok(16));
}

#[test]
fn only_what_a_connection_holds_can_be_touched() {
    let mut rig = Rig::running(&drives(1, "", ""));
    let mut data = rig.master.data().unwrap();
    assert_eq!(data.axis(2).err(), Some(Error::NoSuchAddress(2)));
    assert!(matches!(data.io(1), Err(Error::Slave { problem: Problem::NotCyclic, .. })));
    let mut slave = data.slave(1).unwrap();
    assert!(
        slave.set_output(Idn::POSITION_FEEDBACK, 1).is_err()
            && slave.input::<i32>(Idn::POSITION_COMMAND).is_err()
    );
    assert!(matches!(
        slave.input::<i16>(Idn::POSITION_FEEDBACK),
        Err(Error::Slave { problem: Problem::WrongType { .. }, .. })
    ));
}

/// Spoils the next AT0s on their way to port 1.
fn lose(frames: u32) -> Fault {
    let damage = Damage::Flip { byte: 40, mask: 4 };
    Fault::Damage {
        cable: 0,
        direction: Direction::Backward,
        telegram: Some(Telegram::AT0),
        frames,
        damage,
    }
}

#[test]
fn losses_while_the_connections_start_do_not_fail_them() {
    let mut rig = Rig::new(&(drives(1, "", "") + "allowed_losses = 1\n"));
    let start_up = rig.master.request_phase(sercore_master::Phase::Cp4);
    while rig.master.activity() != "starting the connections" {
        rig.master.step().unwrap();
    }
    (0..4).for_each(|_| rig.master.step().unwrap());
    rig.sim.apply(lose(4));
    rig.master.finish(start_up).unwrap();
    assert_eq!((rig.following(), rig.master.fault()), (vec![1], None));
}

#[test]
fn lost_data_is_invalid_and_ages_until_the_connection_fails() {
    let mut rig = Rig::running(&(drives(1, "", "") + "allowed_losses = 3\n"));
    rig.run(20);
    let before = input(&mut rig, 1, Idn::POSITION_FEEDBACK).last();
    rig.sim.apply(lose(3));
    for age in 1..=3 {
        rig.run(1);
        let sample = input(&mut rig, 1, Idn::POSITION_FEEDBACK);
        assert_eq!((sample.get(), sample.age, sample.last()), (None, age, before));
    }
    assert_eq!((rig.following(), rig.lost_cycles(), rig.master.fault()), (vec![1], vec![3], None));

    rig.sim.apply(lose(4));
    assert!(rig.following().is_empty());
    let fault = rig.master.fault();
    assert!(matches!(fault, Some(Event::ConnectionFailed { address: 1, instance: 1, .. })));
    let recovery = rig.master.recover();
    rig.master.finish(recovery).unwrap();
    assert_eq!((rig.following(), rig.master.fault()), (vec![1], None));
}

#[test]
fn a_slave_whose_host_stalls_does_not_look_fresh() {
    let mut rig = Rig::running(&drives(2, "", ""));
    rig.run(20);
    rig.sim.apply(Fault::Stall { node: 1, ns: 6 * rig.cycle_ns() });
    rig.run(4);
    assert!(
        !input(&mut rig, 1, Idn::POSITION_FEEDBACK).valid
            && input(&mut rig, 2, Idn::POSITION_FEEDBACK).valid
    );
}

/// Slave 1 and slave 4 take each other's feedback as an additive position command.
pub fn crossed(bus: &str, sim: &str) -> String {
    let listener = |from| {
        format!(
            "[[slave.connection]]\nconsume = ['S-0-0048']\nfrom = {{ address = {from}, instance = 3 }}\n[[slave.connection]]\nproduce = ['S-0-0053']\n"
        )
    };
    let drive = |address, count| {
        format!("[[slave]]\naddress = {address}\ncount = {count}\nprofile = 'drive'\n")
    };
    drives(1, bus, sim)
        + &listener(4)
        + &drive(2, 2)
        + "sim.swap_ports = true\n"
        + &drive(4, 1)
        + &listener(1)
}

/// The slaves' hosts work at about the time of the master's, so only later is their state settled.
fn step_to_end_of_cycle(rig: &mut Rig) {
    rig.master.step().unwrap();
    rig.sim.run_until(rig.sim.cycle_start() + rig.cycle_ns() * 19 / 20);
}

/// How many cycles a value takes from slave 1 to slave 4, and back, and whether it is marked delayed.
pub fn cross(rig: &mut Rig) -> [(u32, bool); 2] {
    [(1, 4), (4, 1)].map(|(from, to)| {
        step_to_end_of_cycle(rig);
        let value = rig.sim.now() as i32 & 0xFFFF | 1;
        rig.sim.with_slave(from, |slave| match slave.device_mut() {
            sercore_sim::SimDevice::Drive(drive) => drive.set_external_position(value),
            _ => unreachable!(),
        });
        let number = |rig: &Rig, idn| rig.sim.with_slave(to, |slave| slave.number(idn).unwrap());
        let cycles = (1..10).find(|_| {
            step_to_end_of_cycle(rig);
            number(rig, Idn::standard(48)) == value as u64
        });
        (
            cycles.expect("the value arrives"),
            number(rig, Idn::CONNECTION_CONTROL.with_instance(2)) & 4 != 0,
        )
    })
}

#[test]
fn slaves_exchange_data_in_one_cycle_and_across_a_break_in_two() {
    let direct = cross(&mut Rig::running(&crossed("", "")));
    assert!(direct[0] == direct[1] && !direct[0].1, "{direct:?}");

    let mut rig = Rig::running(&crossed("", RING));
    assert_eq!(cross(&mut rig), direct);
    assert!(input(&mut rig, 4, Idn::standard(53)).valid);
    rig.sim.apply(Fault::Cut(2));
    (0..20).for_each(|_| rig.master.step().unwrap());
    assert_eq!(cross(&mut rig), [(direct[0].0 + 1, true); 2]);
    assert!(matches!(rig.events()[..], [Event::CableBroken { cable: 2, .. }]));
}
