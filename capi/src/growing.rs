//! Structs that are passed with their size, so that they can grow without breaking a program.

use crate::arguments::{self, has_bytes};
use crate::status::{Failure, Result};

/// A struct of the API that may get more fields at its end.
///
/// # Safety
///
/// It must have no padding, and all zeros must be a value of it.
pub(crate) unsafe trait Growing: Copy {
    /// Its size in the first version that had it. This never changes.
    const FIRST_SIZE: usize;
}

fn check<T: Growing>(pointer: *const T, size: usize) -> Result {
    if size < T::FIRST_SIZE {
        let message = format_args!("the struct cannot have {size} bytes; pass its sizeof");
        return Err(Failure::argument(message));
    }
    has_bytes(pointer.cast(), size).map(drop)
}

/// The caller's struct, which may be of an earlier or a later version.
pub(crate) struct Output<T> {
    pointer: *mut T,
    size: usize,
}

impl<T: Growing> Output<T> {
    /// Sets the struct to 0, so that after a failure it holds nothing from an earlier call.
    ///
    /// # Safety
    ///
    /// `pointer` must be null or lead to `size` bytes that may be written while the result lives.
    pub(crate) unsafe fn cleared(pointer: *mut T, size: usize) -> Result<Self> {
        check(pointer, size)?;
        // SAFETY: it is not null, and the caller vouches for the rest.
        unsafe { pointer.cast::<u8>().write_bytes(0, size) };
        Ok(Self { pointer, size })
    }

    pub(crate) fn write(self, value: T) {
        let common = self.size.min(size_of::<T>());
        // SAFETY: both sides have that many bytes.
        unsafe { self.pointer.cast::<u8>().copy_from((&raw const value).cast(), common) };
    }
}

/// Reads the caller's struct. Fields that it lacks are 0, and those unknown here must be.
///
/// # Safety
///
/// `pointer` must be null or lead to `size` bytes that start with valid fields of a `T`.
pub(crate) unsafe fn read<T: Growing>(pointer: *const T, size: usize) -> Result<T> {
    check(pointer, size)?;
    // SAFETY: the caller vouches for it.
    let bytes = unsafe { arguments::bytes(pointer.cast(), size) }?;
    let (known, unknown) = bytes.split_at(size.min(size_of::<T>()));
    if unknown.iter().any(|&byte| byte != 0) {
        return Err(Failure::argument("the struct sets a field that needs a later library"));
    }
    // SAFETY: zeros are a `T`, and `known` has no more bytes than one.
    unsafe {
        let mut value: T = std::mem::zeroed();
        (&raw mut value).cast::<u8>().copy_from(known.as_ptr(), known.len());
        Ok(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A struct that has got its second field since its first version.
    // SAFETY: it is two integers of one size.
    unsafe impl Growing for [u32; 2] {
        const FIRST_SIZE: usize = 4;
    }

    #[test]
    fn a_program_of_an_earlier_version_has_only_its_own_bytes_touched() {
        let mut memory = [7_u32, 7];
        // SAFETY: `memory` has more than 4 bytes.
        unsafe {
            assert_eq!(read(&raw const memory, 4).unwrap(), [7, 0]);
            Output::cleared(&raw mut memory, 4).unwrap().write([1, 2]);
        }
        assert_eq!(memory, [1, 7]);
    }
}
