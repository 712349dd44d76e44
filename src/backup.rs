//! `sercore backup`

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use sercore_files::par::ParameterFile;
use sercore_files::{OutputFile, Value};
use sercore_master::{Error, Idn, Parameters, Request, SlaveState};
use sercore_protocol::svc::SvcError;
use serde_json::json;

use crate::link::{Link, Refusal};
use crate::read::described;
use crate::session::Address;
use crate::setup;
use crate::{Failure, Output, Result};

/// Save the parameters of one slave, or of all, to a SERCOS-ASCII file
#[derive(Debug, clap::Args)]
#[command(
    allow_missing_positional = true,
    after_help = "\
An existing file is replaced only by a complete backup.

Examples:
  sercore backup 11 x-axis.par --device vfio:0000:03:00.0
  sercore backup machine.par --device vfio:0000:03:00.0
  sercore backup 11 everything.par --all --device sim:cell.toml"
)]
pub struct Args {
    /// The slave's address, or its name in the network file. Without it, all slaves are saved
    address: Option<Address>,
    /// The .par file to write
    file: PathBuf,
    /// Save all parameters (S-0-0017), not just those that the slave lists for backup (S-0-0192)
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    setup: setup::Args,
}

pub fn run(args: Args, out: &Output) -> Result {
    let path = args.file.display();
    // Most likely it is an address, and the file has been forgotten.
    if args.address.is_none() && args.file.extension().is_none() && !args.file.is_absolute() {
        return Err(Failure::input(format_args!(
            "name the file to write: `backup {path} FILE.par` saves one slave, and `backup FILE.par` all"
        )));
    }
    let output = OutputFile::create(&args.file)?;
    let setup = args.setup.prepare(out)?;
    let address = args.address.map(|address| setup.resolve(&address)).transpose()?;
    let mut link = setup.start(out)?;
    let slaves = collect(&mut link, address, args.all)?;
    drop(link);
    // A file that `restore` would refuse must not replace a good one.
    output.commit_with(ParameterFile::checked_text(&slaves, &args.file).map_err(Failure::new)?)?;
    let count: usize = slaves.iter().map(|slave| slave.parameters.len()).sum();
    let each = |slave: &ParameterFile| json!({ "address": slave.address, "parameters": slave.parameters.len() });
    let object = json!({
        "address": address, "file": path.to_string(), "parameters": count,
        "slaves": Vec::from_iter(slaves.iter().map(each)),
    });
    let whose = match &slaves[..] {
        [ParameterFile { address: Some(address), .. }] => format!("slave {address}"),
        _ => format!("{} slaves", slaves.len()),
    };
    out.result(&object, format_args!("Saved {count} parameters of {whose} to {path}"))
}

/// Reads the parameters of the slave at `address`, or of all slaves side by side.
pub fn collect(link: &mut Link, address: Option<u16>, all: bool) -> Result<Vec<ParameterFile>> {
    let slaves = match address {
        Some(address) => vec![(address, link.slave(address, None)?)],
        None => every_slave(link)?,
    };
    link.progress().stage("reading parameters");
    let done = Arc::new(AtomicUsize::new(0));
    let requests = slaves.into_iter().map(|(address, slave)| {
        let reader = Reader { slave, address, notes: Vec::new(), done: done.clone() };
        Request::new(async move { Ok(reader.read(all).await) })
    });
    let results = link.finish_showing(Request::all(requests), || done.load(Ordering::Relaxed))?;
    let report = |result: Result<(ParameterFile, Vec<String>)>| {
        let (file, notes) = result?;
        notes.into_iter().for_each(|note| link.progress().note(note));
        Ok(file)
    };
    results.into_iter().map(report).collect()
}

fn every_slave(link: &Link) -> Result<Vec<(u16, Parameters)>> {
    let (absent, present): (Vec<_>, Vec<_>) =
        link.slaves().into_iter().partition(|slave| slave.state == SlaveState::Absent);
    for slave in absent {
        link.progress()
            .note(format_args!("warning: slave {} is absent, and not saved", slave.address));
    }
    if present.is_empty() {
        return Err(Failure::new("there is no slave on the bus"));
    }
    present.iter().map(|slave| Ok((slave.address, link.at_position(slave.position)?))).collect()
}

/// The backup of one slave.
struct Reader {
    slave: Parameters,
    address: u16,
    notes: Vec<String>,
    /// The parameters read so far, of all slaves.
    done: Arc<AtomicUsize>,
}

impl Reader {
    async fn read(mut self, all: bool) -> Result<(ParameterFile, Vec<String>)> {
        let address = self.address;
        let listed = if all { None } else { self.backup_list().await? };
        let essential = listed.is_some();
        let idns = match listed {
            Some(idns) => idns,
            None => self.slave.read(Idn::ALL_IDNS).await?,
        };
        let mut file = self.header().await?;
        let mut seen = std::collections::HashSet::new();
        for idn in idns.into_iter().filter(|&idn| seen.insert(idn)) {
            match Refusal::within(self.slave.parameter(idn).await)? {
                Ok(read) => {
                    // A file with data that does not match its attribute could not be read again.
                    Value::decode(read.attribute, &read.data).map_err(|error| {
                        Failure::new(format_args!("slave {address}, {idn}: {error}"))
                    })?;
                    file.parameters.push(described(read));
                }
                Err(refusal) if essential => {
                    return Err(Failure::new(format_args!(
                        "slave {address} lists {idn} for backup, but {refusal}; try --all"
                    )));
                }
                Err(refusal) => {
                    self.notes.push(format!("slave {address}: {idn} is left out: {refusal}"))
                }
            }
            self.done.fetch_add(1, Ordering::Relaxed);
        }
        Ok((file, self.notes))
    }

    async fn header(&self) -> Result<ParameterFile, Error> {
        let mut file = ParameterFile::dated_now();
        file.address = Some(self.address);
        file.application =
            Refusal::within(self.slave.read(Idn::APPLICATION_TYPE).await)?.unwrap_or_default();
        let plate = self.slave.name_plate().await?;
        file.device =
            Vec::from_iter([plate.software_revision, plate.device_name].into_iter().flatten())
                .join(" | ");
        Ok(file)
    }

    async fn backup_list(&mut self) -> Result<Option<Vec<Idn>>> {
        let address = self.address;
        match Refusal::within(self.slave.read(Idn::BACKUP_IDNS).await)? {
            Ok(idns) => Ok(Some(idns)),
            Err(Refusal(SvcError::NoSuchIdn)) => {
                self.notes.push(format!(
                    "slave {address} has no backup list (S-0-0192), so all parameters are saved"
                ));
                Ok(None)
            }
            Err(refusal) => Err(Failure::new(format_args!(
                "slave {address}: the backup list S-0-0192 cannot be read: {refusal}; try --all"
            ))),
        }
    }
}
