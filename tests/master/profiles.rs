//! The axis handle, I/O modules by slot, and diagnosis.

use sercore_master::{Axis, AxisState, Event, Idn, Io};
use sercore_protocol::io::FunctionGroup;
use sercore_sim::Fault;

use crate::rig::{Rig, drives};

fn with_io<R>(rig: &mut Rig, mut work: impl FnMut(&mut Io<'_>) -> R) -> R {
    let results =
        (0..6).map(|_| rig.master.exchange(|data| work(&mut data.io(5).unwrap())).unwrap());
    results.reduce(|_, last| last).unwrap()
}

#[test]
fn an_axis_is_enabled_where_it_stands_and_halted_and_stopped() {
    let mut rig = Rig::running(&(drives(1, "", "") + "sim.motor = {}"));
    assert_eq!(rig.with_axis(1, |axis| axis.state()), AxisState::Ready);
    assert!(rig.with_axis(300, |axis| axis.enable() && axis.set_position(500).is_ok()));
    let stops: [(fn(&mut Axis<'_>), _); 3] = [
        (|axis| axis.halt(), AxisState::Halted),
        (|axis| axis.quick_stop(), AxisState::Ready),
        (|axis| axis.disable(), AxisState::Ready),
    ];
    for (stop, state) in stops {
        rig.with_axis(5, stop);
        rig.with_axis(5, |axis| axis.set_position(-9999).unwrap());
        assert_eq!(rig.with_axis(1, |axis| axis.state()), state);
        assert!(rig.with_axis(10, |axis| axis.enable()));
        assert!(rig.with_axis(100, |axis| axis.position().unwrap().last()).abs_diff(500) < 10);
    }
}

#[test]
fn a_drive_whose_position_cannot_be_tracked_is_no_axis() {
    let mut rig = Rig::running(&(drives(1, "", "") + "produce = ['S-0-0135', 'S-0-0053']"));
    let message = rig.master.data().unwrap().axis(1).unwrap_err().to_string();
    assert!(message.contains("S-0-0051") && message.contains("add it"), "{message}");
}

#[test]
fn a_mode_that_does_not_exist_is_not_taken_for_another() {
    let mut rig = Rig::running(&drives(1, "", ""));
    assert!(rig.with_axis(1, |axis| axis.select_mode(7).is_ok() && axis.select_mode(8).is_err()));
}

#[test]
fn a_motor_follows_a_velocity_in_a_secondary_mode() {
    let keys = "consume = ['S-0-0134', 'S-0-0036']\nproduce = ['S-0-0135', 'S-0-0040', 'S-0-0084']\n\
                parameters = { 'S-0-0033' = 2 }\nsim.motor = {}\n";
    let mut rig = Rig::running(&(drives(1, "", "") + keys));
    let (velocity, mode) = rig.with_axis(300, |axis| {
        axis.select_mode(1).unwrap();
        if axis.enable() {
            axis.set_velocity(6_000_000).unwrap();
        }
        assert!(axis.position().is_err() && axis.torque().unwrap().valid);
        (axis.velocity().unwrap().last(), axis.status().last().mode())
    });
    assert!(mode == 1 && velocity.abs_diff(6_000_000) < 60_000, "{velocity}");
}

#[test]
fn a_drives_fault_is_reported_explained_and_cleared() {
    let mut rig = Rig::running(
        &(drives(1, "", "")
            + "sim.motor = {}\nparameters = { 'S-0-0049' = 1000, 'S-0-0050' = -1000 }"),
    );
    rig.with_axis(15, |axis| axis.enable().then(|| axis.set_position(2000)));
    assert_eq!(rig.with_axis(1, |axis| axis.state()), AxisState::Fault);
    assert_eq!(rig.events(), [Event::SlaveError(1)]);
    let slave = rig.master.service().slave(1);
    let diagnosis = rig.master.finish(slave.diagnose()).unwrap();
    assert!(diagnosis.to_string().contains("error"), "{diagnosis}");
    assert!(
        rig.master
            .finish(slave.trace())
            .unwrap()
            .iter()
            .any(|entry| Some(entry.number) == diagnosis.number)
    );
    let recovery = rig.master.recover();
    rig.master.finish(recovery).unwrap();
    assert!(rig.with_axis(10, |axis| axis.enable()));
}

const COUPLER: &str = "[[slave]]\naddress = 5\nprofile = 'io'\nmodules = ['DI4', 'AO2', 'AI2', 'DO4', 'DO16', 'DI16']\n";

#[test]
fn io_channels_are_reached_by_slot() {
    let mut rig = Rig::running(COUPLER);
    let groups = with_io(&mut rig, |io| {
        Vec::from_iter(io.modules().iter().map(|module| (module.slot, module.group)))
    });
    assert_eq!(groups[1..3], [(2, FunctionGroup::ANALOG_OUTPUT), (3, FunctionGroup::ANALOG_INPUT)]);
    with_io(&mut rig, |io| {
        io.activate_outputs(true);
        for (slot, channel, value) in
            [(2, 0, 0x0305), (2, 1, -2), (4, 3, 1), (5, 9, 1), (5, 8, 1), (5, 8, 0)]
        {
            io.set_output(slot, channel, value).unwrap();
        }
        assert!(
            io.set_output(4, 4, 1).is_err()
                && io.set_output(1, 0, 1).is_err()
                && io.input(7, 0).is_err()
        );
    });
    let outputs = rig.sim.with_slave(1, |slave| match slave.device() {
        sercore_sim::SimDevice::Io(coupler) => coupler.outputs().to_vec(),
        _ => unreachable!(),
    });
    assert_eq!(outputs[..7], [5, 3, 0xFE, 0xFF, 8, 0, 2]);
    // The simulated device wires each output module to an input module of its kind.
    let read = |io: &mut Io<'_>| {
        [(1, 0), (1, 2), (1, 3), (3, 0), (3, 1), (6, 9)]
            .map(|(slot, channel)| io.input(slot, channel).unwrap().get())
    };
    assert_eq!(with_io(&mut rig, read), [0, 0, 1, 0x0305, -2, 1].map(Some));
    with_io(&mut rig, |io| io.activate_outputs(false));
    assert_eq!(rig.active(), [false]);
}

#[test]
fn a_short_circuit_in_slot_4_reads_as_in_the_couplers_manual() {
    let mut rig = Rig::running(COUPLER);
    rig.sim.apply(Fault::ShortCircuit { node: 1, slot: 4, shorted: true });
    let status = with_io(&mut rig, |io| {
        io.activate_outputs(true);
        io.status().get()
    });
    assert_eq!(status.map(|status| status.bits()), Some(0xD000));
    let slave = rig.master.service().slave(5);
    assert_eq!(rig.master.finish(slave.read(Idn::DIAGNOSTIC_NUMBER)), Ok(0xC10E_2344_u32));
    let diagnosis = rig.master.finish(slave.diagnose()).unwrap().to_string();
    assert!(
        diagnosis.contains("digital output in slot 4") && diagnosis.contains("overloaded"),
        "{diagnosis}"
    );
}
