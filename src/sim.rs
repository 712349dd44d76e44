//! `sercore sim`

use crate::{Failure, Output, Result};

/// Simulate a network
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore sim cell.toml --cycles 100")]
pub struct Args {}

pub fn run(_args: Args, _out: &Output) -> Result {
    Err(Failure::new("`sercore sim` is not implemented"))
}
