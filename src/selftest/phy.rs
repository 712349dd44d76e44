//! What a PHY says of itself, in the registers of IEEE 802.3 clause 22.

use sercore_driver::{Bus, Controller, Error, Feature};
use sercore_protocol::Port;

use super::check::Check;

const CONTROL: u8 = 0;
const STATUS: u8 = 1;
const IDENTIFIER: [u8; 2] = [2, 3];
const ADVERTISEMENT: u8 = 4;
const PARTNER: u8 = 5;
const GIGABIT_CONTROL: u8 = 9;
const MMD_CONTROL: u8 = 13;
const MMD_DATA: u8 = 14;

const NEGOTIATES: u16 = 1 << 12;
const FORCED_100_FULL: u16 = 1 << 13 | 1 << 8;
const FORCED_1000: u16 = 1 << 6;
const LINK: u16 = 1 << 2;
const GIGABIT_PHY: u16 = 1 << 8;
const OFFERS_100_FULL: u16 = 1 << 8;
const OFFERS_1000: u16 = 3 << 8;
const EEE_AT_100: u16 = 1 << 1;

const SET_UP: &str = "the set-up has not taken effect; check the PHY's straps, and that the \
                      board file's `writes` neither reset it nor leave another page selected";

pub fn examine<B: Bus>(controller: &mut Controller<B>, port: Port) -> Result<Vec<Check>, Error> {
    let name = format!("{port} PHY");
    if !controller.has(Feature::PhyAccess) {
        return Ok(vec![Check::skipped(name, "this core has no access to its PHYs")]);
    }
    let [high, low] = IDENTIFIER.map(|register| controller.read_phy(port, register));
    // A line that is stuck low looks like an answer.
    let Some((high, low)) = high?.zip(low?).filter(|both| *both != (0, 0)) else {
        let remedy = "check its MDIO address, its reset, its clock, and the pull-up of MDIO";
        return Ok(vec![Check::new(name, "it does not answer", Some(remedy))]);
    };
    let identity = Check::new(name, format_args!("identifier {high:04X}:{low:04X}"), None);
    Ok(vec![identity, mode(controller, port)?, energy_saving(controller, port)?])
}

fn mode<B: Bus>(controller: &mut Controller<B>, port: Port) -> Result<Check, Error> {
    let mut read = |register| controller.read_phy(port, register).map(Option::unwrap_or_default);
    // The link bit stays low until it has been read.
    let status = read(STATUS).and(read(STATUS))?;
    let control = read(CONTROL)?;
    let right = if control & NEGOTIATES == 0 {
        control & (FORCED_100_FULL | FORCED_1000) == FORCED_100_FULL
    } else {
        let gigabit = status & GIGABIT_PHY != 0 && read(GIGABIT_CONTROL)? & OFFERS_1000 != 0;
        !gigabit && read(ADVERTISEMENT)? & read(PARTNER)? & OFFERS_100_FULL != 0
    };
    let (found, remedy) = match (status & LINK != 0, right) {
        (false, _) => ("no link", Some("join the two ports with a cable, and wait five seconds")),
        (true, false) => ("not 100 Mbit/s full duplex", Some(SET_UP)),
        (true, true) => ("100 Mbit/s full duplex", None),
    };
    Ok(Check::new(format_args!("{port} mode"), found, remedy))
}

/// Reads the EEE advertisement, register 60 of device 7.
fn energy_saving<B: Bus>(controller: &mut Controller<B>, port: Port) -> Result<Check, Error> {
    for (register, value) in [(MMD_CONTROL, 0x0007), (MMD_DATA, 60), (MMD_CONTROL, 0x4007)] {
        controller.write_phy(port, register, value)?;
    }
    let (found, remedy) = match controller.read_phy(port, MMD_DATA)? {
        None | Some(u16::MAX) => ("the PHY has none", None),
        Some(offers) if offers & EEE_AT_100 != 0 => ("on", Some(SET_UP)),
        Some(_) => ("off", None),
    };
    Ok(Check::new(format_args!("{port} EEE"), found, remedy))
}
