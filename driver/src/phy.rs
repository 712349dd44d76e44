//! The PHYs' registers, through the core's MDIO master.

use sercore_protocol::Port;
use sercore_registers::map::{phy_command, phy_result};

use crate::error::within;
use crate::{Bus, BusError, Controller, Error, Feature};

/// Even the fastest host port needs 6 ms for so many reads, and an access ends within 2 ms.
const MOST_POLLS: u32 = 100_000;

impl<B: Bus> Controller<B> {
    /// Reads a Clause 22 register of the PHY of `port`, or gives `None` if no PHY answers.
    ///
    /// It needs [`Feature::PhyAccess`], and waits for some 100 us: keep it out of the cycle.
    pub fn read_phy(&mut self, port: Port, register: u8) -> Result<Option<u16>, Error> {
        let result = self.access_phy(port, register, 0)?;
        Ok(phy_result::ANSWERED.is_set(result).then_some(phy_result::DATA.get(result) as u16))
    }

    /// Writes such a register. A PHY without a link whose advertisement differs from 100 Mbit/s full
    /// duplex is set up again by the core.
    pub fn write_phy(&mut self, port: Port, register: u8, value: u16) -> Result<(), Error> {
        let write = phy_command::WRITE.mask() | phy_command::DATA.put(value.into());
        self.access_phy(port, register, write).map(drop)
    }

    fn access_phy(&mut self, port: Port, register: u8, command: u32) -> Result<u32, Error> {
        self.require_feature(Feature::PhyAccess)?;
        let register = within("a PHY's register", register.into(), 0, phy_command::REGISTER.max())?;
        let target =
            phy_command::REGISTER.put(register) | phy_command::PORT_2.put(port.index() as u32);
        // An earlier host may have left an access running.
        self.phy_result()?;
        self.write(phy_command::OFFSET, command | target)?;
        self.phy_result()
    }

    fn phy_result(&mut self) -> Result<u32, Error> {
        for _ in 0..MOST_POLLS {
            match self.bus.read(phy_result::OFFSET)? {
                u32::MAX => break,
                result if phy_result::BUSY.is_set(result) => {}
                result => return Ok(result),
            }
        }
        Err(BusError::Gone.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Role;
    use crate::recording_bus::RecordingBus;

    #[test]
    fn accesses_match_known_words_and_never_hang() {
        let mut controller = RecordingBus::controller(Role::Master);
        let feature = Feature::PhyAccess;
        assert_eq!(controller.read_phy(Port::One, 2), Err(Error::Lacks { feature }));
        controller.features |= 8;
        assert_eq!(controller.read_phy(Port::One, 2), Ok(None));
        controller.bus.preset(0x5C, 0x1_600D);
        assert_eq!(controller.read_phy(Port::Two, 3), Ok(Some(0x600D)));
        controller.write_phy(Port::One, 31, 0xF1C7).unwrap();
        assert!(controller.read_phy(Port::One, 32).is_err());
        assert_eq!(
            controller.bus.writes,
            [(0x58, 0x02_0000), (0x58, 0x23_0000), (0x58, 0x5F_F1C7)]
        );
        controller.bus.preset(0x5C, 0x2_0000);
        assert_eq!(controller.read_phy(Port::One, 2), Err(Error::Bus(BusError::Gone)));
    }
}
