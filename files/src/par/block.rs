//! Reads the block of one parameter.

use sercore_protocol::Idn;
use sercore_protocol::svc::Attribute;

use super::lines::{Fault, Lines, ends_block};
use super::text::text_data;
use super::{Parameter, optional};
use crate::error::quoted;
use crate::value::is_text;
use crate::{Source, Value};

/// The most spaces that are put back into a text.
const MAX_BLANK: u16 = 8;

/// A block whose first three lines have been read.
pub(super) struct Block<'a> {
    pub idn: Idn,
    pub attribute: Attribute,
    name: &'a str,
    source: &'a Source,
}

pub(super) enum Content {
    Data(Parameter),
    /// The block that ctrlX DRIVE writes for an IDN which it lacks.
    Nothing,
}

impl<'a> Block<'a> {
    pub fn start(lines: &mut Lines<'a>, source: &'a Source) -> Result<Self, Fault> {
        let line = lines.take("an IDN")?;
        let idn: Idn = line.parse().map_err(|error| {
            lines.fault(format_args!("{} is not an IDN: {error}", quoted(line)))
        })?;
        let name = lines.take(format_args!("the name of {idn}"))?;
        let digits = lines.take(format_args!("the attribute of {idn}"))?.trim().replace('.', "");
        let bits = u32::from_str_radix(&digits, 2).ok().filter(|_| digits.len() == 32);
        let attribute = Attribute::from_bits(bits.ok_or_else(|| {
            lines.fault(format_args!("the attribute of {idn} is not 32 binary digits"))
        })?);
        Ok(Self { idn, attribute, name, source })
    }

    pub fn finish(&self, lines: &mut Lines<'_>) -> Result<Content, Fault> {
        let Self { idn, attribute, .. } = *self;
        let unit = lines.take(format_args!("the unit of {idn}"))?;
        let [name, unit] =
            [self.name, unit].map(|line| self.source.words(optional(line).unwrap_or_default()));
        let mut limit = |what| {
            let line = lines.take(format_args!("the {what} of {idn}"))?;
            optional(line).map(|text| self.item(lines, text)).transpose()
        };
        let (minimum, maximum) = (limit("minimum")?, limit("maximum")?);
        // A maximum in the last line is more likely the data of a block that has lost a line.
        let ends_here = lines.clone().skip_blank().map_or(attribute.bits() == 0, ends_block);
        if ends_here && maximum.is_none() {
            return Ok(Content::Nothing);
        } else if ends_here {
            return Err(lines.fault(format_args!("{idn}: a line of its block is missing")));
        }
        let line = lines.take(format_args!("the data of {idn}"))?;
        let (data, capacity) = if is_text(attribute) {
            self.text(lines, line)?
        } else if attribute.is_list() {
            self.list(lines, line)?
        } else {
            (self.item(lines, line)?, 0)
        };
        if lines.skip_blank().is_some_and(|line| !ends_block(line)) {
            lines.take("|")?;
            return Err(lines
                .fault("expected the | that starts a parameter; is a list longer than it says?"));
        }
        let parameter = Parameter { idn, name, attribute, unit, minimum, maximum, data, capacity };
        Ok(Content::Data(parameter))
    }

    fn item(&self, lines: &Lines<'_>, text: &str) -> Result<Vec<u8>, Fault> {
        // The format has no thousands separators, so a comma before all decimal places is no doubt.
        let text = match text.trim().split_once(',') {
            Some((whole, places)) if places.len() == self.attribute.decimals().into() => {
                format!("{whole}.{places}")
            }
            _ => text.trim().to_owned(),
        };
        Value::Item(text)
            .encode(self.attribute.item())
            .map_err(|error| lines.fault(format_args!("{}: {error}", self.idn)))
    }

    fn length(&self, lines: &Lines<'_>, text: &str) -> Result<u16, Fault> {
        text.trim().parse().map_err(|_| {
            lines.fault(format_args!("{}: {} is not a length in bytes", self.idn, quoted(text)))
        })
    }

    fn list(&self, lines: &mut Lines<'_>, first: &str) -> Result<(Vec<u8>, u16), Fault> {
        let (idn, size) = (self.idn, self.attribute.item_size());
        let length = usize::from(self.length(lines, first)?);
        if !length.is_multiple_of(size) {
            return Err(lines
                .fault(format_args!("{idn}: {length} bytes do not make items of {size} bytes")));
        }
        let line = lines.take(format_args!("the capacity of {idn}"))?;
        let capacity = self.length(lines, line)?;
        let mut data = Vec::new();
        while data.len() < length {
            let line = lines.take(format_args!("the last item of {idn}"))?;
            if ends_block(line) {
                let (found, stated) = (data.len() / size, length / size);
                return Err(lines.fault(format_args!("{idn} has {found} of its {stated} items")));
            }
            data.extend(self.item(lines, line)?);
        }
        Ok((data, capacity))
    }

    fn text(&self, lines: &Lines<'_>, line: &str) -> Result<(Vec<u8>, u16), Fault> {
        let mut parts = line.trim_start().splitn(3, ' ');
        let [length, capacity, text] = std::array::from_fn(|_| parts.next().unwrap_or_default());
        let (length, capacity) = (self.length(lines, length)?, self.length(lines, capacity)?);
        // Rexroth's empty texts are a few spaces, which editors remove. So does cutting a file off.
        if text.bytes().all(|byte| byte == b' ') && length <= MAX_BLANK && lines.peek().is_some() {
            return Ok((vec![b' '; length.into()], capacity));
        }
        let data = text_data(text, length.into(), self.source.code_page)
            .map_err(|cause| lines.fault(format_args!("{}: {cause}", self.idn)))?;
        Ok((data, capacity))
    }
}
