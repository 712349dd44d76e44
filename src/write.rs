//! `sercore write`

use sercore_files::Value;
use sercore_master::Idn;
use sercore_protocol::svc::{Format, SvcError};

use crate::{Failure, Output, Result, read, session};

/// Write a parameter of a slave, and read it back
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore write 11 S-0-1003 5 --device vfio:0000:03:00.0
  sercore write 11 S-0-1002 250us --device sim:cell.toml
  sercore write 11 S-0-1020 192.168.0.11 --device sim:cell.toml
  sercore write 11 S-0-1050.1.6 S-0-0135 S-0-0051 --device sim:cell.toml")]
pub struct Args {
    /// The slave's address
    #[arg(value_parser = session::address_parser())]
    address: u16,
    /// The parameter, such as S-0-0047, s-0-47 or S-0-1050.1.6
    idn: Idn,
    /// The value in its display unit, raw bits after 0x or 0b, or the items of a list
    #[arg(required = true, allow_negative_numbers = true)]
    value: Vec<String>,
    /// Unlock protected parameters first
    #[arg(long)]
    password: Option<String>,
    #[command(flatten)]
    session: session::Args,
}

pub fn run(args: Args, out: &Output) -> Result {
    let mut session = args.session.start(out)?;
    let slave = session.slave(args.address, args.password.as_deref())?;
    let before = session.finish(slave.parameter(args.idn))?;
    let typed = args.value.join(" ");
    let unit = before
        .unit
        .as_deref()
        .filter(|_| before.attribute.format() != Format::Text)
        .unwrap_or_default();
    let bytes =
        Value::from(without_unit(&typed, unit)).encode(before.attribute).map_err(|error| {
            let hint =
                if unit.is_empty() { String::new() } else { format!("; its unit is {unit}") };
            Failure::input(format_args!("{}: {error}{hint}", args.idn))
        })?;
    if let Err(error) = session.outcome(slave.write_data(args.idn, &bytes))? {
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
    let after = session.finish(slave.parameter(args.idn))?;
    drop(session);
    read::report(&after, out)
}

/// A value may be typed with the parameter's own unit, and `u` stands for a micro sign.
fn without_unit<'a>(typed: &'a str, unit: &str) -> &'a str {
    // Raw bits have no unit, and the last digit of 0x1A is not amperes.
    if typed.contains("0x") || typed.contains("0X") {
        return typed;
    }
    let plain = unit.replace(['\u{B5}', '\u{3BC}'], "u");
    let spellings = [plain.replacen('u', "\u{B5}", 1), plain.replacen('u', "\u{3BC}", 1), plain];
    spellings.iter().find_map(|spelling| typed.strip_suffix(spelling.as_str())).unwrap_or(typed)
}

#[test]
fn only_a_unit_is_taken_off_a_value() {
    assert_eq!(without_unit("250us", "\u{B5}s"), "250");
    assert_eq!(without_unit("1.5 A", "A"), "1.5 ");
    assert_eq!(without_unit("0x1A", "A"), "0x1A");
}
