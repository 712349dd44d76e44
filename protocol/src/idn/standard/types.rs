//! The types that standard IDNs have.

use crate::svc::{Attribute, Format};

pub(super) const BITS16: Attribute = Attribute::new(Format::Binary, 2);
pub(super) const BITS32: Attribute = Attribute::new(Format::Binary, 4);
pub(super) const U16: Attribute = Attribute::new(Format::Unsigned, 2);
pub(super) const U32: Attribute = Attribute::new(Format::Unsigned, 4);
pub(super) const I16: Attribute = Attribute::new(Format::Signed, 2);
pub(super) const I32: Attribute = Attribute::new(Format::Signed, 4);
pub(super) const HEX16: Attribute = Attribute::new(Format::Hex, 2);
pub(super) const HEX32: Attribute = Attribute::new(Format::Hex, 4);
pub(super) const HEX64: Attribute = Attribute::new(Format::Hex, 8);
pub(super) const DATE: Attribute = Attribute::new(Format::Time, 8);
pub(super) const TEXT: Attribute = Attribute::new(Format::Text, 1).list();
pub(super) const BYTES: Attribute = Attribute::new(Format::Unsigned, 1).list();
pub(super) const IDN: Attribute = Attribute::new(Format::Idn, 4);
pub(super) const IDNS: Attribute = IDN.list();
pub(super) const COMMAND: Attribute = BITS16.command();
/// Nanoseconds, shown as microseconds.
pub(super) const TIME: Attribute = U32.with_decimals(3);
