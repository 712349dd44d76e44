//! Which slave of a file is meant, and whether it is the one on the bus.

use std::num::NonZeroUsize;
use std::path::Path;

use sercore_files::Source;
use sercore_files::par::{ParameterFile, Sections};
use sercore_master::NamePlate;

use crate::output::or_dash;
use crate::{Failure, Result};

/// Reads the section `chosen`, or else the only one, or else that of `address`.
pub fn section(path: &Path, address: u16, chosen: Option<NonZeroUsize>) -> Result<ParameterFile> {
    let source = Source::read(path, ParameterFile::MAX_BYTES)?;
    let sections = Sections::new(&source)?;
    let count = sections.headers().len();
    let fits = |index: usize, stated| match chosen {
        Some(number) => number.get() == index + 1,
        None => count == 1 || stated == Some(address),
    };
    let headers = || sections.headers().enumerate();
    let fitting = headers().filter(|&(index, (stated, _))| fits(index, stated));
    let fault = match (&Vec::from_iter(fitting.map(|(index, _)| index))[..], chosen) {
        (&[index], _) => return Ok(sections.take(index)?),
        (_, Some(number)) => format!("no section {number}"),
        ([], None) => format!("no slave with address {address}"),
        (several, None) => format!("{} slaves with address {address}", several.len()),
    };
    let choices = headers().map(|(index, (address, application))| {
        format!("\n  --section {}: address {}, {application}", index + 1, or_dash(address))
    });
    let choices: String = choices.collect();
    Err(Failure::input(format_args!("{} has {fault}; choose one of{choices}", path.display())))
}

/// How the file's header differs from the slave. Another firmware is no difference.
pub fn differences(file: &ParameterFile, address: u16, plate: &NamePlate) -> Vec<String> {
    let other_address = (file.address.filter(|&stated| stated != address))
        .map(|stated| format!("the file is from address {stated}, not {address}"));
    let stated = file.device.trim();
    let is_stated = |name: &str| {
        stated.split('|').any(|part| part.trim().eq_ignore_ascii_case(name))
            || name.contains('|') && stated.ends_with(name)
    };
    let other_type = (plate.device_name.as_deref().map(str::trim))
        .filter(|name| !name.is_empty() && !matches!(stated, "" | "--") && !is_stated(name))
        .map(|name| {
            format!("the file is from the device type `{stated}`, but slave {address} is `{name}`")
        });
    other_address.into_iter().chain(other_type).collect()
}
