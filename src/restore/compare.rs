//! What writing a file would do to a slave, as far as reading can tell.

use sercore_files::par::{Parameter, ParameterFile};
use sercore_master::{Idn, Parameters, Phase};
use sercore_protocol::svc::{Attribute, Format};

use super::{Entry, Fate, shown};
use crate::Result;
use crate::session::Session;

/// Gives one entry for each parameter of the file.
pub fn compare(
    session: &mut Session,
    slave: &Parameters,
    file: &ParameterFile,
) -> Result<Vec<Entry>> {
    session.progress.stage("comparing the file with the slave");
    let phase = session.master.phase().unwrap_or(Phase::Cp2);
    let mut entries = Vec::new();
    for wanted in &file.parameters {
        session.progress.detail(wanted.idn);
        let (result, detail) = match wanted.idn {
            Idn::ADDRESS => (Fate::Skipped, "an address is set with `sercore address`".into()),
            Idn::PASSWORD => (Fate::Skipped, "a password is not restored".into()),
            _ if wanted.attribute.is_command() => (Fate::Skipped, "a procedure command".into()),
            _ if wanted.attribute.is_read_only() => (Fate::Skipped, "read-only".into()),
            idn => match session.attempt(slave.parameter(idn))? {
                Ok(present) => judge(wanted, &present, phase),
                Err(refusal) => (Fate::Refused, refusal.to_string()),
            },
        };
        entries.push(Entry { idn: wanted.idn.to_string(), result, detail });
    }
    Ok(entries)
}

fn judge(wanted: &Parameter, present: &sercore_master::Parameter, phase: Phase) -> (Fate, String) {
    let attribute = present.attribute;
    let shape = |attribute: Attribute| {
        let float = attribute.format() == Format::Float;
        (
            attribute.item_size(),
            attribute.is_list(),
            attribute.is_command(),
            float,
            attribute.decimals(),
            attribute.scale(),
        )
    };
    let refusal = if shape(wanted.attribute) != shape(attribute) {
        // The same bytes would mean another value.
        format!(
            "its size or scaling differs: attribute {:#010X} in the file, {:#010X} in the slave",
            wanted.attribute.bits(),
            attribute.bits()
        )
    } else if wanted.data == present.data {
        return (Fate::Unchanged, String::new());
    } else if !attribute.is_writable_in(phase) {
        format!("the slave does not let it be written in {phase}")
    } else if let Some(capacity) =
        present.capacity.filter(|&capacity| wanted.data.len() > capacity.into())
    {
        format!("it has {} bytes, and the slave holds {capacity}", wanted.data.len())
    } else {
        let change =
            format!("{} -> {}", shown(attribute, &present.data), shown(attribute, &wanted.data));
        // Limits may follow other parameters of the file, so only the slave's refusal is final.
        let doubt = if within_limits(&wanted.data, present) {
            ""
        } else {
            ", outside the slave's present limits"
        };
        return (Fate::Changed, format!("{change}{doubt}"));
    };
    (Fate::Refused, refusal)
}

fn within_limits(data: &[u8], present: &sercore_master::Parameter) -> bool {
    let item = present.attribute.item();
    let number = |bytes: &[u8]| shown(item, bytes).parse::<f64>().ok();
    let [minimum, maximum] =
        [&present.minimum, &present.maximum].map(|limit| limit.as_deref().and_then(number));
    let mut numbers = data.chunks(item.item_size()).filter_map(number);
    numbers.all(|number| {
        minimum.is_none_or(|minimum| number >= minimum)
            && maximum.is_none_or(|maximum| number <= maximum)
    })
}
