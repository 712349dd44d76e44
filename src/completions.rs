//! `sercore completions`

use clap::CommandFactory;
use clap_complete::Shell;

use crate::{Cli, Output, Result};

/// Print a completion script for a shell
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore completions bash > ~/.local/share/bash-completion/completions/sercore
  sercore completions fish > ~/.config/fish/completions/sercore.fish")]
pub struct Args {
    /// The shell
    shell: Shell,
}

pub fn run(args: Args, out: &Output) -> Result {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "sercore", &mut script);
    let script = String::from_utf8(script)?.replace('\t', "    ");
    out.result(&serde_json::json!({ "shell": args.shell.to_string(), "script": script }), &script)
}
