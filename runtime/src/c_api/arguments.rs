//! Checks what comes from C, and reports to it.

use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::{Error, Result};

thread_local!(static LAST_ERROR: RefCell<CString> = RefCell::default());

pub fn last_error() -> *const c_char {
    LAST_ERROR.with_borrow(|message| message.as_ptr())
}

pub fn guarded(function: &str, work: impl FnOnce() -> Result<()>) -> c_int {
    let cause = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(())) => return 0,
        Ok(Err(error)) => error.to_string(),
        Err(panic) => {
            let text =
                panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            format!("a panic in a kernel or in Crout: {}", text.unwrap_or("no message"))
        }
    };
    LAST_ERROR.set(CString::new(format!("{function}: {cause}").replace('\0', " ")).unwrap_or_default());
    1
}

pub fn object<T>(what: &str, pointer: Option<T>) -> Result<T> {
    pointer.ok_or_else(|| Error::new(format_args!("{what} is a null pointer")))
}

pub fn give<T>(place: Option<&mut *mut T>, make: impl FnOnce() -> Result<T>) -> Result<()> {
    let place = object("the place for the result", place)?;
    make().map(|made| *place = Box::into_raw(Box::new(made)))
}

pub fn choice<T: Copy, const N: usize>(what: &str, number: c_int, choices: [T; N]) -> Result<T> {
    let chosen = usize::try_from(number).ok().and_then(|at| choices.get(at).copied());
    chosen.ok_or_else(|| Error::new(format_args!("{what} is {number}, and must be from 0 to {}", N - 1)))
}

/// The length, or `None` if it is zero, when any pointer will do.
fn length_of<T>(what: &str, start: *const T, length: impl TryInto<usize>) -> Result<Option<usize>> {
    match length.try_into().ok().filter(|&length| length <= isize::MAX as usize / size_of::<T>()) {
        None => Err(Error::new(format_args!("{what} has a negative or impossible length"))),
        Some(0) => Ok(None),
        Some(_) if !start.is_aligned() => Err(Error::new(format_args!("{what} is not aligned"))),
        length => object(what, length.filter(|_| !start.is_null())).map(Some),
    }
}

/// # Safety
/// `start` is null, or points to this many values that do not change.
pub unsafe fn read<'a, T>(what: &str, start: *const T, length: impl TryInto<usize>) -> Result<&'a [T]> {
    // SAFETY: it is aligned and not null, and the caller vouches for the rest.
    Ok(length_of(what, start, length)?
        .map_or(&[], |length| unsafe { std::slice::from_raw_parts(start, length) }))
}

/// # Safety
/// `start` is null, or points to this many values that nothing else uses.
pub unsafe fn write<'a>(what: &str, start: *mut f64, length: usize) -> Result<&'a mut [f64]> {
    // SAFETY: it is aligned and not null, and the caller vouches for the rest.
    Ok(length_of(what, start, length)?
        .map_or(&mut [], |length| unsafe { std::slice::from_raw_parts_mut(start, length) }))
}

/// An array to read and one to write, each with its name and length.
///
/// # Safety
/// As for [`read`] and [`write`], but the two may overlap, which is an error.
pub unsafe fn separate<'a>(
    from: (&str, *const f64, usize),
    to: (&str, *mut f64, usize),
) -> Result<(&'a [f64], &'a mut [f64])> {
    let starts_within = |a: *const f64, b: *const f64, length: usize| {
        !a.is_null() && a.addr().wrapping_sub(b.addr()) / 8 < length
    };
    if from.2.min(to.2) > 0 && (starts_within(from.1, to.1, to.2) || starts_within(to.1, from.1, from.2)) {
        return Err(Error::new(format_args!("{} and {} overlap, or a length is wrong", from.0, to.0)));
    }
    // SAFETY: they are apart, and the caller vouches for the rest.
    unsafe { Ok((read(from.0, from.1, from.2)?, write(to.0, to.1, to.2)?)) }
}
