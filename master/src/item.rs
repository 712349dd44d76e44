//! The Rust types that stand for operation data.

use std::convert::identity;

use sercore_files::Value;
use sercore_protocol::Idn;

use self::sealed::Sealed;

mod sealed {
    pub trait Sealed {}
}

/// What a connection or a parameter holds: an integer of 1 to 8 bytes, a float or an [`Idn`].
///
/// It cannot be implemented outside this crate.
pub trait Item: Sealed + Copy + Send + Sync + 'static {
    /// Its bytes on the wire.
    #[doc(hidden)]
    const SIZE: usize;

    /// Takes the low bytes of `bits`.
    #[doc(hidden)]
    fn from_wire(bits: u64) -> Self;

    /// Gives its bytes as the low bytes of a number.
    #[doc(hidden)]
    fn to_wire(self) -> u64;
}

macro_rules! items {
    ($($type:ty: $size:literal, $from:expr, $to:expr;)*) => {$(
        impl Sealed for $type {}

        impl Item for $type {
            const SIZE: usize = $size;

            #[inline]
            fn from_wire(bits: u64) -> Self {
                $from(bits as _)
            }

            #[inline]
            fn to_wire(self) -> u64 {
                $to(self).into()
            }
        }
    )*};
}

items! {
    u8: 1, identity, identity;
    u16: 2, identity, identity;
    u32: 4, identity, identity;
    u64: 8, identity, identity;
    i8: 1, u8::cast_signed, i8::cast_unsigned;
    i16: 2, u16::cast_signed, i16::cast_unsigned;
    i32: 4, u32::cast_signed, i32::cast_unsigned;
    i64: 8, u64::cast_signed, i64::cast_unsigned;
    f32: 4, f32::from_bits, f32::to_bits;
    f64: 8, f64::from_bits, f64::to_bits;
    Idn: 4, Idn::from_bits, Idn::bits;
}

/// Reads an item from the start of `bytes`. Missing bytes count as 0.
#[inline]
pub(crate) fn load<T: Item>(bytes: &[u8]) -> T {
    let join = |bytes: &[u8]| bytes.iter().rfold(0, |bits, &byte| bits << 8 | u64::from(byte));
    // With a length that is known at compile time, this becomes one load.
    T::from_wire(bytes.get(..T::SIZE).map_or_else(|| join(bytes), join))
}

/// Writes an item to the start of `bytes`.
#[inline]
pub(crate) fn store<T: Item>(bytes: &mut [u8], item: T) {
    bytes[..T::SIZE].copy_from_slice(&item.to_wire().to_le_bytes()[..T::SIZE]);
}

/// The operation data of a parameter: an [`Item`], a `Vec` of them, or a `String`.
///
/// It cannot be implemented outside this crate.
pub trait Data: Sealed + Send + Sync + 'static {
    /// The bytes of one item.
    #[doc(hidden)]
    const ITEM_SIZE: usize;
    /// Whether it is a list.
    #[doc(hidden)]
    const LIST: bool;

    /// Takes the bytes, without a list's header.
    #[doc(hidden)]
    fn decode(bytes: &[u8]) -> Self;

    /// Appends the bytes, without a list's header.
    #[doc(hidden)]
    fn encode(&self, bytes: &mut Vec<u8>);
}

impl<T: Item> Data for T {
    const ITEM_SIZE: usize = T::SIZE;
    const LIST: bool = false;

    fn decode(bytes: &[u8]) -> Self {
        load(bytes)
    }

    fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.extend_from_slice(&self.to_wire().to_le_bytes()[..T::SIZE]);
    }
}

impl<T: Item> Sealed for Vec<T> {}

impl<T: Item> Data for Vec<T> {
    const ITEM_SIZE: usize = T::SIZE;
    const LIST: bool = true;

    fn decode(bytes: &[u8]) -> Self {
        bytes.chunks_exact(T::SIZE).map(load).collect()
    }

    fn encode(&self, bytes: &mut Vec<u8>) {
        self.iter().for_each(|item| item.encode(bytes));
    }
}

impl Sealed for String {}

impl Data for String {
    const ITEM_SIZE: usize = 1;
    const LIST: bool = true;

    fn decode(bytes: &[u8]) -> Self {
        Value::text(bytes)
    }

    fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.extend_from_slice(self.as_bytes());
    }
}
