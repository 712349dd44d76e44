//! Folders that are built once and kept, named by a hash of what went into them.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use crate::Error;

/// A folder of things that are slow to get.
///
/// An entry appears whole or not at all, and of several threads or processes that need it only one
/// builds it. Any part of the folder may be deleted while nothing uses it.
#[derive(Clone, Debug)]
pub struct Cache {
    root: PathBuf,
}

impl Cache {
    pub(crate) fn new(root: PathBuf) -> Self {
        Self { root }
    }

    pub(crate) fn root(&self) -> &Path {
        &self.root
    }

    /// The folder that belongs to `name` and `inputs`. If there is none, `build` fills it first.
    ///
    /// `build` works in a temporary folder, so what it makes must survive being moved.
    pub fn entry(
        &self,
        name: &str,
        inputs: &[&[u8]],
        build: impl FnOnce(&Path) -> Result<(), Error>,
    ) -> Result<PathBuf, Error> {
        let key = format!("{name}-{}", digest(inputs));
        let entry = self.root.join(&key);
        if entry.is_dir() {
            return Ok(entry);
        }
        let _lock = self.lock(&key).map_err(|cause| self.error(cause))?;
        if !entry.is_dir() {
            let folder = self.workplace(&key).map_err(|cause| self.error(cause))?;
            build(folder.path())?;
            fs::rename(folder.path(), &entry).map_err(|cause| self.error(cause))?;
        }
        Ok(entry)
    }

    /// The error for a file operation in this cache that failed.
    pub fn error(&self, cause: io::Error) -> Error {
        Error::Cache { path: self.root.clone(), cause }
    }

    /// The system releases this lock when its holder ends, however it ends.
    fn lock(&self, key: &str) -> io::Result<File> {
        let locks = self.root.join("locks");
        fs::create_dir_all(&locks)?;
        let file = File::create(locks.join(key))?;
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                eprintln!("Waiting for another run to finish {key}");
                file.lock()?;
            }
            Err(TryLockError::Error(error)) => return Err(error),
        }
        Ok(file)
    }

    /// Each attempt gets a new name, since the children of an interrupted one may still be writing.
    fn workplace(&self, key: &str) -> io::Result<tempfile::TempDir> {
        let prefix = format!("{key}.partial");
        for leftover in fs::read_dir(&self.root)?.flatten() {
            if leftover.file_name().to_string_lossy().starts_with(&prefix) {
                // What cannot be removed now only takes space.
                let _ = fs::remove_dir_all(leftover.path());
            }
        }
        tempfile::Builder::new().prefix(&prefix).tempdir_in(&self.root)
    }
}

fn digest(inputs: &[&[u8]]) -> String {
    let mut hash = Sha256::new();
    for input in inputs {
        hash.update((input.len() as u64).to_le_bytes());
        hash.update(input);
    }
    hash.finalize()[..8].iter().map(|byte| format!("{byte:02x}")).collect()
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};
    use std::thread;
    use std::time::Duration;

    use super::*;

    #[test]
    fn parallel_users_build_once_and_see_it_whole() {
        let root = tempfile::tempdir().unwrap();
        let cache = Cache::new(root.path().join("new"));
        let builds = AtomicUsize::new(0);
        let build = |folder: &Path| {
            builds.fetch_add(1, Ordering::SeqCst);
            thread::sleep(Duration::from_millis(50));
            fs::write(folder.join("file"), "whole").map_err(|cause| cache.error(cause))
        };
        thread::scope(|scope| {
            for _ in 0..6 {
                scope.spawn(|| {
                    let entry = cache.entry("thing", &[b"input"], build).unwrap();
                    assert_eq!(fs::read(entry.join("file")).unwrap(), b"whole");
                });
            }
        });
        assert_eq!(builds.load(Ordering::SeqCst), 1);
        cache.entry("thing", &[b"in", b"put"], build).unwrap();
        assert_eq!(builds.load(Ordering::SeqCst), 2);
    }

    #[test]
    fn a_failed_or_interrupted_build_is_redone() {
        let root = tempfile::tempdir().unwrap();
        let cache = Cache::new(root.path().into());
        assert!(cache.entry("thing", &[], |_| Err(Error::NoCompiler)).is_err());
        let interrupted = cache.workplace(&format!("thing-{}", digest(&[]))).unwrap().keep();
        fs::write(interrupted.join("half"), "").unwrap();

        let entry = cache.entry("thing", &[], |_| Ok(())).unwrap();
        assert_eq!(fs::read_dir(entry).unwrap().count(), 0);
        assert!(!interrupted.exists());
    }
}
