//! All of a row that does not depend on the type that holds the value.

use sercore_protocol::Idn;
use sercore_protocol::svc::{Attribute, Format, SvcError};

use super::number;

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct Flags: u8 {
        const WRITABLE = 1 << 0;
        const CONSUMABLE = 1 << 1;
        const PRODUCIBLE = 1 << 2;
        const BACKUP = 1 << 3;
        const SETTING = 1 << 4;
        const UNINTERRUPTIBLE = 1 << 5;
        const UNTIL_CANCELLED = 1 << 6;
        const LIMITED = 1 << 7;
    }
}

/// Tables take much of a firmware's memory, so it has no padding.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Description {
    pub(crate) first: Idn,
    pub(super) last_number: u16,
    pub(super) last_instance: u8,
    pub(super) attribute: Attribute,
    pub(crate) name: &'static str,
    /// The raw minimum and maximum, if it is `LIMITED`, each with its low half first.
    limits: [[u32; 2]; 2],
    pub(crate) flags: Flags,
}

impl Description {
    pub(super) const fn new(idn: Idn, name: &'static str, attribute: Attribute) -> Self {
        Self {
            first: idn,
            last_number: idn.number(),
            last_instance: idn.instance(),
            attribute,
            name,
            limits: [[0; 2]; 2],
            flags: Flags::empty(),
        }
    }

    pub(crate) fn attribute(&self) -> Attribute {
        if self.flags.contains(Flags::WRITABLE) {
            self.attribute
        } else {
            self.attribute.read_only()
        }
    }

    pub(super) const fn set_limits(&mut self, minimum: u64, maximum: u64) {
        self.limits =
            [[minimum as u32, (minimum >> 32) as u32], [maximum as u32, (maximum >> 32) as u32]];
        self.flags = self.flags.union(Flags::LIMITED);
    }

    pub(crate) fn limits(&self) -> Option<[u64; 2]> {
        let whole = |[low, high]: [u32; 2]| u64::from(high) << 32 | u64::from(low);
        self.flags.contains(Flags::LIMITED).then(|| [whole(self.limits[0]), whole(self.limits[1])])
    }

    /// The row's IDN with another number and instance.
    fn sibling(&self, number: u16, instance: u8) -> Idn {
        Idn::from_bits(self.first.bits() & !0x0FFF | u32::from(number)).with_instance(instance)
    }

    pub(crate) fn covers(&self, idn: Idn) -> bool {
        self.sibling(idn.number(), idn.instance()) == idn
            && (self.first.number()..=self.last_number).contains(&idn.number())
            && (self.first.instance()..=self.last_instance).contains(&idn.instance())
    }

    /// The next of the IDNs that the row stands for, whether it exists or not.
    pub(crate) fn after(&self, idn: Idn) -> Option<Idn> {
        match (idn.number(), idn.instance()) {
            (number, instance) if number < self.last_number => {
                Some(self.sibling(number + 1, instance))
            }
            (_, instance) if instance < self.last_instance => {
                Some(self.sibling(self.first.number(), instance + 1))
            }
            _ => None,
        }
    }

    /// Whether [`check`](Self::check) can refuse anything.
    pub(crate) fn is_checked(&self, limits: Option<[u64; 2]>) -> bool {
        limits.is_some() || self.attribute.format() == Format::Float
    }

    /// Checks each item of `bytes` against `limits`.
    pub(crate) fn check(&self, bytes: &[u8], limits: Option<[u64; 2]>) -> Result<(), SvcError> {
        if !self.is_checked(limits) {
            return Ok(());
        }
        let (format, size) = (self.attribute.format(), self.attribute.item_size());
        let infinity =
            if size == 4 { f32::INFINITY.to_bits().into() } else { f64::INFINITY.to_bits() };
        let [minimum, maximum] = limits.map_or([0, u64::MAX], |[minimum, maximum]| {
            [rank(minimum, format, size), rank(maximum, format, size)]
        });
        bytes.chunks_exact(size).map(number).try_for_each(|item| match rank(item, format, size) {
            _ if format == Format::Float && item & infinity == infinity => Err(SvcError::BadFloat),
            rank if rank < minimum => Err(SvcError::BelowMinimum),
            rank if rank > maximum => Err(SvcError::AboveMaximum),
            _ => Ok(()),
        })
    }
}

/// A number that sorts as the item in `raw` does. Floats too need no floating-point arithmetic.
#[inline(never)]
fn rank(raw: u64, format: Format, size: usize) -> u64 {
    const SIGN: u64 = 1 << 63;
    // Shifting to the top drops the bits beyond the item, and puts its sign in place.
    let top = raw << (64 - 8 * size);
    match format {
        Format::Float if top & SIGN != 0 => SIGN - (top ^ SIGN),
        Format::Float | Format::Signed => top ^ SIGN,
        _ => top,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floats_rank_as_they_compare() {
        let values = [f32::MIN, -1.5, -f32::MIN_POSITIVE, -0.0, 0.0, 1e-9, 2.0, f32::MAX];
        let short = |value: f32| rank(value.to_bits().into(), Format::Float, 4);
        let long = |value: f32| rank(f64::from(value).to_bits(), Format::Float, 8);
        for (one, other) in values.into_iter().flat_map(|one| values.map(|other| (one, other))) {
            assert_eq!(short(one).partial_cmp(&short(other)), one.partial_cmp(&other));
            assert_eq!(long(one).partial_cmp(&long(other)), one.partial_cmp(&other));
        }
    }
}
