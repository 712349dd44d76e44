//! `sercore scan`

mod network_file;

use std::path::PathBuf;

use sercore_master::{Diagnosis, NamePlate, Request};
use serde::Serialize;

use crate::link::Link;
use crate::output::{or_dash, table};
use crate::overview::Overview;
use crate::setup::Setup;
use crate::{Output, Result, device};

/// List the slaves on a bus
#[derive(Debug, clap::Args)]
#[command(after_help = "\
The bus goes to CP2, so no drive or output is switched on. With sip: it runs on as it is.

Examples:
  sercore scan --device vfio:0000:03:00.0
  sercore scan --write machine.toml --device vfio:0000:03:00.0
  sercore scan --device sip:192.168.0.10 --json")]
pub struct Args {
    /// Also write a network file for these slaves. It must not exist
    #[arg(long, value_name = "FILE")]
    write: Option<PathBuf>,
    #[command(flatten)]
    device: device::Args,
}

pub fn run(args: Args, out: &Output) -> Result {
    let file = args.write.as_deref().map(network_file::NewFile::reserve).transpose()?;
    let mut link = Setup::without_file(&args.device).start(out)?;
    let text = file.as_ref().map(|_| network_file::describe(&mut link));
    // The list also shows why there may be no file.
    report(link, out)?;
    file.zip(text).map_or(Ok(()), |(file, text)| file.write(&text?, out))
}

/// What a slave says about itself.
#[derive(Serialize)]
pub struct Identity {
    pub profile: Option<String>,
    pub vendor: Option<String>,
    pub name: Option<String>,
    pub device_id: Option<String>,
    pub hardware: Option<String>,
    pub software: Option<String>,
    pub serial_number: Option<String>,
    pub classes: Vec<String>,
    pub diagnostic_number: Option<u32>,
    pub diagnosis: String,
}

impl Identity {
    pub fn new(plate: NamePlate, diagnosis: &Diagnosis) -> Self {
        Self {
            profile: plate.profile.map(|profile| profile.to_string()),
            vendor: plate.vendor_name.or(plate.vendor_code.map(|code| format!("vendor {code}"))),
            name: plate.device_name,
            device_id: plate.device_id,
            hardware: plate.hardware_revision,
            software: plate.software_revision,
            serial_number: plate.serial_number,
            classes: plate.classes.iter().map(ToString::to_string).collect(),
            diagnostic_number: diagnosis.number.map(|number| number.bits()),
            diagnosis: diagnosis.to_string(),
        }
    }
}

/// Prints the slaves of a bus that is in CP2 or above.
pub fn report(mut link: Link, out: &Output) -> Result {
    link.progress().stage("reading name plates");
    let overview = Overview::ask(
        &mut link,
        |_| true,
        |slave, _| {
            Request::new(async move {
                Ok(Identity::new(slave.name_plate().await?, &slave.diagnose().await?))
            })
        },
    )?;
    drop(link);
    let rows = overview.slaves.iter().map(|slave| {
        let Identity { profile, vendor, name, diagnosis, .. } = &slave.details;
        let [profile, vendor, name] = [profile, vendor, name].map(|text| or_dash(text.as_ref()));
        [
            slave.position.to_string(),
            slave.address.to_string(),
            profile,
            vendor,
            name,
            diagnosis.clone(),
        ]
    });
    let slaves = table(["Position", "Address", "Profile", "Vendor", "Device", "Diagnosis"], rows);
    out.result(&overview, format_args!("{overview}\n\n{slaves}"))?;
    let holders = |address| overview.slaves.iter().filter(|slave| slave.address == address).count();
    for slave in
        overview.slaves.iter().filter(|slave| slave.address == 0 || holders(slave.address) > 1)
    {
        let position = slave.position;
        out.note(format_args!("the slave at position {position} needs an address of its own: sercore address {position} ADDRESS"));
    }
    Ok(())
}
