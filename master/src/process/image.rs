//! The host's copy of one of the controller's images.

use std::fmt;
use std::ops::{Deref, DerefMut};

use crate::item::{Item, load, store};

/// Any item at any `u16` offset lies within this, so the cycle's accesses need no bounds check.
const ROOM: usize = u16::MAX as usize + size_of::<u64>();

/// As a slice, it is the part that is in use.
pub(crate) struct Image {
    bytes: Box<[u8; ROOM]>,
    len: usize,
}

impl Image {
    /// Makes it `len` zeros.
    pub fn reset(&mut self, len: usize) {
        self.len = len;
        self.fill(0);
    }

    #[inline]
    pub fn item<T: Item>(&self, offset: u16) -> T {
        load(&self.bytes[offset.into()..])
    }

    #[inline]
    pub fn set_item<T: Item>(&mut self, offset: u16, value: T) {
        store(&mut self.bytes[offset.into()..], value);
    }
}

impl Default for Image {
    fn default() -> Self {
        Self { bytes: Box::new([0; ROOM]), len: 0 }
    }
}

impl Deref for Image {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

impl DerefMut for Image {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[..self.len]
    }
}

impl fmt::Debug for Image {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.deref().fmt(f)
    }
}
