//! `sercore par show`

use std::path::PathBuf;

use sercore_files::par::ParameterFile;
use sercore_files::printable;
use sercore_master::Idn;
use serde_json::json;

use crate::output::{or_dash, table};
use crate::read::{name, object, shown};
use crate::{Failure, Output, Result};

/// List the parameters in a SERCOS-ASCII file
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore par show x-axis.par
  sercore par show cell.par S-0-0076 S-0-0091 --json")]
pub struct Args {
    /// The .par file
    file: PathBuf,
    /// Show only these parameters
    #[arg(value_name = "IDN")]
    idns: Vec<Idn>,
}

pub fn run(Args { file, idns }: &Args, out: &Output) -> Result {
    let mut slaves = ParameterFile::read_all(file)?;
    let holds = |slave: &ParameterFile, idn| {
        slave.parameters.iter().any(|parameter| parameter.idn == idn)
            || slave.omitted.iter().any(|omitted| omitted.idn == idn)
    };
    if let Some(idn) = idns.iter().find(|&&idn| !slaves.iter().any(|slave| holds(slave, idn))) {
        return Err(Failure::input(format_args!("{} has no {idn}", file.display())));
    }
    for slave in slaves.iter_mut().filter(|_| !idns.is_empty()) {
        slave.parameters.retain(|parameter| idns.contains(&parameter.idn));
        slave.omitted.retain(|omitted| idns.contains(&omitted.idn));
    }
    let objects: Vec<_> = slaves.iter().map(slave_object).collect::<Result<_>>()?;
    out.result(&json!({ "slaves": objects }), Vec::from_iter(slaves.iter().map(text)).join("\n"))
}

fn slave_object(slave: &ParameterFile) -> Result<serde_json::Value> {
    let omitted = (slave.omitted.iter())
        .map(|omitted| json!({ "idn": omitted.idn.to_string(), "reason": omitted.reason }));
    Ok(json!({
        "address": slave.address,
        "application": slave.application,
        "device": slave.device,
        "date": slave.date,
        "parameters": slave.parameters.iter().map(object).collect::<Result<Vec<_>>>()?,
        "omitted": Vec::from_iter(omitted),
    }))
}

fn text(slave: &ParameterFile) -> String {
    let header =
        [("Application", &slave.application), ("Device", &slave.device), ("Saved", &slave.date)];
    let header = header.into_iter().filter(|(_, text)| !text.is_empty());
    let header: String =
        header.map(|(key, text)| format!("{key:13}{}\n", printable(text))).collect();
    let values = (slave.parameters.iter())
        .map(|parameter| [parameter.idn.to_string(), name(parameter).into(), shown(parameter)]);
    let omitted = slave.omitted.iter().map(|omitted| {
        let name = omitted.idn.name().unwrap_or_default();
        [omitted.idn.to_string(), name.into(), format!("({})", omitted.reason)]
    });
    let list = table(["IDN", "Name", "Value"], values.chain(omitted));
    format!("{:13}{}\n{header}\n{list}", "Address", or_dash(slave.address))
}
