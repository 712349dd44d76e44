//! Start-ups that fail, and what the master says about them.

use std::time::Duration;

use sercore_driver::BusError;
use sercore_master::{Bus, Error, Idn, Master, Network, Phase, Problem, SlaveState};
use sercore_registers::map::features;
use sercore_sim::{Engine, Fault, SimBus};

use crate::rig::{Rig, drives, short_waits, simulate};

fn with_third(keys: &str) -> Rig {
    Rig::new(&format!("{}[[slave]]\naddress = 33\nprofile = 'drive'\n{keys}", drives(2, "", "")))
}

#[test]
fn a_missing_slave_is_named() {
    let message = with_third("sim.absent = true").failure();
    assert!(message.starts_with("CP0 did not find slave 33, only 1, 2;"), "{message}");
}

#[test]
fn a_bus_without_cables_or_slaves_says_so() {
    let mut rig = Rig::new(&drives(1, "", ""));
    rig.sim.apply(Fault::Cut(0));
    assert_eq!(rig.master.go_to(Phase::Cp0), Err(Error::NoLink));
    rig.sim.apply(Fault::Mend(0));
    rig.sim.apply(Fault::Stall { node: 1, ns: 10_000_000_000 });
    assert!(rig.failure().contains("no telegram comes back"));
    assert_eq!(rig.master.phase(), None);
}

#[test]
fn duplicate_and_missing_addresses_are_named_and_can_be_assigned() {
    for (address, expected) in [
        (1, "the slaves at positions 1, 3 share address 1"),
        (0, "slave 0 (position 3) in CP0: it has no valid address"),
    ] {
        let mut rig = with_third(&format!("sim.address = {address}"));
        let message = rig.failure();
        assert!(message.starts_with(expected), "{message}");
        rig.master.go_to(Phase::Cp2).unwrap();
        let ambiguous = rig.master.finish(rig.master.service().slave(1).attribute(Idn::ADDRESS));
        assert_eq!(ambiguous.is_err(), address == 1);
        rig.master.finish(rig.master.service().at_position(3).assign_address(33)).unwrap();
        rig.master.go_to(Phase::Cp0).unwrap();
        assert_eq!(rig.started().following(), [1, 2, 33]);
    }
}

#[test]
fn a_refused_parameter_is_named_with_its_cause() {
    for (parameter, expected) in [
        (
            "'S-0-0032' = 9",
            "S-0-0032 (Primary operating mode): the value is above the maximum (error 0x7007)",
        ),
        ("'P-0-4000' = 1", "P-0-4000: the slave has no such IDN (error 0x1001)"),
        ("'S-0-0051' = 1", "S-0-0051 (Position feedback): the data is read-only (error 0x7004)"),
    ] {
        let mut rig = with_third(&format!("parameters = {{ {parameter} }}"));
        let message = rig.failure();
        assert!(
            message.starts_with(&format!("slave 33 (position 3) in CP2, {expected}; ")),
            "{message}"
        );
        assert!(message.ends_with("change `parameters` in the network file"), "{message}");
        assert_eq!(rig.master.phase(), Some(Phase::Cp2));
    }
}

#[test]
fn a_failed_transition_check_lists_the_idns_at_fault() {
    for (keys, phase, check, culprit) in [
        ("parameters = { 'S-0-1008' = 5000 }", Phase::Cp2, Idn::CP3_CHECK, Idn::COMMAND_VALID_TIME),
        (
            "parameters = { 'S-0-0049' = -5, 'S-0-0050' = 5 }",
            Phase::Cp3,
            Idn::CP4_CHECK,
            Idn::standard(49),
        ),
    ] {
        let error = with_third(keys).master.go_to(Phase::Cp4).unwrap_err();
        let message = error.to_string();
        assert!(
            message.starts_with(&format!("slave 33 (position 3) in {phase}, {check}")),
            "{message}"
        );
        assert!(message.contains(&format!("; correct {culprit}")), "{message}");
        assert!(matches!(
            error,
            Error::Slave { problem: Problem::CommandFailed { diagnostic: Some(_), .. }, .. }
        ));
    }
}

#[test]
fn an_unlisted_slave_is_refused_unless_it_is_allowed() {
    let message = with_third("sim.unlisted = true").failure();
    assert!(
        message.starts_with("slave 33 (position 3) in CP0: the network file does not list it"),
        "{message}"
    );

    let strangers = "[[slave]]\naddress = 8\nprofile = 'io'\nsim = { unlisted = true, classes = ['FixCFG'] }\n\
                     [[slave]]\naddress = 9\nprofile = 'drive'\nsim.unlisted = true\n\
                     [[slave]]\naddress = 10\nprofile = 'drive'\n";
    let mut rig = Rig::running(&(drives(1, "allow_unlisted = true", "") + strangers));
    assert_eq!(rig.following(), [1, 10]);
    assert!(rig.master.slaves().all(|slave| slave.valid && slave.state == SlaveState::Present));
    assert_eq!(rig.active(), [true, false, false, true]);
}

#[test]
fn a_network_that_cannot_fit_is_refused_before_the_controller_is_touched() {
    let sim = simulate(&drives(1, "", ""), Engine::Soft);
    let start = sim.now();
    for (file, expected) in [
        (
            drives(511, "cycle = '2ms'", ""),
            "bytes more than four telegrams hold; the first 370 slaves would fit",
        ),
        (
            drives(20, "cycle = '31.25us'", ""),
            "too short; a cycle of 62.5 us or the first 8 slaves would fit",
        ),
    ] {
        let network: Network = file.parse().unwrap();
        let message = Master::new(sim.master_bus(), &network).err().unwrap().to_string();
        assert!(message.ends_with(expected), "{message}");
    }
    assert_eq!(sim.now(), start);
}

/// A core that says that its images have 256 bytes.
struct SmallImages(SimBus);

impl Bus for SmallImages {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        let word = self.0.read(offset)?;
        Ok(if offset == features::OFFSET {
            features::IMAGE_BYTES_LOG2.replace(word, 8)
        } else {
            word
        })
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.0.write(offset, value)
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        self.0.wait_for_interrupt(timeout)
    }
}

#[test]
fn connections_that_are_too_large_for_the_core_are_an_error() {
    let sim = simulate("[[slave]]\naddress = 1\nprofile = 'io'\noutputs = 240", Engine::Soft);
    let mut rig = Rig::on(SmallImages(sim.master_bus()), sim, short_waits());
    let message = rig.failure();
    assert!(message.contains("the core has 256; build it with larger images"), "{message}");
    rig.master.go_to(Phase::Cp2).unwrap();
}
