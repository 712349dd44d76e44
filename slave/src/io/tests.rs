//! Containers, inactive outputs, diagnoses and the parameter channel.

use std::vec::Vec;

use sercore_protocol::diagnosis::Source;
use sercore_protocol::svc::SvcError;

use super::{Coupler, Cycle, Device, DiagnosticNumber, Idn, Module, Phase, Severity};
use crate::node::{Node, Writer};
use crate::parameter::Output;
use crate::{Commands, Config};

struct Station(Node<Coupler>);

impl Station {
    fn new() -> Self {
        let modules = [
            Module::digital(8, 0).with_type_code(2_688_161),
            Module::analog(1, 1),
            Module::digital(4, 16),
            Module::digital(8, 0),
        ];
        Self(Node::new(Config::new(1), Coupler::new(modules).unwrap().wired()).unwrap())
    }

    fn write(&mut self, idn: &str, bytes: &[u8]) -> Result<(), SvcError> {
        let entry = self.0.find(idn.parse().unwrap())?;
        self.0.write(entry, bytes, Writer::Application)
    }

    fn read(&mut self, idn: &str) -> Vec<u8> {
        let entry = self.0.find(idn.parse().unwrap()).unwrap();
        let mut bytes = vec![0; self.0.size(entry).0];
        self.0.read(entry, &mut Output::new(&mut bytes, 0));
        bytes
    }

    fn turn(&mut self, commands: Commands) -> &[u8] {
        self.0.device.cycle(Cycle::new(Some(Phase::Cp4), 1_000_000, commands));
        self.0.device.outputs()
    }

    fn switch_on(&mut self) {
        self.write("S-0-1500.0.5", &[1, 2, 3, 4, 5, 0]).unwrap();
        self.write("S-0-1500.0.1", &[0, 0x80]).unwrap();
        assert_eq!(self.turn(Commands::Fresh), [1, 2, 3, 4, 5]);
    }
}

#[test]
fn the_containers_hold_the_modules_in_slot_order() {
    let mut station = Station::new();
    let groups: Vec<Idn> = crate::parameter::items(&station.read("S-0-1302.0.2")).collect();
    let expected = "[S-0-1500, S-0-1502.1.0, S-0-1504.2.0, S-0-1505.2.0, S-0-1502.3.0, \
                    S-0-1503.3.0, S-0-1502.4.0]";
    assert_eq!(format!("{groups:?}"), expected);

    station.write("S-0-1505.2.2", &[0b10, 0]).unwrap();
    assert_eq!(station.0.standard.connections[1].length, 6);
    station.switch_on();
    assert_eq!(station.read("S-0-1500.0.9"), [1, 4]);
    assert_eq!(station.read("S-0-1505.2.9"), [2, 3]);
    assert_eq!(station.write("S-0-1505.2.2", &[0, 0]), Err(SvcError::LockedByState));
    assert_eq!(station.write("S-0-1503.1.2", &[0, 0]), Err(SvcError::NoSuchIdn));
}

#[test]
fn inactive_outputs_go_off_freeze_or_take_their_substitutes() {
    let mut station = Station::new();
    station.write("S-0-1504.2.22", &[0x34, 0x12]).unwrap();
    station.write("S-0-1502.4.2", &[0x40, 0]).unwrap();
    station.switch_on();
    assert_eq!(station.turn(Commands::Held), [1, 2, 3, 4, 5]);
    assert_eq!(station.turn(Commands::Lost), [0, 0x34, 0x12, 0, 5]);
    assert_eq!(station.0.device.status().bits(), 0x4000);
}

#[test]
fn an_error_outranks_warnings_and_stays_until_it_is_reset() {
    let mut coupler = Station::new().0.device;
    let missing = DiagnosticNumber::standard(Source::Io, Severity::Error, 0xB001);
    let shown = |c: &Coupler| (c.diagnostic().map(|d| d.number), c.status().bits());
    coupler.diagnose(2, 0, Some(missing));
    coupler.diagnose(4, 0, Some(DiagnosticNumber::OUTPUT_OVERLOADED));
    coupler.reset_errors();
    assert_eq!(coupler.newest.map(|diagnosis| diagnosis.slot), Some(4));
    coupler.diagnose(2, 0, None);
    assert_eq!(shown(&coupler), (Some(missing), 0x7000));
    coupler.reset_errors();
    assert_eq!(shown(&coupler), (Some(DiagnosticNumber::OUTPUT_OVERLOADED), 0x5000));
}

#[test]
fn the_parameter_channel_reads_writes_and_refuses() {
    let mut station = Station::new();
    let mut ask = |request: &[u8]| {
        station.write("S-0-1502.1.20", request).unwrap();
        station.read("S-0-1502.1.19")
    };
    let order_number = ask(&[0, 0x41, 0, 4, 0, 0, 0, 0, 0, 0x0A, 0, 0]);
    assert_eq!(order_number, b"\x80\x41\0\x09\0\x01\0\0\0\x0A\0\x08\0\x002688161\0");
    let read_only = ask(&[0, 0x42, 0, 5, 0, 0, 0, 0, 0, 0x0A, 0, 2, 1, 2]);
    assert_eq!(read_only, [0x80, 0x42, 0, 6, 0, 1, 0, 0, 0, 0x0A, 0, 0, 6, 5, 0, 0x19]);
    assert_eq!(ask(&[0, 0x42, 0, 5, 0, 0, 0, 0, 0, 0x80, 0, 1, 7, 0])[12..], [0, 0]);
    assert_eq!(ask(&[0, 0x41])[12..14], [0x0F, 0x23]);
    assert_eq!(station.0.device.module_record(1), Some(&[7][..]));
}

#[test]
fn a_station_has_its_limits() {
    assert!(Coupler::new([Module::analog(8, 8); 63]).is_ok());
    assert!(Coupler::new([Module::digital(1, 0); 64]).is_err());
    assert!(Coupler::new([Module::analog(0, u16::MAX); 2]).is_err());
}
