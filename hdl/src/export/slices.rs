//! Names the fields of structures, which RustHDL writes as bare slices such as `rx[(64'h6)+:(1)]`.

use std::collections::{BTreeMap, BTreeSet};

use rust_hdl::prelude::{Atom, Block, Probe, TypeDescriptor, TypeKind};

/// The signals that are structures, by their whole path such as `top$core$rx$0`.
#[derive(Default)]
pub struct Structures {
    path: Vec<String>,
    types: BTreeMap<String, TypeDescriptor>,
}

impl Structures {
    pub fn of(block: &impl Block) -> Self {
        let mut structures = Self::default();
        block.accept("top", &mut structures);
        structures
    }

    /// Rewrites the slices in the `text` of `module`. Returns it, and the constants that it needs.
    pub fn name_slices(&self, module: &str, text: &str) -> (String, BTreeSet<String>) {
        let mut pieces = text.split("[(");
        let mut named = String::from(pieces.next().unwrap_or_default());
        let mut constants = BTreeSet::new();
        for piece in pieces {
            let Some((offset, width, rest)) = parse_slice(piece) else {
                named += &format!("[({piece}");
                continue;
            };
            let signal = named.rsplit(|c: char| !c.is_ascii_alphanumeric() && !"_$".contains(c));
            let signal = format!("{module}${}", signal.take(1).collect::<String>());
            let field = self.field(&signal, offset, width);
            constants.extend(field.iter().map(|name| format!("localparam {name} = {offset};")));
            named += &match (field, width) {
                (Some(name), 1) => format!("[{name}]{rest}"),
                (Some(name), _) => format!("[{name} +: {width}]{rest}"),
                (None, _) => format!("[{}:{offset}]{rest}", offset + width - 1),
            };
        }
        (named, constants)
    }

    fn field(&self, signal: &str, offset: usize, width: usize) -> Option<String> {
        let structure = self.types.get(signal)?;
        let TypeKind::Composite(fields) = &structure.kind else { return None };
        let mut end = 0;
        let field = fields.iter().find(|field| {
            end += bits(&field.kind);
            (end, bits(&field.kind)) == (offset + width, width)
        })?;
        Some(format!("{}${}", structure.name, field.fieldname))
    }
}

/// Takes apart `64'h6)+:(1)] ...`.
fn parse_slice(piece: &str) -> Option<(usize, usize, &str)> {
    let (slice, rest) = piece.split_once(")]")?;
    let (offset, width) = slice.split_once(")+:(")?;
    let (size, digits) = offset.split_once("'h")?;
    size.parse::<usize>().ok()?;
    Some((usize::from_str_radix(digits, 16).ok()?, width.parse().ok()?, rest))
}

fn bits(descriptor: &TypeDescriptor) -> usize {
    match &descriptor.kind {
        TypeKind::Bits(bits) | TypeKind::Signed(bits) => *bits,
        TypeKind::Enum(labels) => labels.len().next_power_of_two().ilog2() as usize,
        TypeKind::Composite(fields) => fields.iter().map(|field| bits(&field.kind)).sum(),
    }
}

impl Probe for Structures {
    fn visit_start_scope(&mut self, name: &str, _: &dyn Block) {
        self.path.push(name.into());
    }

    fn visit_end_scope(&mut self, _: &str, _: &dyn Block) {
        self.path.pop();
    }

    fn visit_start_namespace(&mut self, name: &str, _: &dyn Block) {
        self.path.push(name.into());
    }

    fn visit_end_namespace(&mut self, _: &str, _: &dyn Block) {
        self.path.pop();
    }

    fn visit_atom(&mut self, name: &str, signal: &dyn Atom) {
        let descriptor = signal.descriptor();
        if matches!(descriptor.kind, TypeKind::Composite(_)) {
            self.types.insert(format!("{}${name}", self.path.join("$")), descriptor);
        }
    }
}
