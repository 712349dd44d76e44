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
//! A single value takes one line, and so does a text: `5 80 ERD04`. A file with several
//! slaves repeats the header before each.

mod block;
mod lines;
mod read;
mod role;
mod text;
mod write;

use std::path::Path;
use std::str::FromStr;

use sercore_protocol::Idn;
use sercore_protocol::svc::Attribute;

use crate::{FileError, Source, write_file};
#[doc(hidden)]
pub use read::Sections;
#[doc(hidden)]
pub use role::why_not_restored;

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
    /// The blocks that were read without a value. They are not written again.
    pub omitted: Vec<Omitted>,
}

/// A block without data, or with faulty data for a parameter that is never restored.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Omitted {
    /// Its IDN.
    pub idn: Idn,
    /// Why it has no value.
    pub reason: String,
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
        let date = jiff::Timestamp::now().strftime("%Y-%m-%d %H:%M:%S").to_string();
        Self { date, ..Self::default() }
    }

    /// Reads the file of one slave and checks every value against its attribute.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, FileError> {
        Self::from_source(&Source::read(path, Self::MAX_BYTES)?)
    }

    /// Like [`Self::read`], for a file with any number of slaves.
    pub fn read_all(path: impl AsRef<Path>) -> Result<Vec<Self>, FileError> {
        Sections::new(&Source::read(path, Self::MAX_BYTES)?)?.all()
    }

    /// Reads the text of a file and checks every value against its attribute.
    #[doc(hidden)]
    pub fn from_source(source: &Source) -> Result<Self, FileError> {
        let sections = Sections::new(source)?;
        let count = sections.headers().len();
        if count > 1 {
            return Err(source.error(0..0, format_args!("it holds {count} slaves, not one")));
        }
        sections.take(0)
    }

    /// Writes the whole file, or leaves what was there.
    ///
    /// It fails rather than write a value that [`Self::read`] would not give back.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<(), FileError> {
        let path = path.as_ref();
        write_file(path, Self::checked_text(std::slice::from_ref(self), path)?)
    }

    /// The text of a file with these slaves, if all of it can be read again.
    #[doc(hidden)]
    pub fn checked_text(slaves: &[Self], path: &Path) -> Result<String, FileError> {
        let text: String = slaves.iter().map(Self::to_string).collect();
        let name = format!("cannot write {}", path.display());
        let source = Source::from_bytes(&name, text.as_bytes(), Self::MAX_BYTES)?;
        match Sections::new(&source)?.all()?.iter().find_map(|slave| slave.omitted.first()) {
            Some(Omitted { idn, reason }) => Err(FileError::new(name, format!("{idn}: {reason}"))),
            None => Ok(text),
        }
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
