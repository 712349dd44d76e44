//! Output files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::FileError;

/// A buffered file that takes the place of its target only at [`Self::commit`].
///
/// Dropping it leaves the target as it was. A pipe or a device is written to directly.
#[derive(Debug)]
pub struct OutputFile {
    writer: BufWriter<File>,
    temporary: Option<TempPath>,
    target: PathBuf,
}

impl OutputFile {
    /// Starts a file. Call it before long work, so that a bad path is found early.
    pub fn create(path: impl AsRef<Path>) -> Result<Self, FileError> {
        let path = path.as_ref();
        // The error of a temporary file names that file, which means nothing to the user.
        Self::open(path).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => {
                FileError::io("write", path, &io::Error::other("its folder does not exist"))
            }
            kind => FileError::io("write", path, &kind.into()),
        })
    }

    fn open(path: &Path) -> io::Result<Self> {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
            let writer = BufWriter::new(File::options().write(true).open(path)?);
            return Ok(Self { writer, temporary: None, target: path.to_owned() });
        }
        // Renaming onto a symbolic link would replace the link instead of its file.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = target.parent().ok_or(io::ErrorKind::InvalidInput)?;
        let create = |path: &Path| File::create_new(path);
        let (file, temporary) =
            tempfile::Builder::new().prefix(".sercore-").make_in(folder, create)?.into_parts();
        if let Some(metadata) = existing {
            if metadata.permissions().readonly() {
                return Err(io::ErrorKind::PermissionDenied.into());
            }
            file.set_permissions(metadata.permissions())?;
        }
        Ok(Self { writer: BufWriter::new(file), temporary: Some(temporary), target })
    }

    /// Writes the file to disk and gives it its name.
    pub fn commit(self) -> Result<(), FileError> {
        let Self { mut writer, temporary, target } = self;
        let finish = || {
            writer.flush()?;
            let Some(temporary) = temporary else { return Ok(()) };
            writer.get_ref().sync_all()?;
            temporary.persist(&target).map_err(|error| error.error)
        };
        finish().map_err(|error| FileError::io("write", &target, &error))
    }

    /// Writes `contents`, then commits.
    pub fn commit_with(mut self, contents: impl AsRef<[u8]>) -> Result<(), FileError> {
        self.write_all(contents.as_ref())
            .map_err(|error| FileError::io("write", &self.target, &error))?;
        self.commit()
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// Writes a whole file, or leaves what was there.
pub fn write_file(path: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> Result<(), FileError> {
    OutputFile::create(path)?.commit_with(contents)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unfinished_file_changes_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("axis.par");
        write_file(&path, "old").unwrap();
        let mut file = OutputFile::create(&path).unwrap();
        file.write_all(&[b'x'; 100_000]).unwrap();
        drop(file);
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    #[cfg(unix)]
    fn a_link_keeps_pointing_at_its_file() {
        let folder = tempfile::tempdir().unwrap();
        let (file, link) = (folder.path().join("file"), folder.path().join("link"));
        write_file(&file, "old").unwrap();
        std::os::unix::fs::symlink(&file, &link).unwrap();
        write_file(&link, "new").unwrap();
        assert_eq!(fs::read_to_string(&file).unwrap(), "new");
    }
}
