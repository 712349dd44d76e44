//! `sercore synth`

use crate::{Failure, Output, Result};

/// Build a bitstream for a board
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore synth --board colorlight-i5 --role master --out build")]
pub struct Args {}

pub fn run(_args: Args, _out: &Output) -> Result {
    Err(Failure::new("`sercore synth` is not implemented"))
}
