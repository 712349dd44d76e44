//! `sercore serve`

use crate::{Failure, Output, Result};

/// Play a network file's slaves on network cards
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore serve cell.toml --device eth:eth1")]
pub struct Args {}

pub fn run(_args: Args, _out: &Output) -> Result {
    Err(Failure::new("`sercore serve` is not implemented"))
}
