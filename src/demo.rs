//! `sercore demo`

use crate::{Failure, Output, Result};

/// Run a simulated ring from power-on to moving axes
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore demo")]
pub struct Args {}

pub fn run(_args: Args, _out: &Output) -> Result {
    Err(Failure::new("`sercore demo` is not implemented"))
}
