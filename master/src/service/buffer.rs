//! The memory of transfers. The master's own come from a stock, so that its thread allocates none.

use std::marker::PhantomData;
use std::mem;
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex};

use crate::item::{Item, load};
use crate::request::lock;

/// The longest list that the master reads for its own purposes.
pub(super) const OWN_LIST_LEN: u16 = 4096;

/// Only the master's thread uses it, so the lock is never contended.
#[derive(Clone, Debug, Default)]
pub(super) struct Stock(Arc<Mutex<Vec<Vec<u8>>>>);

impl Stock {
    /// Makes it at least `count` buffers, those that are lent included.
    pub fn fill(&self, count: usize) {
        let mut spare = lock(&self.0);
        if spare.capacity() < count {
            *spare = Vec::from_iter((0..count).map(|_| Vec::with_capacity(OWN_LIST_LEN.into())));
        }
    }

    /// An empty buffer, which has no room yet if the stock has run out.
    pub fn lend(&self) -> Buffer {
        let spare = lock(&self.0).pop();
        Buffer { home: spare.is_some().then(|| self.clone()), bytes: spare.unwrap_or_default() }
    }
}

/// Bytes that return to their stock, if they come from one.
#[derive(Debug, Default)]
pub(crate) struct Buffer {
    bytes: Vec<u8>,
    home: Option<Stock>,
}

impl From<Vec<u8>> for Buffer {
    fn from(bytes: Vec<u8>) -> Self {
        Self { bytes, home: None }
    }
}

impl Deref for Buffer {
    type Target = Vec<u8>;

    fn deref(&self) -> &Vec<u8> {
        &self.bytes
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut Vec<u8> {
        &mut self.bytes
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        let Some(Stock(home)) = &self.home else { return };
        let mut spare = lock(home);
        if spare.len() < spare.capacity() {
            self.bytes.clear();
            spare.push(mem::take(&mut self.bytes));
        }
    }
}

/// A list that has been read, still in the buffer of its transfer.
pub(crate) struct List<T>(Buffer, PhantomData<T>);

impl<T: Item> List<T> {
    pub(super) fn new(bytes: Buffer) -> Self {
        Self(bytes, PhantomData)
    }

    pub fn items(&self) -> impl ExactSizeIterator<Item = T> {
        self.0.chunks_exact(T::SIZE).map(load)
    }
}

impl<T> Default for List<T> {
    fn default() -> Self {
        Self(Buffer::default(), PhantomData)
    }
}
