//! Reads a parameter file line by line.

use std::collections::HashMap;
use std::fmt::Display;

use sercore_protocol::Idn;
use sercore_protocol::svc::Attribute;

use super::text::text_data;
use super::{MAGIC, Parameter, ParameterFile, optional};
use crate::error::quoted;
use crate::value::is_text;
use crate::{FileError, Source, Value};

/// As many IDNs as one list can name.
const MAX_PARAMETERS: usize = 16_383;

pub(super) fn file(source: &Source) -> Result<ParameterFile, FileError> {
    let mut lines = Lines { source, start: 0, next: 0 };
    let mut file = lines.header()?;
    let mut indices = HashMap::new();
    while lines.skip_blank() {
        if lines.take("|")?.trim() != "|" {
            return Err(lines
                .error("expected the | that starts a parameter; is a list longer than it says?"));
        }
        if !lines.skip_blank() {
            break;
        }
        let parameter = lines.parameter()?;
        if file.parameters.len() == MAX_PARAMETERS {
            return Err(
                lines.error(format_args!("a file holds at most {MAX_PARAMETERS} parameters"))
            );
        }
        let first = *indices.entry(parameter.idn).or_insert(file.parameters.len());
        if file.parameters.get(first).is_some_and(|first| first.data != parameter.data) {
            return Err(lines
                .error(format_args!("{} is given twice, with different values", parameter.idn)));
        }
        file.parameters.push(parameter);
    }
    Ok(file)
}

struct Lines<'a> {
    source: &'a Source,
    /// Where the last line taken starts, and where the next does.
    start: usize,
    next: usize,
}

impl<'a> Lines<'a> {
    fn peek(&self) -> Option<&'a str> {
        self.source.text().get(self.next..)?.split_terminator('\n').next()
    }

    /// Returns whether a line is left.
    fn skip_blank(&mut self) -> bool {
        while let Some(line) = self.peek().filter(|line| line.trim().is_empty()) {
            self.next += line.len() + 1;
        }
        self.peek().is_some()
    }

    fn take(&mut self, what: impl Display) -> Result<&'a str, FileError> {
        let line =
            self.peek().ok_or_else(|| self.error(format_args!("the file ends before {what}")))?;
        (self.start, self.next) = (self.next, self.next + line.len() + 1);
        Ok(line)
    }

    /// An error about the last line taken.
    fn error(&self, message: impl Display) -> FileError {
        self.source.error(self.start..self.next, message)
    }

    /// The header, as a file without parameters.
    fn header(&mut self) -> Result<ParameterFile, FileError> {
        self.skip_blank();
        if !self.take("a header")?.trim().eq_ignore_ascii_case(MAGIC) {
            return Err(self.error(format_args!("a parameter file starts with the line {MAGIC}")));
        }
        let mut header: [String; 4] = Default::default();
        for field in &mut header {
            if self.peek().is_some_and(|line| line.trim() != "|") {
                *field = self.take("a header")?.trim().to_owned();
            }
        }
        let [date, application, device, address] = header;
        let address = address.parse().ok();
        Ok(ParameterFile { date, application, device, address, parameters: Vec::new() })
    }

    fn parameter(&mut self) -> Result<Parameter, FileError> {
        let line = self.take("an IDN")?;
        let idn: Idn = line
            .parse()
            .map_err(|error| self.error(format_args!("{} is not an IDN: {error}", quoted(line))))?;
        let name =
            optional(self.take(format_args!("the name of {idn}"))?).unwrap_or_default().to_owned();
        let digits = self.take(format_args!("the attribute of {idn}"))?.trim().replace('.', "");
        let bits = u32::from_str_radix(&digits, 2).ok().filter(|_| digits.len() == 32);
        let attribute = Attribute::from_bits(bits.ok_or_else(|| {
            self.error(format_args!("the attribute of {idn} is not 32 binary digits"))
        })?);
        let unit =
            optional(self.take(format_args!("the unit of {idn}"))?).unwrap_or_default().to_owned();
        let mut limit = |what| {
            let line = self.take(format_args!("the {what} of {idn}"))?;
            optional(line).map(|text| self.item(text, idn, attribute)).transpose()
        };
        let (minimum, maximum) = (limit("minimum")?, limit("maximum")?);
        let line = self.take(format_args!("the data of {idn}"))?;
        let (data, capacity) = if is_text(attribute) {
            self.text(line, idn)?
        } else if attribute.is_list() {
            self.list(line, idn, attribute)?
        } else {
            (self.item(line, idn, attribute)?, 0)
        };
        Ok(Parameter { idn, name, attribute, unit, minimum, maximum, data, capacity })
    }

    fn item(&self, text: &str, idn: Idn, attribute: Attribute) -> Result<Vec<u8>, FileError> {
        // The format has no thousands separators, so a comma before all decimal places is no doubt.
        let text = match text.trim().split_once(',') {
            Some((whole, places)) if places.len() == attribute.decimals().into() => {
                format!("{whole}.{places}")
            }
            _ => text.trim().to_owned(),
        };
        Value::Item(text)
            .encode(attribute.item())
            .map_err(|error| self.error(format_args!("{idn}: {error}")))
    }

    fn length(&self, text: &str, idn: Idn) -> Result<u16, FileError> {
        text.trim().parse().map_err(|_| {
            self.error(format_args!("{idn}: {} is not a length in bytes", quoted(text)))
        })
    }

    fn list(
        &mut self,
        first: &str,
        idn: Idn,
        attribute: Attribute,
    ) -> Result<(Vec<u8>, u16), FileError> {
        let (length, size) = (usize::from(self.length(first, idn)?), attribute.item_size());
        if !length.is_multiple_of(size) {
            return Err(
                self.error(format_args!("{idn}: {length} bytes do not make items of {size} bytes"))
            );
        }
        let line = self.take(format_args!("the capacity of {idn}"))?;
        let capacity = self.length(line, idn)?;
        let mut data = Vec::new();
        while data.len() < length {
            let line = self.take(format_args!("the last item of {idn}"))?;
            if line.trim() == "|" {
                return Err(self.error(format_args!(
                    "{idn} has {} of its {} items",
                    data.len() / size,
                    length / size
                )));
            }
            data.extend(self.item(line, idn, attribute)?);
        }
        Ok((data, capacity))
    }

    fn text(&self, line: &str, idn: Idn) -> Result<(Vec<u8>, u16), FileError> {
        let mut parts = line.trim_start().splitn(3, ' ');
        let [length, capacity, text] = std::array::from_fn(|_| parts.next().unwrap_or_default());
        let (length, capacity) =
            (usize::from(self.length(length, idn)?), self.length(capacity, idn)?);
        if self.source.ambiguous_code_page && !text.is_ascii() {
            return Err(self.error(format_args!(
                "{idn}: the file may be in a DOS or a Windows code page; save it as UTF-8"
            )));
        }
        let data = text_data(text, length).ok_or_else(|| {
            let actual = text.trim_end().len();
            self.error(format_args!(
                "{idn}: the text has {actual} bytes, but its line says {length}"
            ))
        })?;
        Ok((data, capacity))
    }
}
