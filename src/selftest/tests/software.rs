//! The software controller with a cable and two PHYs, and one fault at a time.

use std::collections::VecDeque;
use std::time::Duration;

use sercore_driver::{Bus, BusError, Controller, Role};
use sercore_registers::map::{self, phy_command, phy_result};
use sercore_soft::{Core, Frame, HEADER_NS, Options, Sent};

use super::super::*;
use super::assert_failed;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    None,
    NoMdio,
    StuckDataBit,
    DeadInterrupt,
    SilentPhy,
    HalfDuplex,
    Gigabit,
    Eee,
    SleepingLink,
    Noise,
    DeadReceiver,
    NoLinkSignal,
    Loopback,
}

/// The faults of one port are on port 2.
struct Board {
    core: Core,
    fault: Fault,
    in_flight: VecDeque<Sent>,
    frames: u32,
    phy_result: u32,
    mmd_writes: Vec<u32>,
}

impl Board {
    fn new(fault: Fault) -> Self {
        let mut core = Core::new(Options::new(Role::Master).with_image_bytes(256));
        core.set_link(Port::One, true);
        core.set_link(Port::Two, fault != Fault::NoLinkSignal);
        let (in_flight, frames, phy_result, mmd_writes) = Default::default();
        Self { core, fault, in_flight, frames, phy_result, mmd_writes }
    }

    fn phy(&mut self, command: u32) -> Option<u32> {
        let fault = if phy_command::PORT_2.is_set(command) { self.fault } else { Fault::None };
        if phy_command::WRITE.is_set(command) {
            self.mmd_writes.push(command & 0x1F_FFFF);
            return None;
        }
        let at_eee = self.mmd_writes.ends_with(&[0xD_0007, 0xE_003C, 0xD_4007]);
        Some(match (phy_command::REGISTER.get(command), fault) {
            (_, Fault::SilentPhy) => return None,
            (0, _) => 0x3100,
            (1, _) => 0x792D,
            (2, _) => 0x0362,
            (3, _) => 0x5E62,
            (5, Fault::HalfDuplex) => 0x0081,
            (4 | 5, _) => 0x0101,
            (9, Fault::Gigabit) => 0x0200,
            (14, Fault::Eee) if at_eee => 0x0006,
            _ => 0,
        })
    }

    fn carry(&mut self, mut sent: Sent) {
        if self.fault != Fault::Loopback {
            sent.port = sent.port.other();
        }
        self.frames += u32::from(sent.port == Port::Two);
        match (self.fault, sent.port) {
            (Fault::DeadReceiver, Port::Two) => return,
            (Fault::Noise, Port::Two) if self.frames == 51 => {
                let mut bytes = sent.frame.to_wire();
                bytes[30] ^= 1;
                sent.frame = Frame::from_wire(&bytes);
            }
            _ => {}
        }
        sent.start_ns += if self.fault == Fault::SleepingLink { 20_500 } else { 600 };
        self.in_flight.push_back(sent);
    }
}

impl Bus for Board {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        let word = self.core.read(offset)?;
        Ok(match (offset, self.fault) {
            (map::features::OFFSET, Fault::NoMdio) => word,
            (map::features::OFFSET, _) => word | map::features::PHY_ACCESS.mask(),
            (map::mac_low::OFFSET, Fault::StuckDataBit) => word | 1 << 20,
            (phy_result::OFFSET, _) => self.phy_result,
            _ => word,
        })
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        if offset == phy_command::OFFSET {
            self.phy_result = self.phy(value).map_or(0xFFFF, |data| data | 1 << 16);
        }
        self.core.write(offset, value)
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        let end_ns = self.core.now() + timeout.as_nanos() as u64;
        let heard = |board: &Self| board.core.interrupt() && board.fault != Fault::DeadInterrupt;
        while !heard(self) && self.core.now() < end_ns {
            let next_ns = self.core.next_event().unwrap_or(end_ns).min(end_ns);
            match self.in_flight.pop_front_if(|sent| sent.start_ns + HEADER_NS <= next_ns) {
                Some(mut sent) => _ = self.core.receive(sent.port, sent.start_ns, &mut sent.frame),
                None => self.core.advance(next_ns),
            }
            while let Some(sent) = self.core.transmit() {
                self.carry(sent);
            }
        }
        Ok(heard(self))
    }
}

fn checks(fault: Fault) -> Vec<Check> {
    let mut board = Board::new(fault);
    let checks = examine(Controller::open(&mut board).unwrap(), CYCLES).unwrap();
    assert_eq!(board.read(map::timers::OFFSET), Ok(0), "the core is left running");
    checks
}

#[test]
fn a_good_board_passes_every_check() {
    let checks = checks(Fault::None);
    assert!(checks.iter().all(|check| check.verdict == Verdict::Passed), "{checks:#?}");
    let text = Report { checks }.to_string();
    assert!(text.contains("identifier 0362:5E62") && text.contains("600 to 600 ns"), "{text}");
    assert!(text.contains("link, 100 of 100 cycles, 0 bad frames"), "{text}");
}

#[test]
fn each_fault_fails_its_own_check_with_its_own_remedy() {
    for (fault, expected, remedy) in [
        (Fault::NoMdio, "", None),
        (Fault::StuckDataBit, "host bus", Some("lower the clock")),
        (Fault::DeadInterrupt, "interrupt", Some("routing")),
        (Fault::SilentPhy, "port 2 PHY", Some("MDIO address")),
        (Fault::HalfDuplex, "port 2 mode", Some("straps")),
        (Fault::Gigabit, "port 2 mode", Some("straps")),
        (Fault::Eee, "port 2 EEE", Some("set-up")),
        (Fault::SleepingLink, "port 1 delay, port 2 delay", Some("power saving")),
        (Fault::Noise, "port 2 frames", Some("another cable")),
        (Fault::DeadReceiver, "port 2 frames", Some("receive pins")),
        (Fault::NoLinkSignal, "port 2 frames", Some("`link`")),
        (Fault::Loopback, "port 1 frames, port 2 frames", Some("no slave")),
    ] {
        assert_failed(&checks(fault), expected, remedy.as_slice());
    }
}
