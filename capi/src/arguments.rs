//! Turning C's pointers and numbers into checked values.

use std::ffi::{CStr, c_char, c_void};
use std::fmt::Display;
use std::str::FromStr;

use sercore_protocol::Phase;

use crate::status::{Failure, Result};

/// No larger buffer makes sense, and a size beyond this is more likely a negative one.
const MAX_BYTES: usize = 1 << 24;

pub(crate) fn required<T>(pointer: Option<T>) -> Result<T> {
    pointer.ok_or_else(|| Failure::argument("a pointer is null"))
}

/// # Safety
///
/// `pointer` must be null or lead to a string that ends with a zero byte.
pub(crate) unsafe fn text<'a>(pointer: *const c_char) -> Result<&'a CStr> {
    required((!pointer.is_null()).then_some(()))?;
    // SAFETY: it is not null, and the caller vouches for the rest.
    Ok(unsafe { CStr::from_ptr(pointer) })
}

pub(crate) fn parse<T: FromStr<Err: Display>>(text: &CStr) -> Result<T> {
    text.to_str().map_err(Failure::argument)?.parse().map_err(Failure::argument)
}

/// # Safety
///
/// `pointer` must be null or lead to `size` bytes.
pub(crate) unsafe fn bytes<'a>(pointer: *const c_void, size: usize) -> Result<&'a [u8]> {
    if !has_bytes(pointer, size)? {
        return Ok(&[]);
    }
    // SAFETY: it is not null, and the caller vouches for the rest.
    Ok(unsafe { std::slice::from_raw_parts(pointer.cast(), size) })
}

/// # Safety
///
/// `pointer` must be null or lead to `N` values.
pub(crate) unsafe fn array<T: Copy, const N: usize>(pointer: *const T) -> Option<[T; N]> {
    // SAFETY: the caller vouches for it.
    unsafe { pointer.cast::<[T; N]>().as_ref() }.copied()
}

/// Copies as much of `source` as fits into the `size` bytes at `pointer`.
///
/// # Safety
///
/// `pointer` must be null or lead to `size` bytes that may be written.
pub(crate) unsafe fn copy_out(source: &[u8], pointer: *mut c_void, size: usize) -> Result {
    if has_bytes(pointer, size)? {
        // SAFETY: it is not null, and the caller vouches for the rest.
        unsafe { std::ptr::copy(source.as_ptr(), pointer.cast(), size.min(source.len())) };
    }
    Ok(())
}

pub(crate) fn has_bytes(pointer: *const c_void, size: usize) -> Result<bool> {
    if size > MAX_BYTES {
        return Err(Failure::argument(format_args!("a size of {size} bytes cannot be right")));
    }
    required((size == 0 || !pointer.is_null()).then_some(size > 0))
}

/// Fails unless a buffer has the size of its data.
pub(crate) fn same_size(size: usize, needed: usize) -> Result {
    if size == needed {
        return Ok(());
    }
    Err(Failure::argument(format_args!("the data has {needed} bytes, not {size}")))
}

pub(crate) fn phase(number: i32) -> Result<Phase> {
    let phase = u8::try_from(number).ok().and_then(Phase::from_number);
    phase.ok_or_else(|| Failure::argument(format_args!("there is no phase {number}")))
}

pub(crate) fn phase_or_nrt(number: i32) -> Result<Option<Phase>> {
    (number != crate::master::SERCORE_NRT).then(|| phase(number)).transpose()
}
