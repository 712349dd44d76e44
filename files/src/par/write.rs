//! Writes a parameter file.

use std::fmt::{self, Display};

use sercore_protocol::svc::Format;

use super::text::escaped;
use super::{ABSENT, MAGIC, Parameter, ParameterFile, optional};
use crate::Value;
use crate::value::is_text;

/// The text of the file, with CRLF line ends. The texts of several slaves may be joined.
impl Display for ParameterFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let address = self.address.map(|address| address.to_string()).unwrap_or_default();
        for text in [MAGIC, &self.date, &self.application, &self.device, &address] {
            line(f, if text.trim() == "|" { ABSENT } else { text })?;
        }
        self.parameters.iter().try_for_each(|parameter| block(f, parameter))
    }
}

fn line(f: &mut fmt::Formatter<'_>, text: impl Display) -> fmt::Result {
    write!(f, "{}\r\n", crate::printable(&text.to_string()))
}

fn block(f: &mut fmt::Formatter<'_>, parameter: &Parameter) -> fmt::Result {
    let Parameter { idn, attribute, data, capacity, .. } = parameter;
    let item = |bytes: &[u8]| {
        Value::decode_dated(attribute.item(), bytes).map(|value| value.to_string()).ok()
    };
    let prefix = if attribute.format() == Format::Binary { "0b" } else { "" };
    line(f, "|")?;
    line(f, format_args!("{idn:#}"))?;
    line(f, optional(&parameter.name).unwrap_or(ABSENT))?;
    line(f, format_args!("{:032b}", attribute.bits()))?;
    line(f, optional(&parameter.unit).unwrap_or(ABSENT))?;
    for limit in [&parameter.minimum, &parameter.maximum] {
        line(
            f,
            limit
                .as_deref()
                .and_then(item)
                .map_or(ABSENT.into(), |limit| format!("{prefix}{limit}")),
        )?;
    }
    if is_text(*attribute) {
        return line(f, format_args!("{} {capacity} {}", data.len(), escaped(data)));
    }
    // Data of a wrong size gives a file that cannot be read, which is better than a panic.
    let value = |bytes: &[u8]| item(bytes).unwrap_or(ABSENT.into());
    if !attribute.is_list() {
        return line(f, value(data));
    }
    line(f, data.len())?;
    line(f, capacity)?;
    data.chunks(attribute.item_size()).try_for_each(|bytes| line(f, value(bytes)))
}
