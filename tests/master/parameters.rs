//! The service channel, as applications use it.

use std::thread;

use sercore_files::Value;
use sercore_master::{Error, Idn, Phase, Problem, Request};
use sercore_protocol::class::{Class, Profile};
use sercore_protocol::svc::{CommandControl, DataStatus, Element, SvcError};

use crate::rig::{RING, Rig, drives};

fn in_cp2() -> Rig {
    let mut rig = Rig::new(&drives(2, "", ""));
    rig.master.go_to(Phase::Cp2).unwrap();
    rig
}

#[test]
fn parameters_are_read_and_written_by_type() {
    let Rig { mut master, sim, .. } = in_cp2();
    let slave = master.service().slave(2);
    master.finish(slave.write(Idn::standard(50), -70_000)).unwrap();
    assert_eq!(master.finish(slave.read::<i32>(Idn::standard(50))), Ok(-70_000));
    master.finish(slave.write_value(Idn::CYCLE_TIME, Value::Item("62.5".into()))).unwrap();
    assert_eq!(sim.with_slave(2, |slave| slave.number(Idn::CYCLE_TIME)), Ok(62_500));

    for list in [vec![Idn::DRIVE_CONTROL, Idn::VELOCITY_COMMAND], vec![]] {
        master.finish(slave.write(Idn::CONNECTION_CONTENTS, list.clone())).unwrap();
        assert_eq!(master.finish(slave.read(Idn::CONNECTION_CONTENTS)), Ok(list));
    }
    let error = master.finish(slave.read::<u16>(Idn::CYCLE_TIME)).unwrap_err();
    assert!(matches!(
        error,
        Error::Slave { problem: Problem::WrongType { item_size: 4, list: false, .. }, .. }
    ));
    let error =
        master.finish(slave.write_element(Idn::CYCLE_TIME, Element::Name, b"x")).unwrap_err();
    assert_eq!(error.refusal(), Some(SvcError::ReadOnly(Element::Name)));
    assert_eq!(
        master.finish(master.service().slave(7).attribute(Idn::ADDRESS)),
        Err(Error::NoSuchAddress(7))
    );
}

#[test]
fn all_elements_of_every_parameter_can_be_read() {
    let mut master = in_cp2().master;
    let slave = master.service().slave(1);
    let idns: Vec<Idn> = master.finish(slave.read(Idn::ALL_IDNS)).unwrap();
    let parameters =
        master.finish(Request::all(idns.iter().map(|&idn| slave.parameter(idn)))).unwrap();
    assert!(parameters.len() > 100 && parameters.iter().all(|parameter| parameter.name.is_some()));
    let cycle = parameters.iter().find(|parameter| parameter.idn == Idn::CYCLE_TIME).unwrap();
    assert_eq!(cycle.minimum.as_deref(), Some(&31_250_u32.to_le_bytes()[..]));
    assert!(cycle.unit.is_some() && cycle.capacity.is_none());
}

#[test]
fn a_procedure_command_is_started_watched_and_cancelled() {
    let mut master = in_cp2().master;
    let slave = master.service().slave(1);
    // Nothing has been configured, so the check fails.
    for (control, status) in
        [(CommandControl::START, DataStatus::FAILED), (CommandControl::CANCEL, DataStatus::IDLE)]
    {
        master.finish(slave.command(Idn::CP3_CHECK, control)).unwrap();
        (0..5).for_each(|_| master.step().unwrap());
        assert_eq!(master.finish(slave.data_status(Idn::CP3_CHECK)), Ok(status));
    }
    assert_eq!(master.finish(slave.execute(Idn::RESET_ERRORS)), Ok(()));
    assert!(master.finish(slave.execute(Idn::ALLOWED_MST_LOSSES)).is_err());
}

#[test]
fn a_parameter_that_is_no_command_is_not_overwritten_by_starting_it() {
    let mut master = in_cp2().master;
    let (slave, idn) = (master.service().slave(1), Idn::ALLOWED_DATA_LOSSES);
    let before = master.finish(slave.read::<u16>(idn));
    let error = master.finish(slave.command(idn, CommandControl::START)).unwrap_err();
    assert!(error.to_string().contains("procedure command"), "{error}");
    assert_eq!(master.finish(slave.read(idn)), before);
}

#[test]
fn a_slave_tells_who_it_is() {
    let mut master = in_cp2().master;
    let plate = master.finish(master.service().at_position(1).name_plate()).unwrap();
    assert_eq!(plate.profile, Some(Profile::Drive));
    assert!(plate.classes.contains(&Class::VAR_CFG) && plate.device_name.is_some());
}

#[test]
fn requests_end_when_the_bus_goes_down() {
    let mut master = in_cp2().master;
    let slave = master.service().slave(1);
    let mut running = slave.read::<Vec<Idn>>(Idn::ALL_IDNS);
    assert!(running.try_take().is_none());
    master.go_to(Phase::Cp0).unwrap();
    assert_eq!(running.try_take(), Some(Err(Error::Interrupted)));
    assert!(matches!(slave.attribute(Idn::ADDRESS).wait(), Err(Error::WrongPhase { .. })));

    master.go_to(Phase::Cp2).unwrap();
    let mut waiting = slave.attribute(Idn::ADDRESS);
    assert!(waiting.try_take().is_none());
    drop(master);
    assert_eq!(waiting.wait(), Err(Error::Interrupted));
}

#[test]
fn an_abandoned_request_does_not_disturb_the_next() {
    let mut master = in_cp2().master;
    let slave = master.service().slave(2);
    let mut abandoned = slave.read::<Vec<Idn>>(Idn::ALL_IDNS);
    for _ in 0..20 {
        assert!(abandoned.try_take().is_none());
        master.step().unwrap();
    }
    drop(abandoned);
    assert_eq!(master.finish(slave.read(Idn::ADDRESS)), Ok(2_u16));
}

#[test]
fn other_threads_use_the_service_channels_through_start_up_and_cp4() {
    let mut rig = in_cp2();
    let workers = [1, 1, 2].map(|address| {
        let slave = rig.master.service().slave(address);
        thread::spawn(move || (0..60).all(|_| slave.read(Idn::ADDRESS).wait() == Ok(address)))
    });
    rig = rig.started();
    while !workers.iter().all(thread::JoinHandle::is_finished) {
        rig.run(1);
        thread::yield_now();
    }
    assert!(workers.into_iter().all(|worker| worker.join().unwrap()));
    assert_eq!((rig.following(), rig.lost_cycles()), (vec![1, 2], vec![0, 0]));
}

#[test]
fn a_step_takes_at_most_three_cycles_on_all_slaves_at_once() {
    for (count, cycle, phase) in
        [(16, "1ms", Phase::Cp2), (16, "1ms", Phase::Cp4), (4, "31.25us", Phase::Cp4)]
    {
        let mut rig = Rig::new(&drives(count, &format!("cycle = '{cycle}'"), RING));
        rig.master.go_to(phase).unwrap();
        let (service, start) = (rig.master.service(), rig.master.bus_time());
        let reads = (1..=count as u16)
            .map(|address| service.slave(address).read::<Vec<Idn>>(Idn::ALL_IDNS));
        let lists = rig.master.finish(Request::all(reads)).unwrap();
        // Open and attribute, open and header, and a step for each IDN.
        let steps = 4 + lists[0].len();
        let cycles = (rig.master.bus_time() - start).as_nanos() as f64 / rig.cycle_ns() as f64;
        println!(
            "{count} slaves in {phase} at {cycle}: {:.2} cycles per step",
            cycles / steps as f64
        );
        assert!(cycles <= 3.0 * steps as f64 + 1.0);
    }
}
