//! Whether the same bytes mean the same in two descriptions of a parameter.

use sercore_files::par::Parameter;
use sercore_files::{Value, same_unit};
use sercore_protocol::svc::{Attribute, Format};

use crate::read::shown;

/// Why a file's bytes would be another value in the slave.
pub struct Mismatch {
    pub cause: String,
    /// A change of the slave's scaling could remove it.
    pub of_scaling: bool,
}

pub fn mismatch(file: &Parameter, slave: &Parameter) -> Option<Mismatch> {
    let layout = |attribute: Attribute| {
        let float = attribute.format() == Format::Float;
        (attribute.item_size(), attribute.is_list(), attribute.is_command(), float)
    };
    let scaling = |attribute: Attribute| (attribute.decimals(), attribute.scale());
    let same_layout = layout(file.attribute) == layout(slave.attribute);
    let (cause, of_scaling) = if let Some(units) = other_unit(file, slave) {
        (units, same_layout)
    } else if !same_layout || scaling(file.attribute) != scaling(slave.attribute) {
        let [ours, theirs] = [file, slave].map(|parameter| parameter.attribute.bits());
        let attributes = format!("attribute {ours:#010X} in the file, {theirs:#010X} in the slave");
        (format!("its size or scaling differs: {attributes}"), same_layout)
    } else if sign_matters(file, slave.attribute) {
        let mut taken = slave.clone();
        taken.data.clone_from(&file.data);
        let [signed, unsigned] =
            if is_signed(file.attribute) { ["file", "slave"] } else { ["slave", "file"] };
        let change = format!("{} would become {}", shown(file), shown(&taken));
        (format!("it is signed in the {signed} and unsigned in the {unsigned}: {change}"), false)
    } else {
        return None;
    };
    Some(Mismatch { cause, of_scaling })
}

/// Names both units, if both are stated and they differ.
pub fn other_unit(file: &Parameter, slave: &Parameter) -> Option<String> {
    let [ours, theirs] = [file, slave].map(|parameter| parameter.unit.trim());
    let stated = |unit| !matches!(unit, "" | "--");
    (stated(ours) && stated(theirs) && !same_unit(ours, theirs))
        .then(|| format!("its unit is {ours} in the file and {theirs} in the slave"))
}

fn is_signed(attribute: Attribute) -> bool {
    attribute.format() == Format::Signed
}

fn sign_matters(file: &Parameter, other: Attribute) -> bool {
    let mut items = file.data.chunks(other.item_size());
    is_signed(file.attribute) != is_signed(other)
        && items.any(|item| item.last().is_some_and(|top| top & 0x80 != 0))
}

/// Whether both have the same value, in the same unit and type.
pub fn same_value(one: &Parameter, other: &Parameter) -> bool {
    same_data(one, other) && mismatch(one, other).is_none()
}

/// Whether both hold the same bytes, or the same letters in two encodings.
pub fn same_data(one: &Parameter, other: &Parameter) -> bool {
    one.data == other.data
        || one.attribute.format() == Format::Text
            && one.attribute.is_list()
            && Value::text(&one.data) == Value::text(&other.data)
}
