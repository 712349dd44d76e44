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
        fn put_into(self, out: &mut Output<'_>);

        /// `None` unless `bytes` have its size.
        fn from_bytes(bytes: &[u8]) -> Option<Self>
        where
            Self: Sized;
    }

    pub trait Stored {
        fn show(&self, out: &mut Output<'_>);

        /// Replaces the value, or leaves it as it is and says why.
        fn store(&mut self, bytes: &[u8]) -> Result<(), SvcError>;
    }
}

macro_rules! item {
    ($($type:ty)*) => {$(
        impl Item for $type {}

        impl Raw for $type {
            fn put_into(self, out: &mut Output<'_>) {
                out.array(self.to_le_bytes());
            }

            fn from_bytes(bytes: &[u8]) -> Option<Self> {
                bytes.try_into().ok().map(Self::from_le_bytes)
            }
        }
    )*};
}

item!(u8 u16 u32 u64 i8 i16 i32 i64 f32 f64);

impl Item for Idn {}

impl Raw for Idn {
    fn put_into(self, out: &mut Output<'_>) {
        out.put(self.bits());
    }

    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        u32::from_bytes(bytes).map(Self::from_bits)
    }
}

/// The number in up to eight little-endian bytes.
#[inline(never)]
pub(crate) fn number(bytes: &[u8]) -> u64 {
    bytes.iter().rfold(0, |number, byte| number << 8 | u64::from(*byte))
}

/// The items of a list.
pub(crate) fn items<I: Item>(bytes: &[u8]) -> impl Iterator<Item = I> {
    bytes.chunks_exact(size_of::<I>()).filter_map(I::from_bytes)
}

/// The item in `bytes`, which must have its size.
pub(crate) fn item<I: Item>(bytes: &[u8]) -> Result<I, SvcError> {
    I::from_bytes(bytes).ok_or_else(|| wrong_length(bytes, size_of::<I>()))
}

/// The same as `copy_from_slice`, whose call costs more than the few bytes of a digital module.
#[inline(always)]
pub(crate) fn copy(target: &mut [u8], source: &[u8]) {
    match (target, source) {
        ([], []) => {}
        ([first, second], &[one, two]) => (*first, *second) = (one, two),
        (target, source) => target.copy_from_slice(source),
    }
}

/// The decimal digits of `number`, without the formatting machinery that a firmware can do without.
pub(crate) fn digits(number: u64) -> heapless::Vec<u8, 20> {
    let rests = core::iter::successors(Some(number), |rest| Some(rest / 10).filter(|&r| r > 0));
    let mut digits: heapless::Vec<u8, 20> = rests.map(|rest| b'0' + (rest % 10) as u8).collect();
    digits.reverse();
    digits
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

    /// Goes on with a value of which `length` bytes have been put out before.
    pub(crate) fn resumed(self, length: usize) -> Self {
        Self { length, ..self }
    }

    /// Appends one item.
    pub fn put<I: Item>(&mut self, item: I) {
        item.put_into(self);
    }

    /// The usual case, of an item that lies wholly in the window, needs no loop.
    #[inline(never)]
    fn array<const N: usize>(&mut self, bytes: [u8; N]) {
        let rest = self.window.get_mut(self.length.wrapping_sub(self.start)..);
        match rest.and_then(<[u8]>::first_chunk_mut) {
            Some(target) => (*target, self.length) = (bytes, self.length + N),
            None => self.slice(&{ bytes }),
        }
    }

    /// Appends items.
    pub fn all<I: Item>(&mut self, items: impl IntoIterator<Item = I>) {
        items.into_iter().for_each(|item| self.put(item));
    }

    /// Appends bytes, or a text.
    pub fn bytes(&mut self, bytes: impl AsRef<[u8]>) {
        self.slice(bytes.as_ref());
    }

    #[inline(never)]
    fn slice(&mut self, bytes: &[u8]) {
        let source = bytes.get(self.start.saturating_sub(self.length)..).unwrap_or_default();
        let target =
            self.window.get_mut(self.length.saturating_sub(self.start)..).unwrap_or_default();
        let shared = source.len().min(target.len());
        copy(&mut target[..shared], &source[..shared]);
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

fn wrong_length(bytes: &[u8], length: usize) -> SvcError {
    match bytes.len() < length {
        true => SvcError::TooShort(Element::Data),
        false => SvcError::TooLong(Element::Data),
    }
}

fn expect_length(bytes: &[u8], length: usize) -> Result<(), SvcError> {
    if bytes.len() == length { Ok(()) } else { Err(wrong_length(bytes, length)) }
}

impl<I: Item> Data for I {}

impl<I: Item> Stored for I {
    fn show(&self, out: &mut Output<'_>) {
        out.put(*self);
    }

    fn store(&mut self, bytes: &[u8]) -> Result<(), SvcError> {
        match I::from_bytes(bytes) {
            Some(item) => *self = item,
            None => return Err(wrong_length(bytes, size_of::<I>())),
        }
        Ok(())
    }
}

// Arrays and lists of any length share their code.

#[inline(never)]
fn show_items<I: Item>(items: &[I], capacity: usize, out: &mut Output<'_>) {
    out.reserve(capacity * size_of::<I>());
    out.all(items.iter().copied());
}

#[inline(never)]
fn store_array<I: Item>(array: &mut [I], bytes: &[u8]) -> Result<(), SvcError> {
    expect_length(bytes, size_of_val(array))?;
    array.iter_mut().zip(items(bytes)).for_each(|(old, new)| *old = new);
    Ok(())
}

#[inline(never)]
fn store_list<I: Item>(list: &mut heapless::VecView<I>, bytes: &[u8]) -> Result<(), SvcError> {
    let room = list.capacity() * size_of::<I>();
    expect_length(bytes, bytes.len().next_multiple_of(size_of::<I>()).min(room))?;
    list.clear();
    items(bytes).for_each(|item| _ = list.push(item));
    Ok(())
}

impl<I: Item, const N: usize> Data for [I; N] {}

impl<I: Item, const N: usize> Stored for [I; N] {
    fn show(&self, out: &mut Output<'_>) {
        show_items(self, N, out);
    }

    fn store(&mut self, bytes: &[u8]) -> Result<(), SvcError> {
        store_array(self, bytes)
    }
}

impl<I: Item, const N: usize> Data for List<I, N> {}

impl<I: Item, const N: usize> Stored for List<I, N> {
    fn show(&self, out: &mut Output<'_>) {
        show_items(self, N, out);
    }

    fn store(&mut self, bytes: &[u8]) -> Result<(), SvcError> {
        store_list(&mut self.0, bytes)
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
    fn numbers_have_their_decimal_digits() {
        for number in [0, 7, 10, 1203, u64::MAX] {
            assert_eq!(digits(number), number.to_string().as_bytes());
        }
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
