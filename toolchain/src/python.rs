//! Finding Python, and installing wheels with it.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::process::version_in;
use crate::wheels::{Group, Proof};
use crate::{Cache, Error, run};

const NAMES: [&str; 7] =
    ["python3", "python", "python3.14", "python3.13", "python3.12", "python3.11", "python3.10"];
const OLDEST: (u32, u32) = (3, 10);

/// An interpreter that is new enough for the wheels.
#[derive(Clone, Debug)]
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
            let answer = run(isolated(program).args(["-c", script])).ok()?;
            let mut lines = answer.lines();
            let (version, executable) = (lines.next()?, lines.next()?);
            (version_in(version)? >= OLDEST).then(|| Self {
                executable: executable.into(),
                identity: format!("{version} {executable}"),
            })
        })
    }

    /// Unpacks `group` into `folder`: modules at the top, programs in `bin`. Fails unless it works.
    ///
    /// A plain folder needs no `venv`, which some systems ship apart from Python.
    pub fn install(&self, group: &Group, folder: &Path, cache: &Cache) -> Result<(), Error> {
        let requirements = folder.join("requirements.txt");
        fs::write(&requirements, group.requirements).map_err(|cause| cache.error(cause))?;
        let mut pip = isolated(self.with_pip(cache)?);
        pip.args(["-m", "pip", "install", "--no-deps", "--only-binary", ":all:", "--no-input"])
            .args(["--quiet", "--disable-pip-version-check", "--require-hashes", "--target"])
            .arg(folder)
            .arg("--requirement")
            .arg(requirements)
            // Either setting in the user's configuration would refuse a target folder.
            .envs([("PIP_USER", "0"), ("PIP_REQUIRE_VIRTUALENV", "0")]);
        run(&mut pip).map_err(|error| match error {
            Error::Failed { output, .. } => refusal(group.name, output),
            other => other,
        })?;
        let proved = run(&mut self.proof(group, folder));
        proved.map(drop).map_err(|cause| Error::Unusable { tool: group.name, cause: cause.into() })
    }

    fn proof(&self, group: &Group, folder: &Path) -> Command {
        match group.proof {
            Proof::Program(program) => {
                let mut command = Command::new(folder.join(program));
                command.arg("--version");
                command
            }
            Proof::Module(module) => {
                // Without `site`, a copy that the system has cannot stand in for ours.
                let script =
                    format!("import sys; sys.path.insert(0, sys.argv[1]); import {module}");
                let mut command = isolated(&self.executable);
                command.args(["-S", "-c", &script]).arg(folder);
                command
            }
        }
    }

    /// This interpreter if it has pip, else that of a virtual environment made from it.
    fn with_pip(&self, cache: &Cache) -> Result<PathBuf, Error> {
        if run(isolated(&self.executable).args(["-m", "pip", "--version"])).is_ok() {
            return Ok(self.executable.clone());
        }
        let environment = cache.entry("pip", &[self.identity.as_bytes()], |folder| {
            run(isolated(&self.executable).args(["-m", "venv"]).arg(folder))
                .map(drop)
                .map_err(|_| Error::NoPip { python: self.executable.clone() })
        })?;
        Ok(environment.join("bin/python"))
    }
}

/// A Python that takes no module from the current folder or from `PYTHONPATH`.
fn isolated(python: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(python);
    command.arg("-I");
    command
}

/// Tells from pip's words why it has installed nothing.
fn refusal(tool: &'static str, output: String) -> Error {
    // pip finds no wheel in an index that it cannot reach either, but then it has tried again.
    let unreachable = ["Retrying", "Could not fetch"].iter().any(|words| output.contains(words));
    if output.contains("DO NOT MATCH THE HASHES") {
        Error::WrongHash { tool, output }
    } else if output.contains("No matching distribution") && !unreachable {
        Error::NoWheel { tool, output }
    } else {
        Error::Install { tool, output }
    }
}
