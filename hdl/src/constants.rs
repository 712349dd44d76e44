//! Constants that an `update` can read.

use rust_hdl::prelude::*;

pub fn constant<const N: usize>(value: u32) -> Constant<Bits<N>> {
    Constant::new(bits(value.into()))
}

/// A constant that has a default, so that its block can derive one: all 0, unless it is given.
pub struct Fixed<T: Synth>(Constant<T>);

impl<T: Synth> Fixed<T> {
    pub fn new(value: T) -> Self {
        Self(Constant::new(value))
    }

    pub fn val(&self) -> T {
        self.0.val()
    }
}

impl<T: Synth> Default for Fixed<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: Synth> Logic for Fixed<T> {
    fn update(&mut self) {}
}

impl<T: Synth> Block for Fixed<T> {
    fn connect_all(&mut self) {}

    fn update_all(&mut self) {}

    fn has_changed(&self) -> bool {
        false
    }

    fn accept(&self, name: &str, probe: &mut dyn Probe) {
        self.0.accept(name, probe);
    }
}

/// Declares a group of named constants for use in `update`, where Rust constants do not translate.
macro_rules! constants {
    ($(#[$doc:meta])* $visibility:vis $name:ident: $bits:literal { $($field:ident = $value:expr,)+ }) => {
        $(#[$doc])*
        $visibility struct $name {
            $($visibility $field: Constant<Bits<$bits>>,)+
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $crate::constants::constant($value),)+ }
            }
        }

        impl Logic for $name {
            fn update(&mut self) {}
        }

        impl Block for $name {
            fn connect_all(&mut self) {}

            fn update_all(&mut self) {}

            fn has_changed(&self) -> bool {
                false
            }

            fn accept(&self, name: &str, probe: &mut dyn Probe) {
                probe.visit_start_namespace(name, self);
                $(self.$field.accept(stringify!($field), probe);)+
                probe.visit_end_namespace(name, self);
            }
        }
    };
}
pub(crate) use constants;
