//! `sercore par`

mod diff;
mod show;

use crate::{Output, Result};

/// Look at backups without a device
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore par show x-axis.par
  sercore par diff last-year.par today.par")]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    Show(show::Args),
    Diff(diff::Args),
}

pub fn run(args: Args, out: &Output) -> Result {
    match args.command {
        Command::Show(args) => show::run(&args, out),
        Command::Diff(args) => diff::run(&args, out),
    }
}
