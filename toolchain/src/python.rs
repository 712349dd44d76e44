//! Finding Python, and installing wheels with it.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::process::version_in;
use crate::wheels::Group;
use crate::{Cache, Error, run};

const NAMES: [&str; 7] =
    ["python3", "python", "python3.14", "python3.13", "python3.12", "python3.11", "python3.10"];
const OLDEST: (u32, u32) = (3, 10);

/// An interpreter that is new enough for the wheels.
#[derive(Debug)]
pub(crate) struct Python {
    pub executable: PathBuf,
    /// Its version and place.
    pub identity: String,
}

impl Python {
    /// The first suitable one that `locate` knows.
    pub fn find(locate: impl Fn(&str) -> Option<PathBuf>) -> Option<Self> {
        NAMES.into_iter().filter_map(locate).find_map(|program| {
            let script = "import sys; print(sys.version.split()[0]); print(sys.executable)";
            let answer = run(Command::new(program).args(["-c", script])).ok()?;
            let mut lines = answer.lines();
            let (version, executable) = (lines.next()?, lines.next()?);
            (version_in(version)? >= OLDEST).then(|| Self {
                executable: executable.into(),
                identity: format!("{version} {executable}"),
            })
        })
    }

    /// Unpacks `group` into `folder`: modules at the top, programs in `bin`.
    ///
    /// A plain folder needs no `venv`, which some systems ship apart from Python.
    pub fn install(&self, group: &Group, folder: &Path, cache: &Cache) -> Result<(), Error> {
        let mut pip = Command::new(self.with_pip(cache)?);
        pip.args(["-m", "pip", "install", "--no-deps", "--only-binary", ":all:", "--no-input"])
            .args(["--quiet", "--disable-pip-version-check", "--target"])
            .arg(folder)
            .args(group.wheels)
            // Either setting in the user's configuration would refuse a target folder.
            .envs([("PIP_USER", "0"), ("PIP_REQUIRE_VIRTUALENV", "0")]);
        run(&mut pip).map(drop).map_err(|error| match error {
            Error::Failed { output, .. } => Error::Install { tool: group.name, output },
            other => other,
        })
    }

    /// This interpreter if it has pip, else that of a virtual environment made from it.
    fn with_pip(&self, cache: &Cache) -> Result<PathBuf, Error> {
        if run(Command::new(&self.executable).args(["-m", "pip", "--version"])).is_ok() {
            return Ok(self.executable.clone());
        }
        let environment = cache.entry("pip", &[self.identity.as_bytes()], |folder| {
            run(Command::new(&self.executable).args(["-m", "venv"]).arg(folder))
                .map(drop)
                .map_err(|_| Error::NoPip { python: self.executable.clone() })
        })?;
        Ok(environment.join("bin/python"))
    }
}
