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

mod read;
mod text;
mod write;

use std::path::Path;
use std::str::FromStr;
use std::time::SystemTime;

use sercore_protocol::Idn;
use sercore_protocol::svc::Attribute;

use crate::{FileError, Source, write_file};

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
    #[doc(hidden)]
    pub const MAX_BYTES: usize = 16 << 20;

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
    #[doc(hidden)]
    pub fn from_source(source: &Source) -> Result<Self, FileError> {
        read::file(source)
    }

    /// Writes the whole file, or leaves what was there.
    ///
    /// It fails rather than write a file that [`Self::read`] would refuse.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<(), FileError> {
        let (path, text) = (path.as_ref(), self.to_string());
        let name = format!("cannot write {}", path.display());
        Self::from_source(&Source::from_bytes(name, text.as_bytes(), Self::MAX_BYTES)?)?;
        write_file(path, text)
    }
}

impl FromStr for ParameterFile {
    type Err = FileError;

    fn from_str(text: &str) -> Result<Self, FileError> {
        Self::from_source(&Source::from_bytes("parameters", text.as_bytes(), Self::MAX_BYTES)?)
    }
}

/// A name, unit or limit, unless the line says that there is none.
fn optional(line: &str) -> Option<&str> {
    Some(line.trim()).filter(|&text| text != ABSENT && !text.is_empty())
}
