//! `--listen`: the slaves of a running bus, offered by S/IP.

use std::net::SocketAddr;

use sercore_master::sip::{Access, Server, listen_address};

use crate::{Failure, Output, Result};

#[derive(Debug, clap::Args)]
#[group(id = "listen-options")]
pub struct Args {
    /// Offer all slaves by S/IP, which has no login. A bare port is on loopback
    #[arg(long, value_name = "[ADDRESS:]PORT", value_parser = listen_address)]
    listen: Option<SocketAddr>,
    /// Let its clients write parameters and run commands, which can move an axis
    #[arg(long, requires = "listen")]
    allow_writes: bool,
}

impl Args {
    /// Call it before the device is opened: the server's threads must not inherit `--priority`.
    pub fn bind(&self, out: &Output) -> Result<Option<Server>> {
        let Some(address) = self.listen else { return Ok(None) };
        let (access, words) = match self.allow_writes {
            true => (Access::ReadWrite, "anyone who reaches it can write"),
            false => (Access::ReadOnly, "read-only"),
        };
        let server = Server::bind(address, access).map_err(|error| {
            Failure::new(format_args!(
                "cannot listen on {address}: {error}; use a free port, and an address of this machine"
            ))
        })?;
        out.note(format_args!("S/IP on {}: {words}", server.address()));
        Ok(Some(server))
    }
}
