//! Why a tool could not be had or run.

use std::env::consts::{ARCH, OS};
use std::io;
use std::path::PathBuf;

/// Why a tool could not be found, installed or run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The tool is missing and may not be installed.
    #[error(
        "no suitable {tool} is on PATH, and SERCORE_NO_INSTALL forbids fetching it; \
         install it or unset the variable"
    )]
    InstallForbidden {
        /// What is missing.
        tool: &'static str,
    },
    /// There is no Python to install wheels with.
    #[error("fetching {tool} needs Python 3.10 or later on PATH; install either of them")]
    NoPython {
        /// What is missing.
        tool: &'static str,
    },
    /// Python has neither pip nor a way to get it.
    #[error(
        "{} has neither pip nor venv; install one of them (Debian: python3-pip)", python.display()
    )]
    NoPip {
        /// The interpreter.
        python: PathBuf,
    },
    /// pip did not install the wheels.
    #[error("pip could not install {tool}; check the network, or put the tool on PATH\n{output}")]
    Install {
        /// What is missing.
        tool: &'static str,
        /// The end of what pip printed.
        output: String,
    },
    /// The index has no wheel for this machine.
    #[error(
        "pip finds no wheel of {tool} for {OS} on {ARCH}; {}\n{output}",
        instead_of_wheel(tool)
    )]
    NoWheel {
        /// What is missing.
        tool: &'static str,
        /// The end of what pip printed.
        output: String,
    },
    /// The index has served something else than was pinned.
    #[error(
        "a wheel of {tool} is not the pinned one, and was not installed; check pip's index and \
         cache, or put the tool on PATH\n{output}"
    )]
    WrongHash {
        /// What is missing.
        tool: &'static str,
        /// The end of what pip printed.
        output: String,
    },
    /// pip succeeded, but the tool does not run.
    #[error(
        "{tool} does not run as pip has installed it, and was not kept; check pip's \
         configuration, or {}\n{cause}",
        instead_of_wheel(tool)
    )]
    Unusable {
        /// What is missing.
        tool: &'static str,
        /// How it failed.
        cause: Box<Self>,
    },
    /// There is no C++ compiler.
    #[error("no C++ compiler was found; install g++ or clang++, or name one in CXX")]
    NoCompiler,
    /// There is no place for the cache.
    #[error("HOME is not set, so there is no cache folder; name one in SERCORE_CACHE")]
    NoCacheFolder,
    /// The cache cannot be used.
    #[error("cannot write {}: {cause}; SERCORE_CACHE moves the cache", path.display())]
    Cache {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// A program did not start.
    #[error("cannot start {program}: {cause}")]
    Start {
        /// Its name.
        program: String,
        /// What the system said.
        cause: io::Error,
    },
    /// A program ended with an error.
    #[error("{program} failed ({status})\n{output}")]
    Failed {
        /// Its name.
        program: String,
        /// How it ended.
        status: std::process::ExitStatus,
        /// The end of what it printed.
        output: String,
    },
}

fn instead_of_wheel(tool: &str) -> &'static str {
    match tool {
        "verilator" => {
            "install Verilator 5.006 or later (Debian 12, Ubuntu 24.04: `apt install verilator`)"
        }
        _ => "install the tool yourself, on PATH",
    }
}
