//! `sercore restore`

use std::path::PathBuf;

use sercore_files::Value;
use sercore_files::par::{Parameter, ParameterFile};
use sercore_master::{Idn, Parameters, Phase};
use sercore_protocol::svc::{Attribute, Format};
use serde::Serialize;

use crate::output::table;
use crate::session::{self, Session};
use crate::{Failure, Output, Result};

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
        apply(&mut session, &slave, &file, &mut entries)?;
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
    out.result(&object, format_args!("{list}{mode}{changed} changed, {unchanged} unchanged, {skipped} skipped, {refused} refused"))?;
    match refused {
        0 => Ok(()),
        _ => Err(Failure::new(format_args!(
            "slave {} does not take {refused} of the file's {} parameters",
            args.address,
            entries.len()
        ))),
    }
}

/// Says for each parameter what writing it would do, as far as reading can tell.
fn compare(session: &mut Session, slave: &Parameters, file: &ParameterFile) -> Result<Vec<Entry>> {
    session.progress.stage("comparing the file with the slave");
    let phase = session.master.phase().unwrap_or(Phase::Cp2);
    let mut entries = Vec::new();
    for wanted in &file.parameters {
        session.progress.detail(wanted.idn);
        let (result, detail) = match wanted.idn {
            Idn::ADDRESS => (Fate::Skipped, "an address is set with `sercore address`".into()),
            Idn::PASSWORD => (Fate::Skipped, "a password is not restored".into()),
            _ if wanted.attribute.is_command() => (Fate::Skipped, "a procedure command".into()),
            _ if wanted.attribute.is_read_only() => (Fate::Skipped, "read-only".into()),
            idn => match session.attempt(slave.parameter(idn))? {
                Ok(present) => judge(wanted, &present, phase),
                Err(refusal) => (Fate::Refused, refusal.to_string()),
            },
        };
        entries.push(Entry { idn: wanted.idn.to_string(), result, detail });
    }
    Ok(entries)
}

fn judge(wanted: &Parameter, present: &sercore_master::Parameter, phase: Phase) -> (Fate, String) {
    let attribute = present.attribute;
    let shape = |attribute: Attribute| {
        let float = attribute.format() == Format::Float;
        (
            attribute.item_size(),
            attribute.is_list(),
            attribute.is_command(),
            float,
            attribute.decimals(),
            attribute.scale(),
        )
    };
    let refusal = if shape(wanted.attribute) != shape(attribute) {
        // The same bytes would mean another value.
        format!(
            "its size or scaling differs: attribute {:#010X} in the file, {:#010X} in the slave",
            wanted.attribute.bits(),
            attribute.bits()
        )
    } else if wanted.data == present.data {
        return (Fate::Unchanged, String::new());
    } else if !attribute.is_writable_in(phase) {
        format!("the slave does not let it be written in {phase}")
    } else if let Some(capacity) =
        present.capacity.filter(|&capacity| wanted.data.len() > capacity.into())
    {
        format!("it has {} bytes, and the slave holds {capacity}", wanted.data.len())
    } else {
        let change =
            format!("{} -> {}", shown(attribute, &present.data), shown(attribute, &wanted.data));
        // Limits may follow other parameters of the file, so only the slave's refusal is final.
        let doubt = if within_limits(&wanted.data, present) {
            ""
        } else {
            ", outside the slave's present limits"
        };
        return (Fate::Changed, format!("{change}{doubt}"));
    };
    (Fate::Refused, refusal)
}

fn within_limits(data: &[u8], present: &sercore_master::Parameter) -> bool {
    let item = present.attribute.item();
    let number = |bytes: &[u8]| shown(item, bytes).parse::<f64>().ok();
    let [minimum, maximum] =
        [&present.minimum, &present.maximum].map(|limit| limit.as_deref().and_then(number));
    let mut numbers = data.chunks(item.item_size()).filter_map(number);
    numbers.all(|number| {
        minimum.is_none_or(|minimum| number >= minimum)
            && maximum.is_none_or(|maximum| number <= maximum)
    })
}

fn shown(attribute: Attribute, data: &[u8]) -> String {
    Value::decode(attribute, data).map_or_else(|error| error.to_string(), |value| value.to_string())
}

/// Writes what differs, and reads everything back: one write may change another parameter.
fn apply(
    session: &mut Session,
    slave: &Parameters,
    file: &ParameterFile,
    entries: &mut [Entry],
) -> Result {
    session.progress.stage("writing and reading back");
    let mut open: Vec<_> = file
        .parameters
        .iter()
        .zip(entries)
        .filter(|(_, entry)| matches!(entry.result, Fate::Changed | Fate::Unchanged))
        .collect();
    let mut due: Vec<_> = open.iter().map(|(_, entry)| entry.result == Fate::Changed).collect();
    let mut faults = vec![None; open.len()];
    // A second round takes those that had to wait for a later parameter.
    for _ in 0..2 {
        if !due.contains(&true) {
            break;
        }
        for (index, (wanted, entry)) in open.iter_mut().enumerate().filter(|&(index, _)| due[index])
        {
            entry.result = Fate::Changed;
            let outcome = session.attempt(slave.write_data(wanted.idn, &wanted.data))?;
            faults[index] = outcome
                .err()
                .map(|refusal| format!("{}: {refusal}", shown(wanted.attribute, &wanted.data)));
        }
        for (index, (wanted, _)) in open.iter().enumerate() {
            let fault = match session
                .attempt(slave.read_element(wanted.idn, sercore_protocol::svc::Element::Data))?
            {
                Ok(data) if data == wanted.data => None,
                Ok(data) => Some(format!(
                    "it reads back as {}, not {}",
                    shown(wanted.attribute, &data),
                    shown(wanted.attribute, &wanted.data)
                )),
                Err(refusal) => Some(format!("it cannot be read back: {refusal}")),
            };
            due[index] = fault.is_some();
            faults[index] = fault.map(|fault| faults[index].take().unwrap_or(fault));
        }
    }
    for ((_, entry), fault) in open.into_iter().zip(faults) {
        if let Some(fault) = fault {
            (entry.result, entry.detail) = (Fate::Refused, fault);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use clap::Parser;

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
        let text = sercore_files::Source::from_bytes("", backup.to_string().as_bytes(), usize::MAX)
            .unwrap();
        let file = ParameterFile::from_source(&text).unwrap();

        let mut fresh = start();
        let slave = fresh.slave(11, None).unwrap();
        let mut entries = compare(&mut fresh, &slave, &file).unwrap();
        assert_ne!(collect(&mut fresh, 11, false).unwrap().parameters, backup.parameters);
        apply(&mut fresh, &slave, &file, &mut entries).unwrap();
        assert_eq!(entries.iter().filter(|entry| entry.result == Fate::Changed).count(), 2);
        assert_eq!(collect(&mut fresh, 11, false).unwrap().parameters, backup.parameters);
    }
}
