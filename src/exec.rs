//! `sercore exec`

use sercore_master::Idn;

use crate::session::Address;
use crate::{Output, Result, setup};

/// Run a procedure command of a slave
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore exec 11 S-0-0099 --device vfio:0000:03:00.0   clear errors
  sercore exec 11 S-0-0264 --device vfio:0000:03:00.0   store parameters in the slave")]
pub struct Args {
    /// The slave's address, or its name in the network file
    address: Address,
    /// The command, such as S-0-0099
    idn: Idn,
    /// Unlock protected commands first
    #[arg(long)]
    password: Option<String>,
    #[command(flatten)]
    setup: setup::Args,
}

pub fn run(Args { address, idn, password, setup }: Args, out: &Output) -> Result {
    let (mut link, address) = setup.start_for(&address, out)?;
    let slave = link.slave(address, password.as_deref())?;
    link.progress().stage(&format!("running {idn}"));
    link.finish(slave.execute(idn))?;
    drop(link);
    let object = serde_json::json!({ "address": address, "idn": idn.to_string(), "done": true });
    out.result(&object, format_args!("{idn} is done on slave {address}"))
}
