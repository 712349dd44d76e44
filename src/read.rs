//! `sercore read`

mod watch;
mod words;

use sercore_files::par::Parameter;
use sercore_files::{Value, printable};
use sercore_master::{Idn, Request};
use sercore_protocol::svc::{Attribute, Format};
use serde_json::json;

use crate::session::Address;
use crate::{Output, Result, setup};
pub use words::{bits_in_words, shown};
use words::{has_long_items, items};

/// Read parameters of a slave
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore read 11 S-0-1002 --device vfio:0000:03:00.0
  sercore read 11 s-0-17 --device sim:cell.toml --json
  sercore read 11 S-0-0051 --network cell.toml --device sim:cell.toml
  sercore read 11 S-0-0051 S-0-0040 --watch --device sip:localhost")]
pub struct Args {
    /// The slave's address, or its name in the network file
    address: Address,
    /// The parameters, such as S-0-0047, s-0-47 or S-0-1050.1.6
    #[arg(required = true)]
    idn: Vec<Idn>,
    #[command(flatten)]
    watch: watch::Args,
    #[command(flatten)]
    setup: setup::Args,
}

pub fn run(args: Args, out: &Output) -> Result {
    let (mut link, address) = args.setup.start_for(&args.address, out)?;
    let slave = link.slave(address, None)?;
    let parameters = link.finish(Request::all(args.idn.iter().map(|&idn| slave.parameter(idn))))?;
    let parameters = Vec::from_iter(parameters.into_iter().map(described));
    if args.watch.watch {
        return args.watch.run(link, &slave, parameters, out);
    }
    drop(link);
    report(&parameters, out)
}

/// A slave's parameter in the form that a file's has.
pub fn described(read: sercore_master::Parameter) -> Parameter {
    let mut parameter = Parameter::new(read.idn, read.attribute, read.data);
    (parameter.name, parameter.unit) =
        (read.name.unwrap_or_default(), read.unit.unwrap_or_default());
    (parameter.minimum, parameter.maximum) = (read.minimum, read.maximum);
    parameter.capacity = read.capacity.unwrap_or(0);
    parameter
}

/// The slave's own name for a parameter, or else the standard one.
pub fn name(parameter: &Parameter) -> &str {
    match parameter.name.as_str() {
        "" => parameter.idn.name().unwrap_or_default(),
        name => name,
    }
}

/// Prints parameters with their values in display units.
pub fn report(parameters: &[Parameter], out: &Output) -> Result {
    let object = match parameters {
        [only] => object(only)?,
        all => json!({ "parameters": all.iter().map(object).collect::<Result<Vec<_>>>()? }),
    };
    out.result(&object, Vec::from_iter(parameters.iter().map(text)).join("\n"))
}

fn text(parameter: &Parameter) -> String {
    let Parameter { idn, attribute, .. } = parameter;
    let heading = format!("{idn} {}:", printable(name(parameter)));
    if attribute.is_list() && attribute.format() == Format::Idn || has_long_items(parameter) {
        let line = |item: String| {
            let name = item.parse().ok().and_then(Idn::name).unwrap_or_default();
            format!("\n  {item:16}  {name}").trim_end().to_owned()
        };
        heading + &items(parameter).into_iter().map(line).collect::<String>()
    } else {
        format!("{heading} {}", printable(&shown(parameter)))
    }
}

/// A parameter as JSON.
pub fn object(parameter: &Parameter) -> Result<serde_json::Value> {
    let Parameter { idn, attribute, data, unit, .. } = parameter;
    let value = Value::decode(*attribute, data)?;
    let limit =
        |bytes: &Option<Vec<u8>>| bytes.as_ref().map(|bytes| item_json(attribute.item(), bytes));
    Ok(json!({
        "idn": idn.to_string(),
        "name": name(parameter),
        "unit": unit,
        "value": match &value {
            Value::List(_) => data.chunks(attribute.item_size()).map(|item| item_json(attribute.item(), item)).collect(),
            Value::Item(_) => item_json(*attribute, data),
        },
        "text": value.to_string(),
        "display": shown(parameter),
        "minimum": limit(&parameter.minimum),
        "maximum": limit(&parameter.maximum),
        "attribute": attribute.bits(),
    }))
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
