//! `sercore address`

use sercore_master::Phase;

use crate::session::{Address, Names, Session, address_parser};
use crate::{Failure, Output, Result, device, scan};

/// Give the slave at a position a new address
#[derive(Debug, clap::Args)]
#[command(after_help = "\
It also works while addresses are 0 or used twice. `sercore scan` shows the positions.

Examples:
  sercore address 2 22 --device vfio:0000:03:00.0")]
pub struct Args {
    /// The slave's position on the cable, from 1
    #[arg(value_parser = address_parser())]
    position: u16,
    /// Its new address, 1 to 511, or the name that has this address in the network file
    address: Address,
    #[command(flatten)]
    names: Names,
    #[command(flatten)]
    device: device::Args,
}

pub fn run(Args { position, address, names, device }: Args, out: &Output) -> Result {
    let address = names.resolve(&address, &device, out)?;
    let mut session = Session::open(&device, None, out)?;
    session.go_to(Phase::Cp2)?;
    if let Some(other) =
        session.master.slaves().find(|slave| slave.address == address && slave.position != position)
    {
        return Err(Failure::input(format_args!(
            "the slave at position {} already has address {address}",
            other.position
        )));
    }
    let request = session.master.service().at_position(position).assign_address(address);
    session.step_until(request, |_| {})??;
    // A slave answers to its new address from the next CP0 on.
    session.go_to(Phase::Cp0)?;
    session.go_to(Phase::Cp2)?;
    if !session.master.slaves().any(|slave| (slave.position, slave.address) == (position, address))
    {
        return Err(Failure::new(format_args!(
            "the slave at position {position} took address {address} but does not use it; check its address switches, or restart it"
        )));
    }
    scan::report(session.into(), out)
}
