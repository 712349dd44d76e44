//! Sercos III: its layout, its cycle and its phases. Each module imports only from those above it.

mod plan;

mod medium;

mod cycle;

pub(crate) mod sequence;

pub use medium::Topology;
pub(crate) use medium::{Sercos3, State};
pub use plan::{Assumptions, Field, FieldKind, Plan};
