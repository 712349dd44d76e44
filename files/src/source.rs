//! The one place where text files are read.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

use serde::de::DeserializeOwned;

use crate::{FileError, encoding, lenient};

/// The text of a file, with the name that errors give it.
///
/// The file may be UTF-8 or UTF-16, with or without a byte-order mark, or in the DOS or Windows
/// code page, and have any line ending.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    text: String,
    pub(crate) ambiguous_code_page: bool,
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
        Self::from_bytes(path.display(), &bytes, limit)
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
        Ok(Self {
            name: name.to_string(),
            text: decoded.text,
            ambiguous_code_page: decoded.ambiguous,
        })
    }

    /// The text, with `\n` line ends.
    pub fn text(&self) -> &str {
        &self.text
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
}
