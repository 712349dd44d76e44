//! The standard IDNs, with their names and usual types.

use super::Idn;
use crate::svc::Attribute;

/// A name, and the type unless that is left to the device.
type Description = (&'static str, Option<Attribute>);

macro_rules! standard_idns {
    ($($constant:ident = $number:literal / $element:literal, $attribute:expr, $name:literal;)*) => {
        use crate::Idn;

        impl Idn {
            $(
                #[doc = concat!($name, ": number ", $number, ", element ", $element, ".")]
                pub const $constant: Self = Self::standard($number).with_element($element);
            )*
        }

        pub(super) const fn describe(idn: Idn) -> Option<super::Description> {
            match idn.with_instance(0) {
                $(Idn::$constant => Some(($name, Some($attribute))),)*
                _ => None,
            }
        }
    };
}

mod device;
mod drive;
mod other;
mod types;

impl Idn {
    /// What a standard IDN is called, in any structure instance.
    pub const fn name(self) -> Option<&'static str> {
        if let Some((name, _)) = self.describe() { Some(name) } else { None }
    }

    /// The usual type of a standard IDN, for when no slave can be asked.
    ///
    /// It says nothing of write protection, or of the scaling of a drive's values.
    pub const fn usual_attribute(self) -> Option<Attribute> {
        if let Some((_, attribute)) = self.describe() { attribute } else { None }
    }

    const fn describe(self) -> Option<Description> {
        match (device::describe(self), drive::describe(self)) {
            (Some(known), _) | (_, Some(known)) => Some(known),
            (None, None) => other::describe(self),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn knows_the_sizes_of_common_cyclic_data() {
        let size = |number| Idn::standard(number).usual_attribute().map(Attribute::item_size);
        assert_eq!([81, 82, 83, 144, 145, 346].map(size), [Some(2); 6]);
        assert_eq!([37, 130, 258, 259, 282, 386].map(size), [Some(4); 6]);
    }

    #[test]
    fn leaves_open_what_the_device_decides() {
        let outputs: Idn = "S-0-1504.3.5".parse().unwrap();
        assert_eq!((outputs.name(), outputs.usual_attribute()), (Some("Module outputs"), None));
        assert_eq!(Idn::product(13).name(), None);
        assert_eq!("S-1-0013".parse::<Idn>().unwrap().name(), None);
    }
}
