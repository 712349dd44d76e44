//! `sercore write`

use sercore_files::Value;
use sercore_master::Idn;
use sercore_protocol::svc::{Format, SvcError};

use crate::session::Address;
use crate::{Failure, Output, Result, read, setup};

/// Write a parameter of a slave, and read it back
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore write 11 S-0-1003 5 --device vfio:0000:03:00.0
  sercore write 11 S-0-1002 1ms --device sim:cell.toml
  sercore write 11 S-0-1020 192.168.0.11 --device sim:cell.toml
  sercore write 11 S-0-1050.1.6 S-0-0135 S-0-0051 --device sim:cell.toml")]
pub struct Args {
    /// The slave's address, or its name in the network file
    address: Address,
    /// The parameter, such as S-0-0047, s-0-47 or S-0-1050.1.6
    idn: Idn,
    /// The value in its display unit or with a unit, raw bits after 0x or 0b, or the items of a list
    #[arg(required = true, allow_negative_numbers = true)]
    value: Vec<String>,
    /// Unlock protected parameters first
    #[arg(long)]
    password: Option<String>,
    #[command(flatten)]
    setup: setup::Args,
}

pub fn run(args: Args, out: &Output) -> Result {
    let (mut link, address) = args.setup.start_for(&args.address, out)?;
    let slave = link.slave(address, args.password.as_deref())?;
    let before = link.finish(slave.parameter(args.idn))?;
    let typed = args.value.join(" ");
    let unit = before
        .unit
        .as_deref()
        .filter(|_| before.attribute.format() != Format::Text)
        .unwrap_or_default();
    let bytes = Value::encode_typed(&typed, before.attribute, unit).map_err(|error| {
        let hint = if unit.is_empty() { String::new() } else { format!("; its unit is {unit}") };
        Failure::input(format_args!("{}: {error}{hint}", args.idn))
    })?;
    if let Err(error) = link.outcome(slave.write_data(args.idn, &bytes))? {
        let limit = |bytes: Option<Vec<u8>>| Value::decode(before.attribute.item(), &bytes?).ok();
        return Err(match (error.refusal(), limit(before.minimum).zip(limit(before.maximum))) {
            (Some(SvcError::BelowMinimum | SvcError::AboveMaximum), Some((minimum, maximum))) => {
                Failure::new(
                    format!("{error}; its range is {minimum} to {maximum} {unit}").trim_end(),
                )
            }
            _ => error.into(),
        });
    }
    let after = link.finish(slave.parameter(args.idn))?;
    drop(link);
    read::report(&[read::described(after)], out)
}
