//! SERCOS-ASCII parameter files (`.par`), as IndraWorks saves them.
//!
//! Five header lines are followed by one block for each parameter:
//!
//! ```text
//! |
//! S-0-1017.0.0                        IDN
//! NRT transmission time               name
//! 01100011000101100000000000000001    attribute
//! us                                  unit, or --
//! --                                  minimum
//! --                                  maximum
//! 8                                   a list: its length in bytes,
//! 8                                   its capacity,
//! 650.000                             and one item on each line
//! 950.000
//! ```
//!
//! A single value takes one line, and so does a text: `5 80 ERD04`.

use std::collections::HashMap;
use std::fmt::{self, Display};
use std::path::Path;
use std::time::SystemTime;

use sercore_protocol::Idn;
use sercore_protocol::svc::{Attribute, Format};

use crate::error::quoted;
use crate::value::is_text;
use crate::{FileError, Source, Value};

const MAGIC: &str = "SERCOS-ASCII";
const ABSENT: &str = "--";

/// The parameters of one slave.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ParameterFile {
    /// When it was saved, in the writer's own notation.
    pub date: String,
    /// What the slave is used for.
    pub application: String,
    /// What kind of device and firmware it has.
    pub device: String,
    /// Its address.
    pub address: Option<u16>,
    /// The parameters, in the order in which they are to be written.
    pub parameters: Vec<Parameter>,
}

/// One parameter with all its elements.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parameter {
    /// Its IDN.
    pub idn: Idn,
    /// Its name, which may be empty.
    pub name: String,
    /// Its type.
    pub attribute: Attribute,
    /// Its unit, which may be empty.
    pub unit: String,
    /// The bytes of its minimum.
    pub minimum: Option<Vec<u8>>,
    /// The bytes of its maximum.
    pub maximum: Option<Vec<u8>>,
    /// Its operation data, without a list's header.
    pub data: Vec<u8>,
    /// The most bytes that a list can hold.
    pub capacity: u16,
}

impl Parameter {
    /// A parameter without name, unit or limits.
    pub fn new(idn: Idn, attribute: Attribute, data: Vec<u8>) -> Self {
        let capacity =
            if attribute.is_list() { data.len().try_into().unwrap_or(u16::MAX) } else { 0 };
        Self {
            idn,
            name: String::new(),
            attribute,
            unit: String::new(),
            minimum: None,
            maximum: None,
            data,
            capacity,
        }
    }
}

impl ParameterFile {
    /// The size limit of a file, in bytes.
    pub const MAX_BYTES: usize = 16 << 20;
    /// The most parameters in a file.
    pub const MAX_PARAMETERS: usize = 16_383;

    /// A file without parameters, dated with the present time in UTC.
    pub fn dated_now() -> Self {
        let now = humantime::format_rfc3339_seconds(SystemTime::now().max(SystemTime::UNIX_EPOCH));
        Self { date: now.to_string().replace('T', " ").replace('Z', ""), ..Self::default() }
    }

    /// Reads a file and checks every value against its attribute.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, FileError> {
        Self::from_source(&Source::read(path, Self::MAX_BYTES)?)
    }

    /// Reads the text of a file and checks every value against its attribute.
    pub fn from_source(source: &Source) -> Result<Self, FileError> {
        let mut lines = Lines { source, start: 0, next: 0 };
        lines.skip_blank();
        if !lines.take("a header")?.trim().eq_ignore_ascii_case(MAGIC) {
            return Err(lines.error(format_args!("a parameter file starts with the line {MAGIC}")));
        }
        let mut header = Vec::new();
        while lines.peek().is_some_and(|line| line.trim() != "|") && header.len() < 4 {
            header.push(lines.take("a header")?.trim().to_owned());
        }
        let mut header = header.into_iter();
        let [date, application, device, address] =
            std::array::from_fn(|_| header.next().unwrap_or_default());
        let mut file = Self {
            date,
            application,
            device,
            address: address.parse().ok(),
            parameters: Vec::new(),
        };
        let mut indices = HashMap::new();
        while lines.skip_blank() {
            if lines.take("|")?.trim() != "|" {
                return Err(lines.error(
                    "expected the | that starts a parameter; is a list longer than it says?",
                ));
            }
            if !lines.skip_blank() {
                break;
            }
            let parameter = lines.parameter()?;
            if file.parameters.len() == Self::MAX_PARAMETERS {
                return Err(lines.error(format_args!(
                    "a file holds at most {} parameters",
                    Self::MAX_PARAMETERS
                )));
            }
            let first = *indices.entry(parameter.idn).or_insert(file.parameters.len());
            if file.parameters.get(first).is_some_and(|first| first.data != parameter.data) {
                return Err(lines.error(format_args!(
                    "{} is given twice, with different values",
                    parameter.idn
                )));
            }
            file.parameters.push(parameter);
        }
        Ok(file)
    }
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

fn optional(line: &str) -> Option<&str> {
    Some(line.trim()).filter(|&text| text != ABSENT && !text.is_empty())
}

/// The bytes of a text. Its stated length tells how the slave encodes it.
fn text_data(text: &str, length: usize) -> Option<Vec<u8>> {
    // An editor may have added spaces at the end of the line.
    [text, text.trim_end()].into_iter().find_map(|text| {
        let latin_1 = text.chars().map(|c| u8::try_from(c).ok()).collect();
        [Some(text.as_bytes().to_vec()), latin_1, unescaped(text)]
            .into_iter()
            .flatten()
            .find(|data| data.len() == length)
    })
}

/// A text that one line cannot hold is written with `\xNN` for each doubtful byte.
fn escaped(data: &[u8]) -> String {
    let plain = str::from_utf8(data)
        .map_or_else(|_| data.iter().map(|&byte| char::from(byte)).collect(), str::to_owned);
    if crate::printable(&plain) == plain && plain.trim_end() == plain {
        return plain;
    }
    let show = |&byte: &u8| match byte {
        b'!'..=b'~' if byte != b'\\' => char::from(byte).to_string(),
        _ => format!("\\x{byte:02X}"),
    };
    data.iter().map(show).collect()
}

fn unescaped(text: &str) -> Option<Vec<u8>> {
    let mut parts = text.split("\\x");
    let mut data = parts.next()?.as_bytes().to_vec();
    for part in parts {
        let (digits, rest) = part.split_at_checked(2)?;
        data.push(u8::from_str_radix(digits, 16).ok()?);
        data.extend(rest.as_bytes());
    }
    Some(data)
}

/// The text of the file, with CRLF line ends.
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
    let item =
        |bytes: &[u8]| Value::decode(attribute.item(), bytes).map(|value| value.to_string()).ok();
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
        return line(f, format!("{} {capacity} {}", data.len(), escaped(data)).trim_end());
    }
    if attribute.is_list() {
        line(f, data.len())?;
        line(f, capacity)?;
    }
    // Data of a wrong size gives a file that `from_source` refuses, which is better than a panic.
    data.chunks(attribute.item_size())
        .try_for_each(|bytes| line(f, item(bytes).unwrap_or(ABSENT.into())))
}
