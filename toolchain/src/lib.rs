//! Finds, installs and runs Verilator, Yosys and nextpnr for Sercore.
//!
//! **This crate is internal to Sercore.** Its items are no interface, and may change in any release.
//!
//! A suitable tool on `PATH` is used as it is. Otherwise pinned Python wheels are installed into the
//! user's cache folder, with a notice on standard error.
//!
//! | Variable | Effect |
//! |---|---|
//! | `SERCORE_NO_INSTALL` | Nothing is installed; a missing tool is an error |
//! | `SERCORE_CACHE` | The cache folder, instead of `sercore` in the user's own |
//! | `CXX` | The C++ compiler |
//!
//! ```no_run
//! use sercore_toolchain::{Tool, run};
//!
//! println!("{}", run(Tool::Yosys.command()?.arg("-V"))?);
//! # Ok::<(), sercore_toolchain::Error>(())
//! ```

mod cache;
mod error;
mod process;
mod python;
mod tool;
mod toolchain;
mod wheels;

#[doc(hidden)]
pub use {cache::Cache, error::Error, process::run, tool::Tool, toolchain::Toolchain};
