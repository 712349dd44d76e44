//! `sercore status`

use std::fmt;

use sercore_files::printable;
use sercore_master::{Error, Idn, Parameters, Port, Request};
use serde::Serialize;

use crate::link::{Link, Listed};
use crate::overview::Overview;
use crate::read::bits_in_words;
use crate::scan::Identity;
use crate::session::Address;
use crate::{Output, Result, setup};

/// Show the master's ports and each slave's diagnosis in full
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore status --device vfio:0000:03:00.0
  sercore status 33 --network cell.toml --device sim:cell.toml")]
pub struct Args {
    /// Show only the slave with this address or name
    address: Option<Address>,
    #[command(flatten)]
    setup: setup::Args,
}

#[derive(Serialize)]
struct Status {
    #[serde(flatten)]
    overview: Overview<Details>,
    ports: Vec<PortStatus>,
}

#[derive(Serialize)]
struct PortStatus {
    link: bool,
    bad_frames: u16,
}

#[derive(Serialize)]
struct Details {
    #[serde(flatten)]
    identity: Identity,
    /// S-DEV in words.
    device_status: Vec<String>,
    missed_msts: Option<u16>,
    bad_frames: Option<[u16; 2]>,
    modules: Vec<String>,
    trace: Vec<String>,
}

pub fn run(args: Args, out: &Output) -> Result {
    let setup = args.setup.prepare(out)?;
    let address = args.address.map(|address| setup.resolve(&address)).transpose()?;
    let mut link = setup.start(out)?;
    address.map(|address| link.require(address)).transpose()?;
    link.progress().stage("reading diagnoses");
    let wanted = |slave: &Listed| address.is_none_or(|address| address == slave.address);
    let overview =
        Overview::ask(&mut link, wanted, |slave, listed| Request::new(details(slave, listed)))?;
    if let (Some(address), []) = (address, &overview.slaves[..]) {
        return Err(Error::NoSuchAddress(address).into());
    }
    let status = Status { overview, ports: ports(&mut link)? };
    drop(link);
    out.result(&status, &status)
}

/// S/IP tells nothing about the master.
fn ports(link: &mut Link) -> Result<Vec<PortStatus>> {
    let Link::Bus(session) = link else { return Ok(Vec::new()) };
    let controller = session.master.controller();
    let links = controller.status()?;
    let port = |port| {
        Ok(PortStatus { link: links.link(port), bad_frames: controller.errors(port)?.bad_frames })
    };
    Port::BOTH.map(port).into_iter().collect()
}

async fn details(slave: Parameters, listed: Listed) -> Result<Details, Error> {
    let identity = Identity::new(slave.name_plate().await?, &slave.diagnose().await?);
    let modules = slave.modules().await?.into_iter().map(|module| {
        format!(
            "slot {}: {}, channels: {}",
            module.slot,
            module.group,
            module.outputs.count.max(module.inputs.count)
        )
    });
    let trace = slave.trace().await?.into_iter().map(|entry| match entry.time {
        Some(time) => format!("{} at {time} s", entry.number),
        None => entry.number.to_string(),
    });
    // Not every slave has these counters, and their absence is no fault.
    let bad_frames = slave.read::<u32>(Idn::PORT_ERRORS).await.ok();
    let status = listed.device_status(&slave).await?;
    let words = status.and_then(|status| bits_in_words(Idn::DEVICE_STATUS, status.bits()));
    Ok(Details {
        identity,
        device_status: words.unwrap_or_default(),
        missed_msts: slave.read(Idn::MST_ERRORS).await.ok(),
        bad_frames: bad_frames.map(|both| [both as u16, (both >> 16) as u16]),
        modules: modules.collect(),
        trace: trace.collect(),
    })
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.overview)?;
        for (port, status) in Port::BOTH.iter().zip(&self.ports) {
            let link = if status.link { "link" } else { "no link" };
            writeln!(f, "Master {port}: {link}, {} bad frames", status.bad_frames)?;
        }
        for slave in &self.overview.slaves {
            let Details { identity, device_status, missed_msts, bad_frames, modules, trace } =
                &slave.details;
            writeln!(f, "\nSlave {} at position {}", slave.address, slave.position)?;
            let one = |text: &Option<String>| {
                Vec::from_iter(text.clone().filter(|text| !text.is_empty()))
            };
            for (name, lines) in [
                ("Profile", one(&identity.profile)),
                ("Vendor", one(&identity.vendor)),
                ("Device", one(&identity.name)),
                ("Device ID", one(&identity.device_id)),
                ("Hardware", one(&identity.hardware)),
                ("Software", one(&identity.software)),
                ("Serial number", one(&identity.serial_number)),
                ("Classes", vec![identity.classes.join(", ")]),
                ("Modules", modules.clone()),
                ("State", vec![device_status.join(", ")]),
                ("Diagnosis", vec![identity.diagnosis.clone()]),
                ("Missed MSTs", one(&missed_msts.map(|count| count.to_string()))),
                (
                    "Bad frames",
                    one(&bad_frames.map(|[one, two]| format!("{one} on port 1, {two} on port 2"))),
                ),
                ("Trace", trace.clone()),
            ] {
                for (index, line) in lines.iter().enumerate() {
                    writeln!(f, "  {:15}{}", if index == 0 { name } else { "" }, printable(line))?;
                }
            }
        }
        Ok(())
    }
}
