//! `sercore par diff`

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use sercore_files::par::{Parameter, ParameterFile, why_not_restored};
use sercore_master::Idn;
use serde_json::json;

use crate::output::{or_dash, table};
use crate::read::{name, object, shown};
use crate::restore::same_value;
use crate::{Output, Result};

/// List the parameters in which two SERCOS-ASCII files differ
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Files with several slaves are compared address by address.

Examples:
  sercore par diff last-year.par today.par
  sercore par diff x-axis.par y-axis.par --settings --json")]
pub struct Args {
    /// A .par file
    a: PathBuf,
    /// The .par file to compare it with
    b: PathBuf,
    /// Leave out what `restore` never writes, such as feedback, counters and the bus layout
    #[arg(long)]
    settings: bool,
}

/// Something of A and its counterpart in B.
type Pair<'a, T> = [Option<&'a T>; 2];

pub fn run(args: &Args, out: &Output) -> Result {
    let (a, b) = (ParameterFile::read_all(&args.a)?, ParameterFile::read_all(&args.b)?);
    let files = [&args.a, &args.b].map(|path| path.display().to_string());
    let (mut objects, mut text, mut count) = (Vec::new(), String::new(), 0);
    for slaves in pairs(&a, &b) {
        let differences = differences(slaves, args.settings);
        count += differences.len();
        objects.push(slave_object(slaves, &differences)?);
        text += &slave_text(slaves, &differences, &files);
    }
    let summary = match count {
        0 => "No parameter differs".into(),
        1 => "1 parameter differs".into(),
        _ => format!("{count} parameters differ"),
    };
    out.result(&json!({ "different": count, "slaves": objects }), text + &summary)
}

/// Two single slaves are compared whatever their addresses are.
fn pairs<'a>(a: &'a [ParameterFile], b: &'a [ParameterFile]) -> Vec<Pair<'a, ParameterFile>> {
    if let ([a], [b]) = (a, b) {
        return vec![[Some(a), Some(b)]];
    }
    let mut unmatched = Vec::from_iter(b);
    let mut pairs = Vec::from_iter(a.iter().map(|slave| {
        let partner = unmatched.iter().position(|other| other.address == slave.address);
        [Some(slave), partner.map(|index| unmatched.remove(index))]
    }));
    pairs.extend(unmatched.into_iter().map(|slave| [None, Some(slave)]));
    pairs
}

fn differences(slaves: Pair<'_, ParameterFile>, settings: bool) -> Vec<Pair<'_, Parameter>> {
    let [a, b] = slaves.map(|slave| {
        let parameters = slave.into_iter().flat_map(|slave| &slave.parameters);
        BTreeMap::from_iter(parameters.map(|parameter| (parameter.idn, parameter)))
    });
    let idns: BTreeSet<&Idn> = a.keys().chain(b.keys()).collect();
    let is_setting = |it: &&Parameter| why_not_restored(it.idn, it.attribute).is_none();
    (idns.into_iter().map(|idn| [a.get(idn).copied(), b.get(idn).copied()]))
        .filter(|pair| !settings || pair.iter().flatten().any(is_setting))
        .filter(|pair| !matches!(pair, [Some(a), Some(b)] if same_value(a, b)))
        .collect()
}

fn slave_object(
    slaves: Pair<'_, ParameterFile>,
    differences: &[Pair<'_, Parameter>],
) -> Result<serde_json::Value> {
    let entry = |&[a, b]: &Pair<'_, Parameter>| {
        let idn = a.or(b).map(|parameter| parameter.idn.to_string());
        Ok(json!({ "idn": idn, "a": a.map(object).transpose()?, "b": b.map(object).transpose()? }))
    };
    let [a, b] = slaves.map(|slave| {
        slave.map(|slave| json!({ "address": slave.address, "device": slave.device }))
    });
    let parameters: Vec<_> = differences.iter().map(entry).collect::<Result<_>>()?;
    Ok(json!({ "a": a, "b": b, "parameters": parameters }))
}

fn slave_text(
    slaves: Pair<'_, ParameterFile>,
    differences: &[Pair<'_, Parameter>],
    files: &[String; 2],
) -> String {
    let only = |slave: &ParameterFile, file| {
        format!("Address {} is only in {file}\n\n", or_dash(slave.address))
    };
    let [a, b] = match slaves {
        [Some(a), Some(b)] => [a, b],
        [Some(slave), None] => return only(slave, &files[0]),
        [None, slave] => return slave.map(|slave| only(slave, &files[1])).unwrap_or_default(),
    };
    let mut rows = Vec::new();
    if a.device != b.device {
        rows.push([String::new(), "Device".into(), a.device.clone(), b.device.clone()]);
    }
    for pair in differences {
        let [a, b] = pair.map(|parameter| parameter.map_or("(missing)".into(), shown));
        let either = pair[0].or(pair[1]);
        rows.extend(either.map(|it| [it.idn.to_string(), name(it).into(), a, b]));
    }
    if rows.is_empty() {
        return String::new();
    }
    let mut addresses = vec![or_dash(a.address), or_dash(b.address)];
    addresses.dedup();
    let list = table(["IDN", "Name", &files[0], &files[1]], rows);
    format!("Address {}\n{list}\n", addresses.join(" and "))
}
