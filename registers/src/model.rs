//! The types that describe registers, and the macros that declare them.

/// Which way a register works. Write-only registers read as 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Access {
    /// Writes are ignored.
    ReadOnly,
    /// Reads return what was written.
    ReadWrite,
    /// A write acts once.
    WriteOnly,
}

/// A run of bits in a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Field {
    /// The name within its register.
    pub name: &'static str,
    pub(crate) doc: &'static str,
    /// Byte offset of its register; 0 for a word in memory.
    pub offset: u32,
    /// Its lowest bit.
    pub shift: u32,
    /// Its number of bits.
    pub width: u32,
}

impl Field {
    /// The largest value that it holds.
    pub const fn max(self) -> u32 {
        u32::MAX >> (32 - self.width)
    }

    /// Its bits, in place.
    pub const fn mask(self) -> u32 {
        self.max() << self.shift
    }

    /// Its value in `word`.
    pub const fn get(self, word: u32) -> u32 {
        (word >> self.shift) & self.max()
    }

    /// Whether any of its bits is set in `word`.
    pub const fn is_set(self, word: u32) -> bool {
        word & self.mask() != 0
    }

    /// A word that holds `value` here and 0 elsewhere. Bits that do not fit are dropped.
    pub const fn put(self, value: u32) -> u32 {
        (value & self.max()) << self.shift
    }

    /// `word` with `value` here.
    pub const fn replace(self, word: u32, value: u32) -> u32 {
        word & !self.mask() | self.put(value)
    }

    /// The same field in the copy of a per-port register for port `index` (0 or 1).
    pub const fn of_port(self, index: usize) -> Self {
        Self { offset: self.offset + 4 * index as u32, ..self }
    }

    /// Bit `index` of this field, as a field of its own.
    pub const fn bit(self, index: usize) -> Self {
        Self { shift: self.shift + index as u32, width: 1, ..self }
    }
}

/// A register, or the format of a word in memory.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Register {
    /// Its name, in lower case.
    pub name: &'static str,
    /// What it does.
    pub doc: &'static str,
    /// Its byte offset; for a per-port register, that of port 1.
    pub offset: u32,
    /// Which way it works.
    pub access: Access,
    /// Whether port 2 has a copy in the next word.
    pub per_port: bool,
    /// Its fields. Other bits read as 0 and must be written as 0.
    pub fields: &'static [Field],
}

/// A block of memory in the address window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Area {
    /// Its name.
    pub name: &'static str,
    pub(crate) doc: &'static str,
    /// Its byte offset, a multiple of its size.
    pub offset: u32,
    /// Its size, a power of two.
    pub bytes: u32,
    pub(crate) access: Access,
}

impl Area {
    /// The index of the word at byte `offset` of the window, if it lies in this area.
    pub const fn word_at(self, offset: u32) -> Option<usize> {
        if offset >= self.offset && offset - self.offset < self.bytes {
            Some((offset - self.offset) as usize / 4)
        } else {
            None
        }
    }
}

/// The codes that a field takes, under the name of their Rust type.
pub(crate) struct Enumeration {
    pub name: &'static str,
    pub doc: &'static str,
    pub values: &'static [Value],
}

/// One code of an [`Enumeration`], under the name of its Rust variant.
pub(crate) struct Value {
    pub name: &'static str,
    pub doc: &'static str,
    pub code: u32,
}

/// Declares a module of [`Field`]s per register, and a table of them all. A word in memory has no
/// offset.
macro_rules! registers {
    ($(#[$table_attribute:meta])+ $visibility:vis $table:ident;
     $($(#[doc = $doc:literal])+
       $name:ident $(@ $offset:literal)?, $access:ident $(, $per_port:ident)? {
           $($(#[doc = $field_doc:literal])+ $field:ident: $bits:expr,)+
       })+
    ) => {
        $($(#[doc = $doc])+
        pub mod $name {
            pub(super) const PLACE: u32 = 0 $(+ $offset)?;
            $(/// Byte offset.
            pub const OFFSET: u32 = $offset;)?
            $($(#[doc = $field_doc])+
            pub const $field: $crate::Field = $crate::Field {
                name: stringify!($field),
                doc: concat!($($field_doc),+),
                offset: PLACE,
                shift: $bits.start,
                width: $bits.end - $bits.start,
            };)+
        })+

        $(#[$table_attribute])+
        $visibility const $table: &[$crate::Register] = &[$($crate::Register {
            name: stringify!($name),
            doc: concat!($($doc),+),
            offset: $name::PLACE,
            access: $crate::Access::$access,
            per_port: !stringify!($($per_port)?).is_empty(),
            fields: &[$($name::$field),+],
        }),+];
    };
}

/// Declares a constant per [`Area`], and a table of them all.
macro_rules! areas {
    ($($(#[doc = $doc:literal])+ $name:ident @ $offset:literal, $bytes:literal, $access:ident;)+) => {
        $($(#[doc = $doc])+
        pub const $name: $crate::Area = $crate::Area {
            name: stringify!($name),
            doc: concat!($($doc),+),
            offset: $offset,
            bytes: $bytes,
            access: $crate::Access::$access,
        };)+

        /// Every area, by offset.
        #[doc(hidden)]
        pub const AREAS: &[$crate::Area] = &[$($name),+];
    };
}

/// Declares a Rust enum per [`Enumeration`], and a table of them all.
macro_rules! enumerations {
    ($($(#[doc = $doc:literal])+
       $name:ident { $($(#[doc = $value_doc:literal])+ $value:ident = $code:literal,)+ })+
    ) => {
        $($(#[doc = $doc])+
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[doc = $value_doc])+ $value = $code,)+
        }

        impl $name {
            /// Every value, by code.
            pub const ALL: &[Self] = &[$(Self::$value),+];

            /// The number that stands for this value.
            pub const fn code(self) -> u32 {
                self as u32
            }

            /// The value with this number, if there is one.
            pub const fn from_code(code: u32) -> Option<Self> {
                match code {
                    $($code => Some(Self::$value),)+
                    _ => None,
                }
            }
        })+

        /// Every set of codes.
        pub(crate) const ENUMERATIONS: &[$crate::model::Enumeration] = &[$($crate::model::Enumeration {
            name: stringify!($name),
            doc: concat!($($doc),+),
            values: &[$($crate::model::Value {
                name: stringify!($value),
                doc: concat!($($value_doc),+),
                code: $code,
            }),+],
        }),+];
    };
}
