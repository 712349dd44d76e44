//! `sercore restore`

mod apply;
mod compare;

use std::path::PathBuf;

use sercore_files::Value;
use sercore_files::par::ParameterFile;
use sercore_protocol::svc::Attribute;
use serde::Serialize;

use crate::output::table;
use crate::{Failure, Output, Result, session};
use apply::apply;
use compare::compare;

/// Write a SERCOS-ASCII file's parameters to a slave
#[derive(Debug, clap::Args)]
#[command(after_help = "\
The whole file is checked before anything is written, and everything written is read back.
To keep the values when the slave loses power, run `sercore exec ADDRESS S-0-0264` afterwards.

Examples:
  sercore restore 11 x-axis.par --dry-run --device vfio:0000:03:00.0
  sercore restore 11 x-axis.par --device vfio:0000:03:00.0")]
pub struct Args {
    /// The slave's address
    #[arg(value_parser = session::address_parser())]
    address: u16,
    /// The .par file to read
    file: PathBuf,
    /// Compare the file with the slave, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// Unlock protected parameters first
    #[arg(long, conflicts_with = "dry_run")]
    password: Option<String>,
    #[command(flatten)]
    session: session::Args,
}

/// What has become of one parameter of the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Fate {
    Unchanged,
    Changed,
    Skipped,
    Refused,
}

#[derive(Serialize)]
struct Entry {
    idn: String,
    result: Fate,
    detail: String,
}

pub fn run(args: Args, out: &Output) -> Result {
    let file = ParameterFile::read(&args.file)?;
    if file.parameters.is_empty() {
        return Err(Failure::input(format_args!("{} has no parameters", args.file.display())));
    }
    let mut session = args.session.start(out)?;
    let slave = session.slave(args.address, args.password.as_deref())?;
    let mut entries = compare(&mut session, &slave, &file)?;
    if !args.dry_run {
        apply(&mut session, &slave, &file, &mut entries).map_err(|failure| {
            Failure::new(format_args!(
                "{failure}\nThe slave may now hold part of the file; restore it again"
            ))
        })?;
    }
    drop(session);

    let count = |fate| entries.iter().filter(|entry| entry.result == fate).count();
    let [changed, unchanged, skipped, refused] =
        [Fate::Changed, Fate::Unchanged, Fate::Skipped, Fate::Refused].map(count);
    let object = serde_json::json!({
        "address": args.address, "dry_run": args.dry_run, "parameters": entries,
        "changed": changed, "unchanged": unchanged, "skipped": skipped, "refused": refused,
    });
    let notable = entries.iter().filter(|entry| entry.result != Fate::Unchanged);
    let rows = notable.map(|entry| {
        [entry.idn.clone(), format!("{:?}", entry.result).to_lowercase(), entry.detail.clone()]
    });
    let list = if unchanged == entries.len() {
        String::new()
    } else {
        table(["IDN", "Result", "Detail"], rows) + "\n"
    };
    let mode = if args.dry_run { "Dry run, nothing written: " } else { "" };
    let counts =
        format!("{changed} changed, {unchanged} unchanged, {skipped} skipped, {refused} refused");
    out.result(&object, format_args!("{list}{mode}{counts}"))?;
    match refused {
        0 => Ok(()),
        _ => Err(Failure::new(format_args!(
            "slave {} does not take {refused} of the file's {} parameters",
            args.address,
            entries.len()
        ))),
    }
}

fn shown(attribute: Attribute, data: &[u8]) -> String {
    Value::decode(attribute, data).map_or_else(|error| error.to_string(), |value| value.to_string())
}

#[cfg(test)]
mod tests {
    use clap::Parser;
    use sercore_master::Idn;

    use super::*;
    use crate::backup::collect;

    #[derive(Parser)]
    struct Options {
        #[command(flatten)]
        session: session::Args,
    }

    /// Each run of the command has simulated slaves of its own, so this needs one process.
    #[test]
    fn a_fresh_slave_gives_the_same_backup_after_a_restore() {
        let device = concat!("sim:", env!("CARGO_MANIFEST_DIR"), "/examples/cell.toml,soft");
        let start = || {
            Options::parse_from(["", "--device", device])
                .session
                .start(&Output::new(false))
                .unwrap()
        };
        let mut tuned = start();
        let slave = tuned.slave(11, None).unwrap();
        for (idn, value) in [(Idn::IP_ADDRESS, "10.1.2.3"), (Idn::PRIMARY_MODE, "2")] {
            tuned.finish(slave.write_value(idn, value.into())).unwrap();
        }
        let backup = collect(&mut tuned, 11, false).unwrap();
        let file: ParameterFile = backup.to_string().parse().unwrap();

        let mut fresh = start();
        let slave = fresh.slave(11, None).unwrap();
        let mut entries = compare(&mut fresh, &slave, &file).unwrap();
        assert_ne!(collect(&mut fresh, 11, false).unwrap().parameters, backup.parameters);
        apply(&mut fresh, &slave, &file, &mut entries).unwrap();
        assert_eq!(entries.iter().filter(|entry| entry.result == Fate::Changed).count(), 2);
        assert_eq!(collect(&mut fresh, 11, false).unwrap().parameters, backup.parameters);
    }
}
