//! `sercore restore`

mod apply;
mod compare;
mod goal;
mod meaning;
mod order;
mod origin;
mod scaling;
mod target;
#[cfg(test)]
mod tests;

use std::num::NonZeroUsize;
use std::path::PathBuf;

use sercore_files::par::ParameterFile;

use crate::link::Link;
use crate::output::table;
use crate::session::Address;
use crate::setup;
use crate::{Failure, Output, Result};
use goal::{Entry, Fate};
pub use meaning::same_value;
use order::{Outcome, Restoration};
use target::Target;

/// Write a SERCOS-ASCII file's parameters to a slave
#[derive(Debug, clap::Args)]
#[command(after_help = "\
The file is checked before anything is written, and everything written is read back.
Scaling goes first. Control words, command values, the clock and the bus layout are never written.
To keep the values when the slave loses power, run `sercore exec ADDRESS S-0-0264` afterwards.

Examples:
  sercore restore 11 x-axis.par --dry-run --device vfio:0000:03:00.0
  sercore restore 11 x-axis.par --device vfio:0000:03:00.0
  sercore restore 12 machine.par --section 2 --device vfio:0000:03:00.0")]
pub struct Args {
    /// The slave's address, or its name in the network file
    address: Address,
    /// The .par file to read
    file: PathBuf,
    /// Of a file with several slaves, take the N-th instead of the one with this address
    #[arg(long, value_name = "N")]
    section: Option<NonZeroUsize>,
    /// Compare the file with the slave, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// Unlock protected parameters first
    #[arg(long, conflicts_with = "dry_run")]
    password: Option<String>,
    #[command(flatten)]
    setup: setup::Args,
}

pub fn run(args: Args, out: &Output) -> Result {
    let setup = args.setup.prepare(out)?;
    let address = setup.resolve(&args.address)?;
    let file = origin::section(&args.file, address, args.section)?;
    if file.parameters.is_empty() && file.omitted.is_empty() {
        return Err(Failure::input(format_args!("{} has no parameters", args.file.display())));
    }
    let mut link = setup.start(out)?;
    let report = restore(&mut link, address, &file, args.dry_run, args.password.as_deref())?;
    drop(link);
    report.print(out)
}

struct Report {
    address: u16,
    dry_run: bool,
    warnings: Vec<String>,
    outcome: Outcome,
}

fn restore(
    link: &mut Link,
    address: u16,
    file: &ParameterFile,
    dry_run: bool,
    password: Option<&str>,
) -> Result<Report> {
    let slave = link.slave(address, password)?;
    let mut warnings = origin::differences(file, address, &link.finish(slave.name_plate())?);
    for warning in &warnings {
        link.progress().note(format_args!("warning: {warning}; its IP settings are skipped"));
    }
    let mut target = Target::new(link, slave, address)?;
    let result = Restoration::new(&mut target, file, !warnings.is_empty(), dry_run).run();
    let mut outcome = result.map_err(|failure| match target.touched {
        true => Failure::new(format_args!(
            "{failure}\nThe slave may now hold part of the file; restore it again"
        )),
        false => failure,
    })?;
    if let Some(warning) = &outcome.warning {
        link.progress().note(format_args!("warning: {warning}"));
        warnings.push(warning.clone());
    }
    outcome.entries.extend(file.omitted.iter().map(|omitted| Entry {
        idn: omitted.idn.to_string(),
        result: Fate::Skipped,
        detail: omitted.reason.clone(),
    }));
    Ok(Report { address, dry_run, warnings, outcome })
}

impl Report {
    /// Fails after printing, unless the slave has taken all that was not skipped.
    fn print(self, out: &Output) -> Result {
        let Self { address, dry_run, warnings, outcome: Outcome { entries, mut faults, .. } } =
            self;
        let count = |fate| entries.iter().filter(|entry| entry.result == fate).count();
        let [changed, unchanged, skipped, refused] =
            [Fate::Changed, Fate::Unchanged, Fate::Skipped, Fate::Refused].map(count);
        let object = serde_json::json!({
            "address": address, "dry_run": dry_run, "parameters": entries,
            "changed": changed, "unchanged": unchanged, "skipped": skipped, "refused": refused,
            "warnings": warnings, "faults": faults,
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
        let mode = if dry_run { "Dry run, nothing written: " } else { "" };
        let counts = format!(
            "{changed} changed, {unchanged} unchanged, {skipped} skipped, {refused} refused"
        );
        out.result(&object, format_args!("{list}{mode}{counts}"))?;
        faults.iter_mut().for_each(|fault| *fault = format!("slave {address}: {fault}"));
        if refused > 0 {
            let all = entries.len();
            faults.push(format!(
                "slave {address} does not take {refused} of the file's {all} parameters"
            ));
        }
        if faults.is_empty() { Ok(()) } else { Err(Failure::new(faults.join("\n"))) }
    }
}
