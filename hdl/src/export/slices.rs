//! Finds the fields of structures, which RustHDL writes as bare slices such as `rx[(64'h6)+:(1)]`.

use std::collections::BTreeMap;
use std::ops::Range;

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

    /// The name and the offset of the field of `signal` that holds all of `range`.
    pub fn field(&self, signal: &str, range: Range<usize>) -> Option<(String, usize)> {
        let structure = self.types.get(signal)?;
        let TypeKind::Composite(fields) = &structure.kind else { return None };
        let mut end = 0;
        fields.iter().find_map(|field| {
            let start = end;
            end += bits(&field.kind);
            (start <= range.start && range.end <= end)
                .then(|| (format!("{}${}", structure.name, field.fieldname), start))
        })
    }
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
