//! Between Rust values and the little-endian bytes of operation data.

use core::ops::{Deref, DerefMut};

use sercore_protocol::Idn;
use sercore_protocol::svc::{Element, SvcError};

use self::sealed::{Raw, Stored};

/// A number that is the value of a parameter, or an item of a list: an integer of up to 64 bits, a
/// floating-point number or an [`Idn`].
pub trait Item: Copy + Raw {}

/// A field that holds operation data: an [`Item`], an array of them, or a [`List`].
pub trait Data: Stored {}

/// Other crates can neither name nor implement these.
mod sealed {
    use super::{Output, SvcError};

    pub trait Raw {
        /// Its bits, in the low bytes.
        fn to_raw(self) -> u64;

        fn from_raw(raw: u64) -> Self;
    }

    pub trait Stored {
        fn show(&self, out: &mut Output<'_>);

        /// Replaces the value, or leaves it as it is and says why.
        fn store(&mut self, bytes: &[u8]) -> Result<(), SvcError>;
    }
}

macro_rules! item {
    ($($type:ty: $to_raw:expr, $from_raw:expr;)*) => {$(
        impl Item for $type {}

        impl Raw for $type {
            fn to_raw(self) -> u64 {
                $to_raw(self) as u64
            }

            fn from_raw(raw: u64) -> Self {
                $from_raw(raw as _)
            }
        }
    )*};
}

item! {
    u8: u8::from, core::convert::identity::<u8>;
    u16: u16::from, core::convert::identity::<u16>;
    u32: u32::from, core::convert::identity::<u32>;
    u64: u64::from, core::convert::identity::<u64>;
    i8: i8::cast_unsigned, u8::cast_signed;
    i16: i16::cast_unsigned, u16::cast_signed;
    i32: i32::cast_unsigned, u32::cast_signed;
    i64: i64::cast_unsigned, u64::cast_signed;
    f32: f32::to_bits, f32::from_bits;
    f64: f64::to_bits, f64::from_bits;
    Idn: Idn::bits, Idn::from_bits;
}

/// The number in up to eight little-endian bytes.
pub(crate) fn number(bytes: &[u8]) -> u64 {
    bytes.iter().rfold(0, |number, byte| number << 8 | u64::from(*byte))
}

/// The items of a list.
pub(crate) fn items<I: Item>(bytes: &[u8]) -> impl Iterator<Item = I> {
    bytes.chunks_exact(size_of::<I>()).map(|item| I::from_raw(number(item)))
}

/// Takes the value of a parameter that is being read.
///
/// Put out all of it each time. Only the part that is wanted is kept, so a list needs no buffer of
/// its own length.
#[derive(Debug)]
pub struct Output<'a> {
    window: &'a mut [u8],
    /// The position of the window in the value.
    start: usize,
    length: usize,
    capacity: usize,
}

impl<'a> Output<'a> {
    pub(crate) fn new(window: &'a mut [u8], start: usize) -> Self {
        Self { window, start, length: 0, capacity: 0 }
    }

    /// Appends one item.
    pub fn put<I: Item>(&mut self, item: I) {
        self.bytes(&item.to_raw().to_le_bytes()[..size_of::<I>()]);
    }

    /// Appends items.
    pub fn all<I: Item>(&mut self, items: impl IntoIterator<Item = I>) {
        items.into_iter().for_each(|item| self.put(item));
    }

    /// Appends bytes, or a text.
    pub fn bytes(&mut self, bytes: impl AsRef<[u8]>) {
        let bytes = bytes.as_ref();
        let source = bytes.get(self.start.saturating_sub(self.length)..).unwrap_or_default();
        if let Some(target) = self.window.get_mut(self.length.saturating_sub(self.start)..) {
            let shared = source.len().min(target.len());
            target[..shared].copy_from_slice(&source[..shared]);
        }
        self.length += bytes.len();
    }

    /// Says that the list could hold so many bytes. Otherwise its length is its maximum.
    pub fn reserve(&mut self, bytes: usize) {
        self.capacity = bytes;
    }

