//! The one place where text files are read.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use sercore_protocol::Idn;
use sercore_protocol::svc::Format;
use serde::de::DeserializeOwned;

use crate::encoding::CodePage;
use crate::error::quoted;
use crate::{FileError, decimal, encoding, lenient};

/// The text of a file, with the name that errors give it.
///
/// The file may be UTF-8 or UTF-16, with or without a byte-order mark, or in the DOS or Windows
/// code page, and have any line ending.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    text: String,
    /// Where the paths in it start. It is empty for text that no file holds.
    pub(crate) folder: PathBuf,
    pub(crate) code_page: Option<CodePage>,
}

impl Source {
    /// The size limit of a TOML file, in bytes.
    pub const MAX_TOML_BYTES: usize = 1 << 20;

    /// Reads a file of at most `limit` bytes.
    pub fn read(path: impl AsRef<Path>, limit: usize) -> Result<Self, FileError> {
        let path = path.as_ref();
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take((limit as u64).saturating_add(1)).read_to_end(&mut bytes))
            .map_err(|error| FileError::io("read", path, &error))?;
        let folder = path.parent().map(Path::to_owned).unwrap_or_default();
        Ok(Self { folder, ..Self::from_bytes(path.display(), &bytes, limit)? })
    }

    /// Takes the contents of a file, which may be at most `limit` bytes.
    pub fn from_bytes(name: impl Display, bytes: &[u8], limit: usize) -> Result<Self, FileError> {
        if bytes.len() > limit {
            return Err(FileError::new(
                name,
                format_args!("it is larger than the limit of {} KiB", limit >> 10),
            ));
        }
        let decoded = encoding::decode(bytes).map_err(|cause| FileError::new(&name, cause))?;
        let (text, code_page) = (decoded.text, decoded.code_page);
        Ok(Self { name: name.to_string(), text, folder: PathBuf::new(), code_page })
    }

    /// The text, with `\n` line ends.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// A name or header line. A file in a code page may hold a slave's own UTF-8 there.
    pub(crate) fn words(&self, text: &str) -> String {
        let bytes = self.code_page.and_then(|page| page.encode(text));
        bytes.and_then(|bytes| String::from_utf8(bytes).ok()).unwrap_or_else(|| text.to_owned())
    }

    /// An error about the bytes `span` of [`Self::text`].
    pub fn error(&self, span: Range<usize>, message: impl Display) -> FileError {
        FileError::at(&self.name, &self.text, span, message)
    }

    /// Reads the text as TOML.
    ///
    /// Keys and enum values match in any letter case, with `-` or `_`. An unknown one is an error
    /// that points at its line and suggests the nearest. `#[serde(flatten)]` and untagged enums
    /// bypass this, so avoid them.
    pub fn toml<T: DeserializeOwned>(&self) -> Result<T, FileError> {
        lenient::from_str(&self.text).map_err(|error| match error.span {
            Some(span) => self.error(span, error.message),
            None => FileError::new(&self.name, error.message),
        })
    }

    /// An error about a TOML key such as `slave.2.address`, or the nearest table that is there.
    pub fn key_error(&self, key: &str, message: impl Display) -> FileError {
        match lenient::span_of(&self.text, key) {
            Some(span) => self.error(span, message),
            None => FileError::new(&self.name, message),
        }
    }

    /// The first values of a network file that its writer may have meant otherwise, each with
    /// what was assumed.
    pub fn warnings(&self) -> Vec<String> {
        const MOST: usize = 20;
        let doubts = lenient::values(&self.text).into_iter().filter_map(|(key, value, span)| {
            let doubt = self.assumed_code_page(&value).or_else(|| assumed_point(&key, &value))?;
            Some(self.error(span, doubt).to_string())
        });
        doubts.take(MOST).collect()
    }

    fn assumed_code_page(&self, value: &str) -> Option<String> {
        // A wrong guess does not give the micro sign of a unit.
        let page = self.code_page.filter(|_| !value.replace("µs", "").is_ascii())?;
        Some(format!(
            "the file is not UTF-8, so code page {} is assumed, which gives {}; save it as UTF-8",
            page.number(),
            quoted(value)
        ))
    }
}

/// Doubts a number like `10.000`, whose needless zero suggests a thousands separator.
fn assumed_point(key: &str, value: &str) -> Option<String> {
    let usual = key.parse().ok().and_then(Idn::usual_attribute);
    let natural =
        usual.is_some_and(|usual| usual.decimals() == 3 || usual.format() == Format::Text);
    // No cycle time is a thousand times another one.
    if natural || key.to_lowercase().ends_with("cycle") {
        return None;
    }
    let number = value.split_whitespace().find_map(|word| {
        let number = word.trim_end_matches(|c: char| !c.is_ascii_digit());
        let (whole, fraction) = number.trim_start_matches(['-', '+']).split_once('.')?;
        (decimal::could_be_thousands(whole, fraction) && fraction.ends_with('0')).then_some(number)
    })?;
    let (small, large) =
        (number.trim_end_matches('0').trim_end_matches('.'), number.replace('.', ""));
    Some(format!("{} is taken as {small}, not {large}; write one of the two", quoted(number)))
}
