//! Views of LLVM IR, for the parts of the C API that inkwell does not cover.
//!
//! A view is a non-null handle that lives as long as its context. Where the C API needs a value
//! of one kind, the method's comment says which, and callers reach it by matching on the kind.

mod build;
mod edit;
mod source;
mod types;
mod value;

pub use build::Builder;
pub use edit::Excerpt;
pub use types::{Layout, Shape, Type};
use value::getters;
pub use value::{Block, Value};

use std::ffi::c_char;

/// Copies a string that LLVM hands out as a pointer and a length.
fn text<Length: Default + TryInto<usize>>(get: impl FnOnce(&mut Length) -> *const c_char) -> String {
    let mut length = Length::default();
    let start = get(&mut length);
    let Some(length) = length.try_into().ok().filter(|_| !start.is_null()) else { return String::new() };
    // SAFETY: LLVM has just said that `length` bytes at `start` are readable.
    String::from_utf8_lossy(unsafe { std::slice::from_raw_parts(start.cast(), length) }).into_owned()
}

unsafe extern "C" {
    fn crout_producer_version(bitcode: *const u8, size: usize) -> u32;
}

/// The major version of the LLVM that wrote this bitcode, if it says.
pub fn producer_version(bitcode: &[u8]) -> Option<u32> {
    // SAFETY: the shim only reads the bytes given.
    Some(unsafe { crout_producer_version(bitcode.as_ptr(), bitcode.len()) }).filter(|&version| version > 0)
}
