//! `sercore verilog`

use crate::{Failure, Output, Result};

/// Write the core as Verilog
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore verilog --role slave --phy rmii --out core")]
pub struct Args {}

pub fn run(_args: Args, _out: &Output) -> Result {
    Err(Failure::new("`sercore verilog` is not implemented"))
}
