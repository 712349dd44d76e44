//! Bounds the memory of a library that keeps all that it reads for one item.

use std::cell::Cell;
use std::io::{self, Read, Seek, SeekFrom};
use std::rc::Rc;

/// The bytes that may still be read. Its clones are one budget.
#[derive(Clone, Default)]
pub(super) struct Budget(Rc<Cell<u64>>);

impl Budget {
    pub fn set(&self, bytes: u64) {
        self.0.set(bytes);
    }

    pub fn is_spent(&self) -> bool {
        self.0.get() == 0
    }

    pub fn meter<R>(&self, input: R) -> Metered<R> {
        Metered { input, budget: self.clone() }
    }
}

/// Input that fails once its budget is spent.
pub(super) struct Metered<R> {
    input: R,
    budget: Budget,
}

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.budget.is_spent() {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        let count = self.input.read(buffer)?;
        self.budget.0.update(|left| left.saturating_sub(count as u64));
        Ok(count)
    }
}

impl<R: Seek> Seek for Metered<R> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.input.seek(position)
    }
}