    pub(crate) fn length(&self) -> usize {
        self.length
    }

    pub(crate) fn capacity(&self) -> usize {
        self.capacity.max(self.length)
    }
}

/// Lets `write!` build a text.
impl core::fmt::Write for Output<'_> {
    fn write_str(&mut self, text: &str) -> core::fmt::Result {
        self.bytes(text);
        Ok(())
    }
}

/// A list of up to `N` items. A text is a list of bytes, since a master need not send UTF-8.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct List<I, const N: usize>(pub(crate) heapless::Vec<I, N>);

impl<I: Item, const N: usize> List<I, N> {
    /// An empty list.
    pub const fn new() -> Self {
        Self(heapless::Vec::new())
    }

    /// A list of `items`, unless they are more than `N`.
    pub fn from_slice(items: &[I]) -> Option<Self> {
        heapless::Vec::from_slice(items).ok().map(Self)
    }
}

impl<I: Item, const N: usize> Default for List<I, N> {
    fn default() -> Self {
        Self::new()
    }
}

impl<I, const N: usize> Deref for List<I, N> {
    type Target = [I];

    fn deref(&self) -> &[I] {
        &self.0
    }
}

impl<I, const N: usize> DerefMut for List<I, N> {
    fn deref_mut(&mut self) -> &mut [I] {
        &mut self.0
    }
}

fn expect_length(bytes: &[u8], length: usize) -> Result<(), SvcError> {
    match bytes.len().cmp(&length) {
        core::cmp::Ordering::Less => Err(SvcError::TooShort(Element::Data)),
        core::cmp::Ordering::Equal => Ok(()),
        core::cmp::Ordering::Greater => Err(SvcError::TooLong(Element::Data)),
    }
}

impl<I: Item> Data for I {}

impl<I: Item> Stored for I {
    fn show(&self, out: &mut Output<'_>) {
        out.put(*self);
    }

    fn store(&mut self, bytes: &[u8]) -> Result<(), SvcError> {
        expect_length(bytes, size_of::<I>())?;
        *self = I::from_raw(number(bytes));
        Ok(())
    }
}

impl<I: Item, const N: usize> Data for [I; N] {}

impl<I: Item, const N: usize> Stored for [I; N] {
    fn show(&self, out: &mut Output<'_>) {
        out.all(self.iter().copied());
    }

    fn store(&mut self, bytes: &[u8]) -> Result<(), SvcError> {
        expect_length(bytes, N * size_of::<I>())?;
        self.iter_mut().zip(items(bytes)).for_each(|(old, new)| *old = new);
        Ok(())
    }
}

impl<I: Item, const N: usize> Data for List<I, N> {}

impl<I: Item, const N: usize> Stored for List<I, N> {
    fn show(&self, out: &mut Output<'_>) {
        out.reserve(N * size_of::<I>());
        out.all(self.iter().copied());
    }

    fn store(&mut self, bytes: &[u8]) -> Result<(), SvcError> {
        expect_length(bytes, bytes.len().next_multiple_of(size_of::<I>()).min(N * size_of::<I>()))?;
        self.0.clear();
        self.0.extend(items::<I>(bytes));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_output_keeps_only_its_window() {
        let mut window = [0; 4];
        let mut out = Output::new(&mut window, 3);
        out.all([0x0201_u16, 0x0403, 0x0605, 0x0807, 0x0A09]);
        assert_eq!(out.length(), 10);
        assert_eq!(window, [4, 5, 6, 7]);
    }

    #[test]
    fn a_refused_list_stays_as_it_was() {
        let mut list = List::<i16, 2>::new();
        list.store(&[0xFE, 0xFF]).unwrap();
        assert_eq!(list.store(&[0; 6]), Err(SvcError::TooLong(Element::Data)));
        assert_eq!(list.store(&[0; 3]), Err(SvcError::TooShort(Element::Data)));
        assert_eq!(*list, [-2]);
    }
}
