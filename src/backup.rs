//! `sercore backup`

use std::path::PathBuf;

use sercore_files::OutputFile;
use sercore_files::par::{Parameter, ParameterFile};
use sercore_master::{Idn, Parameters};
use sercore_protocol::svc::SvcError;

use crate::session::{self, Refusal, Session};
use crate::{Failure, Output, Result};

/// Save a slave's parameters to a SERCOS-ASCII file
#[derive(Debug, clap::Args)]
#[command(after_help = "\
An existing file is replaced only by a complete backup.

Examples:
  sercore backup 11 x-axis.par --device vfio:0000:03:00.0
  sercore backup 11 everything.par --all --device sim:cell.toml")]
pub struct Args {
    /// The slave's address
    #[arg(value_parser = session::address_parser())]
    address: u16,
    /// The .par file to write
    file: PathBuf,
    /// Save all parameters (S-0-0017), not just those that the slave lists for backup (S-0-0192)
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    session: session::Args,
}

pub fn run(args: Args, out: &Output) -> Result {
    let output = OutputFile::create(&args.file)?;
    let mut session = args.session.start(out)?;
    let file = collect(&mut session, args.address, args.all)?;
    drop(session);
    let text = file.to_string();
    // A file that `restore` would refuse must not replace a good one.
    text.parse::<ParameterFile>().map_err(|error| {
        Failure::new(format_args!(
            "the backup of slave {} could not be restored: {error}",
            args.address
        ))
    })?;
    output.commit_with(text)?;
    let (count, path) = (file.parameters.len(), args.file.display());
    let object = serde_json::json!({ "address": args.address, "file": path.to_string(), "parameters": count });
    out.result(
        &object,
        format_args!("Saved {count} parameters of slave {} to {path}", args.address),
    )
}

/// Reads a slave's parameters.
pub fn collect(session: &mut Session, address: u16, all: bool) -> Result<ParameterFile> {
    let slave = session.slave(address, None)?;
    session.progress.stage("reading parameters");
    let listed = if all { None } else { backup_list(session, &slave)? };
    let essential = listed.is_some();
    let idns = match listed {
        Some(idns) => idns,
        None => session.finish(slave.read(Idn::ALL_IDNS))?,
    };
    let mut file = ParameterFile::dated_now();
    file.address = Some(address);
    file.application = session.attempt(slave.read(Idn::APPLICATION_TYPE))?.unwrap_or_default();
    let plate = session.finish(slave.name_plate())?;
    file.device =
        Vec::from_iter([plate.software_revision, plate.device_name].into_iter().flatten())
            .join(" | ");
    let mut seen = std::collections::HashSet::new();
    for idn in idns.into_iter().filter(|&idn| seen.insert(idn)) {
        session.progress.detail(idn);
        let read = match session.attempt(slave.parameter(idn))? {
            Ok(read) => read,
            Err(refusal) if essential => {
                return Err(Failure::new(format_args!(
                    "slave {address} lists {idn} for backup, but {refusal}; try --all"
                )));
            }
            Err(refusal) => {
                session.progress.note(format_args!("{idn} is left out: {refusal}"));
                continue;
            }
        };
        // A file with data that does not match its attribute could not be read again.
        sercore_files::Value::decode(read.attribute, &read.data)
            .map_err(|error| Failure::new(format_args!("slave {address}, {idn}: {error}")))?;
        let mut parameter = Parameter::new(idn, read.attribute, read.data);
        (parameter.name, parameter.unit) =
            (read.name.unwrap_or_default(), read.unit.unwrap_or_default());
        (parameter.minimum, parameter.maximum, parameter.capacity) =
            (read.minimum, read.maximum, read.capacity.unwrap_or(0));
        file.parameters.push(parameter);
    }
    Ok(file)
}

fn backup_list(session: &mut Session, slave: &Parameters) -> Result<Option<Vec<Idn>>> {
    match session.attempt(slave.read(Idn::BACKUP_IDNS))? {
        Ok(idns) => Ok(Some(idns)),
        Err(Refusal(SvcError::NoSuchIdn)) => {
            session
                .progress
                .note("the slave has no backup list (S-0-0192), so all parameters are saved");
            Ok(None)
        }
        Err(refusal) => Err(Failure::new(format_args!(
            "the backup list S-0-0192 cannot be read: {refusal}; try --all"
        ))),
    }
}
