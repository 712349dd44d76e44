//! `sercore read`

use sercore_files::{Value, printable};
use sercore_master::{Idn, Parameter};
use sercore_protocol::svc::{Attribute, Format};
use serde_json::json;

use crate::{Output, Result, session};

/// Read a parameter of a slave
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore read 11 S-0-1002 --device vfio:0000:03:00.0
  sercore read 11 s-0-17 --device sim:cell.toml --json
  sercore read 11 S-0-0051 --network cell.toml --device sim:cell.toml")]
pub struct Args {
    /// The slave's address
    #[arg(value_parser = session::address_parser())]
    address: u16,
    /// The parameter, such as S-0-0047, s-0-47 or S-0-1050.1.6
    idn: Idn,
    #[command(flatten)]
    session: session::Args,
}

pub fn run(args: Args, out: &Output) -> Result {
    let mut session = args.session.start(out)?;
    let slave = session.slave(args.address, None)?;
    let parameter = session.finish(slave.parameter(args.idn))?;
    drop(session);
    report(&parameter, out)
}

/// Prints a parameter with its value in display units.
pub fn report(parameter: &Parameter, out: &Output) -> Result {
    let Parameter { idn, attribute, data, .. } = parameter;
    let name = parameter.name.as_deref().or(idn.name()).unwrap_or_default();
    let unit = parameter.unit.as_deref().unwrap_or_default();
    let value = Value::decode(*attribute, data)?;
    let limit =
        |bytes: &Option<Vec<u8>>| bytes.as_ref().map(|bytes| item_json(attribute.item(), bytes));
    let object = json!({
        "idn": idn.to_string(),
        "name": name,
        "unit": unit,
        "value": match &value {
            Value::List(_) => data.chunks(attribute.item_size()).map(|item| item_json(attribute.item(), item)).collect(),
            Value::Item(_) => item_json(*attribute, data),
        },
        "text": value.to_string(),
        "minimum": limit(&parameter.minimum),
        "maximum": limit(&parameter.maximum),
        "attribute": attribute.bits(),
    });
    let text = match value {
        Value::List(items) if attribute.format() == Format::Idn => {
            let line = |item: &String| {
                format!(
                    "\n  {item:16}  {}",
                    item.parse().ok().and_then(Idn::name).unwrap_or_default()
                )
            };
            format!(
                "{idn} {}:{}",
                printable(name),
                items.iter().map(|item| line(item).trim_end().to_owned()).collect::<String>()
            )
        }
        _ => printable(&format!("{idn} {name}: {value} {unit}")).into_owned(),
    };
    out.result(&object, text)
}

/// A number where the item is one, and otherwise its text.
fn item_json(attribute: Attribute, bytes: &[u8]) -> serde_json::Value {
    let attribute = match attribute.format() {
        Format::Binary | Format::Hex => Attribute::new(Format::Unsigned, attribute.item_size()),
        _ => attribute,
    };
    let Ok(text) = Value::decode(attribute, bytes).map(|value| value.to_string()) else {
        return serde_json::Value::Null;
    };
    match (attribute.format(), text.parse()) {
        (Format::Unsigned | Format::Signed | Format::Float, Ok(number)) => {
            serde_json::Value::Number(number)
        }
        _ => text.into(),
    }
}
